// Distances from one point to many.
//
// Every distance is summed from differences of coordinates, so a cloud far from the origin loses no
// digits. All come from one compiled loop. A second loop might round them differently, and a search
// would then price a basic cell as negative for ever.
#pragma once

#include <array>

#include "barrier_ot/problem.hpp"
#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// Points in tiles, each of which holds one coordinate of all its points after another. The last
/// point is repeated to fill the last tile.
class PointTiles {
 public:
  static constexpr Index size = 16;  // Four vector registers of sums keep the multiplier busy.

  /// `points` has a column for each.
  PointTiles(const Matrix& points, Metric metric);

  [[nodiscard]] Metric metric() const { return metric_; }
  [[nodiscard]] Index count() const { return entries_.cols(); }

  /// Writes the distances to the points of `length` tiles, from the tile `first` on.
  void distances(const double* from, Index first, Index length, double* out) const;
  /// The distances to the points of one tile.
  [[nodiscard]] std::array<double, size> distances(const double* from, Index tile) const;

 private:
  Metric metric_;
  Index dimension_;
  Matrix entries_;  // A column for each tile.
};

}  // namespace barrier_ot::detail
