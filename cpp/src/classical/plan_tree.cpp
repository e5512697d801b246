#include "classical/plan_tree.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <tuple>
#include <utility>

namespace barrier_ot::detail {
namespace {

std::vector<Coupling> couplings_of(const GivenClassicalCost& given, const PlanTree& tree) {
  std::vector<Coupling> couplings;
  couplings.reserve(tree.pairs.size());
  const std::vector<PairCost> pairs = pairs_of(given);
  for (const auto& [axes, plan, cells, formula] : tree.pairs) {
    Coupling& own = couplings.emplace_back(Coupling{{axes[0], axes[1]}, {plan, cells}});
    if (!formula) continue;
    own.formula = &*formula;
    const auto pair = std::ranges::find(pairs, axes, &PairCost::axes);
    if (pair != pairs.end()) own.cost = classical_cost_of(*pair);
  }
  return couplings;
}

/// Each column of the first times each column of the second, with the second's varying faster.
Matrix products_of_columns(const Matrix& one, const Matrix& other) {
  require_memory(sizeof(double) * real(one.size()) * real(other.cols()));
  Matrix products(one.rows(), one.cols() * other.cols());
  for (Index c = 0; c < one.cols(); ++c) {
    checkpoint(operations_per_move * real(other.size()));
    products.middleCols(c * other.cols(), other.cols()) = one.col(c).asDiagonal() * other;
  }
  return products;
}

}  // namespace

TreePlan::TreePlan(std::vector<Coupling> couplings,
                   const std::vector<std::vector<double>>& marginals)
    : couplings_(std::move(couplings)), marginals_(marginals) {
  for (const auto& marginal : marginals) sizes_.push_back(std::ssize(marginal));
  const auto fits = [&](const Coupling& coupling, Index side) {
    const Index k = coupling.axes[side];
    if (k < 0 || k >= std::ssize(sizes_) || sizes_[k] == 0) return false;
    return coupling.formula == nullptr ||
           (coupling.formula->marginals.size() == 2 &&
            std::ssize(coupling.formula->marginals[side]) == sizes_[k]);
  };
  if (!std::ranges::all_of(couplings_,
                           [&](const Coupling& own) { return fits(own, 0) && fits(own, 1); }))
    refuse("result: its plan has no valid tree; pass the result of the solve");
}

TreePlan::TreePlan(const GivenClassicalCost& given, const PlanTree& tree)
    : TreePlan(couplings_of(given, tree), tree.marginals) {}

std::vector<Branch> TreePlan::branches_from(Index root) const {
  std::vector<AxisPair> pairs(couplings_.size());
  std::ranges::transform(couplings_, pairs.begin(), &Coupling::axes);
  return spanning_branches(std::ssize(sizes_), pairs, root);
}

Matrix TreePlan::means_along(Branch branch, const Matrix& values) const {
  require_memory(sizeof(double) * real(sizes_[branch.parent]) * real(values.cols()));
  if (branch.pair < 0) {
    const auto weights = as_vector<double>(marginals_[branch.child]);
    return (weights.transpose() * values / weights.sum()).replicate(sizes_[branch.parent], 1);
  }
  const auto& [axes, entries, formula, cost] = couplings_[branch.pair];
  const Index given = branch.parent == axes[0] ? 0 : 1;
  const Matrix means = formula != nullptr
                           ? FormulaPlan(cost, *formula).conditional_means(values, 1 - given, given)
                           : detail::conditional_means(entries, {sizes_[axes[0]], sizes_[axes[1]]},
                                                       values, 1 - given, given);
  return means.array().isNaN().select(0, means);
}

Matrix TreePlan::transitions(Branch branch) const {
  const Index rows = sizes_[branch.parent];
  require_memory(2 * sizeof(double) * real(rows) * real(sizes_[branch.child]));
  if (branch.pair < 0) {
    const auto weights = as_vector<double>(marginals_[branch.child]);
    return (weights.transpose() / weights.sum()).replicate(rows, 1);
  }
  const auto& [axes, entries, formula, cost] = couplings_[branch.pair];
  const Index given = branch.parent == axes[0] ? 0 : 1;
  const std::array order{1 - given, given};
  const std::vector<double> plan =
      formula != nullptr ? FormulaPlan(cost, *formula).marginal(order)
                         : marginal_of_entries(entries, {sizes_[axes[0]], sizes_[axes[1]]}, order);
  const auto masses = as_matrix(plan.data(), rows, sizes_[branch.child]);
  const Vector sums = masses.rowwise().sum();
  return masses.array().colwise() / (sums.array() > 0).select(sums.array(), 1);
}

Matrix TreePlan::conditional_means(const Matrix& values, Index of, Index given) const {
  check_conditioning(sizes_, values, of, given);
  Matrix means = values;
  std::vector<Branch> branches = branches_from(given);
  for (; of != given; branches.pop_back()) {
    if (branches.back().child != of) continue;
    means = means_along(branches.back(), means);
    of = branches.back().parent;
  }
  for (Index i = 0; i < means.rows(); ++i) {
    if (!(marginals_[given][i] > 0)) means.row(i).setConstant(std::nan(""));
  }
  return means;
}

TreePlan::Functions TreePlan::pass_to_parent(Branch branch, bool is_kept, Functions own) const {
  if (!is_kept) return {means_along(branch, own.values), std::move(own.axes)};
  own.axes.insert(own.axes.begin(), branch.child);
  Matrix steps = transitions(branch);
  if (own.axes.size() == 1) return {std::move(steps), std::move(own.axes)};
  const Index width = own.values.cols();
  require_memory(sizeof(double) * real(steps.size()) * real(width));
  Matrix values(steps.rows(), steps.cols() * width);
  for (Index j = 0; j < steps.cols(); ++j) {
    checkpoint(operations_per_move * real(steps.rows() * width));
    values.middleCols(j * width, width) = steps.col(j) * own.values.row(j);
  }
  return {std::move(values), std::move(own.axes)};
}

// From the leaves up, each axis finds the conditional distribution of the kept axes below it.
std::vector<double> TreePlan::marginal(std::span<const Index> axes) const {
  std::ignore = axes_led_by(axes, std::ssize(sizes_));
  if (axes.empty()) return {as_vector<double>(marginals_[0]).sum()};
  double cells = 1;
  for (const Index k : axes) cells *= real(sizes_[k]);
  require_memory(2 * sizeof(double) * cells);
  const Index root = axes[0];
  std::vector<Functions> below(sizes_.size());
  below[root].values = as_vector<double>(marginals_[root]);
  for (std::vector<Branch> branches = branches_from(root); !branches.empty(); branches.pop_back()) {
    const Branch branch = branches.back();
    const bool is_kept = std::ranges::count(axes, branch.child) > 0;
    if (!is_kept && below[branch.child].axes.empty()) continue;
    Functions passed = pass_to_parent(branch, is_kept, std::move(below[branch.child]));
    Functions& own = below[branch.parent];
    own.values = own.values.size() == 0 ? std::move(passed.values)
                                        : products_of_columns(own.values, passed.values);
    own.axes.insert(own.axes.end(), passed.axes.begin(), passed.axes.end());
  }
  // The root's index varies fastest in its matrix.
  std::vector<Index> held = std::move(below[root].axes);
  held.push_back(root);
  std::vector<Index> lengths(held.size());
  std::vector<Index> order(held.size());
  for (std::size_t k = 0; k < held.size(); ++k) {
    lengths[k] = sizes_[held[k]];
    order[k] = std::ranges::find(held, axes[k]) - held.begin();
  }
  const Matrix& masses = below[root].values;
  return marginal_of_entries({std::span(masses.data(), masses.size()), {}}, lengths, order);
}

}  // namespace barrier_ot::detail
