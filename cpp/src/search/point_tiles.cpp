#include "search/point_tiles.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

namespace barrier_ot::detail {
namespace {

/// Measures to `length` groups of `width` points.
template <Index width>
struct Measuring {
  const double* from;
  const double* to;
  Index dimension;
  Index length;
  double* out;

  template <bool fused, class Law>
  BARRIER_OT_INLINE void run(const Law& law) const {
    for (Index group = 0; group < length; ++group) {
      const auto found = law.lengths(
          metrics::Pairs<width, fused>{from, to + group * width * dimension, dimension});
      for (Index j = 0; j < width; ++j) out[group * width + j] = found[j];
    }
  }
};

struct MeasuringCells {
  const Matrix& from;
  const Matrix& to;
  Index first;
  std::span<const Index> offsets;
  double* out;

  template <bool fused, class Law>
  BARRIER_OT_INLINE void run(const Law& law) const {
    for (std::size_t i = 0; i < offsets.size(); ++i) {
      const Index cell = first + offsets[i];
      out[i] = law.lengths(metrics::Pairs<1, fused>{&from(0, cell / to.cols()),
                                                    &to(0, cell % to.cols()), from.rows()})[0];
    }
  }
};

struct Differentiating {
  metrics::Pairs<1, false> pair;
  double* gradient;

  template <bool fused, class Law>
  void run(const Law& law) const {
    law.tangents(pair, gradient);
  }
};

struct DifferentiatingTiles {
  static constexpr Index width = PointTiles::size;

  const PointTiles& points;
  const double* from;
  std::span<const std::int32_t> tiles;
  const double* masses;
  double factor;
  double* slopes;  // It has room for a tile, and so has `totals`.
  double* totals;
  double* sums;

