// The gradients of the classical value, in the weights and in the coordinates of points.
#include <algorithm>
#include <cmath>

#include "classical/cost_input.hpp"
#include "methods/gradient.hpp"

namespace barrier_ot::detail {
namespace {

// Below this share of the mass, the stored plan may have lost a slice's cells to underflow.
constexpr double least_stored_share = 1e-20;

/// The logarithm of the mass that the entropic plan's formula puts on one slice. For a zero weight,
/// this and its potential give the limit of u - epsilon log b. A slice of forbidden cells has no
/// such limit, and gets zero.
double log_slice_mass(const ClassicalCost& cost, const Vector& potentials, double epsilon,
                      const Axis& axis, Index digit) {
  const auto for_each_exponent = [&](const auto& visit) {
    for_each_fibre(axis, [&](Index first) {
      const Index cell = first + digit * axis.inner;
      visit((cost.grid.lift_at(potentials, cell) - cost.at(cell)) / epsilon);
    });
  };
  double largest = -infinity;
  for_each_exponent([&](double exponent) { largest = std::max(largest, exponent); });
  if (largest == -infinity) return 0;
  double sum = 0;
  for_each_exponent([&](double exponent) { sum += std::exp(exponent - largest); });
  return largest + std::log(sum);
}

/// Uses the plan's own marginals, which go with its potentials even where a tiny one has not
/// converged.
Vector log_plan_weights(const ClassicalCost& cost, const Options& options,
                        const Result<double>& result, double mass) {
  const Grid& grid = cost.grid;
  const Constraints& all = grid.constraints();
  const Vector potentials = all.join(result.potentials);
  const Vector on_support = (all.target().array() > 0).select(potentials, -infinity);
  Vector logarithms = marginals_of(grid, result.plan.data()).array().log();
  for (Index k = 0; k < all.sites(); ++k) {
    Vector others_on_support = on_support;
    all.block(others_on_support, k) = all.block(potentials, k);
    for (Index i = 0; i < all.size(k); ++i) {
      double& logarithm = logarithms[all.offset(k) + i];
      if (logarithm > std::log(least_stored_share * mass)) continue;
      logarithm =
          log_slice_mass(cost, others_on_support, options.epsilon.value_or(1), grid.axis(k), i);
    }
  }
  return logarithms;
}

/// Turns a difference of points into the gradient of its length. At a kink that is zero.
void to_gradient(Metric metric, Vector& difference) {
  if (metric == Metric::sqeuclidean) difference *= 2;
  if (metric == Metric::euclidean) difference.stableNormalize();
  if (metric == Metric::cityblock) difference = difference.cwiseSign();
}

}  // namespace

std::vector<std::vector<double>> classical_gradients(const Problem<double>& problem,
                                                     const Options& options,
                                                     const Result<double>& result) {
  const Weights weights = read_weights(problem, options);
  const Constraints& all = weights.unit;
  Vector log_weights = Vector::Zero(all.dimension());
  if (options.regularizer == Regularizer::kl) {
    const Grid grid(all);
    log_weights = log_plan_weights(*read_classical_cost(classical_cost_of(problem), grid), options,
                                   result, weights.mass);
  }
  return all.split(all.join(result.potentials) + log_weights.unaryExpr([&](double log_weight) {
    return gradient_beyond_potential(options, all.sites(), weights.mass, log_weight);
  }));
}

std::vector<std::vector<double>> point_gradients(const Problem<double>& problem,
                                                 const Result<double>& result) {
  const GivenClassicalCost given = classical_cost_of(problem);
  if (!std::holds_alternative<PointClouds>(given)) return {};
  const auto& [clouds, dimension, metric] = std::get<PointClouds>(given);
  std::vector<std::vector<double>> gradients;
  std::vector<Index> sizes;
  for (const auto cloud : clouds) {
    gradients.emplace_back(cloud.size());
    sizes.push_back(std::ssize(cloud) / dimension);
  }

  const std::vector<Axis> axes = axes_of(sizes);
  Vector pull(dimension);
  for (Index entry = 0; entry < std::ssize(result.plan); ++entry) {
    const Index cell = result.cells.empty() ? entry : result.cells[entry];
    for (Index k = 0; k < std::ssize(axes); ++k) {
      const Index own = axes[k].digit(cell) * dimension;
      for (Index other = 0; other < k; ++other) {
        const Index theirs = axes[other].digit(cell) * dimension;
        pull = as_vector(clouds[k].subspan(own, dimension)) -
               as_vector(clouds[other].subspan(theirs, dimension));
        to_gradient(metric, pull);
        as_matrix(&gradients[k][own], pull.size(), 1) += result.plan[entry] * pull;
        as_matrix(&gradients[other][theirs], pull.size(), 1) -= result.plan[entry] * pull;
      }
    }
  }
  return gradients;
}

}  // namespace barrier_ot::detail
