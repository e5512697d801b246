#include "runtime/blas.hpp"

#include <complex>
#include <type_traits>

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

}  // namespace

template <class Scalar>
const Blas<Scalar>& blas() {
  static Blas<Scalar> table = load<Scalar>();  // A test replaces an entry to count operations.
  return table;
}

template const Blas<double>& blas();
template const Blas<std::complex<double>>& blas();

}  // namespace barrier_ot::detail
