// Reads the plan of a classical result, however the result holds it.
#pragma once

#include <vector>

#include "classical/plan_tree.hpp"

namespace barrier_ot::detail {

inline PlanEntries entries_of_result(const Result<double>& result) {
  return {result.plan, result.cells, result.cell_indices};
}

inline std::vector<Index> sizes_of_result(const Result<double>& result) {
  if (!result.dims.empty()) return {result.dims.begin(), result.dims.end()};
  std::vector<Index> sizes;
  sizes.reserve(result.marginals.size());
  for (const auto& marginal : result.marginals) sizes.push_back(std::ssize(marginal));
  return sizes;
}

/// Gives stored entries the functions of `FormulaPlan`.
struct EntryPlan {
  PlanEntries entries;
  std::vector<Index> sizes;

  [[nodiscard]] std::vector<double> marginal(std::span<const Index> axes) const {
    return marginal_of_entries(entries, sizes, axes);
  }
  [[nodiscard]] Matrix conditional_means(const Matrix& values, Index of, Index given) const {
    return detail::conditional_means(entries, sizes, values, of, given);
  }
};

/// Returns read(plan), for a `FormulaPlan`, a `TreePlan` or an `EntryPlan`.
template <class Read>
auto read_plan(const Problem<double>& problem, const Result<double>& result, const Read& read) {
  if (result.plan_formula)
    return read(FormulaPlan(classical_cost_of(problem), *result.plan_formula));
  if (result.plan_tree) return read(TreePlan(classical_cost_of(problem), *result.plan_tree));
  return read(EntryPlan{entries_of_result(result), sizes_of_result(result)});
}

}  // namespace barrier_ot::detail
