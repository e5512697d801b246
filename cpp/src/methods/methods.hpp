// The parts that the solvers of a reduced transport problem share. All are in reduced units.
#pragma once

#include <concepts>
#include <optional>

#include "methods/interior_point.hpp"
#include "methods/space.hpp"
#include "problem/duality.hpp"
#include "problem/monitor.hpp"

namespace barrier_ot::detail {

struct Task {
  Space& space;
  Monitor& monitor;
  const StoppingRule rule;
  Vector origin;  ///< The caller's potentials are ours plus these, in reduced units.
  std::optional<double> epsilon;
  std::optional<Vector> warm_start;
  /// The share of the tolerance to aim at. It is below 1, so that the final check passes too.
  double margin = 0.5;
  /// The expected time from the end of the iterations to the result.
  double finishing_seconds = 0;
  /// Whether it takes a cloud to itself, so that its two potentials differ by a constant.
  bool is_symmetric = false;
  /// On the sites that need not equal their targets, the logarithm of the measure from which an
  /// entropy is taken. A requirement there sees the potential less epsilon times this. It is empty
  /// if the constraints are balanced.
  Vector reference{};

  /// Ends an iteration. Under a time limit, it keeps this many iterations' time for the proof.
  void record(const Progress& progress, double iterations_to_prove) const {
    monitor.reserve(finishing_seconds, iterations_to_prove);
    monitor.record(progress, rule.units());
  }

  /// Returns what a relaxed plan with these marginals adds to the caller's duality gap.
  [[nodiscard]] double infeasibility_gap(const Vector& marginals, const Vector& potentials) const {
    Vector whole = potentials + origin;
    if (reference.size() > 0) whole -= epsilon.value_or(0) * reference;
    return gap_of_marginals(space.constraints(), marginals, whole, rule.units().scale);
  }
};

/// A method's last point, after its final check.
struct Outcome {
  Vector potentials;
  Vector marginals;
  /// The regularizer without its factor epsilon: -log det X, or Tr X log X.
  double penalty = 0;
  /// The number of terms in log det X.
  double barrier_degree = 0;
  Progress progress;
  /// The entropy that the plan gains when merged points are split again.
  double entropy_of_splitting = 0;
};

/// The predictor-corrector method, for the exact problem or the barrier relaxation.
Outcome follow_central_path(const Task& task, StoredPlan& plan, TransportPoint& point);

/// Centres `point` at or just below the task's warm-start potentials. Returns false if there are
/// none, or if they are too far from this problem's central path to beat a cold start.
bool start_warm(const Task& task, StoredPlan& plan, TransportPoint& point);

/// The product coupling, when that is the answer.
std::optional<Outcome> closed_form(const Task& task, DensePlan& plan);

/// Runs the method, unless the product coupling is the answer.
template <class OwnSpace>
Outcome run_method(const Task& task, OwnSpace& space,
                   FunctionRef<Outcome(const Task&, OwnSpace&)> method) {
  const DenormalMode flush(true);
  if constexpr (std::derived_from<OwnSpace, DensePlan>) {
    if (std::optional<Outcome> outcome = closed_form(task, space)) return std::move(*outcome);
  }
  return method(task, space);
}

/// The bounds from feasible potentials and any X in the cone, and the gap between them.
Progress exact_progress(const Task& task, const Vector& potentials, const Vector& marginals,
                        double plan_cost);

/// The barrier objective at X less the dual function at u, without <A(X) - b, u>, and divided by
/// epsilon. That is the sum of z - 1 - log z over the eigenvalues z of X S / epsilon.
double barrier_divergence(TransportPoint& point, double epsilon);

/// Proves the potentials feasible from the cost itself, and measures the plan. An exact solve's
/// plan is made feasible first.
Outcome certify(const Task& task, StoredPlan& plan, TransportPoint& point, Vector potentials);
/// Measures the plan, and sets the outcome's marginals and bounds. An exact solve's plan, which has
/// these marginals, is made feasible first.
void measure_outcome(const Task& task, StoredPlan& plan, const Vector& marginals, Outcome& outcome);

/// The task for a reduced problem. `warm_start` is in the caller's units.
Task make_task(Space& space, Monitor& monitor, Tolerance& tolerance, const Reduction& reduction,
               std::optional<Vector> warm_start);
/// Converts potentials to reduced units. It returns nothing if they are too large to be of use.
std::optional<Vector> reduce_warm_start(std::optional<Vector> potentials, const Vector& origin,
                                        const Constraints& constraints, const Units& units);
/// The reference of a task on these constraints.
Vector reference_of(const Constraints& constraints, const Options& options);
/// Converts the outcome's potentials to the caller's units, and sets the two values of `quality`.
/// It also sets its mass, if the penalties choose that.
void undo_reduction(const Reduction& reduction, const Constraints& constraints,
                    const Options& options, Outcome& outcome, Quality& quality);
/// What the regularizer and the penalties add to the value of the product coupling of these
/// weights.
double regularizer_of_product(const Constraints& weights, const Units& units,
                              const Options& options);

}  // namespace barrier_ot::detail
