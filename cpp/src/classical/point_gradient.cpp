// The gradients of the classical value in the coordinates of points. Each pair of clouds adds the
// gradient of its distances under its own coupling.
#include <algorithm>
#include <array>
#include <utility>

#include "classical/result_plan.hpp"
#include "methods/gradient.hpp"
#include "search/embedding.hpp"
#include "search/point_tiles.hpp"

namespace barrier_ot::detail {
namespace {

/// The gradients for two clouds, in the coordinates that the metric measures.
using Pulls = std::vector<Matrix>;

/// The clouds go with these two axes of the plan.
Pulls pulls_of_entries(const EntryPlan& plan, AxisPair axes, const Embedding& embedding) {
  const std::array clouds{embedding.cloud(0), embedding.cloud(1)};
  Pulls sums{Matrix::Zero(clouds[0].rows(), clouds[0].cols()),
             Matrix::Zero(clouds[1].rows(), clouds[1].cols())};
  const EntryIndices index_of(plan.entries, plan.sizes);
  const Distance distance = embedding.distance();
  Vector pull(clouds[0].rows());
  for (Index entry = 0; entry < std::ssize(plan.entries.masses); ++entry) {
    const Index from = index_of(entry, axes[0]);
    const Index to = index_of(entry, axes[1]);
    gradient_between(distance, &clouds[0](0, from), &clouds[1](0, to), pull.size(), pull.data());
    sums[1].col(to) += plan.entries.masses[entry] * pull;
    sums[0].col(from) -= plan.entries.masses[entry] * pull;
  }
  return sums;
}

/// The formula of this pair alone, if the result has one.
const PlanFormula* own_formula(const PairCost& pair, const Result<double>& result) {
  if (result.plan_formula && result.marginals.size() == 2) return &*result.plan_formula;
  if (!result.plan_tree) return nullptr;
  const auto found = std::ranges::find(result.plan_tree->pairs, pair.axes, &PairPlan::axes);
  return found != result.plan_tree->pairs.end() && found->formula ? &*found->formula : nullptr;
}

Pulls pulls_of_pair(const PairCost& pair, const Embedding& embedding,
                    const Problem<double>& problem, const Result<double>& result) {
  const AxisPair axes{pair.axes[0], pair.axes[1]};
  const std::vector<Index> sizes = sizes_of_result(result);
  if (pair.points.factor == 0) return pulls_of_entries({{}, sizes}, axes, embedding);
  if (const PlanFormula* formula = own_formula(pair, result))
    return FormulaPlan(pair.points, *formula).point_gradients();
  if (!result.plan_formula && !result.plan_tree)
    return pulls_of_entries({entries_of_result(result), sizes}, axes, embedding);
  const std::vector<double> coupling =
      read_plan(problem, result, [&](const auto& plan) { return plan.marginal(axes); });
  return pulls_of_entries({{coupling, {}}, {sizes[axes[0]], sizes[axes[1]]}}, {0, 1}, embedding);
}

}  // namespace

std::vector<std::vector<double>> point_gradients(const Problem<double>& problem,
                                                 const Result<double>& result) {
  const GivenClassicalCost given = classical_cost_of(problem);
  const bool has_cloud_on_each_axis = std::holds_alternative<PointClouds>(given);
  std::vector<std::vector<double>> gradients;
  gradients.reserve(problem.cost_points.clouds.size() + 2 * problem.cost_pairs.size());
  for (const auto cloud : problem.cost_points.clouds) gradients.emplace_back(cloud.size());
  for (const PairCost& pair : has_cloud_on_each_axis ? pairs_of(given) : problem.cost_pairs) {
    if (pair.points.clouds.empty()) continue;
    const Embedding embedding(pair.points);
    Pulls pulls = pulls_of_pair(pair, embedding, problem, result);
    for (const Index side : {0, 1}) {
      const Matrix own = embedding.pull_back(side, std::move(pulls[side]));
      std::vector<double>& sum =
          has_cloud_on_each_axis ? gradients[pair.axes[side]] : gradients.emplace_back(own.size());
      as_matrix(sum.data(), own.rows(), own.cols()) += pair.points.factor * own;
    }
  }
  return gradients;
}

}  // namespace barrier_ot::detail
