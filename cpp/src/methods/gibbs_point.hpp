// The unit-mass plan X proportional to exp(lift(v) - R / epsilon).
//
// R is the cost less the potentials absorbed so far. That keeps v small, so that its last digits
// still steer the marginals when epsilon is tiny.
#pragma once

#include <optional>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

struct NewtonRequest {
  std::optional<Index> site;  ///< Only this site's potential moves. Without it, all do.
  double damping;             ///< This multiple of the metric is added to the Hessian.
  double accuracy;            ///< The relative residual at which an iterative solve may stop.
};

class GibbsPoint : public Interface {
 public:
  /// Subtracts lift(potentials) from R, and sets epsilon. With `afresh`, R starts from the cost
  /// again.
  virtual void absorb(const Vector& potentials, double epsilon, bool afresh) = 0;

  /// Sets `marginals` to A(X) and returns log Tr exp(lift(v) - R / epsilon). If there is a closed
  /// form for it, it first changes v so that the first marginal is matched.
  virtual double evaluate(Vector& v, Vector& marginals) = 0;

  /// Whether adding log b - log A(X) to a potential matches that marginal exactly.
  [[nodiscard]] virtual bool scales_in_closed_form() const { return false; }
  /// Whether it computes R from the cost in each evaluation. It must then absorb afresh, and the
  /// time limit must be able to end an evaluation. It can go on after `finish_plan`, and keeps that
  /// plan whatever happens later.
  [[nodiscard]] virtual bool computes_cost() const { return false; }

  /// A sweep hardly reduces the smooth part of the error. This adds to v a step for that part from
  /// a coarser problem, at the last point evaluated. Returns false if there is no such problem.
  virtual bool correct_coarsely(Vector& /*v*/) { return false; }

  /// The diagonal of the Hessian of each marginal taken alone.
  [[nodiscard]] virtual const Vector& metric() const = 0;
  /// About how many Sinkhorn sweeps cost as much as one Newton step.
  [[nodiscard]] virtual double sweeps_per_newton_step() const { return 0; }
  /// Solves the Newton system at the last point evaluated. Returns false if it cannot.
  virtual bool newton_direction(const NewtonRequest& request, const Vector& gradient,
                                Vector& direction) = 0;

  /// Makes the last point evaluated the plan to return. Sets its marginals, and returns its cost.
  virtual double finish_plan(Vector& marginals) = 0;
};

}  // namespace barrier_ot::detail
