// Distances from one point to many.
#pragma once

#include <cstdint>
#include <utility>

#include "search/metrics.hpp"

namespace barrier_ot::detail {

/// The result has the same bits as one from a tile.
double distance_between(Distance distance, const double* from, const double* to, Index dimension);

/// Writes entries of the row-major matrix of distances between the columns of `from` and those of
/// `to`. Their positions are `first` plus the offsets.
void distances_at(Distance distance, const Matrix& from, const Matrix& to, Index first,
                  std::span<const Index> offsets, double* out);

/// Writes the distances to the points of `length` consecutive tiles, laid out as in `PointTiles`.
void distances_to_tiles(Distance distance, const double* from, const double* tiles, Index dimension,
                        Index length, double* out);

/// Writes the gradient of a distance in `to`. The gradient in `from` is its negative.
void gradient_between(Distance distance, const double* from, const double* to, Index dimension,
                      double* gradient);

/// About how many operations one distance takes.
double operations_for(Distance distance, Index dimension);

/// The least and the greatest of each coordinate. `points` has a column for each point.
std::pair<Vector, Vector> bounding_box(const Matrix& points);

/// An upper bound on the distance between points whose coordinates differ by at most `spread`.
double greatest_distance(Distance distance, const Vector& spread);

/// Points in tiles, each of which holds one coordinate of all its points after another. The last
/// point is repeated to fill the last tile.
class PointTiles {
 public:
  static constexpr Index size = 16;  // Four vector registers of sums keep the multiplier busy.

  /// `points` has a column for each point.
  PointTiles(const Matrix& points, Distance distance);

  [[nodiscard]] Distance distance() const { return distance_; }
  [[nodiscard]] Index dimension() const { return dimension_; }
  [[nodiscard]] Index count() const { return entries_.cols(); }
  [[nodiscard]] const double* tile(Index index) const { return &entries_(0, index); }

  /// Writes the distances to the points of `length` tiles, from the tile `first` on.
  void distances(const double* from, Index first, Index length, double* out) const;
  /// Differentiates a weighted sum of the distances to some tiles. Each has 16 `masses`, which are
  /// multiplied by `factor`. It writes the gradient in `from`, and adds those in the tiles' points
  /// to `sums`, which is laid out like all the tiles.
  void add_gradients(const double* from, std::span<const std::int32_t> tiles, const double* masses,
                     double factor, double* gradient, double* sums) const;

 private:
  Distance distance_;
  Index dimension_;
  Matrix entries_;  // It has a column for each tile.
};

}  // namespace barrier_ot::detail
