// What a method needs from the classical or the quantum space.
//
// A space holds a reduced problem, with unit mass and positive marginals b:
//
//   minimise <C, X> over the cone, subject to A(X) = b;    maximise <b, u>, with S = C - lift(u)
//   in the cone.
//
// It also holds the plan X, which its points write to.
#pragma once

#include <memory>

#include "methods/gibbs_point.hpp"
#include "methods/interior_point.hpp"
#include "problem/constraints.hpp"

namespace barrier_ot::detail {

struct Range {
  double least;
  double greatest;
};

class Space : public Interface {
 public:
  [[nodiscard]] virtual const Constraints& constraints() const = 0;
  [[nodiscard]] virtual bool cost_vanishes() const = 0;

  virtual std::unique_ptr<InteriorPoint> interior_point() = 0;
  virtual std::unique_ptr<GibbsPoint> gibbs_point() = 0;

  /// Whether an entropic solve at this epsilon should start from the exact potentials.
  [[nodiscard]] virtual bool entropy_needs_exact_start(double /*epsilon*/) const { return false; }

  /// The extreme entries or eigenvalues of C - lift(potentials).
  virtual Range slack_range(const Vector& potentials) = 0;

  /// Raises feasible potentials, if the space has a cheap way to.
  virtual void tighten(Vector& /*potentials*/) {}

  /// At least the largest l1 or trace-norm distance of these marginals from b.
  [[nodiscard]] virtual double marginal_error(const Vector& marginals) const = 0;

  /// An upper bound on the optimum, from any X in the cone with these marginals and at most this
  /// cost.
  virtual double upper_bound(double plan_cost, const Vector& marginals) = 0;

  /// Sets `marginals` to A(X) and returns <C, X>.
  virtual double measure_plan(Vector& marginals) = 0;

  /// Moves X, which has these marginals, to a nearby feasible plan.
  virtual void repair_plan(const Vector& marginals) = 0;

  /// X = b_1 (x) ... (x) b_d.
  virtual void set_product_plan() = 0;
};

}  // namespace barrier_ot::detail
