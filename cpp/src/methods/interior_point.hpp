// A plan X and a slack S = C - lift(u), both strictly inside the cone.
//
// Linearising X S = t I, in the HKM form (Helmberg, Rendl, Vanderbei and Wolkowicz, "An
// interior-point method for semidefinite programming", 1996), gives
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
  Steps last_steps{};          ///< The steps that led here.
};

/// A direction (dX, dS) from the point. It is valid until another one is requested.
class Direction : public Interface {
 public:
  /// Estimates the steps that reach the boundary. They may be infinite.
  [[nodiscard]] virtual Steps longest_steps() const = 0;
  /// Moves the point, by shorter steps if these would leave the cone. Returns false if no step
  /// stays inside.
  virtual bool take(Steps steps) = 0;
};

/// A direction that is used only to compute a better one.
class Predictor : public Interface {
 public:
  [[nodiscard]] virtual Steps longest_steps() const = 0;
  /// A(dX lift(du) S^-1).
  [[nodiscard]] virtual const Vector& second_order_marginals() const = 0;
  /// The direction for `change`, which is du, with the second-order term times `weight` added to K.
  virtual Direction& correct(const Vector& change, double target, double weight) = 0;
};

/// The Newton equations at the point. They are valid until it moves.
class NewtonSystem : public Interface {
 public:
  [[nodiscard]] virtual const Vector& inverse_slack_marginals() const = 0;
  /// Overwrites the right-hand side with du. Returns false if M cannot be factored.
  virtual bool solve(Vector& vector) = 0;
  /// The same, after it has added b - A(target * S^-1) to the right-hand side.
  virtual bool solve_for(Vector& vector, const Vector& b, double target) {
    vector += b - target * inverse_slack_marginals();
    return solve(vector);
  }
  /// Both directions have K = target * S^-1, and take du as `change`.
  virtual Predictor& predict(const Vector& change, double target) = 0;
  virtual Direction& direct(const Vector& change, double target) = 0;
};

struct LogDeterminants {
  double plan;
  double slack;
  double degree;  ///< The number of terms in each. Forbidden cells are left out.
};

/// A space implements all four interfaces in one object, so that they share its buffers. A method
/// reaches each only through the one before, so it cannot make the calls out of order.
class InteriorPoint : public Interface {
 public:
  [[nodiscard]] virtual const Iterate& iterate() const = 0;

  virtual NewtonSystem& linearize() = 0;
};

/// The interior point of a transport problem. It can also be moved to given potentials.
class TransportPoint : public InteriorPoint {
 public:
  /// Moves to a cold start, for the exact problem or for a barrier of this strength.
  virtual void start(std::optional<double> epsilon) = 0;
  /// Forms S from the cost, and sets X = mu S^-1. Without mu it keeps X. Returns false if S is not
  /// inside the cone.
  virtual bool place(const Vector& potentials, std::optional<double> mu) = 0;
  /// After `linearize`, writes the lower triangle of M, for a method that solves the system itself.
  virtual void write(Matrix& matrix) = 0;

  /// After `linearize`, adds to M the map that takes each site's du to herm(left du right).
  virtual void add_curvature(const Vector& left, const Vector& right) = 0;
  /// After `linearize` and before a solve, returns A(herm(X S^-1)). That is M times a constant.
  virtual Vector weight_marginals() = 0;

  /// These two copy X aside and back. S is out of date after the second, until `place` is called.
  virtual void save_plan() = 0;
  virtual void restore_plan() = 0;

  /// The Euclidean distance of the eigenvalues of X S / mu from 1.
  virtual double distance_from_centre(double mu) = 0;
  virtual LogDeterminants log_determinants() = 0;
};

/// Lowers the potentials by doubling amounts, from `margin` on, until they are `feasible`.
template <class Feasible>
void lower_until(const MarginalMap& constraints, double margin, Vector& potentials,
                 const Feasible& feasible) {
  constexpr double near_overflow = 1e200;
  while (!feasible() && margin < near_overflow && potentials.allFinite()) {
    constraints.raise(potentials, -margin);
    margin *= 2;
  }
}

/// Potentials for which X = mu S^-1 has about the right marginals, if mu outweighs the cost.
inline Vector barrier_dominated_potentials(const Constraints& constraints, double mu) {
  Vector potentials = constraints.of_target([](double weight) { return -1 / weight; });
  for (Index k = 0; k < constraints.sites(); ++k) {
    constraints.block(potentials, k) *=
        mu * real(constraints.cells()) / real(constraints.size(k) * constraints.sites());
  }
  return potentials;
}

}  // namespace barrier_ot::detail
