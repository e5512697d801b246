#include "runtime/blas.hpp"

#include <complex>
#include <string>
#include <type_traits>

namespace barrier_ot::detail {
namespace {

template <class Scalar>
Blas<Scalar> load() {
  constexpr bool is_real = std::is_floating_point_v<Scalar>;
  constexpr bool is_single = sizeof(std::real(Scalar())) == sizeof(float);
  const auto bind = []<class Pointer>(Pointer& slot, const char* real, const char* complex) {
    const std::string name = is_real ? std::string(is_single ? "s" : "d") + real
                                     : std::string(is_single ? "c" : "z") + complex;
    slot = reinterpret_cast<Pointer>(find_blas_routine(name.c_str()));
  };
  Blas<Scalar> table{};
  bind(table.gemm, "gemm", "gemm");
  bind(table.gemv, "gemv", "gemv");
  bind(table.herk, "syrk", "herk");
  if constexpr (!is_single) {
    bind(table.hemv, "symv", "hemv");
    bind(table.trsv, "trsv", "trsv");
    bind(table.heevd, "syevd", "heevd");
  }
  if constexpr (is_real && !is_single) bind(table.pstrf, "pstrf", "");
  return table;
}

}  // namespace

template <class Scalar>
const Blas<Scalar>& blas() {
  static Blas<Scalar> table = load<Scalar>();  // A test replaces an entry to count operations.
  return table;
}

template const Blas<float>& blas();
template const Blas<std::complex<float>>& blas();
template const Blas<double>& blas();
template const Blas<std::complex<double>>& blas();

}  // namespace barrier_ot::detail
