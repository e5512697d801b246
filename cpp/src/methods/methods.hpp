// The methods. Each leaves its plan in the space, and works in reduced units.
#pragma once

#include <optional>

#include "methods/space.hpp"
#include "problem/monitor.hpp"

namespace barrier_ot::detail {

struct Task {
  Space& space;
  Monitor& monitor;
  const Vector& origin;  ///< The caller's potentials are ours plus these, in reduced units.
  std::optional<double> epsilon;
  std::optional<Vector> warm_start;
  /// The share of the tolerance to aim at. It is below 1, so that the final check passes too.
  double margin = 0.5;

  /// What a relaxed plan with these marginals adds to the caller's duality gap.
  [[nodiscard]] double infeasibility_gap(const Vector& marginals, const Vector& potentials) const {
    return space.constraints().infeasibility_gap(marginals, potentials + origin);
  }
};

/// A method's last point, checked afresh.
struct Outcome {
  Vector potentials;
  Vector marginals;
  /// The regularizer without its factor epsilon: -log det X, or Tr X log X.
  double penalty = 0;
  /// The number of terms in log det X.
  double barrier_degree = 0;
  Progress progress;
};

/// The predictor-corrector method, for the exact problem or the barrier relaxation.
Outcome follow_central_path(const Task& task);

/// Centres `point` at or just below the task's warm-start potentials. Returns false if there are
/// none, or if they are too far from this problem's central path to beat a cold start.
bool start_warm(const Task& task, InteriorPoint& point);

/// The paper's central-path algorithm.
Outcome short_step(const Task& task);

/// Newton's method, Sinkhorn's, or one after the other, for the entropic relaxation.
Outcome maximize_entropic_dual(const Task& task);

/// The product coupling, when that is the answer.
std::optional<Outcome> closed_form(const Task& task);

/// The bounds from feasible potentials and any X in the cone, and the gap between them.
Progress exact_progress(Space& space, const Vector& potentials, const Vector& marginals,
                        double plan_cost);

/// The barrier objective at X less the dual function at u, without <A(X) - b, u>, and over
/// epsilon. That is the sum of z - 1 - log z over the eigenvalues z of X S / epsilon.
double barrier_divergence(InteriorPoint& point, double epsilon);

/// Proves the potentials feasible from the cost itself, and measures the plan. An exact solve's
/// plan is made feasible first.
Outcome certify(const Task& task, InteriorPoint& point);

}  // namespace barrier_ot::detail
