#include "w1/simple_bounds.hpp"

#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"

namespace barrier_ot::detail {

template <class Scalar>
MatrixOf<Scalar> matrix_sign(const ConstView<Scalar>& hermitian) {
  Spectrum<Scalar> spectrum(hermitian.rows(), Eigenvectors::yes);
  spectrum.matrix() = hermitian;
  MatrixOf<Scalar> sign = MatrixOf<Scalar>::Zero(hermitian.rows(), hermitian.rows());
  if (!spectrum.decompose()) return sign;
  const auto values = spectrum.values().array();
  const double zero = round_off_of(values.abs().maxCoeff());
  add_gram<Scalar>(spectrum.matrix().leftCols((values < -zero).count()), Adjoint::neither, -1,
                   sign);
  add_gram<Scalar>(spectrum.matrix().rightCols((values > zero).count()), Adjoint::neither, 1, sign);
  mirror_lower<Scalar>(sign);
  return sign;
}

template <class Scalar>
SimpleBounds<Scalar>::SimpleBounds(const MatrixOf<Scalar>& difference,
                                   const std::vector<Index>& sizes, double mass) {
  const Index order = difference.rows();
  const auto find_observable = [&] {
    observable = entries_of<Scalar>(matrix_sign<Scalar>(difference) / 2);
    lower = inner_product<Scalar>(as_square<Scalar>(observable), difference);
  };
  const auto find_parts = [&] {
    MatrixOf<Scalar> rest = difference;
    for (const Axis& axis : axes_of(sizes)) {
      // The part is the identity on the earlier sites, times this matrix.
      MatrixOf<Scalar> corner = std::exchange(rest, MatrixOf<Scalar>::Zero(axis.inner, axis.inner));
      const auto block = [&](Index a) {
        return corner.block(a * axis.inner, a * axis.inner, axis.inner, axis.inner);
      };
      for (Index a = 0; a < axis.size; ++a) rest += block(a) / real(axis.size);
      for (Index a = 0; a < axis.size; ++a) block(a) -= rest;
      upper += real(axis.outer) * eigenvalues<Scalar>(corner).template lpNorm<1>() / 2;
      auto part = as_matrix(parts.emplace_back(zeros<Scalar>(order * order)).data(), order, order);
      for (Index first = 0; first < order; first += corner.rows())
        part.block(first, first, corner.rows(), corner.rows()) = mass * corner;
      shifts.push_back(zeros<Scalar>(order * order));
    }
  };
  parallel_for(2, 10 * std::pow(real(order), 3),
               [&](Index task) { task == 0 ? find_observable() : find_parts(); });
  round_off = round_off_of(upper) * std::sqrt(real(order));
}

template Matrix matrix_sign<double>(const ConstView<double>&);
template MatrixOf<Complex> matrix_sign<Complex>(const ConstView<Complex>&);
template struct SimpleBounds<double>;
template struct SimpleBounds<Complex>;

}  // namespace barrier_ot::detail
