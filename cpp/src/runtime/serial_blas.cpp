#include "runtime/serial_blas.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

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

/// The library's functions for setting its threads. Those that it lacks are null.
struct BlasControls {
  int (*get_threads)() = nullptr;
  void (*set_threads)(int) = nullptr;
  // An OpenMP build of OpenBLAS reads OpenMP's thread count at every call, and each thread has its
  // own count.
  int (*get_openmp_threads)() = nullptr;
  void (*set_openmp_threads)(int) = nullptr;
  // MKL has a count for each thread, which overrides that of the process. This function sets it,
  // and returns the one before, which is zero if the thread had none.
  int (*exchange_local_threads)(int) = nullptr;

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
    if (controls().buffer_bytes > 0 && (count_ > 0 || !has_buffer_)) require_buffer();
    if (count_++ > 0 || controls().set_threads == nullptr) return;
    saved_threads_ = controls().get_threads();
    if (saved_threads_ != 1) controls().set_threads(1);
  }

  void remove() {
    if (--count_ == 0 && saved_threads_ != 1) controls().set_threads(saved_threads_);
  }

  void forget_other_threads() {
    // The buffers that those threads were using are never released.
    for (const int own = open_blas_scopes > 0 ? 1 : 0; count_ > own; remove()) has_buffer_ = false;
  }

 private:
  /// OpenBLAS maps a work buffer whenever all that it has are in use, and keeps it. If that mapping
  /// fails, it retries for ever or ends the process. So a thread that may need a new buffer must
  /// have room for one. A tiny product maps the first buffer at once, in case a limit is set later.
  void require_buffer() {
    const double room = os::mappable_memory();
    if (room < controls().buffer_bytes) refuse_buffer(room);
    if (std::exchange(has_buffer_, true)) return;
    const int one = 1;
    const double entry = 1;
    double square = 0;
    blas<double>().herk("L", "N", &one, &one, &entry, &entry, &one, &entry, &square, &one);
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
  bool has_buffer_ = false;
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
