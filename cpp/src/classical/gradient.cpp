// The gradients of the classical value, in the weights and in the coordinates of points.
#include <algorithm>
#include <cmath>

#include "classical/cost_input.hpp"
#include "methods/gradient.hpp"
#include "search/embedding.hpp"
#include "search/point_tiles.hpp"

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
  const auto& points = std::get<PointClouds>(given);
  const Embedding embedding(points);
  std::vector<Matrix> clouds;
  std::vector<Matrix> sums;
  std::vector<Index> sizes;
  for (Index k = 0; k < std::ssize(points.clouds); ++k) {
    const Matrix& cloud = clouds.emplace_back(embedding.cloud(k));
    sums.emplace_back(Matrix::Zero(cloud.rows(), cloud.cols()));
    sizes.push_back(cloud.cols());
  }

  const std::vector<Axis> axes = axes_of(sizes);
  Vector pull(clouds[0].rows());
  for (Index entry = 0; entry < std::ssize(result.plan); ++entry) {
    const Index cell = result.cells.empty() ? entry : result.cells[entry];
    for (Index k = 0; k < std::ssize(axes); ++k) {
      const Index own = axes[k].digit(cell);
      for (Index other = 0; other < k; ++other) {
        const Index theirs = axes[other].digit(cell);
        gradient_between(embedding.distance(), &clouds[other](0, theirs), &clouds[k](0, own),
                         pull.size(), pull.data());
        sums[k].col(own) += result.plan[entry] * pull;
        sums[other].col(theirs) -= result.plan[entry] * pull;
      }
    }
  }
  std::vector<std::vector<double>> gradients;
  gradients.reserve(sums.size());
  for (Index k = 0; k < std::ssize(sums); ++k)
    gradients.push_back(entries_of<double>(embedding.pull_back(k, std::move(sums[k]))));
  return gradients;
}

}  // namespace barrier_ot::detail
