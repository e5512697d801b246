// What a method can ask of the classical or the quantum space.
//
// A space holds a reduced problem, with unit mass and positive marginals b:
//
//   minimise <C, X> over X in the cone, subject to A(X) = b;
//   maximise <b, u>, subject to S = C - lift(u) being in the cone.
//
// problem/duality.hpp has the terms that replace these if a marginal need not equal b.
//
// A method takes only the interfaces that it uses: `Space` for bounds, `StoredPlan` if it works on
// the entries of X, and an `InteriorPoint` or a `GibbsPoint` for its steps.
#pragma once

#include "problem/constraints.hpp"

namespace barrier_ot::detail {

struct Range {
  double least;
  double greatest;
};

/// Bounds on the optimum. They need no plan, only its cost and its marginals.
class Space : public Interface {
 public:
  [[nodiscard]] virtual const Constraints& constraints() const = 0;
  /// The number of entries or eigenvalues of X.
  [[nodiscard]] virtual double degree() const { return real(constraints().cells()); }
  /// Its logarithm, which a space of very many cells must find without overflow.
  [[nodiscard]] virtual double log_degree() const { return std::log(degree()); }
  /// Potentials whose lift is the logarithm of a plan near the one of greatest entropy. With one
  /// marginal on each site, that is the product coupling.
  [[nodiscard]] virtual Vector log_independent_plan() const { return constraints().log_target(); }
  /// Returns the lower bound that feasible potentials of this dual objective give. If marginals
  /// overlap, it throws InfeasibleError once they prove that there is no plan.
  virtual double lower_bound(const Vector& /*potentials*/, double objective) { return objective; }
  /// An infeasible start must be about as large as the solution, or the interior point crawls. If
  /// these potentials of an infeasible iterate show that it was too small, this makes the next cold
  /// start larger, and returns true.
  virtual bool enlarges_start(const Vector& /*potentials*/) { return false; }
  /// Raises feasible potentials, if the space has a cheap way to do that. They stay feasible even
  /// if the time limit cuts it short.
  virtual void tighten(Vector& /*potentials*/) {}
  /// An upper bound on the largest l1 or trace-norm violation by these marginals.
  [[nodiscard]] virtual double marginal_error(const Vector& marginals) const = 0;
  /// An upper bound on the optimum, from any X in the cone with these marginals and at most this
  /// cost. It leaves out the penalties on these marginals, which its repair must not raise. It is
  /// infinite if no repair is known.
  virtual double upper_bound(double plan_cost, const Vector& marginals) = 0;
  /// The cost of X after a repair on the cells that the presolve left open, or infinity if there is
  /// none. It takes several passes, so it is for the end of a solve.
  virtual double upper_bound_on_open_cells() { return infinity; }
};

/// A plan X whose entries are all stored.
class StoredPlan : public Interface {
 public:
  /// Sets `marginals` to A(X) and returns <C, X>.
  virtual double measure_plan(Vector& marginals) = 0;
  /// The extreme entries or eigenvalues of C - lift(potentials).
  virtual Range slack_range(const Vector& potentials) = 0;
  /// Moves X, which has these marginals, to a nearby feasible plan. Only an exact solve asks for
  /// that, and it measures the plan afterwards.
  virtual void repair_plan(const Vector& /*marginals*/) {}
};

/// A stored plan that has room for the product coupling.
class DensePlan : public StoredPlan {
 public:
  [[nodiscard]] virtual bool cost_vanishes() const = 0;
  /// Sets X to the product coupling b_1 (x) ... (x) b_d.
  virtual void set_product_plan() = 0;
};

}  // namespace barrier_ot::detail
