// Limited-memory BFGS directions (Nocedal, "Updating quasi-Newton matrices with limited storage",
// 1980), for a matrix of unknowns whose rows are scaled.
#pragma once

#include <deque>

#include "linalg/types.hpp"
#include "runtime/slabs.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class Lbfgs {
 public:
  explicit Lbfgs(Index memory) : memory_(memory) {}

  void forget() { pairs_.clear(); }

  /// `scaling` has a positive number for each row. It is the initial estimate of the inverse
  /// Hessian.
  void set_scaling(const Vector& scaling);

  /// Sets `direction` to minus the inverse Hessian times the gradient.
  void find_direction(const MatrixOf<Scalar>& gradient, Slabs& slabs, MatrixOf<Scalar>& direction);

  /// Records a step of this `length`. It takes the storage of the last two arguments, and replaces
  /// it by storage of the same shape.
  void remember(const MatrixOf<Scalar>& gradient, double length, Slabs& slabs,
                MatrixOf<Scalar>& direction, MatrixOf<Scalar>& old_gradient);

 private:
  /// The step is length * direction, and the gradient changed by `change` along it.
  struct Pair {
    MatrixOf<Scalar> direction;
    MatrixOf<Scalar> change;
    double length = 0;
    double curvature = 0;  // <direction, change>.
    double share = 0;      // The multiple of `change` that the first loop subtracts.
  };

  Index memory_;
  std::deque<Pair> pairs_;  // The newest pair comes first.
  Vector scaling_;          // It has an entry for each real number in a column.
  double change_norm_squared_ =
      1;  // The squared norm of the newest change, weighted by the scaling.
};

}  // namespace barrier_ot::detail
