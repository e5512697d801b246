#include "search/point_tree.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace barrier_ot::detail {
namespace {

constexpr double steepest_rise =
    8;  // A plane may rise along one side of a box by this many times the range of the potentials.

}  // namespace

PointTree::PointTree(const Matrix& points, Metric metric)
    : points_(arrange(points)), tiles_(points_.transpose(), metric) {}

Matrix PointTree::arrange(const Matrix& points) {
  order_.resize(points.cols());
  std::iota(order_.begin(), order_.end(), 0);
  split(points, 0, points.cols());
  return points(Eigen::all, order_).transpose();
}

void PointTree::split(const Matrix& points, Index begin, Index end) {
  const Index box = std::ssize(boxes_);
  boxes_.push_back({begin, end, 0});
  checkpoint(operations_per_move * real((end - begin) * points.rows()));
  Index widest = 0;
  for (Index d = 0; d < points.rows(); ++d) {
    double low = infinity;
    double high = -infinity;
    for (Index i = begin; i < end; ++i) {
      low = std::min(low, points(d, order_[i]));
      high = std::max(high, points(d, order_[i]));
    }
    extents_.insert(extents_.end(), {low, high - low});
    if (high - low > extents_[2 * (box * points.rows() + widest) + 1]) widest = d;
  }
  const Index tiles = (end - begin + PointTiles::size - 1) / PointTiles::size;
  if (tiles == 1) return;
  const Index middle = begin + tiles / 2 * PointTiles::size;
  std::nth_element(order_.begin() + begin, order_.begin() + middle, order_.begin() + end,
                   [&](Index a, Index b) { return points(widest, a) < points(widest, b); });
  split(points, begin, middle);
  boxes_[box].second_half = std::ssize(boxes_);
  split(points, middle, end);
}

PointTree::Planes PointTree::cover(const Eigen::Ref<const Vector>& potentials) const {
  const Index count = std::ssize(boxes_);
  Planes planes{potentials(order_), Matrix::Zero(points_.cols(), count), Vector(count),
                Vector(count)};
  Vector residuals(points_.rows());
  for (Index box = 0; box < count; ++box) {
    fit_plane(box, planes, residuals);
    if (boxes_[box].second_half == 0) continue;
    planes.slopes.col(box + 1) = planes.slopes.col(box);
    planes.slopes.col(boxes_[box].second_half) = planes.slopes.col(box);
  }
  return planes;
}

// Any slope gives a valid bound. So one sweep of least squares is enough, starting from the slope
// of the enclosing box.
void PointTree::fit_plane(Index box, Planes& planes, Vector& residuals) const {
  const Index begin = boxes_[box].begin;
  const Index length = boxes_[box].end - begin;
  checkpoint(operations_per_move * real(length * points_.cols()));
  const double* extents = &extents_[2 * box * points_.cols()];
  const auto offsets = [&](Index d) {
    return points_.col(d).segment(begin, length).array() - extents[2 * d];
  };
  auto slopes = planes.slopes.col(box);
  auto left = residuals.head(length).array();
  left = planes.potentials.segment(begin, length);
  planes.highest[box] = planes.heights[box] = left.maxCoeff();
  if (planes.highest[box] == -infinity) return;
  for (Index d = 0; d < slopes.size(); ++d) left -= slopes[d] * offsets(d);

  const auto shown = left > -infinity;
  const double count = real(shown.count());
  // A plane that rises by much more than the potentials do has been fitted to round-off.
  const double lowest =
      shown.select(planes.potentials.segment(begin, length).array(), infinity).minCoeff();
  const double steepest = steepest_rise * (planes.highest[box] - lowest);
  double rise = 0;
  for (Index d = 0; d < slopes.size(); ++d) {
    const double mean = shown.select(offsets(d), 0).sum() / count;
    const double level = shown.select(left, 0).sum() / count;
    const double change = shown.select((offsets(d) - mean) * (left - level), 0).sum() /
                          shown.select((offsets(d) - mean).square(), 0).sum();
    const double slope =
        std::abs(slopes[d] + change) * extents[2 * d + 1] < steepest ? slopes[d] + change : 0;
    left -= (slope - slopes[d]) * offsets(d);
    rise += (std::abs(slope) + std::abs(slopes[d])) * extents[2 * d + 1];
    slopes[d] = slope;
  }
  planes.heights[box] = left.maxCoeff() + round_off_of(std::abs(left.maxCoeff()) + rise);
}

double PointTree::bound(const double* from, const Planes& planes, Index box) const {
  const Index dimension = points_.cols();
  const double* extents = &extents_[2 * box * dimension];
  const double* slopes = &planes.slopes(0, box);
  const Metric metric = tiles_.metric();
  // Along each coordinate, a point of the box lies at `corner` plus an offset from 0 to `width`.
  double distance = 0;
  double plane = planes.heights[box];
  const double shrink = 1 - round_off_of(1);
  if (metric != Metric::euclidean) {
    for (Index d = 0; d < dimension; ++d) {
      const double corner = extents[2 * d] - from[d];
      const double width = extents[2 * d + 1];
      const bool squared = metric == Metric::sqeuclidean;
      const double free = squared                    ? slopes[d] / 2 - corner
                          : std::abs(slopes[d]) <= 1 ? -corner
                                                     : slopes[d] * width;
      const double offset = std::min(std::max(free, 0.0), width);
      distance += squared ? (corner + offset) * (corner + offset) : std::abs(corner + offset);
      plane += slopes[d] * offset;
    }
    return shrink * distance - plane;
  }
  // A distance is at least its component along any direction, such as that of the box's centre.
  // Close to the box that bound is weak, and the nearest point with the greatest potential gives a
  // better one.
  double to_centre = 0;
  double nearest = 0;
  for (Index d = 0; d < dimension; ++d) {
    const double half = extents[2 * d + 1] / 2;
    const double centre = extents[2 * d] - from[d] + half;
    const double outside = std::max(std::abs(centre) - half, 0.0);
    to_centre += centre * centre;
    nearest += outside * outside;
  }
  const double level = shrink * std::sqrt(nearest) - planes.highest[box];
  if (!(nearest > 0)) return level;
  to_centre = std::sqrt(to_centre);
  for (Index d = 0; d < dimension; ++d) {
    const double half = extents[2 * d + 1] / 2;
    const double direction = (extents[2 * d] - from[d] + half) / to_centre;
    plane += slopes[d] * half + std::abs(direction - slopes[d]) * half;
  }
  return std::max(level, shrink * to_centre - plane);
}

}  // namespace barrier_ot::detail
