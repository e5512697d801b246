#include "runtime/thread_count.hpp"

#include <algorithm>
#include <cstdlib>

#include "runtime/memory.hpp"
#include "runtime/os.hpp"
#include "runtime/serial_blas.hpp"

namespace barrier_ot::detail {
namespace {

// OpenBLAS builds keep a fixed number of work buffers, one for each concurrent caller.
constexpr int most_threads = 64;
// A thread maps the usual stack of 8 MiB, and glibc reserves 64 MiB as its heap.
constexpr double mapped_per_thread = 72 * mebibyte;

/// The variable may list a count for each level of nesting, and the first is ours. Like OpenMP, we
/// ignore a value that is not a positive number.
int allowed_by_environment() {
  const char* text = std::getenv("OMP_NUM_THREADS");
  const long count = text != nullptr ? std::strtol(text, nullptr, 10) : 0;
  return count > 0 && count < most_threads ? static_cast<int>(count) : most_threads;
}

}  // namespace

int thread_count(std::optional<int> requested) {
  const int count = requested ? *requested : std::min(os::usable_cores(), allowed_by_environment());
  return std::clamp(count, 1, most_threads);
}

int affordable_threads(int wanted) {
  const double each = mapped_per_thread + SerialBlas::buffer_bytes();
  return static_cast<int>(std::clamp<double>(unclaimed_address_space() / each, 0, wanted));
}

}  // namespace barrier_ot::detail
