#pragma once

#include <vector>

#include "linalg/cholesky.hpp"
#include "runtime/function_ref.hpp"

namespace barrier_ot::detail {

/// A positive semidefinite system M x = r in which some unknowns are pinned to zero.
///
/// On degenerate problems M turns singular to working precision. Its diagonal is then raised by a
/// small relative amount, which shortens the step only along the directions that round-off hides.
class NewtonSystem {
 public:
  NewtonSystem(Index order, std::vector<Index> pinned);

  /// `assemble` fills the lower triangle of M. It runs again whenever the diagonal must be raised.
  /// Returns false if no small change makes M positive definite.
  bool factor(FunctionRef<void(Matrix&)> assemble);

  /// The relative amount by which the diagonal is being raised.
  [[nodiscard]] double raise() const { return raise_; }

  /// Overwrites r with x.
  void solve(double* vector) const;

 private:
  void pin(Index unknown);

  Cholesky<double> cholesky_;
  std::vector<Index> pinned_;
  std::vector<char> is_pinned_;  // Also marks the unknowns on which M vanishes.
  double raise_ = 0;
};

}  // namespace barrier_ot::detail
