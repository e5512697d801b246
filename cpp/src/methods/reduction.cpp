// Converts between the caller's units and those of the reduced problem.
#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/methods.hpp"
#include "problem/checks.hpp"

namespace barrier_ot::detail {
namespace {

// A weaker barrier would make plans underflow.
constexpr double weakest_barrier = 1e-100;
// Potentials beyond this would overflow when squared, and are useless as a start.
constexpr double largest_warm_start = 1e150;

/// The regularizer at mass * X, from its value at the unit-mass plan X.
double penalty_at_mass(const Outcome& outcome, const Constraints& constraints,
                       Regularizer regularizer, double mass) {
  if (regularizer == Regularizer::barrier) {
    return outcome.penalty - outcome.barrier_degree * std::log(mass);
  }
  if (regularizer == Regularizer::entropy)
    return mass * (outcome.penalty - outcome.entropy_of_splitting + std::log(mass));
  return mass * (outcome.penalty - outcome.marginals.dot(constraints.log_target()));
}

/// The caller's potentials at which the reduced ones are zero. An entropic plan's mass is part of
/// its potentials.
Vector origin_of(Vector origin, double mass, const MarginalMap& map, const Options& options) {
  if (is_entropic(options)) map.raise(origin, options.epsilon.value_or(0) * std::log(mass));
  return origin;
}

}  // namespace

std::optional<Vector> reduce_warm_start(std::optional<Vector> potentials, const Vector& origin,
                                        const Constraints& constraints, const Units& units) {
  if (!potentials) return potentials;
  *potentials = (*potentials - origin) / units.scale;
  constraints.pin(*potentials);
  if (!(potentials->array().abs() < largest_warm_start).all()) potentials.reset();
  return potentials;
}

Task make_task(Space& space, Monitor& monitor, Tolerance& tolerance, const Reduction& reduction,
               std::optional<Vector> warm_start) {
  const Units& units = reduction.units;
  const Options& options = monitor.options();
  Task task{space,
            monitor,
            {tolerance, units},
            origin_of(reduction.shift, units.mass, space.constraints(), options),
            std::nullopt,
            std::nullopt};
  task.warm_start =
      reduce_warm_start(std::move(warm_start), task.origin, space.constraints(), units);
  task.origin /= units.scale;
  task.reference = reference_of(space.constraints(), options);
  if (options.epsilon) task.epsilon = std::max(*options.epsilon / units.epsilon, weakest_barrier);
  return task;
}

Vector reference_of(const Constraints& constraints, const Options& options) {
  if (constraints.is_balanced()) return {};
  Vector reference = Vector::Zero(constraints.dimension());
  for (Index k = 0; options.regularizer == Regularizer::kl && k < constraints.sites(); ++k) {
    if (constraints.demand(k) != Demand::equal)
      constraints.block(reference, k) = constraints.log_target(k);
  }
  return reference;
}

void undo_reduction(const Reduction& reduction, const Constraints& constraints,
                    const Options& options, Outcome& outcome, Quality& quality) {
  const auto& [units, shift] = reduction;
  // If the plan's marginals are off, the shift adds a different amount to its cost.
  const double stray = (outcome.marginals - constraints.target()).dot(shift);
  if (!options.epsilon) {
    outcome.progress.gap += constraints.infeasibility_gap(outcome.marginals, shift) / units.scale;
  }
  const double cost = units.cost(outcome.progress.cost) + stray;
  const double penalties = penalty_of(constraints, outcome.marginals, 1);
  const auto value_at = [&](double mass) {
    if (!options.epsilon) return mass * cost;
    return mass * (cost + penalties) +
           *options.epsilon * penalty_at_mass(outcome, constraints, options.regularizer, mass);
  };
  if (units.mass_terms.is_released())
    quality.chosen_mass = units.mass_terms.best_mass(value_at(1), units.mass, options);
  const double mass = quality.chosen_mass.value_or(units.mass);
  quality.mean_cost = cost;
  quality.value_linear = mass * cost;
  quality.value = value_at(mass) + units.mass_terms.value_at(mass, options);
  outcome.potentials =
      units.scale * outcome.potentials + origin_of(shift, mass, constraints, options);
}

double regularizer_of_product(const Constraints& weights, const Units& units,
                              const Options& options) {
  const double mass = units.mass;
  const double of_mass = units.mass_terms.value_at(mass, options);
  if (!options.epsilon || options.regularizer == Regularizer::kl) return of_mass;
  const Vector positive = (weights.target().array() > 0).cast<double>();
  const Vector logarithms = (positive.array() > 0).select(weights.log_target(), 0);
  if (is_entropic(options))
    return of_mass + *options.epsilon * mass * (weights.target().dot(logarithms) + std::log(mass));
  double cells = 1;
  double mean_logarithm = std::log(mass);
  for (Index k = 0; k < weights.sites(); ++k) {
    cells *= weights.block(positive, k).sum();
    mean_logarithm += weights.block(logarithms, k).sum() / weights.block(positive, k).sum();
  }
  return -*options.epsilon * cells * mean_logarithm;
}

}  // namespace barrier_ot::detail
