// Glues the couplings of a tree's pairs into one plan.
//
// The plan draws the root's index from its marginal, and each other index from its pair's coupling,
// given that of its parent. Each coupling is rescaled along its parent's axis to the marginal that
// arrives there. The couplings then agree to round-off, and are the plan's own marginals.
#pragma once

#include <vector>

#include "barrier_ot/result.hpp"
#include "costs/pair_parts.hpp"

namespace barrier_ot::detail {

/// A plan of unit mass for a sum over pairs, which grows from its root.
class MarkovPlan {
 public:
  /// The root, and the first axis of every other component, get their part of the flat `roots` as
  /// their marginals.
  MarkovPlan(const ClassicalCost& sum, std::span<const Branch> branches, Vector roots);

  /// Adds the coupling of a branch whose parent has been reached. If the time limit cuts that
  /// short, nothing has changed. `entries` is the matrix of the pair's cost, if the caller has
  /// formed it.
  void add(const Branch& branch, PairPlan coupling, const double* entries = nullptr);
  /// This ends its use.
  PlanTree take_tree();

  Vector marginals;
  double cost = 0;
  /// The plan is the product of the couplings as given, times the exponential of the lift of these.
  Vector log_factors;

 private:
  const ClassicalCost& sum_;
  std::vector<PairPlan> couplings_;
};

/// Multiplies the plan by a number.
void scale_tree(double factor, PlanTree& tree);

}  // namespace barrier_ot::detail
