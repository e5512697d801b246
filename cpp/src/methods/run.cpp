#include "methods/run.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace barrier_ot::detail {
namespace {

// A weaker one would make plans underflow.
constexpr double weakest_barrier = 1e-100;

Outcome dispatch(const Task& task, std::optional<BarrierSinkhorn> barrier_sinkhorn) {
  const DenormalMode flush(true);
  const Options& options = task.monitor.options();
  if (auto outcome = closed_form(task)) return std::move(*outcome);
  if (options.regularizer == Regularizer::entropy) return maximize_entropic_dual(task);
  if (options.method == Method::short_step) return short_step(task);
  if (options.method == Method::sinkhorn && barrier_sinkhorn) return (*barrier_sinkhorn)(task);
  return follow_central_path(task);
}

}  // namespace

Answer run_method(Space& space, Monitor& monitor, const Vector& shift,
                  std::optional<Vector> warm_start, Summary& summary,
                  std::optional<BarrierSinkhorn> barrier_sinkhorn) {
  const Constraints& constraints = space.constraints();
  const Units& units = monitor.units();
  const Options& options = monitor.options();
  const double epsilon = options.epsilon.value_or(0);
  const double log_mass = std::log(units.mass);
  const bool entropic = options.regularizer == Regularizer::entropy;

  // An entropic plan takes its mass from the potentials.
  Vector origin = shift;
  if (entropic) constraints.raise(origin, epsilon * log_mass);
  Task task{space, monitor, std::nullopt, std::move(warm_start)};
  if (options.epsilon) task.epsilon = std::max(epsilon / units.epsilon, weakest_barrier);
  if (task.warm_start) {
    Vector& potentials = *task.warm_start;
    potentials = (potentials - origin) / units.scale;
    constraints.pin(potentials);
    if (!(potentials.array().abs() < 1e150).all()) task.warm_start.reset();
  }

  const Outcome outcome = dispatch(task, barrier_sinkhorn);

  const double shift_paid = units.offset + (outcome.marginals - constraints.target()).dot(shift);
  summary.value_linear = units.mass * (units.scale * outcome.cost + shift_paid);
  const double penalty = entropic ? units.mass * (outcome.penalty + log_mass)
                                  : outcome.penalty - outcome.barrier_degree * log_mass;
  summary.value = summary.value_linear + (options.epsilon ? epsilon * penalty : 0);
  return {units.scale * outcome.potentials + origin, outcome.progress};
}

}  // namespace barrier_ot::detail
