// From a reduced problem to an answer in the caller's units.
#include <algorithm>
#include <cmath>
#include <utility>

#include "classical/space.hpp"
#include "problem/checks.hpp"
#include "solve/solve.hpp"

namespace barrier_ot::detail {
namespace {

// A weaker barrier would make plans underflow.
constexpr double weakest_barrier = 1e-100;
// Potentials beyond this would overflow when squared, and are no use as a start.
constexpr double wildest_warm_start = 1e150;

Outcome dispatch(Method method, const Task& task) {
  const DenormalMode flush(true);
  task.monitor.begin(method == Method::automatic ? Method::newton : method);
  if (auto outcome = closed_form(task)) return std::move(*outcome);
  if (is_entropic(task.monitor.options())) return maximize_entropic_dual(task);
  if (method == Method::short_step) return short_step(task);
  // The options' check has refused this method for the quantum barrier.
  if (method == Method::sinkhorn)
    return barrier_sinkhorn(task, dynamic_cast<ClassicalSpace&>(task.space));
  return follow_central_path(task);
}

/// The regularizer at mass * X, from its value at the unit-mass plan X.
double penalty_at_mass(const Outcome& outcome, const Constraints& constraints,
                       Regularizer regularizer, double mass) {
  if (regularizer == Regularizer::barrier) {
    return outcome.penalty - outcome.barrier_degree * std::log(mass);
  }
  if (regularizer == Regularizer::entropy) return mass * (outcome.penalty + std::log(mass));
  return mass * (outcome.penalty - outcome.marginals.dot(constraints.log_target()));
}

/// Where the reduced potentials are zero. An entropic plan's mass is part of its potentials.
Vector origin_of(Vector shift, const Constraints& constraints, const Monitor& monitor) {
  const Options& options = monitor.options();
  if (is_entropic(options))
    constraints.raise(shift, options.epsilon.value_or(0) * std::log(monitor.units().mass));
  return shift;
}

}  // namespace

std::optional<Vector> reduce_warm_start(std::optional<Vector> potentials, const Vector& origin,
                                        const Constraints& constraints, const Units& units) {
  if (!potentials) return potentials;
  *potentials = (*potentials - origin) / units.scale;
  constraints.pin(*potentials);
  if (!(potentials->array().abs() < wildest_warm_start).all()) potentials.reset();
  return potentials;
}

Answer run_method(Method method, Space& space, Monitor& monitor, const Vector& shift,
                  std::optional<Vector> warm_start, Summary& summary) {
  const Constraints& constraints = space.constraints();
  const Units& units = monitor.units();
  const Options& options = monitor.options();
  const Vector origin = origin_of(shift, constraints, monitor);
  const Vector reduced_origin = origin / units.scale;
  Task task{space, monitor, reduced_origin, std::nullopt,
            reduce_warm_start(std::move(warm_start), origin, constraints, units)};
  if (options.epsilon) task.epsilon = std::max(*options.epsilon / units.epsilon, weakest_barrier);
  return conclude(dispatch(method, task), constraints, monitor, shift, summary);
}

Answer conclude(Outcome outcome, const Constraints& constraints, const Monitor& monitor,
                const Vector& shift, Summary& summary) {
  const Units& units = monitor.units();
  const Options& options = monitor.options();
  // A plan whose marginals are off pays for the shift differently.
  const double stray = (outcome.marginals - constraints.target()).dot(shift);
  if (!options.epsilon) {
    outcome.progress.gap += constraints.infeasibility_gap(outcome.marginals, shift) / units.scale;
  }
  summary.value_linear = units.mass * (units.cost(outcome.progress.cost) + stray);
  summary.value = summary.value_linear;
  if (options.epsilon) {
    summary.value +=
        *options.epsilon * penalty_at_mass(outcome, constraints, options.regularizer, units.mass);
  }
  outcome.potentials = units.scale * outcome.potentials + origin_of(shift, constraints, monitor);
  return {std::move(outcome.potentials), outcome.progress};
}

}  // namespace barrier_ot::detail
