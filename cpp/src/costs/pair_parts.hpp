// A sum of costs on pairs of axes, each of which is held in its own form.
#pragma once

#include <memory>
#include <vector>

#include "costs/classical_cost.hpp"
#include "problem/given_cost.hpp"
#include "problem/pair_graph.hpp"

namespace barrier_ot::detail {

/// The constraints that two axes have their targets as their marginals.
Constraints targets_of(const Constraints& whole, AxisPair axes);

/// A part cannot be moved, since its members refer to each other.
struct PairPart : Interface {
  /// It has no cost yet. Its two marginals are the targets of these axes.
  PairPart(const Constraints& whole, AxisPair its_axes);

  /// Which of its two axes this is.
  [[nodiscard]] Index side_of(Index axis) const { return axis == axes[0] ? 0 : 1; }
  /// The entries along the other side, at this index of one side.
  [[nodiscard]] Vector line(Index side, Index index) const;
  /// All the entries, with a column for each index of this side.
  [[nodiscard]] Matrix table(Index side) const;
  /// For each index of the other axis, the least of the entries less these potentials of one axis.
  [[nodiscard]] Vector minima_from(Index axis, const Vector& given_potentials) const;

  AxisPair axes;
  Constraints weights;
  Grid grid;
  std::unique_ptr<ClassicalCost> cost;
  CostSummary summary;
  /// If a solve of this pair has left its potentials here, they guide the searches of the sum.
  mutable std::array<Vector, 2> potentials;
  GivenClassicalCost given;  ///< From this, a solve of the pair alone reads the same cost.
};

using PairParts = std::vector<std::unique_ptr<PairPart>>;

std::vector<AxisPair> axes_of_parts(std::span<const std::unique_ptr<PairPart>> parts);

/// The sum of parts on distinct pairs of three or more axes.
std::unique_ptr<ClassicalCost> make_sum_of_parts(const Grid& grid, PairParts parts);

}  // namespace barrier_ot::detail
