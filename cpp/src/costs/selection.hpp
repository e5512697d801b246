// A smaller tensor, made of some indices of each axis of a whole one.
#pragma once

#include <span>
#include <vector>

#include "problem/grid.hpp"

namespace barrier_ot::detail {

class Selection {
 public:
  /// Keeps the indices at which the flat `weights` are positive, and gives them those weights.
  /// Each axis keeps its requirement.
  /// `order` lists the whole tensor's axes in the order that they get here.
  Selection(const Grid& whole, const Vector& weights, std::span<const Index> order);
  /// This one keeps the axes in their order.
  Selection(const Grid& whole, const Vector& weights);
  Selection(const Selection&) = delete;  // Its grid refers to its constraints.
  Selection& operator=(const Selection&) = delete;

  [[nodiscard]] const Grid& grid() const { return grid_; }
  /// The whole tensor's flat coordinate for each of ours.
  [[nodiscard]] const std::vector<Index>& places() const { return places_; }
  [[nodiscard]] Index axis_in_whole(Index axis) const { return order_[axis]; }
  /// The indices that one of our axes has on its axis of the whole tensor.
  [[nodiscard]] std::span<const Index> indices(Index axis) const {
    return std::span(indices_).subspan(constraints_.offset(axis), constraints_.size(axis));
  }

  [[nodiscard]] Index cell_in_whole(Index cell) const;
  /// In the whole tensor, a row's cells are its first one plus the offsets.
  [[nodiscard]] Index first_cell(Index row) const {
    return static_cast<Index>(grid_.outer_sum(steps_, row));
  }
  [[nodiscard]] const std::vector<Index>& offsets() const { return offsets_; }

  /// Whether it keeps every index, and the order of the axes.
  [[nodiscard]] bool is_whole() const { return is_whole_; }

  /// Writes the cells times the factor to the whole tensor, and returns their marginals here. If
  /// the selection is whole, the two arrays may be the same.
  Vector scatter(const Eigen::Map<Vector>& selected, double factor, double* whole) const;

 private:
  Constraints select(const Grid& whole, const Vector& weights, std::span<const Index> order);

  const Grid& whole_;
  std::vector<Index> order_;
  std::vector<Index> places_;
  std::vector<Index> indices_;
  Vector steps_;  // For each of our coordinates, its index times the stride of its whole axis.
  Constraints constraints_;
  Grid grid_;
  bool is_whole_;
  std::vector<Index> offsets_;
  bool has_whole_rows_ = true;  // Whether the offsets are 0, 1, 2 and so on.
};

}  // namespace barrier_ot::detail
