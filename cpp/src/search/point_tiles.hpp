// Distances from one point to many.
#pragma once

#include <vector>

#include "barrier_ot/problem.hpp"
#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// Every distance is summed from differences of coordinates, so a cloud far from the origin loses
/// no digits. The result has the same bits as one from a tile. Otherwise a search could find the
/// same basic cell negative in every round.
double distance_between(Metric metric, const double* from, const double* to, Index dimension);

/// The least and the greatest of each coordinate. `points` has a column for each point.
std::pair<Vector, Vector> bounding_box(const Matrix& points);

/// Points in tiles, each of which holds one coordinate of all its points after another. The last
/// point is repeated to fill the last tile.
class PointTiles {
 public:
  static constexpr Index size = 16;  // Four vector registers of sums keep the multiplier busy.

  /// `points` has a column for each point.
  PointTiles(const Matrix& points, Metric metric);

  [[nodiscard]] Metric metric() const { return metric_; }
  [[nodiscard]] Index count() const { return entries_.cols(); }

  /// Writes the distances to the points of `length` tiles, from the tile `first` on.
  void distances(const double* from, Index first, Index length, double* out) const;

 private:
  Metric metric_;
  Index dimension_;
  Matrix entries_;  // It has a column for each tile.
};

}  // namespace barrier_ot::detail
