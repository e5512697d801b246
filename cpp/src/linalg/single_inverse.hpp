// The inverse of a real positive semidefinite matrix in single precision, for a preconditioner.
//
// The matrix is scaled to a unit diagonal, and a small ridge is added, which also covers its null
// space. The inverse is kept as U U^T with a triangular U. Round-off then acts through the square
// root of the condition number, and one pass over U applies both factors.
#pragma once

#include "linalg/types.hpp"

namespace barrier_ot::detail {

class SingleInverse {
 public:
  /// Takes the lower triangle. The ridge is at least `damping`. Returns false if no small ridge
  /// makes
  /// the matrix positive definite.
  bool invert(MatrixOf<float> matrix, double damping = 0);

  /// Multiplies two vectors by the inverse. That takes no longer than one would.
  void apply(Vector& first, Vector& second) const;
  void apply(Vector& vector) const {
    Vector none = Vector::Zero(vector.size());
    apply(vector, none);
  }

  /// The work of `apply` at this order.
  static double operations(Index order) { return 4 * real(order) * real(order); }

 private:
  MatrixOf<float> upper_;
  Vector scales_;  // The reciprocal square roots of the diagonal.
};

}  // namespace barrier_ot::detail
