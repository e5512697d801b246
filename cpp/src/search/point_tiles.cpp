#include "search/point_tiles.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index tile_size = PointTiles::size;

/// Sums over the coordinates for `width` points, whose coordinates lie `width` apart.
template <Index width>
BARRIER_OT_INLINE std::array<double, width> measure(Metric metric, const double* from,
                                                    const double* to, Index dimension) {
  std::array<double, width> sums{};
  if (metric == Metric::cityblock) {
    for (Index d = 0; d < dimension; ++d, to += width) {
      BARRIER_OT_SIMD()
      for (Index j = 0; j < width; ++j) sums[j] += std::abs(to[j] - from[d]);
    }
  } else if (has_fused_multiply_add()) {
    for (Index d = 0; d < dimension; ++d, to += width) {
      BARRIER_OT_SIMD()
      for (Index j = 0; j < width; ++j)
        sums[j] = std::fma(to[j] - from[d], to[j] - from[d], sums[j]);
    }
  } else {
    for (Index d = 0; d < dimension; ++d, to += width) {
      BARRIER_OT_SIMD()
      for (Index j = 0; j < width; ++j) sums[j] += (to[j] - from[d]) * (to[j] - from[d]);
    }
  }
  if (metric == Metric::euclidean) {
    BARRIER_OT_SIMD()
    for (Index j = 0; j < width; ++j) sums[j] = std::sqrt(sums[j]);
  }
  return sums;
}

BARRIER_OT_VECTORIZED
void measure_tiles(Metric metric, const double* from, const double* tiles, Index dimension,
                   Index length, double* out) {
  for (Index tile = 0; tile < length; ++tile, tiles += tile_size * dimension, out += tile_size)
    std::ranges::copy(measure<tile_size>(metric, from, tiles, dimension), out);
}

BARRIER_OT_VECTORIZED
double measure_pair(Metric metric, const double* from, const double* to, Index dimension) {
  return measure<1>(metric, from, to, dimension)[0];
}

}  // namespace

double distance_between(Metric metric, const double* from, const double* to, Index dimension) {
  return measure_pair(metric, from, to, dimension);
}

std::pair<Vector, Vector> bounding_box(const Matrix& points) {
  Vector low = points.col(0);
  Vector high = low;
  for (Index i = 1; i < points.cols(); ++i) {
    checkpoint_at(i, operations_per_move * real(points.rows()));
    low = low.cwiseMin(points.col(i));
    high = high.cwiseMax(points.col(i));
  }
  return {std::move(low), std::move(high)};
}

PointTiles::PointTiles(const Matrix& points, Metric metric)
    : metric_(metric),
      dimension_(points.rows()),
      entries_(size * dimension_, (points.cols() + size - 1) / size) {
  for (Index i = 0; i < count() * size; ++i) {
    checkpoint_at(i, operations_per_move * real(dimension_));
    for (Index d = 0; d < dimension_; ++d) {
      entries_(d * size + i % size, i / size) = points(d, std::min(i, points.cols() - 1));
    }
  }
}

void PointTiles::distances(const double* from, Index first, Index length, double* out) const {
  measure_tiles(metric_, from, &entries_(0, first), dimension_, length, out);
}

}  // namespace barrier_ot::detail
