// Solves a positive semidefinite system M x = r in which some unknowns are fixed at zero, or
// pinned.
//
// On degenerate problems M becomes singular to working precision. Its diagonal is then raised by a
// small relative amount, which shortens the step only along the directions that round-off hides.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "linalg/cholesky.hpp"
#include "runtime/function_ref.hpp"

namespace barrier_ot::detail {

class PinnedSystem {
 public:
  PinnedSystem(Index order, std::vector<Index> pinned)
      : cholesky_(order), pinned_(std::move(pinned)), is_pinned_(order) {}

  /// `assemble` fills the lower triangle of M. It runs again whenever the diagonal must be raised.
  /// Returns false if no small change makes M positive definite.
  bool factor(FunctionRef<void(Matrix&)> assemble) {
    Matrix& matrix = cholesky_.matrix();
    constexpr double largest_raise = 1e-6;  // A larger change would no longer be round-off.
    constexpr double growth = 8;
    while (raise_ < largest_raise) {
      assemble(matrix);
      std::ranges::fill(is_pinned_, 0);
      for (const Index unknown : pinned_) pin(unknown);
      for (Index unknown = 0; unknown < matrix.rows(); ++unknown) {
        if (matrix(unknown, unknown) <= 0) pin(unknown);
        matrix(unknown, unknown) *= 1 + raise_;
      }
      if (cholesky_.factor()) return true;
      raise_ = growth * std::max(raise_, machine_epsilon);
    }
    raise_ = 0;
    return false;
  }

  /// The relative amount by which the diagonal is being raised.
  [[nodiscard]] double raise() const { return raise_; }

  /// Overwrites r with x.
  void solve(double* vector) const {
    for (Index unknown = 0; unknown < std::ssize(is_pinned_); ++unknown) {
      if (is_pinned_[unknown] != 0) vector[unknown] = 0;
    }
    cholesky_.solve_lower(vector);
    cholesky_.solve_upper(vector);
  }

 private:
  void pin(Index unknown) {
    Matrix& matrix = cholesky_.matrix();
    matrix.row(unknown).head(unknown).setZero();
    matrix.col(unknown).tail(matrix.rows() - unknown).setZero();
    matrix(unknown, unknown) = 1;
    is_pinned_[unknown] = 1;
  }

  Cholesky<double> cholesky_;
  std::vector<Index> pinned_;
  std::vector<char> is_pinned_;  // Also marks the unknowns on which M vanishes.
  double raise_ = 0;
};

}  // namespace barrier_ot::detail
