// Limited-memory BFGS directions (Nocedal, "Updating quasi-Newton matrices with limited storage",
// 1980), for a matrix of unknowns with a preconditioner that acts on each column.
#pragma once

#include <deque>
#include <functional>
#include <utility>

#include "linalg/types.hpp"
#include "runtime/slabs.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class Lbfgs {
 public:
  using Preconditioner = std::function<void(MatrixOf<Scalar>&)>;

  /// `precondition` multiplies a matrix in place, and then takes the place of the scaling. Unlike
  /// the scaling it must have the right size, since measuring that would take a second call in each
  /// step.
  explicit Lbfgs(Index memory, Preconditioner precondition = nullptr)
      : memory_(memory), precondition_(std::move(precondition)) {}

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
  Preconditioner precondition_;
  std::deque<Pair> pairs_;  // The newest pair comes first.
  Vector scaling_;          // It has an entry for each real number in a column.
  // This is the squared norm of the newest change, weighted by the scaling.
  double change_norm_squared_ = 1;
};

}  // namespace barrier_ot::detail
