#include "runtime/blas.hpp"

#include <dlfcn.h>
#include <pthread.h>

#include <array>
#include <complex>
#include <mutex>
#include <type_traits>
#include <utility>

namespace barrier_ot::detail {
namespace {

template <class Scalar>
Blas<Scalar> load() {
  const auto bind = []<class Pointer>(Pointer& slot, const char* real, const char* complex) {
    slot = reinterpret_cast<Pointer>(
        find_blas_routine(std::is_same_v<Scalar, double> ? real : complex));
  };
  Blas<Scalar> table{};
  bind(table.gemm, "dgemm", "zgemm");
  bind(table.gemv, "dgemv", "zgemv");
  bind(table.hemv, "dsymv", "zhemv");
  bind(table.herk, "dsyrk", "zherk");
  bind(table.trsv, "dtrsv", "ztrsv");
  bind(table.heevd, "dsyevd", "zheevd");
  return table;
}

/// The process-wide thread count of OpenBLAS or MKL. Other libraries are left as they are.
class ThreadSetting {
 public:
  static ThreadSetting& instance() {
    static ThreadSetting setting;
    return setting;
  }

  void hold() {
    const std::scoped_lock lock(mutex_);
    if (holders_++ > 0 || set_ == nullptr) return;
    saved_ = get_();
    if (saved_ != 1) set_(1);
  }

  void release() {
    const std::scoped_lock lock(mutex_);
    if (--holders_ == 0 && saved_ != 1) set_(saved_);
  }

 private:
  ThreadSetting() {
    Dl_info origin{};
    void* library = nullptr;
    if (dladdr(reinterpret_cast<void*>(blas<double>().gemm), &origin) != 0) {
      library = dlopen(origin.dli_fname, RTLD_LAZY | RTLD_NOLOAD);
    }
    constexpr std::array names{
        std::pair{"scipy_openblas_get_num_threads", "scipy_openblas_set_num_threads"},
        std::pair{"openblas_get_num_threads", "openblas_set_num_threads"},
        std::pair{"MKL_Get_Max_Threads", "MKL_Set_Num_Threads"}};
    for (const auto& [getter, setter] : names) {
      void* scope = library != nullptr ? library : RTLD_DEFAULT;
      get_ = reinterpret_cast<int (*)()>(dlsym(scope, getter));
      if (get_ == nullptr) continue;
      set_ = reinterpret_cast<void (*)(int)>(dlsym(scope, setter));
      break;
    }
    // A child must not inherit the mutex locked by a thread that it does not have.
    const auto unlock = [] { instance().mutex_.unlock(); };
    pthread_atfork([] { instance().mutex_.lock(); }, unlock, unlock);
  }

  int (*get_)() = nullptr;
  void (*set_)(int) = nullptr;
  std::mutex mutex_;
  int holders_ = 0;
  int saved_ = 1;
};

}  // namespace

template <class Scalar>
const Blas<Scalar>& blas() {
  static const Blas<Scalar> table = load<Scalar>();
  return table;
}

template const Blas<double>& blas();
template const Blas<std::complex<double>>& blas();

SerialBlas::SerialBlas() {
  ThreadSetting::instance().hold();
}

SerialBlas::~SerialBlas() {
  ThreadSetting::instance().release();
}

}  // namespace barrier_ot::detail
