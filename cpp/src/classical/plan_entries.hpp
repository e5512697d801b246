// Reads a classical plan whose entries are stored.
#pragma once

#include <cstdint>
#include <span>

#include "problem/axes.hpp"

namespace barrier_ot::detail {

/// A dense plan, or the masses of some cells.
struct PlanEntries {
  std::span<const double> masses;
  std::span<const std::int64_t> cells;      ///< It is empty for a dense plan.
  std::span<const std::int64_t> indices{};  ///< It may replace `cells`, as in a `Result`.

  [[nodiscard]] bool is_dense() const { return masses.size() != cells.size() && indices.empty(); }
};

/// Finds the indices of a plan's entries. It refuses a dense plan that does not have these sizes.
class EntryIndices {
 public:
  EntryIndices(PlanEntries plan, const std::vector<Index>& sizes);

  [[nodiscard]] Index operator()(Index entry, Index axis) const {
    if (!plan_.indices.empty()) return plan_.indices[entry * sites_ + axis];
    return axes_[axis].digit(plan_.cells.empty() ? entry : plan_.cells[entry]);
  }

 private:
  PlanEntries plan_;
  Index sites_;
  std::vector<Axis> axes_;
};

/// The marginal on some distinct axes, as a row-major array.
std::vector<double> marginal_of_entries(PlanEntries plan, const std::vector<Index>& sizes,
                                        std::span<const Index> axes);

/// The dense plan of this many cells that has these masses on its listed cells.
std::vector<double> scatter_plan(PlanEntries plan, Index cells);

/// For each index of axis `given`, the mean of each column of `values`, whose rows go with axis
/// `of`. An index that sends no mass gets NaN.
Matrix conditional_means(PlanEntries plan, const std::vector<Index>& sizes, const Matrix& values,
                         Index of, Index given);

/// Refuses axes or values that do not fit a plan of these sizes.
void check_conditioning(const std::vector<Index>& sizes, const Matrix& values, Index of,
                        Index given);

}  // namespace barrier_ot::detail
