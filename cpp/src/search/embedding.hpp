// Turns the caller's points into the coordinates that the metrics measure.
//
// For the cosine distance they are unit vectors. For the haversine distance they are points of a
// unit sphere that touches the origin at the first point of the first cloud, so that places in one
// town keep as many digits as places all over the globe. The other metrics take points as they are.
#pragma once

#include "search/metrics.hpp"

namespace barrier_ot::detail {

/// The simplest description of a metric. On a line, for example, every norm is the same.
Distance distance_of(Metric metric, double power, Index dimension);

class Embedding {
 public:
  explicit Embedding(const PointClouds& points) : points_(points) {}

  [[nodiscard]] Distance distance() const {
    return distance_of(points_.metric, points_.p, points_.dimension);
  }
  /// It has a column for each point.
  [[nodiscard]] Matrix cloud(Index k) const;
  /// Turns gradients in the columns of `cloud(k)` into gradients in the caller's coordinates.
  [[nodiscard]] Matrix pull_back(Index k, Matrix gradients) const;

 private:
  [[nodiscard]] Eigen::Map<const Matrix> given(Index k) const;

  const PointClouds& points_;
};

}  // namespace barrier_ot::detail
