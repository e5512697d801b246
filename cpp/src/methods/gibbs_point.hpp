// The unit-mass plan X proportional to exp(lift(v) - R / epsilon).
//
// R is the cost less the potentials absorbed so far. That keeps v small, so that its last digits
// still steer the marginals when epsilon is tiny.
#pragma once

#include <functional>
#include <optional>

#include "methods/scaling.hpp"

namespace barrier_ot::detail {

struct NewtonRequest {
  std::optional<Index> site;  ///< Only this site's potential moves. Without it, all do.
  double damping;             ///< This multiple of the metric is added to the Hessian.
  double accuracy;            ///< The relative residual at which an iterative solve may stop.
  /// What the requirements add to the Hessian. It is empty if the constraints are balanced. The
  /// classical term is this diagonal. For the quantum one that is an estimate, and the function
  /// adds the true product.
  Vector curvature{};
  std::function<void(const Vector& change, Vector& out)> add_curvature{};
  /// The plan's marginals, if their outer product must be subtracted from the Hessian. That is due
  /// to the unit mass, and matters only if no potential can make up for it by a constant.
  Vector mean{};

  /// The diagonal that the damping and the requirements add to a classical Hessian.
  [[nodiscard]] Vector excess(const Vector& target, double least_damping = 0) const {
    Vector sum = std::max(damping, least_damping) * target;
    if (curvature.size() > 0) sum += curvature;
    return sum;
  }
};

class GibbsPoint : public Interface {
 public:
  /// Subtracts lift(potentials) from R, and sets epsilon. With `afresh`, R starts from the cost
  /// again.
  virtual void absorb(const Vector& potentials, double epsilon, bool afresh) = 0;

  /// Sets `marginals` to A(X) and returns log Tr exp(lift(v) - R / epsilon). If there is a closed
  /// form for it, it first changes v so that the first marginal is matched.
  virtual double evaluate(Vector& v, Vector& marginals) = 0;

  /// Makes that closed form follow this scaling instead of matching the target, until the next
  /// call.
  virtual void scale_first_by(Scaling* /*scaling*/) {}

  /// Stands in for one evaluation before each site is scaled, if one marginal costs far less than
  /// all of them. For each site but the last, it sets that site's marginal at v and calls `scale`,
  /// which changes v on that site. Returns false if it has no such way.
  virtual bool scale_in_turn(const Vector& /*v*/, Vector& /*marginals*/,
                             FunctionRef<void(Index site)> /*scale*/) {
    return false;
  }

  /// Whether adding log b - log A(X) to a potential matches that marginal exactly.
  [[nodiscard]] virtual bool scales_in_closed_form() const { return false; }
  /// Whether it computes R from the cost in each evaluation. It must then absorb afresh, and the
  /// time limit must be able to end an evaluation. It can go on after `finish_plan`, and keeps that
  /// plan whatever happens later.
  [[nodiscard]] virtual bool computes_cost() const { return false; }

  /// A sweep hardly reduces the smooth part of the error. This adds to v a step for that part from
  /// a coarser problem. The gradient and the curvature are those of the last point evaluated.
  /// Returns false if there is no such problem.
  virtual bool correct_coarsely(const Vector& /*gradient*/, const Vector& /*curvature*/,
                                Vector& /*v*/) {
    return false;
  }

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
