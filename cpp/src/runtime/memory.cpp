#include "runtime/memory.hpp"

#include <algorithm>
#include <cassert>
#include <cmath>
#include <cstdint>
#include <limits>
#include <string>

#include "runtime/message.hpp"
#include "runtime/os.hpp"
#include "runtime/process_wide.hpp"

namespace barrier_ot::detail {
namespace {

// Reading the system's files would take a noticeable share of a small solve. A request below the
// first size is not checked. One below the second is checked only against the process's own limits.
constexpr double least_checked = mebibyte;
constexpr double surely_free = 32 * mebibyte;
// The usual address space of a process. It keeps sizes from overflowing if the memory is unknown.
constexpr double most_addressable = 0x1p47;

thread_local int open_claims = 0;  // A solve inside another shares its claim.
thread_local double own_claim = 0;

/// The claims of all threads. Memory that a solve has already allocated is missing from the free
/// memory, and must not count twice. The growth of the process measures it.
class Ledger {
 public:
  /// Sets the claim of this thread. Releasing a claim reads no file, and so cannot fail.
  void claim(double bytes) {
    if (bytes > own_claim) observe();
    claimed_ += bytes - own_claim;  // Claims are whole numbers, so this is exact.
    own_claim = bytes;
  }

  [[nodiscard]] double claimed_by_others() const { return claimed_ - own_claim; }

  /// The memory that has been claimed, but not yet allocated.
  double outstanding() {
    observe();
    return claimed_ - taken_;
  }

  /// The memory that this thread can have. For a small request, it reads fewer of the system's
  /// files.
  double room_for(double bytes) {
    const auto measure = [&] {
      const double others = claimed_by_others();
      const double mappable = std::min(os::mappable_memory(), most_addressable);
      const double room =
          bytes + others > surely_free ? std::min(mappable, os::free_memory()) : mappable;
      return others > 0 ? room - std::min(others, outstanding()) : room;
    };
    if (const double room = measure(); bytes <= room) return room;
    os::trim_heap();
    return measure();
  }

  void forget_other_threads() { claimed_ = own_claim; }

 private:
  void observe() {
    const double resident = os::resident_memory();
    taken_ = std::clamp(taken_ + resident - resident_, 0.0, claimed_);
    resident_ = resident;
  }

  double claimed_ = 0;
  double taken_ = 0;
  double resident_ = 0;
};

std::string gibibytes(double bytes) {
  return message_with_digits(3, bytes / (1024 * mebibyte), " GiB");
}

}  // namespace

MemoryClaim::MemoryClaim() {
  ++open_claims;
}

MemoryClaim::~MemoryClaim() {
  assert(open_claims > 0);
  if (--open_claims == 0 && own_claim > 0) ProcessWide<Ledger>()->claim(0);
}

bool fits_in_memory(double bytes) {
  return bytes < least_checked || bytes <= ProcessWide<Ledger>()->room_for(bytes);
}

void require_memory(double bytes, const char* advice) {
  if (bytes < least_checked) return;
  const ProcessWide<Ledger> ledger;
  const double room = ledger->room_for(bytes);
  if (bytes <= room) {
    if (open_claims > 0 && bytes > own_claim) ledger->claim(std::ceil(bytes));
    return;
  }
  const std::string shortage =
      message("the solve needs about ", gibibytes(bytes), " of memory, but only ",
              gibibytes(std::max(room, 0.0)), " is available");
  const double others = ledger->claimed_by_others();
  if (bytes > room + others) throw MemoryError(shortage + advice);
  throw CrowdedOut(message(shortage, ", since solves that run beside it have claimed ",
                           gibibytes(others), ". Run fewer at a time"));
}

double unclaimed_address_space() {
  const double mappable = os::mappable_memory();
  return std::isinf(mappable) ? mappable : mappable - ProcessWide<Ledger>()->outstanding();
}

void require_lapack_index(double length, double bytes) {
  if (length > std::numeric_limits<std::int32_t>::max()) {
    throw MemoryError(message("the solve needs about ", gibibytes(bytes),
                              " of memory and arrays of ", length,
                              " entries, more than 32-bit LAPACK indices can address"));
  }
}

}  // namespace barrier_ot::detail
