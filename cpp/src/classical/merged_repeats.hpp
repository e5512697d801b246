// Repeated points, merged for an entropic solve. The plan splits a merged point's cells among its
// repeats in proportion to their weights, so merging changes nothing but the size of the problem.
// Under the plain entropy, that holds for a marginal that may differ from its target only if the
// weights are equal.
#pragma once

#include "costs/classical_cost.hpp"
#include "problem/weights.hpp"

namespace barrier_ot::detail {

/// All its vectors are flat, and have the numbering of the whole problem.
class MergedRepeats {
 public:
  MergedRepeats(const ClassicalCost& cost, const Weights& weights, Regularizer regularizer);

  /// Each group's weight is on its leader, and the other indices have none.
  [[nodiscard]] const Weights& merged_weights() const { return merged_; }
  /// The share that each index has of its group's weight. It is 0 in a group without weight.
  [[nodiscard]] const Vector& shares() const { return shares_; }
  /// At each leader, the entropy of the shares in its group.
  [[nodiscard]] const Vector& entropies() const { return entropies_; }

  /// Gives each index the number of its leader.
  [[nodiscard]] Vector from_leaders(const Vector& flat) const { return flat(std::span(leaders_)); }
  /// Gives each leader the mean of its group under the shares.
  [[nodiscard]] Vector means(const Vector& flat) const;

 private:
  Leaders leaders_;
  Weights merged_;
  Vector shares_;
  Vector entropies_;
};

}  // namespace barrier_ot::detail
