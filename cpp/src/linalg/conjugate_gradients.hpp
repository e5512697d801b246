#pragma once

#include "linalg/types.hpp"
#include "runtime/function_ref.hpp"

namespace barrier_ot::detail {

/// Conjugate gradients with a diagonal preconditioner. Residuals are kept orthogonal, since on
/// ill-conditioned systems that saves far more products than it costs.
class ConjugateGradients {
 public:
  /// apply(vector, out) sets out to the matrix times the vector. Returning false ends the solve.
  using Operator = FunctionRef<bool(const Vector&, Vector&)>;

  static constexpr Index most_steps = 1000;

  explicit ConjugateGradients(const Vector& preconditioner);

  /// Stops at the given relative residual, or after `most_steps`.
  void solve(Operator apply, const Vector& right_side, double accuracy, Vector& solution);

 private:
  Vector scaling_;
  Matrix residuals_;
  Vector overlaps_;
  Vector residual_;
  Vector search_;
  Vector scaled_;
  Vector image_;
};

}  // namespace barrier_ot::detail
