// The BLAS and LAPACK that the C++ library links against.
#include <map>
#include <string_view>

#include "runtime/blas.hpp"

#define BARRIER_OT_ROUTINES(X) \
  X(dgemm)                     \
  X(zgemm)                     \
  X(dgemv) X(zgemv) X(dsymv) X(zhemv) X(dsyrk) X(zherk) X(dtrsv) X(ztrsv) X(dsyevd) X(zheevd)

// Only the addresses are taken here; runtime/blas.hpp has the signatures.
#define BARRIER_OT_DECLARE(name) extern "C" void name##_();
BARRIER_OT_ROUTINES(BARRIER_OT_DECLARE)

namespace barrier_ot::detail {

void* find_blas_routine(const char* name) {
#define BARRIER_OT_ENTRY(name) {#name, reinterpret_cast<void*>(name##_)},
  static const std::map<std::string_view, void*> routines{BARRIER_OT_ROUTINES(BARRIER_OT_ENTRY)};
  return routines.at(name);
}

}  // namespace barrier_ot::detail
