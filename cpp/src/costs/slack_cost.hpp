// A cost whose axes may end in a dummy index, so that limits become equalities.
//
// A cell without a dummy costs what it did, less a floor. A slack cell has a real index on an axis
// with a limit and dummies on all the others. It costs nothing, and holds what that index leaves
// unused. With two marginals, the cell of two dummies has a positive cost. Mass there only forces
// more mass onto real cells, so no optimal plan uses it. All other cells are forbidden.
#pragma once

#include <memory>
#include <vector>

#include "costs/classical_cost.hpp"

namespace barrier_ot::detail {

/// Converts between the numbering of a grid and that of the same grid with dummies.
class Dummies {
 public:
  Dummies(const Grid& real_grid, const Grid& grid) : real_(real_grid), grid_(grid) {}

  [[nodiscard]] bool has_dummy(Index axis) const {
    return grid_.axis(axis).size > real_.axis(axis).size;
  }
  [[nodiscard]] bool has_slack(Index axis) const;
  /// The flat coordinate of an axis's dummy.
  [[nodiscard]] Index dummy(Index axis) const { return grid_.constraints().offset(axis + 1) - 1; }
  [[nodiscard]] Index slack_cell(Index axis, Index index) const;
  [[nodiscard]] bool has_corner() const {
    return grid_.constraints().sites() == 2 && has_dummy(0) && has_dummy(1);
  }

  /// It is negative for a cell that has a dummy.
  [[nodiscard]] Index real_cell(Index cell) const;
  [[nodiscard]] Index cell_of_real(Index real_cell) const;
  [[nodiscard]] Vector real_part(const Vector& flat) const;
  /// Gives the dummies zero.
  [[nodiscard]] Vector padded(const Vector& real_flat) const;

 private:
  const Grid& real_;
  const Grid& grid_;
};

using Grouping = std::optional<Leaders> (*)(const ClassicalCost&);

/// `real_cost` must outlive the result. `summary` is its own, and gives the floor. `grouping` finds
/// the neighbourhoods of the real indices.
std::unique_ptr<ClassicalCost> make_slack_cost(const Grid& grid, const ClassicalCost& real_cost,
                                               const CostSummary& summary, Grouping grouping);
/// The summary of that cost. It makes no pass.
CostSummary summary_with_slack(const Grid& grid, const CostSummary& summary);

}  // namespace barrier_ot::detail
