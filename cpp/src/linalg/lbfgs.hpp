#pragma once

#include <deque>

#include "linalg/types.hpp"
#include "runtime/slabs.hpp"

namespace barrier_ot::detail {

/// Nocedal's limited-memory BFGS directions, for a matrix of unknowns whose rows have a scaling.
template <class Scalar>
class Lbfgs {
 public:
  explicit Lbfgs(Index memory) : memory_(memory) {}

  void forget() { pairs_.clear(); }

  /// `scaling` has a positive number for each row, and stands for the inverse Hessian where the
  /// memory has nothing to say.
  void set_scaling(const Vector& scaling);

  /// Minus the inverse Hessian times the gradient.
  void find_direction(const MatrixOf<Scalar>& gradient, Slabs& slabs, MatrixOf<Scalar>& direction);

  /// Learns from a step of this `length`. It takes the storage of the last two, and gives back
  /// storage of the same shape.
  void remember(const MatrixOf<Scalar>& gradient, double length, Slabs& slabs,
                MatrixOf<Scalar>& direction, MatrixOf<Scalar>& old_gradient);

 private:
  /// The step is length * direction, and the gradient changed by `change` along it.
  struct Pair {
    MatrixOf<Scalar> direction;
    MatrixOf<Scalar> change;
    double length = 0;
    double curvature = 0;  // <direction, change>.
    double share = 0;      // Of the change, which the first loop takes out.
  };

  Index memory_;
  std::deque<Pair> pairs_;  // The newest first.
  Vector scaling_;          // For each real number of a column.
  double stiffness_ = 1;    // The newest change in the norm of the scaling, squared.
};

}  // namespace barrier_ot::detail
