#include "runtime/serial_blas.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "runtime/blas.hpp"
#include "runtime/memory.hpp"
#include "runtime/message.hpp"
#include "runtime/os.hpp"
#include "runtime/process_wide.hpp"

namespace barrier_ot::detail {
namespace {

struct KnownBlas {
  const char* getter;
  const char* setter;
  const char* threading_model;
  double buffer_bytes;
};

// A buffer is 32 MiB in SciPy's build of OpenBLAS, and at most 128 MiB by default, plus some pages.
constexpr std::array known_libraries{
    KnownBlas{"scipy_openblas_get_num_threads", "scipy_openblas_set_num_threads",
              "scipy_openblas_get_parallel", 33 * mebibyte},
    KnownBlas{"openblas_get_num_threads", "openblas_set_num_threads", "openblas_get_parallel",
              129 * mebibyte}};

/// The functions that steer the library. Those that it lacks are null.
struct BlasControls {
  int (*get_threads)() = nullptr;
  void (*set_threads)(int) = nullptr;
  // An OpenMP build of OpenBLAS asks OpenMP at every call, whose count is one for each thread.
  int (*get_openmp_threads)() = nullptr;
  void (*set_openmp_threads)(int) = nullptr;
  // MKL has a count for each thread, which overrides that of the process. This function sets it,
  // and returns the one before, which is zero if the thread had none.
  int (*exchange_local_threads)(int) = nullptr;
  void* (*take_buffer)(int) = nullptr;
  void (*return_buffer)(void*) = nullptr;
  double buffer_bytes = 0;
};

BlasControls find_controls() {
  auto* neighbour = reinterpret_cast<void*>(blas<double>().gemm);
  const auto find = [&]<class Pointer>(Pointer& slot, const char* name) {
    slot = reinterpret_cast<Pointer>(os::find_function(neighbour, name));
    return slot != nullptr;
  };
  BlasControls found;
  if (find(found.exchange_local_threads, "MKL_Set_Num_Threads_Local")) return found;
  for (const KnownBlas& known : known_libraries) {
    if (!find(found.get_threads, known.getter) || !find(found.set_threads, known.setter)) continue;
    neighbour = reinterpret_cast<void*>(found.get_threads);
    constexpr int openmp_model = 2;
    if (int (*model)() = nullptr; find(model, known.threading_model) && model() == openmp_model &&
                                  find(found.get_openmp_threads, "omp_get_max_threads"))
      find(found.set_openmp_threads, "omp_set_num_threads");
    if (find(found.take_buffer, "blas_memory_alloc") &&
        find(found.return_buffer, "blas_memory_free"))
      found.buffer_bytes = known.buffer_bytes;
    break;
  }
  return found;
}

const BlasControls& controls() {
  static const BlasControls found = find_controls();
  return found;
}

thread_local int open_blas_scopes = 0;

/// The threads that hold a SerialBlas.
class BlasCallers {
 public:
  void add() {
    map_buffers(count_ + 1);
    if (count_++ > 0 || controls().set_threads == nullptr) return;
    saved_threads_ = controls().get_threads();
    if (saved_threads_ != 1) controls().set_threads(1);
  }

  void remove() {
    if (--count_ == 0 && saved_threads_ != 1) controls().set_threads(saved_threads_);
  }

  void forget_other_threads() {
    // The buffers that those threads were using stay taken for good.
    for (const int own = open_blas_scopes > 0 ? 1 : 0; count_ > own; remove()) buffers_.clear();
  }

 private:
  /// OpenBLAS maps a buffer when all that it has are in use, and keeps it. If that fails, it tries
  /// for ever or ends the process. So under a limit we make it map them now, if we see the room.
  /// The first one is always mapped, in case a limit comes later.
  void map_buffers(int wanted) {
    const auto missing = static_cast<double>(wanted - std::ssize(buffers_));
    if (missing <= 0 || controls().buffer_bytes == 0) return;
    const double room = os::mappable_memory();
    if (std::isinf(room) && wanted > 1) return;
    if (room < missing * controls().buffer_bytes) refuse_buffer(room);
    // A buffer that we hold cannot be handed out again, so a new one soon comes.
    std::vector<void*> held;
    while (std::ssize(buffers_) < wanted) {
      void* buffer = controls().take_buffer(0);
      if (buffer == nullptr) break;
      held.push_back(buffer);
      if (std::ranges::count(buffers_, buffer) == 0) buffers_.push_back(buffer);
    }
    for (void* buffer : held) controls().return_buffer(buffer);
  }

  [[noreturn]] void refuse_buffer(double room) const {
    const std::string shortage =
        message_with_digits(3, "the BLAS library must map ", controls().buffer_bytes / mebibyte,
                            " MiB for this thread, but the limits of the process leave only ",
                            std::max(room, 0.0) / mebibyte, " MiB. Raise them (ulimit -v and -d)");
    if (count_ == 0) throw MemoryError(shortage);
    throw CrowdedOut(shortage + ", or run fewer solves at a time");
  }

  int count_ = 0;
  int saved_threads_ = 1;
  std::vector<void*> buffers_;  // Those that we have seen. The library may have more.
};

}  // namespace

SerialBlas::SerialBlas() {
  if (open_blas_scopes == 0) {
    const BlasControls& library = controls();
    if (library.set_openmp_threads != nullptr) saved_openmp_threads_ = library.get_openmp_threads();
    ProcessWide<BlasCallers>()->add();
    if (saved_openmp_threads_ > 0) library.set_openmp_threads(1);
    if (library.exchange_local_threads != nullptr)
      saved_local_threads_ = library.exchange_local_threads(1);
  }
  ++open_blas_scopes;
}

SerialBlas::~SerialBlas() {
  if (--open_blas_scopes > 0) return;
  ProcessWide<BlasCallers>()->remove();
  if (saved_openmp_threads_ > 0) controls().set_openmp_threads(saved_openmp_threads_);
  if (controls().exchange_local_threads != nullptr)
    controls().exchange_local_threads(saved_local_threads_);
}

double SerialBlas::buffer_bytes() {
  return controls().buffer_bytes;
}

}  // namespace barrier_ot::detail
