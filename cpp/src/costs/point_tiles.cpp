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

// It is compiled like the tiles' loop, so that both round alike where multiplication is fused.
BARRIER_OT_VECTORIZED
double measure_pair(Metric metric, const double* from, const double* to, Index dimension) {
  double sum = 0;
  for (Index d = 0; d < dimension; ++d) {
    const double difference = to[d] - from[d];
    sum = metric == Metric::cityblock ? sum + std::abs(difference) : sum + difference * difference;
  }
  return metric == Metric::euclidean ? std::sqrt(sum) : sum;
}

}  // namespace

double distance_between(Metric metric, const double* from, const double* to, Index dimension) {
  return measure_pair(metric, from, to, dimension);
}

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

}  // namespace barrier_ot::detail
