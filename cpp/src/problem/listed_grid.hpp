// Some cells of a tensor, in row-major order, for vectorised and threaded passes.
//
// It has the members of `Grid` that such a pass uses. A row here is a run of the list. A lift has
// no part that a whole row shares, so its inner sums have an entry for every cell.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "problem/grid.hpp"

namespace barrier_ot::detail {

class ListedGrid {
 public:
  ListedGrid(const Grid& whole, std::span<const std::int64_t> cells);
  /// This is for overlapping marginals, whose sets are the axes. It takes the flat coordinates of
  /// one cell after another, in the order of the first of them.
  ListedGrid(const Constraints& constraints, std::vector<std::int32_t> coordinates);

  [[nodiscard]] const Constraints& constraints() const { return constraints_; }
  [[nodiscard]] bool has_overlaps() const { return has_overlaps_; }
  [[nodiscard]] Index cells() const { return cells_; }
  [[nodiscard]] Index rows() const { return (cells_ + width() - 1) / width(); }
  /// Only the last row may be shorter than this.
  static constexpr Index width() { return 1024; }
  [[nodiscard]] Index length(Index row) const { return std::min(width(), cells_ - row * width()); }
  [[nodiscard]] Index parts() const { return parts_; }

  /// The flat coordinates of one cell after another.
  [[nodiscard]] std::span<const std::int32_t> coordinates() const { return coordinates_; }
  /// Returns action(coordinates of the cell). For two marginals their number is a constant.
  template <class Action>
  auto with_coordinates(Index cell, const Action& action) const {
    if (sites_ == 2) return action(std::span<const std::int32_t, 2>(&coordinates_[2 * cell], 2));
    return action(coordinates().subspan(sites_ * cell, sites_));
  }
  [[nodiscard]] double lift_at(const Vector& flat, Index cell) const {
    return with_coordinates(cell, [&](const auto& own) {
      double sum = flat[own[0]];
      for (const auto coordinate : own.subspan(1)) sum += flat[coordinate];
      return sum;
    });
  }
  void add_at(Index cell, double value, double* flat) const {
    with_coordinates(cell, [&](const auto& own) {
      for (const auto coordinate : own) flat[coordinate] += value;
    });
  }

  static double outer_sum(const Vector& /*flat*/, Index /*row*/) { return 0; }
  void inner_sums(const Vector& flat, Vector& out) const;
  /// The inner sums that go with a row.
  [[nodiscard]] Eigen::Map<const Vector> along(const Vector& inner, Index index) const {
    return row(inner, index);
  }
  /// The number of cells in the slice of each flat coordinate.
  [[nodiscard]] Vector slice_sizes() const {
    return marginals([](Index /*cell*/) { return 1.0; });
  }

  /// Runs visit(part, row) for each row.
  template <class Visit>
  void for_each_row(const Visit& visit) const {
    parallel_parts(parts_, [&](Index part) {
      for (Index row = rows() * part / parts_; row < rows() * (part + 1) / parts_; ++row) {
        checkpoint(operations_per_cell * real(length(row)));
        visit(part, row);
      }
    });
  }

  /// The marginals of the tensor whose entries are entry(cell).
  template <class Entry>
  [[nodiscard]] Vector marginals(const Entry& entry) const {
    Matrix sums = Matrix::Zero(constraints_.dimension(), parts_);
    for_each_row([&](Index part, Index row) {
      for (Index cell = row * width(); cell < row * width() + length(row); ++cell)
        add_at(cell, entry(cell), &sums(0, part));
    });
    return sums.rowwise().sum();
  }

  [[nodiscard]] Eigen::Map<Vector> row(Vector& array, Index index) const {
    return {array.data() + index * width(), length(index)};
  }
  [[nodiscard]] Eigen::Map<const Vector> row(const Vector& array, Index index) const {
    return {array.data() + index * width(), length(index)};
  }
  [[nodiscard]] Vector allocate_cells() const { return with_huge_pages(Vector(cells_)); }

  static constexpr double operations_per_cell = 60;  // A typical pass does this much work.

 private:
  const Constraints& constraints_;
  Index sites_;
  Index cells_;
  Index parts_;
  std::vector<std::int32_t> coordinates_;
  bool has_overlaps_ = false;
};

/// The counterpart of `MarginalSums`. It holds the entries until they are collected.
class ListedSums {
 public:
  explicit ListedSums(const ListedGrid& grid) : grid_(grid), entries_(grid.allocate_cells()) {}

  void clear() { entries_.setZero(); }
  double* across_rows(Index /*part*/, Index row) { return grid_.row(entries_, row).data(); }
  static void add_row_total(Index /*part*/, Index /*row*/, double /*total*/) {}
  void collect(Vector& marginals) const { marginals = grid_.marginals(entries_); }

 private:
  const ListedGrid& grid_;
  Vector entries_;
};

/// The places in the list of the cells in each slice. Those of flat coordinate c are `cells` from
/// starts[c] to starts[c + 1].
struct ListedSlices {
  explicit ListedSlices(const ListedGrid& grid);

  std::vector<Index> starts;
  std::vector<Index> cells;
};

}  // namespace barrier_ot::detail
