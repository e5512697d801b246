// The Cholesky factorisation, and a test for positive definiteness that needs less memory.
#pragma once

#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// A Hermitian positive definite matrix as L L^H.
template <class Scalar>
class Cholesky {
 public:
  explicit Cholesky(Index order) : lower_(allocate<Scalar>(order, order)) {}

  /// Fill the lower triangle of this matrix, and then call `factor`.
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

/// Gives some columns of a matrix from `first` on, without the rows above `first`.
template <class Scalar>
using PanelSource = FunctionRef<void(Index first, View<Scalar> panel)>;

/// Whether a Hermitian matrix has a Cholesky factor, which proves it positive definite up to
/// round-off. It reserves half the entries, and uses a quarter of them at a time.
template <class Scalar>
bool is_positive_definite(Index order, PanelSource<Scalar> fill);

}  // namespace barrier_ot::detail
