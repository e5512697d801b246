#include "costs/point_tiles.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index tile_size = PointTiles::size;

BARRIER_OT_VECTORIZED
void measure_tiles(Metric metric, const double* from, const double* tiles, Index dimension,
                   Index length, double* out) {
  for (Index tile = 0; tile < length; ++tile, out += tile_size) {
    std::array<double, tile_size> sums{};
    if (metric == Metric::cityblock) {
      for (Index d = 0; d < dimension; ++d, tiles += tile_size) {
        BARRIER_OT_SIMD()
        for (Index j = 0; j < tile_size; ++j) sums[j] += std::abs(tiles[j] - from[d]);
      }
    } else {
      for (Index d = 0; d < dimension; ++d, tiles += tile_size) {
        BARRIER_OT_SIMD()
        for (Index j = 0; j < tile_size; ++j) {
          const double difference = tiles[j] - from[d];
          sums[j] += difference * difference;
        }
      }
    }
    if (metric == Metric::euclidean) {
      BARRIER_OT_SIMD()
      for (Index j = 0; j < tile_size; ++j) sums[j] = std::sqrt(sums[j]);
    }
    std::ranges::copy(sums, out);
  }
}

}  // namespace

PointTiles::PointTiles(const Matrix& points, Metric metric)
    : metric_(metric),
      dimension_(points.rows()),
      entries_(size * dimension_, (points.cols() + size - 1) / size) {
  for (Index i = 0; i < count() * size; ++i) {
    for (Index d = 0; d < dimension_; ++d) {
      entries_(d * size + i % size, i / size) = points(d, std::min(i, points.cols() - 1));
    }
  }
}

void PointTiles::distances(const double* from, Index first, Index length, double* out) const {
  measure_tiles(metric_, from, &entries_(0, first), dimension_, length, out);
}

std::array<double, PointTiles::size> PointTiles::distances(const double* from, Index tile) const {
  std::array<double, size> found{};
  distances(from, tile, 1, found.data());
  return found;
}

}  // namespace barrier_ot::detail
