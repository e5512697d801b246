#include "methods/run.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "problem/checks.hpp"

namespace barrier_ot::detail {
namespace {

// A weaker one would make plans underflow.
constexpr double weakest_barrier = 1e-100;

Outcome dispatch(const Task& task, std::optional<BarrierSinkhorn> barrier_sinkhorn) {
  const DenormalMode flush(true);
  const Options& options = task.monitor.options();
  if (auto outcome = closed_form(task)) return std::move(*outcome);
  if (is_entropic(options)) return maximize_entropic_dual(task);
  if (options.method == Method::short_step) return short_step(task);
  if (options.method == Method::sinkhorn && barrier_sinkhorn) return (*barrier_sinkhorn)(task);
  return follow_central_path(task);
}

/// The regularizer at mass * X, from its value at the unit-mass plan X.
double penalty_at_mass(const Outcome& outcome, const Constraints& constraints,
                       Regularizer regularizer, double mass) {
  if (regularizer == Regularizer::barrier) {
    return outcome.penalty - outcome.barrier_degree * std::log(mass);
  }
  if (regularizer == Regularizer::entropy) return mass * (outcome.penalty + std::log(mass));
  // The logarithm of the product coupling is lift(log b).
  const Vector logarithms = constraints.of_target([](double weight) { return std::log(weight); });
  return mass * (outcome.penalty - outcome.marginals.dot(logarithms));
}

}  // namespace

Answer run_method(Space& space, Monitor& monitor, const Vector& shift,
                  std::optional<Vector> warm_start, Summary& summary,
                  std::optional<BarrierSinkhorn> barrier_sinkhorn) {
  const Constraints& constraints = space.constraints();
  const Units& units = monitor.units();
  const Options& options = monitor.options();
  const double epsilon = options.epsilon.value_or(0);

  // An entropic plan takes its mass from the potentials.
  Vector origin = shift;
  if (is_entropic(options)) constraints.raise(origin, epsilon * std::log(units.mass));
  Task task{space, monitor, std::nullopt, std::move(warm_start)};
  if (options.epsilon) task.epsilon = std::max(epsilon / units.epsilon, weakest_barrier);
  if (task.warm_start) {
    Vector& potentials = *task.warm_start;
    potentials = (potentials - origin) / units.scale;
    constraints.pin(potentials);
    if (!(potentials.array().abs() < 1e150).all()) task.warm_start.reset();
  }

  Outcome outcome = dispatch(task, barrier_sinkhorn);

  // A plan whose marginals are off pays for the shift differently.
  const double stray = (outcome.marginals - constraints.target()).dot(shift);
  if (!options.epsilon) {
    outcome.progress.gap += constraints.infeasibility_gap(outcome.marginals, shift) / units.scale;
  }
  summary.value_linear = units.mass * (units.cost(outcome.cost) + stray);
  summary.value = summary.value_linear;
  if (options.epsilon) {
    summary.value +=
        epsilon * penalty_at_mass(outcome, constraints, options.regularizer, units.mass);
  }
  return {units.scale * outcome.potentials + origin, outcome.progress};
}

}  // namespace barrier_ot::detail
