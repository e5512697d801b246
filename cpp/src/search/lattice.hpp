// A product of axes, whose points are numbered in row-major order. A point's number is its place.
#pragma once

#include <span>
#include <vector>

#include "search/metrics.hpp"

namespace barrier_ot::detail {

inline bool is_sum_over_axes(Distance distance) {
  return distance.metric == Metric::sqeuclidean || distance.metric == Metric::cityblock;
}

class Lattice {
 public:
  /// `axes` has the coordinates along each axis, which are evenly spaced and increasing.
  explicit Lattice(std::vector<Vector> axes);

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] Index dimension() const { return std::ssize(axes_); }
  [[nodiscard]] const std::vector<Vector>& axes() const { return axes_; }
  /// It has a column for each place.
  [[nodiscard]] Matrix points() const;

  /// For each place x, the least of distance(x, y) - v(y), and the place y that gives it.
  struct Minima {
    Vector values;
    std::vector<Index> places;
  };
  /// The distance must be a sum over the axes, which are then searched one after another. There is
  /// a potential for each place, and one of -inf hides its place.
  [[nodiscard]] Minima search(Distance distance, Vector potentials) const;

  /// The place and those that are at most `reach` steps from it along every axis.
  void find_neighbours(Index place, Index reach, std::vector<Index>& found) const;

  /// The number of places along each axis in a block. Each call doubles the shortest side, and
  /// returns false if the block is already the whole lattice.
  bool grow(std::vector<Index>& block) const;
  /// The first place of the block that holds this one.
  [[nodiscard]] Index corner(Index place, const std::vector<Index>& block) const;

 private:
  std::vector<Vector> axes_;
  std::vector<Index> strides_;
  Index size_ = 1;
};

}  // namespace barrier_ot::detail
