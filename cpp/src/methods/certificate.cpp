#include "methods/certificate.hpp"

#include <algorithm>
#include <cmath>

namespace barrier_ot::detail {
namespace {

// A bound is a sum of many rounded terms, and its potentials have been updated many times.
constexpr double roundings_in_a_bound = 16;

double bound_round_off(const Space& space, const Vector& potentials, double plan_cost) {
  const double terms = space.constraints().weighted_size(potentials) + std::abs(plan_cost);
  return roundings_in_a_bound * machine_epsilon * terms;
}

}  // namespace

Progress exact_progress(Space& space, const Vector& potentials, const Vector& marginals,
                        double plan_cost) {
  const double lower = space.constraints().target().dot(potentials);
  const double upper = space.upper_bound(plan_cost, marginals);
  const double noise = bound_round_off(space, potentials, plan_cost);
  return {.lower_bound = lower - noise,
          .upper_bound = upper + noise,
          .gap = std::abs(upper - lower),
          .cost = plan_cost,
          .marginal_error = space.marginal_error(marginals)};
}

double barrier_divergence(InteriorPoint& point, double epsilon) {
  // Near the centre the logarithms would cancel, and z - 1 - log z <= w^2 / (2 - 2|w|), w = z - 1.
  const double distance = point.distance_from_centre(epsilon);
  if (distance < 0.5) return epsilon * distance * distance / (2 - 2 * distance);
  const double log_det = point.log_det_plan() + point.log_det_slack();
  return std::abs(point.iterate().complementarity -
                  epsilon * (log_det + point.barrier_degree() * (1 - std::log(epsilon))));
}

Outcome certify(const Task& task, InteriorPoint& point) {
  Space& space = task.space;
  Outcome outcome;
  outcome.potentials = point.iterate().potentials;
  // The running slack has drifted from C - lift(u) by round-off, so u may need lowering by as much.
  lower_until(space.constraints(), machine_epsilon, outcome.potentials,
              [&] { return point.set_potentials(outcome.potentials); });
  outcome.marginals.resizeLike(outcome.potentials);
  double divergence = 0;
  if (task.epsilon) {
    divergence = barrier_divergence(point, *task.epsilon);
    outcome.penalty = -point.log_det_plan();
    outcome.barrier_degree = point.barrier_degree();
  } else {
    space.tighten(outcome.potentials);
    space.repair_plan(point.iterate().marginals);
  }
  outcome.cost = space.measure_plan(outcome.marginals);
  Progress& progress = outcome.progress;
  progress = exact_progress(space, outcome.potentials, outcome.marginals, outcome.cost);
  if (task.epsilon) {
    progress.gap =
        divergence + space.constraints().infeasibility_gap(outcome.marginals, outcome.potentials);
  } else {
    progress.gap = std::abs(outcome.cost - progress.lower_bound);
  }
  return outcome;
}

}  // namespace barrier_ot::detail
