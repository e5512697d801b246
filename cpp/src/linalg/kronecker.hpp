// Products with a Kronecker product, one factor at a time.
#pragma once

#include <vector>

#include "linalg/products.hpp"

namespace barrier_ot::detail {

/// out = left * (I (x) factor (x) I) + kept * out. With the rows and the inner index taken
/// together, that is one tall product for each value of the outer index.
template <class Scalar, class Factor>
void multiply_along(const Scalar* left, Index tall, Index outer, const Factor& factor, Scalar* out,
                    double kept) {
  const double operations = operations_per_term<Scalar> * real(outer * tall * factor.size());
  parallel_for(outer, operations, [&](Index high) {
    multiply<Scalar>(as_matrix(left + high * tall * factor.rows(), tall, factor.rows()), factor,
                     as_matrix(out + high * tall * factor.cols(), tall, factor.cols()),
                     Adjoint::neither, 1, kept);
  });
}

/// matrix * (factor_1 (x) ... (x) factor_d).
template <class Scalar>
MatrixOf<Scalar> multiply_by_product(const ConstView<Scalar>& matrix,
                                     const std::vector<MatrixOf<Scalar>>& factors) {
  MatrixOf<Scalar> product;
  Index outer = 1;
  Index inner = matrix.cols();
  for (const auto& factor : factors) {
    inner /= factor.rows();
    auto next = allocate<Scalar>(matrix.rows(), outer * factor.cols() * inner);
    multiply_along(product.size() == 0 ? matrix.data() : product.data(), matrix.rows() * inner,
                   outer, factor, next.data(), 0);
    product = std::move(next);
    outer *= factor.cols();
  }
  return product;
}

/// W^H matrix^H W, for the Kronecker product W of `factors`, which need not be square.
template <class Scalar>
MatrixOf<Scalar> congruence(const ConstView<Scalar>& matrix,
                            const std::vector<MatrixOf<Scalar>>& factors) {
  MatrixOf<Scalar> half = multiply_by_product(matrix, factors);
  auto turned = allocate<Scalar>(half.cols(), half.rows());
  adjoint_of<Scalar>(half, turned);
  half.resize(0, 0);
  return multiply_by_product(turned, factors);
}

}  // namespace barrier_ot::detail
