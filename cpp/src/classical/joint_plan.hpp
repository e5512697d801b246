// A sparse plan that is built up axis by axis. Each of its cells is held as an index on each axis.
#pragma once

#include <span>
#include <vector>

#include "problem/job.hpp"
#include "simplex/simplex.hpp"

namespace barrier_ot::detail {

class JointPlan {
 public:
  /// It starts as one cell of unit mass, with no axis placed.
  explicit JointPlan(const Constraints& all)
      : all_(&all), indices_(all.sites(), unplaced), masses_{1} {}
  /// This constructor takes a whole plan, so every axis is placed.
  JointPlan(const Grid& grid, std::span<const Shipment> plan);

  [[nodiscard]] Index cells() const { return std::ssize(masses_); }
  [[nodiscard]] const std::vector<double>& masses() const { return masses_; }
  [[nodiscard]] Index index(Index cell, Index axis) const {
    return indices_[cell * all_->sites() + axis];
  }
  [[nodiscard]] bool is_placed(Index axis) const {
    return cells() > 0 && index(0, axis) != unplaced;
  }

  /// Adds a plan on these axes, of which at most one is placed already. On each index of that axis,
  /// the north-west corner rule joins the cells of the two plans. So two vertices give a vertex.
  void glue(std::span<const Index> axes, const SparsePlan& added);
  /// Adds an axis with its target as its marginal, in the same way.
  void glue_target(Index axis);

  /// Sums the plan over an axis, which is then not placed.
  void remove(Index axis);
  /// Places an axis, given the coupling of the cells with its indices.
  void place(Index axis, const SparsePlan& coupling);

  /// Every axis must be placed. The cells are in order.
  [[nodiscard]] std::vector<Shipment> shipments(const Grid& grid) const;

 private:
  static constexpr Index unplaced = -1;

  [[nodiscard]] std::span<const Index> row(Index cell) const {
    return std::span(indices_).subspan(cell * all_->sites(), all_->sites());
  }
  /// Appends a copy of a cell, and returns its number.
  Index copy(Index cell);
  /// Joins some cells with some entries of another plan. It calls assign(cell, entry) for each
  /// piece, and makes a new cell for each piece of a cell after its first.
  void join(std::span<const Index> own, std::span<const Index> entries,
            std::span<const double> masses, FunctionRef<void(Index, Index)> assign);
  void drop_empty_cells();

  const Constraints* all_;
  std::vector<Index> indices_;
  std::vector<double> masses_;
};

}  // namespace barrier_ot::detail
