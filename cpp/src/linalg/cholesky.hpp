#pragma once

#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// A Hermitian positive definite matrix as L L^H.
template <class Scalar>
class Cholesky {
 public:
  explicit Cholesky(Index order) : lower_(allocate<Scalar>(order, order)) {}

  /// The storage: fill its lower triangle, then call `factor`.
  MatrixOf<Scalar>& matrix() { return lower_; }

  /// Returns false if the matrix is not positive definite.
  bool factor();

  /// vector = L^-1 vector.
  void solve_lower(Scalar* vector) const;
  /// vector = L^-H vector.
  void solve_upper(Scalar* vector) const;

  /// The whole inverse. `scratch` has the same shape.
  void invert(MatrixOf<Scalar>& inverse, MatrixOf<Scalar>& scratch) const;

  [[nodiscard]] double log_det() const;

 private:
  MatrixOf<Scalar> lower_;
};

}  // namespace barrier_ot::detail
