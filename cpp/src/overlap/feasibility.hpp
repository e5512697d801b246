// Makes a nearly feasible plan feasible, and finds the constraints that others imply.
//
// Overlapping marginals have no product coupling that could fill what a plan lacks. So a plan is
// rescaled instead: a table becomes X (1 + L), and a state (I + L/2) X (I + L/2), for a lift L.
// That stays in the cone, and Newton's method finds L.
#pragma once

#include <algorithm>
#include <vector>

#include "methods/space.hpp"

namespace barrier_ot::detail {

/// The relative accuracy of an iterative solve. Two steps go from the default tolerance to
/// round-off. The system is singular, so no solve may aim below the round-off of the marginals.
inline double accuracy_of_rescaling(const Vector& residual) {
  constexpr double finest = 1e-4;
  constexpr double least_residual = 1e-14;
  return std::max(finest, least_residual / residual.norm());
}

class ScalablePlan : public Interface {
 public:
  /// The entries of X, as real numbers.
  virtual Eigen::Map<Vector> entries() = 0;
  /// Prepares to solve with the map from y to A(herm(X lift(y))) + herm(slacks y). Returns false if
  /// it cannot.
  virtual bool linearize(const Vector& slacks) = 0;
  virtual void solve(Vector& vector) = 0;
  /// Rescales X with L = lift(change).
  virtual void rescale(const Vector& change) = 0;
  /// Replaces this share of X by the uniform plan.
  virtual void blend_with_uniform(double share) = 0;
  /// Writes the lower triangle of A times its adjoint.
  virtual void write_gram(Matrix& matrix) = 0;
};

/// Whether these marginals meet the constraints up to round-off.
bool is_feasible(const Space& space, const Vector& marginals);

/// Rescales the plan, which has these marginals, for as long as that converges fast. On the
/// boundary of the feasible marginals it does not, and the plan may then stay infeasible.
void make_feasible(const Space& space, StoredPlan& stored, ScalablePlan& plan, Vector marginals);

/// The coordinates of "equal" marginals that depend on the others, given the Gram matrix.
std::vector<Index> find_redundant(const Constraints& constraints, const Matrix& gram);

/// Potentials whose lift vanishes. Their dual objective is positive if the targets of the redundant
/// coordinates contradict the others.
Vector find_contradiction(const Constraints& constraints, const Matrix& gram);

}  // namespace barrier_ot::detail
