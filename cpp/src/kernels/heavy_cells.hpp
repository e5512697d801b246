// Collects the cells of a coupling that matter to its Newton matrix.
#pragma once

#include <algorithm>
#include <vector>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// Threads may share it if each row has one owner.
class HeavyCells {
 public:
  struct Cell {
    Index column;
    double mass;
  };

  /// It keeps the cells that have this share of the mass of their row or of their column.
  HeavyCells(Vector row_masses, Vector column_masses, double share)
      : row_masses_(std::move(row_masses)),
        column_masses_(std::move(column_masses)),
        share_(share),
        rows_(row_masses_.size()) {}

  /// `probability` is the cell's share of its row.
  void offer(Index row, Index column, double probability) {
    const double mass = row_masses_[row] * probability;
    if (mass > share_ * std::min(row_masses_[row], column_masses_[column]) &&
        std::ssize(rows_[row]) <= longest_row)
      rows_[row].push_back({column, mass});
  }

  [[nodiscard]] const std::vector<std::vector<Cell>>& rows() const { return rows_; }
  /// Whether no row had too many cells to keep.
  [[nodiscard]] bool is_complete() const {
    return std::ranges::all_of(rows_,
                               [](const auto& row) { return std::ssize(row) <= longest_row; });
  }

 private:
  static constexpr Index longest_row = 400;  // A plan that is spread wider needs no such matrix.

  Vector row_masses_;
  Vector column_masses_;
  double share_;
  std::vector<std::vector<Cell>> rows_;
};

}  // namespace barrier_ot::detail
