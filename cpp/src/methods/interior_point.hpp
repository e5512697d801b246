// A plan X and a slack S = C - lift(u), both strictly inside the cone.
//
// Linearising X S = t I, in the form of Helmberg, Kojima and Monteiro, gives
//
//   M du = b - A(K),    dX = herm(K + X lift(du) S^-1) - X,    dS = -lift(du),
//
// where M du = A(herm(X lift(du) S^-1)). The predictor has K = t S^-1. The corrector adds to K the
// predictor's second-order term, dX lift(du) S^-1. Classical products are entry-wise.
#pragma once

#include <optional>

#include "problem/constraints.hpp"

namespace barrier_ot::detail {

struct Steps {
  double primal;
  double dual;
};

struct Iterate {
  Vector potentials;
  Vector marginals;            ///< A(X).
  double cost = 0;             ///< <C, X>.
  double complementarity = 0;  ///< <X, S>.
};

class InteriorPoint {
 public:
  InteriorPoint() = default;
  InteriorPoint(const InteriorPoint&) = delete;
  InteriorPoint& operator=(const InteriorPoint&) = delete;
  virtual ~InteriorPoint() = default;

  [[nodiscard]] virtual const Iterate& iterate() const = 0;

  /// A cold start, for the exact problem or for a barrier of this strength.
  virtual void start(std::optional<double> epsilon) = 0;
  /// Forms S afresh, and keeps X. Returns false if S is not inside the cone.
  virtual bool set_potentials(const Vector& potentials) = 0;
  /// The same, with X = mu S^-1.
  virtual bool centre(const Vector& potentials, double mu) = 0;

  /// Forms M and A(S^-1), for the calls below.
  virtual void assemble() = 0;
  [[nodiscard]] virtual const Vector& inverse_slack_marginals() const = 0;
  /// Writes the lower triangle of M.
  virtual void hessian(Matrix& matrix) = 0;
  virtual bool factor() = 0;
  /// Overwrites the right-hand side with du.
  virtual void solve(Vector& vector) = 0;

  /// Takes the predictor as the direction.
  virtual void predict(const Vector& change, double target) = 0;
  /// Estimates the steps along the direction that reach the boundary. They may be infinite.
  virtual Steps longest_steps() = 0;
  /// A of the predictor's second-order term. It follows `longest_steps`.
  virtual const Vector& second_order_marginals() = 0;
  /// Takes the corrector as the direction, with that term times `weight`.
  virtual void correct(const Vector& change, double target, double weight) = 0;
  /// Shortens the steps if they would leave the cone. Returns false if no step stays inside.
  virtual bool move(Steps steps) = 0;

  /// Keeps a copy of X.
  virtual void save_plan() = 0;
  /// Goes back to that copy. `set_potentials` must follow.
  virtual void restore_plan() = 0;

  /// The Euclidean distance of the eigenvalues of X S / mu from 1.
  virtual double distance_from_centre(double mu) = 0;
  virtual double log_det_plan() = 0;
  virtual double log_det_slack() = 0;
  /// The number of terms in those two sums, which leave out forbidden cells.
  [[nodiscard]] virtual double barrier_degree() const = 0;
};

/// Lowers the potentials by doubling amounts, from `margin` on, until they are `feasible`.
template <class Feasible>
void lower_until(const Constraints& constraints, double margin, Vector& potentials,
                 const Feasible& feasible) {
  while (!feasible() && margin < 1e200 && potentials.allFinite()) {
    constraints.raise(potentials, -margin);
    margin *= 2;
  }
}

/// Potentials for which X = mu S^-1 has about the right marginals, if mu outweighs the cost.
inline Vector barrier_dominated_potentials(const Constraints& constraints, double mu) {
  Vector potentials = constraints.of_target([](double weight) { return -1 / weight; });
  for (Index k = 0; k < constraints.factors(); ++k) {
    constraints.block(potentials, k) *=
        mu * real(constraints.cells()) / real(constraints.size(k) * constraints.factors());
  }
  return potentials;
}

}  // namespace barrier_ot::detail
