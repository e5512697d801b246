// Computes the bounds and the duality gap of an interior point.
#include <cmath>

#include "methods/methods.hpp"

namespace barrier_ot::detail {
Progress exact_progress(const Task& task, const Vector& potentials, const Vector& marginals,
                        double plan_cost) {
  Space& space = task.space;
  const Constraints& all = space.constraints();
  const double scale = task.rule.units().scale;
  const double lower = space.lower_bound(potentials, dual_objective(all, potentials, scale));
  const double penalty = penalty_of(all, marginals, scale);
  const double upper = space.upper_bound(plan_cost, marginals) + penalty;
  // A marginal that need not equal its target may put its weight on other potentials.
  const double size = all.is_balanced() ? 0
                                        : std::abs(lower) + penalty +
                                              marginals.cwiseAbs().dot(potentials.cwiseAbs());
  // The potentials carry the round-off of many updates, which is about that of a long sum again.
  const double noise =
      2 * (all.round_off(potentials) + round_off_of(plan_cost) + round_off_of(size));
  return {.lower_bound = lower - noise,
          .upper_bound = upper + noise,
          .gap = std::abs((upper < infinity ? upper : plan_cost + penalty) - lower),
          .cost = plan_cost,
          .marginal_error = space.marginal_error(marginals)};
}

double barrier_divergence(TransportPoint& point, double epsilon) {
  // Near the centre the logarithms would cancel. There, with w = z - 1, each term is at most
  // w^2 / (2 - 2|w|).
  const double distance = point.distance_from_centre(epsilon);
  if (2 * distance < 1) return distance * distance / (2 - 2 * distance);
  const auto [plan, slack, degree] = point.log_determinants();
  return std::abs(point.iterate().complementarity / epsilon -
                  (plan + slack + degree * (1 - std::log(epsilon))));
}

void measure_outcome(const Task& task, StoredPlan& plan, const Vector& marginals,
                     Outcome& outcome) {
  const MustFinish measuring;
  if (!task.epsilon) plan.repair_plan(marginals);
  outcome.marginals.resizeLike(outcome.potentials);
  const double cost = plan.measure_plan(outcome.marginals);
  outcome.progress = exact_progress(task, outcome.potentials, outcome.marginals, cost);
  outcome.progress.gap = task.epsilon
                             ? task.infeasibility_gap(outcome.marginals, outcome.potentials)
                             : std::abs(cost - outcome.progress.lower_bound);
}

Outcome certify(const Task& task, StoredPlan& plan, TransportPoint& point, Vector potentials) {
  // The running slack has drifted from C - lift(u) by round-off, so u may need lowering by as much.
  lower_until(task.space.constraints(), machine_epsilon, potentials,
              [&] { return point.place(potentials, std::nullopt); });
  Outcome outcome;
  outcome.potentials = std::move(potentials);
  double divergence = 0;
  if (task.epsilon) {
    divergence = *task.epsilon * barrier_divergence(point, *task.epsilon);
    const LogDeterminants logarithms = point.log_determinants();
    outcome.penalty = -logarithms.plan;
    outcome.barrier_degree = logarithms.degree;
  } else {
    task.space.tighten(outcome.potentials);
  }
  measure_outcome(task, plan, point.iterate().marginals, outcome);
  outcome.progress.gap += divergence;
  return outcome;
}

}  // namespace barrier_ot::detail
