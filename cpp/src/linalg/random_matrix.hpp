// Random matrices, whose real and imaginary parts are uniform between -1/2 and 1/2.
#pragma once

#include "linalg/types.hpp"
#include "runtime/random.hpp"

namespace barrier_ot::detail {

template <class Scalar>
MatrixOf<Scalar> random_matrix(Index rows, Index columns, Random& random) {
  MatrixOf<Scalar> matrix(rows, columns);
  for (Index i = 0; i < matrix.size(); ++i) {
    matrix(i) = random.uniform() - 0.5;
    if constexpr (is_complex<Scalar>) matrix(i).imag(random.uniform() - 0.5);
  }
  return matrix;
}

}  // namespace barrier_ot::detail
