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

  /// upper = L^-H. Below the diagonal it writes only the zeros that `for_each_upper_strip` covers.
  void invert_adjoint(View<Scalar> upper) const;

  [[nodiscard]] double log_det() const { return 2 * lower_.diagonal().real().array().log().sum(); }

 private:
  MatrixOf<Scalar> lower_;
};

}  // namespace barrier_ot::detail
