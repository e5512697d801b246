// The BLAS and LAPACK that the C++ library links against.
#include <map>
#include <string_view>

#include "runtime/blas.hpp"

// clang-format off
#define BARRIER_OT_ROUTINES(X)                                \
  X(sgemm) X(sgemv) X(ssyrk)                                  \
  X(cgemm) X(cgemv) X(cherk)                                  \
  X(dgemm) X(dgemv) X(dsyrk) X(dsymv) X(dtrsv) X(dsyevd)      \
  X(dpstrf)                                                   \
  X(zgemm) X(zgemv) X(zherk) X(zhemv) X(ztrsv) X(zheevd)
// clang-format on

// Some builds put a prefix before each name. The middle macro lets it expand before it is pasted.
#ifndef BARRIER_OT_BLAS_PREFIX
#define BARRIER_OT_BLAS_PREFIX
#endif
#define BARRIER_OT_PASTE(prefix, name) prefix##name##_
#define BARRIER_OT_EXPAND(prefix, name) BARRIER_OT_PASTE(prefix, name)
#define BARRIER_OT_SYMBOL(name) BARRIER_OT_EXPAND(BARRIER_OT_BLAS_PREFIX, name)

// Only the addresses are taken here; runtime/blas.hpp has the signatures.
#define BARRIER_OT_DECLARE(name) extern "C" void BARRIER_OT_SYMBOL(name)();
BARRIER_OT_ROUTINES(BARRIER_OT_DECLARE)

namespace barrier_ot::detail {

void* find_blas_routine(const char* name) {
#define BARRIER_OT_ENTRY(name) {#name, reinterpret_cast<void*>(BARRIER_OT_SYMBOL(name))},
  static const std::map<std::string_view, void*> routines{BARRIER_OT_ROUTINES(BARRIER_OT_ENTRY)};
  return routines.at(name);
}

}  // namespace barrier_ot::detail