  template <bool fused, class Law>
  BARRIER_OT_INLINE void run(const Law& law) const {
    const Index dimension = points.dimension();
    const double* own = masses;
    for (const Index tile : tiles) {
      law.tangents(metrics::Pairs<width, fused>{from, points.tile(tile), dimension}, slopes);
      for (Index at = 0; at < dimension * width; at += width) {
        BARRIER_OT_SIMD()
        for (Index j = 0; j < width; ++j) {
          const double pull = factor * own[j] * slopes[at + j];
          totals[at + j] += pull;
          sums[tile * dimension * width + at + j] += pull;
        }
      }
      own += width;
    }
  }
};

BARRIER_OT_VECTORIZED
void differentiate_tiles(Distance distance, const DifferentiatingTiles& kernel) {
  metrics::run(distance, kernel);
}

BARRIER_OT_VECTORIZED
void measure_tiles(Distance distance, const Measuring<PointTiles::size>& kernel) {
  metrics::run(distance, kernel);
}

BARRIER_OT_VECTORIZED
void measure_pair(Distance distance, const Measuring<1>& kernel) {
  metrics::run(distance, kernel);
}

BARRIER_OT_VECTORIZED
void measure_cells(Distance distance, const MeasuringCells& kernel) {
  metrics::run(distance, kernel);
}

BARRIER_OT_VECTORIZED
void widen(const double* point, Index length, double* low, double* high) {
  BARRIER_OT_SIMD()
  for (Index d = 0; d < length; ++d) {
    low[d] = point[d] < low[d] ? point[d] : low[d];
    high[d] = point[d] > high[d] ? point[d] : high[d];
  }
}

}  // namespace

void distances_at(Distance distance, const Matrix& from, const Matrix& to, Index first,
                  std::span<const Index> offsets, double* out) {
  measure_cells(distance, {from, to, first, offsets, out});
}

void distances_to_tiles(Distance distance, const double* from, const double* tiles, Index dimension,
                        Index length, double* out) {
  measure_tiles(distance, {from, tiles, dimension, length, out});
}

double distance_between(Distance distance, const double* from, const double* to, Index dimension) {
  double found = 0;
  measure_pair(distance, {from, to, dimension, 1, &found});
  return found;
}

void gradient_between(Distance distance, const double* from, const double* to, Index dimension,
                      double* gradient) {
  const auto differentiate = [&](const double* first, const double* second) {
    metrics::run_with<false>(distance, Differentiating{{first, second, dimension}, gradient});
  };
  const auto difference = as_matrix(to, dimension, 1) - as_matrix(from, dimension, 1);
  if (distance.metric != Metric::euclidean ||
      std::isnormal(machine_epsilon * difference.squaredNorm())) {
    differentiate(from, to);
    return;
  }
  // The square of this length overflows or underflows, but only its direction matters.
  Vector direction = difference;
  direction /= std::max(direction.cwiseAbs().maxCoeff(), std::numeric_limits<double>::min());
  differentiate(Vector::Zero(dimension).eval().data(), direction.data());
}

double operations_for(Distance distance, Index dimension) {
  constexpr double per_coordinate = 3;
  constexpr double per_series = 60;
  const Index series = distance.metric == Metric::minkowski   ? dimension + 1
                       : distance.metric == Metric::haversine ? 1
                                                              : 0;
  return per_coordinate * real(dimension) + per_series * real(series);
}

std::pair<Vector, Vector> bounding_box(const Matrix& points) {
  // Several points are taken as one, so that the loop is long enough for vector instructions.
  constexpr Index least_length = 32;
  const Index group = std::min(1 + (least_length - 1) / points.rows(), points.cols());
  Matrix low = points.rightCols(group);
  Matrix high = low;
  for (Index i = 0; i + group < points.cols(); i += group) {
    checkpoint_at(i / group, operations_per_move * real(low.size()));
    widen(&points(0, i), low.size(), low.data(), high.data());
  }
  return {low.rowwise().minCoeff(), high.rowwise().maxCoeff()};
}

double greatest_distance(Distance distance, const Vector& spread) {
  const double upwards = 1 + round_off_of(1);
  if (distance.metric == Metric::haversine)
    return upwards * 2 * std::asin(std::min(upwards * spread.norm() / 2, 1.0));
  const Vector origin = Vector::Zero(spread.size());
  const double across = distance_between(distance, origin.data(), spread.data(), spread.size());
  if (distance.metric == Metric::cosine) return std::min(across, upwards * 2);
  // Only the series of a power can round a longer difference to a shorter distance.
  return distance.metric == Metric::minkowski ? upwards * across : across;
}

PointTiles::PointTiles(const Matrix& points, Distance distance)
    : distance_(distance),
      dimension_(points.rows()),
      entries_(size * dimension_, (points.cols() + size - 1) / size) {
  for (Index index = 0; index < count(); ++index) {
    checkpoint_at(index, operations_per_move * real(entries_.rows()));
    std::array<const double*, size> lanes{};
    for (Index j = 0; j < size; ++j)
      lanes[j] = &points(0, std::min(index * size + j, points.cols() - 1));
    double* out = &entries_(0, index);
    for (Index d = 0; d < dimension_; ++d) {
      for (const double* point : lanes) *out++ = point[d];
    }
  }
}

void PointTiles::distances(const double* from, Index first, Index length, double* out) const {
  measure_tiles(distance_, {from, tile(first), dimension_, length, out});
}

void PointTiles::add_gradients(const double* from, std::span<const std::int32_t> tiles,
                               const double* masses, double factor, double* gradient,
                               double* sums) const {
  checkpoint(2 * operations_for(distance_, dimension_) * real(size * std::ssize(tiles)));
  Matrix work = Matrix::Zero(size, 2 * dimension_);
  differentiate_tiles(
      distance_, {*this, from, tiles, masses, factor, &work(0, dimension_), work.data(), sums});
  as_matrix(gradient, 1, dimension_) = -work.leftCols(dimension_).colwise().sum();
}

}  // namespace barrier_ot::detail
