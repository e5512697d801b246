// The working set's cells, grouped by their index on one axis.
#pragma once

#include <cassert>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "problem/grid.hpp"

namespace barrier_ot::detail {

/// An index's options are numbered from 0 in the order that they were added.
class CellsByIndex {
 public:
  struct Option {
    Index cell;
    double cost;
  };

  CellsByIndex(const Grid& grid, Index axis)
      : grid_(grid),
        axis_(axis),
        others_(grid.constraints().sites() - 1),
        starts_(grid.axis(axis).size + 1) {}

  /// The new option is visible only after `regroup`.
  void add(Option option) { options_.push_back(option); }

  void regroup() {
    if (starts_.back() == std::ssize(options_)) return;
    std::vector<Index> owners(options_.size());
    std::ranges::fill(starts_, 0);
    for (Index i = 0; i < std::ssize(options_); ++i) {
      owners[i] = grid_.axis(axis_).digit(options_[i].cell);
      ++starts_[owners[i]];
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    std::vector<Option> grouped(options_.size());
    for (Index i = std::ssize(options_) - 1; i >= 0; --i)
      grouped[--starts_[owners[i]]] = options_[i];
    options_ = std::move(grouped);
    coordinates_.clear();
    for (const Option& option : options_) {
      for (Index k = 0; k <= others_; ++k) {
        if (k != axis_)
          coordinates_.push_back(static_cast<std::int32_t>(grid_.coordinate(option.cell, k)));
      }
    }
  }

  [[nodiscard]] std::span<const Option> of(Index index) const {
    assert(starts_.back() == std::ssize(options_));
    return std::span(options_).subspan(starts_[index], starts_[index + 1] - starts_[index]);
  }

  /// The option's coordinates on the other axes.
  [[nodiscard]] std::span<const std::int32_t> coordinates(Index index, Index option) const {
    return std::span(coordinates_).subspan((starts_[index] + option) * others_, others_);
  }

  /// The index's potential that would make an option tight, given those of the other axes.
  [[nodiscard]] double tight_potential(Index index, Index option, const Vector& others) const {
    double potential = of(index)[option].cost;
    for (const auto coordinate : coordinates(index, option)) potential -= others[coordinate];
    return potential;
  }

 private:
  const Grid& grid_;
  Index axis_;
  Index others_;
  std::vector<Option> options_;
  std::vector<Index> starts_;
  std::vector<std::int32_t> coordinates_;
};

}  // namespace barrier_ot::detail
