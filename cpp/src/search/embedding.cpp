#include "search/embedding.hpp"

#include <cmath>

namespace barrier_ot::detail {
namespace {

/// A place on the globe, seen from another that serves as the origin.
class Place {
 public:
  Place(const double* origin, const double* own)
      : origin_(origin[0]),
        latitude_(own[0]),
        northwards_(own[0] - origin[0]),
        eastwards_(own[1] - origin[1]) {}

  /// East, north and down. No term is much larger than the distance from the origin.
  [[nodiscard]] Eigen::Vector3d position() const {
    const double turn = std::cos(latitude_) * versine(eastwards_);
    return {std::cos(latitude_) * std::sin(eastwards_),
            std::sin(northwards_) + std::sin(origin_) * turn,
            versine(northwards_) + std::cos(origin_) * turn};
  }

  /// The gradient in the latitude and the longitude, given that in the position.
  [[nodiscard]] Eigen::Vector2d pull_back(const Eigen::Vector3d& gradient) const {
    const double in_turn = gradient[1] * std::sin(origin_) + gradient[2] * std::cos(origin_);
    const double along_meridian =
        gradient[1] * std::cos(northwards_) + gradient[2] * std::sin(northwards_);
    const double in_radius = gradient[0] * std::sin(eastwards_) + in_turn * versine(eastwards_);
    return {along_meridian - std::sin(latitude_) * in_radius,
            std::cos(latitude_) *
                (gradient[0] * std::cos(eastwards_) + in_turn * std::sin(eastwards_))};
  }

 private:
  /// 1 - cos(angle), without the cancellation.
  static double versine(double angle) { return 2 * std::sin(angle / 2) * std::sin(angle / 2); }

  double origin_;  // The origin's latitude.
  double latitude_;
  double northwards_;
  double eastwards_;
};

constexpr double operations_per_place = 200;

}  // namespace

Distance distance_of(Metric metric, double power, Index dimension) {
  const bool is_minkowski = metric == Metric::minkowski;
  const bool is_norm = is_minkowski || metric == Metric::euclidean || metric == Metric::chebyshev;
  if ((is_norm && dimension == 1) || (is_minkowski && power == 1)) return {Metric::cityblock};
  if (is_minkowski && power == 2) return {Metric::euclidean};
  if (is_minkowski && power == infinity) return {Metric::chebyshev};
  return {metric, power};
}

Eigen::Map<const Matrix> Embedding::given(Index k) const {
  const auto entries = points_.clouds[k];
  return as_matrix(entries.data(), points_.dimension, std::ssize(entries) / points_.dimension);
}

Matrix Embedding::cloud(Index k) const {
  const auto points = given(k);
  if (points_.metric == Metric::haversine) {
    Matrix positions(3, points.cols());
    for (Index i = 0; i < points.cols(); ++i) {
      checkpoint_at(i, operations_per_place);
      positions.col(i) = Place(given(0).data(), points.col(i).data()).position();
    }
    return positions;
  }
  Matrix embedded = points;
  for (Index i = 0; points_.metric == Metric::cosine && i < points.cols(); ++i) {
    checkpoint_at(i, operations_per_move * real(points.rows()));
    embedded.col(i) /= points.col(i).cwiseAbs().maxCoeff();  // Now no square overflows.
    embedded.col(i).normalize();
  }
  return embedded;
}

Matrix Embedding::pull_back(Index k, Matrix gradients) const {
  const auto points = given(k);
  if (points_.metric == Metric::haversine) {
    Matrix pulled(2, points.cols());
    for (Index i = 0; i < points.cols(); ++i)
      pulled.col(i) = Place(given(0).data(), points.col(i).data()).pull_back(gradients.col(i));
    return pulled;
  }
  if (points_.metric != Metric::cosine) return gradients;
  const Matrix directions = cloud(k);
  for (Index i = 0; i < points.cols(); ++i) {
    gradients.col(i) -= gradients.col(i).dot(directions.col(i)) * directions.col(i);
    gradients.col(i) /= points.col(i).dot(directions.col(i));
  }
  return gradients;
}

}  // namespace barrier_ot::detail
