// Products with a Kronecker product, one factor at a time.
#pragma once

#include <algorithm>
#include <utility>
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

/// Writes one column of the Kronecker product of square factors.
template <class Scalar>
void kronecker_column(const std::vector<MatrixOf<Scalar>>& factors, Index column, Scalar* out) {
  Index length = 1;
  out[0] = 1;
  for (auto factor = factors.rbegin(); factor != factors.rend(); ++factor) {
    for (Index row = factor->rows() - 1; row >= 0; --row)
      as_matrix(out + row * length, length, 1) =
          (*factor)(row, column % factor->rows()) * as_matrix(out, length, 1);
    column /= factor->rows();
    length *= factor->rows();
  }
  checkpoint(operations_per_move * real(length));
}

template <class Scalar>
MatrixOf<Scalar> adjoint_copy(const ConstView<Scalar>& matrix) {
  MatrixOf<Scalar> adjoint(matrix.cols(), matrix.rows());
  adjoint_of<Scalar>(matrix, adjoint);
  return adjoint;
}

/// W^H matrix W for a Hermitian matrix, where W is the Kronecker product of `factors`, which need
/// not be square.
template <class Scalar>
MatrixOf<Scalar> congruence(const ConstView<Scalar>& matrix,
                            const std::vector<MatrixOf<Scalar>>& factors) {
  constexpr Index largest_in_one_piece = 256;
  if (matrix.rows() <= largest_in_one_piece)
    return multiply_by_product(adjoint_copy<Scalar>(multiply_by_product(matrix, factors)), factors);

  // A panel stays in cache through all the factors, and the second pass needs no second matrix.
  constexpr Index panel = 32;
  const auto in_panels = [&](Index size, const auto& rotate) {
    parallel_for((size + panel - 1) / panel, infinity,
                 [&](Index part) { rotate(part * panel, std::min(panel, size - part * panel)); });
  };
  Index order = 1;
  for (const auto& factor : factors) order *= factor.cols();
  auto adjoint = allocate<Scalar>(order, std::max(order, matrix.cols()));
  in_panels(matrix.cols(), [&](Index first, Index count) {
    const auto rows = adjoint_copy<Scalar>(matrix.middleCols(first, count));
    adjoint_of<Scalar>(multiply_by_product(rows, factors), adjoint.middleCols(first, count));
  });
  in_panels(order, [&](Index first, Index count) {
    const MatrixOf<Scalar> rows = adjoint.block(first, 0, count, matrix.cols());
    adjoint.block(first, 0, count, order) = multiply_by_product(rows, factors);
  });
  adjoint.conservativeResize(order, order);
  return adjoint;
}

}  // namespace barrier_ot::detail
