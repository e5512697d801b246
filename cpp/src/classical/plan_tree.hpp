// Reads a plan that is held as the couplings of a tree's pairs, without forming it.
#pragma once

#include <memory>
#include <vector>

#include "classical/plan_entries.hpp"
#include "classical/plan_formula.hpp"
#include "problem/pair_graph.hpp"

namespace barrier_ot::detail {

/// A view of a `PairPlan`.
struct Coupling {
  AxisPair axes;
  PlanEntries entries;
  const PlanFormula* formula = nullptr;
  GivenClassicalCost cost{};  ///< Only a formula needs it.
};

class TreePlan {
 public:
  /// It refuses couplings that do not fit the marginals.
  TreePlan(std::vector<Coupling> couplings, const std::vector<std::vector<double>>& marginals);
  /// The tree and the cost's arrays must outlive this.
  TreePlan(const GivenClassicalCost& given, const PlanTree& tree);

  /// These two functions do the same as those of `FormulaPlan`.
  [[nodiscard]] std::vector<double> marginal(std::span<const Index> axes) const;
  [[nodiscard]] Matrix conditional_means(const Matrix& values, Index of, Index given) const;

 private:
  /// Some functions of one axis, each of which goes with one index on each of some other axes.
  struct Functions {
    Matrix values;  ///< Its columns number those indices in row-major order.
    std::vector<Index> axes;
  };

  [[nodiscard]] std::vector<Branch> branches_from(Index root) const;
  /// The means of the child's values at each index of the parent, or zero where that has no mass.
  [[nodiscard]] Matrix means_along(Branch branch, const Matrix& values) const;
  /// The distribution of the child, in a row for each index of the parent.
  [[nodiscard]] Matrix transitions(Branch branch) const;
  [[nodiscard]] Functions pass_to_parent(Branch branch, bool is_kept, Functions own) const;

  std::vector<Coupling> couplings_;
  const std::vector<std::vector<double>>& marginals_;
  std::vector<Index> sizes_;
};

}  // namespace barrier_ot::detail
