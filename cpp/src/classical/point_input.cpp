#include "classical/point_input.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "costs/unstored.hpp"
#include "runtime/message.hpp"
#include "search/embedding.hpp"
#include "search/point_tiles.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double largest_distance = 1e290;  // Sums over the pairs must not overflow.
// The differences of coordinates between 2^-400 and 2^400 have squares that are normal numbers.
constexpr int largest_safe_exponent = 400;
// A pole in single precision lies a little beyond the true one.
constexpr double largest_latitude = std::numbers::pi / 2 + 1e-6;

/// The least and the greatest absolute value among some numbers, leaving out zeros.
struct Sizes {
  double least = 1;
  double greatest = 0;  ///< It is infinite if there is a NaN.
};

BARRIER_OT_VECTORIZED
Sizes widen_sizes(Sizes sizes, const double* numbers, Index count) {
  double least = sizes.least;
  double greatest = sizes.greatest;
  BARRIER_OT_SIMD(reduction(min : least) reduction(max : greatest) simdlen(16))
  for (Index i = 0; i < count; ++i) {
    const double size = std::abs(numbers[i]) < infinity ? std::abs(numbers[i]) : infinity;
    const double positive = size > 0 ? size : 1;
    least = positive < least ? positive : least;
    greatest = size > greatest ? size : greatest;
  }
  return {least, greatest};
}

void check_metric(Metric metric, double power, Index dimension) {
  if (dimension < 1 || metric > Metric::haversine)
    refuse(cost_argument, ": points need a dimension of at least 1, and one of the metrics");
  if (metric == Metric::haversine && dimension != 2) {
    refuse(cost_argument, ": found points of dimension ", dimension,
           ", but the haversine distance needs a latitude and a longitude");
  }
  if (metric != Metric::minkowski) return;
  if (!(power > 0)) refuse(cost_argument, ": found p = ", power, ", but it must be positive");
  if (!(std::pow(real(dimension), 1 / power) < largest_distance))
    refuse(cost_argument, ": found p = ", power, ", which is so small that distances overflow");
}

void check_cloud(const PointClouds& points, Index k, Sizes& sizes) {
  const auto given = points.clouds[k];
  const auto cloud =
      as_matrix(given.data(), points.dimension, std::ssize(given) / points.dimension);
  sizes = widen_sizes(sizes, given.data(), std::ssize(given));
  if (sizes.greatest == infinity) {
    const auto bad = std::ranges::find_if(given, [](double x) { return !std::isfinite(x); });
    refuse(cost_argument, ": found ", *bad, " in point ", (bad - given.begin()) / points.dimension,
           " of cloud ", k, ", but coordinates must be finite, with no NaN");
  }
  if (points.metric != Metric::cosine && points.metric != Metric::haversine) return;
  for (Index i = 0; i < cloud.cols(); ++i) {
    if (points.metric == Metric::cosine && cloud.col(i).isZero(0)) {
      refuse(cost_argument, ": point ", i, " of cloud ", k,
             " is zero, so it has no direction for the cosine distance; leave it out");
    }
    if (points.metric == Metric::haversine && std::abs(cloud(0, i)) > largest_latitude) {
      refuse(cost_argument, ": found the latitude ", cloud(0, i), " in point ", i, " of cloud ", k,
             ", but the haversine distance takes (latitude, longitude) in radians");
    }
  }
}

Sizes check_coordinates(const PointClouds& points) {
  Sizes sizes;
  for (Index k = 0; k < std::ssize(points.clouds); ++k) check_cloud(points, k, sizes);
  return sizes;
}

bool is_in_range(const Vector& spread, Distance distance) {
  // A Euclidean distance is measured in units that keep its squares in range.
  if (distance.metric == Metric::euclidean) distance.metric = Metric::cityblock;
  return spread.allFinite() && greatest_distance(distance, spread) < largest_distance;
}

bool is_in_range(const PointClouds& points, Sizes sizes) {
  return is_in_range(Vector::Constant(points.dimension, 2 * sizes.greatest),
                     Embedding(points).distance());
}

void check_extent(const Vector& spread, Distance distance) {
  if (is_in_range(spread, distance)) return;
  refuse(cost_argument,
         ": its points are so far apart that their distances are near overflow; rescale them");
}

void check_factor(double factor) {
  if (factor >= 0 && factor < infinity) return;
  refuse(cost_argument, ": found the factor ", factor,
         " on its distances, but it must be finite and not negative; give a matrix for a negative "
         "one");
}

/// Every index is then the same point of a line.
std::unique_ptr<ClassicalCost> make_zero_cost(const Grid& grid) {
  return make_point_cost(
      grid, {Matrix::Zero(1, grid.axis(0).size), Matrix::Zero(1, grid.axis(1).size)}, {});
}

Vector spread_of(const std::vector<Matrix>& clouds) {
  Vector low = clouds[0].col(0);
  Vector high = low;
  for (const Matrix& cloud : clouds) {
    const auto [least, greatest] = bounding_box(cloud);
    low = low.cwiseMin(least);
    high = high.cwiseMax(greatest);
  }
  return high - low;
}

/// The unit in which to measure coordinates. It is a power of two, and is 1 unless the squares in a
/// Euclidean distance could overflow or underflow.
double unit_of_length(Sizes sizes, Distance distance) {
  if (distance.metric != Metric::euclidean) return 1;
  const auto [least, greatest] = sizes;
  const double safe = std::ldexp(1.0, largest_safe_exponent);
  if (least * safe >= 1 && greatest <= safe) return 1;
  return std::max(std::ldexp(1.0, std::ilogb(greatest)) / safe, std::numeric_limits<double>::min());
}

/// Calls make(grid, lists, distance) in that unit, and multiplies the cost by the factor.
template <class Coordinates, class Make>
std::unique_ptr<ClassicalCost> make_in_safe_units(const Grid& grid, std::vector<Coordinates> lists,
                                                  Sizes sizes, Distance distance, double factor,
                                                  const Make& make) {
  const double unit = unit_of_length(sizes, distance);
  if (unit * factor == 0) return make_zero_cost(grid);
  if (unit == 1 && factor == 1) return make(grid, std::move(lists), distance);
  for (Coordinates& list : lists) list /= unit;
  auto cost = make_scaled_cost(make(grid, std::move(lists), distance), unit * factor);
  if (factor > 1 && !(cost->summarize().greatest < largest_distance))
    refuse(cost_argument, ": its factor ", factor,
           " brings its distances near overflow; rescale it");
  return cost;
}

}  // namespace

void check_clouds(const PointClouds& points, const Constraints& all) {
  if (std::ssize(points.clouds) != all.sites()) {
    refuse(cost_argument, ": found ", points.clouds.size(), " clouds for ", all.sites(),
           " marginals");
  }
  check_metric(points.metric, points.p, points.dimension);
  check_factor(points.factor);
  for (Index k = 0; k < all.sites(); ++k) {
    if (real(std::ssize(points.clouds[k])) == real(points.dimension) * real(all.size(k))) continue;
    refuse(cost_argument, ": found ", points.clouds[k].size(), " coordinates in cloud ", k,
           ", but ", marginal_argument(k), " needs ", all.size(k), " points of dimension ",
           points.dimension);
  }
}

void check_grid(const RegularGrid& regular, const Constraints& all) {
  if (all.sites() != 2) {
    refuse(cost_argument, ": a grid takes two marginals, but found ", all.sites(),
           "; give its cells as points for more");
  }
  if (regular.metric == Metric::cosine || regular.metric == Metric::haversine) {
    refuse(
        cost_argument,
        ": a grid has no origin for the cosine and haversine distances; give its cells as points");
  }
  check_metric(regular.metric, regular.p, std::ssize(regular.shape));
  check_factor(regular.factor);
  const auto is_positive = [](double step) { return step > 0 && step < infinity; };
  if (!regular.spacing.empty() && (regular.spacing.size() != regular.shape.size() ||
                                   !std::ranges::all_of(regular.spacing, is_positive))) {
    refuse(cost_argument, ": a grid needs a positive, finite spacing for each of its axes");
  }
  double cells = 1;
  for (const Index length : regular.shape) cells *= real(std::max<Index>(length, 0));
  for (Index k = 0; k < 2; ++k) {
    if (cells == real(all.size(k))) continue;
    refuse(cost_argument, ": found a grid of ", cells, " cells, but ", marginal_argument(k),
           " has ", all.size(k), " weights");
  }
}

bool has_ordinary_coordinates(const PointClouds& points) {
  return is_in_range(points, check_coordinates(points)) && points.factor <= 1;
}

std::unique_ptr<ClassicalCost> read_points(const PointClouds& points, const Grid& grid) {
  const Sizes sizes = check_coordinates(points);
  const Embedding embedding(points);
  const Distance distance = embedding.distance();
  std::vector<Matrix> clouds;
  clouds.reserve(points.clouds.size());
  for (Index k = 0; k < std::ssize(points.clouds); ++k) clouds.push_back(embedding.cloud(k));
  if (!is_in_range(points, sizes)) check_extent(spread_of(clouds), distance);
  return make_in_safe_units(grid, std::move(clouds), sizes, distance, points.factor,
                            make_point_cost);
}

std::unique_ptr<ClassicalCost> read_grid(const RegularGrid& regular, const Grid& grid) {
  std::vector<Vector> axes;
  std::vector<double> spread;
  Sizes sizes;
  for (Index d = 0; d < std::ssize(regular.shape); ++d) {
    const double step = regular.spacing.empty() ? 1 : regular.spacing[d];
    // An axis with one cell adds nothing to any distance.
    const bool is_needed = axes.empty() && d + 1 == std::ssize(regular.shape);
    if (regular.shape[d] == 1 && !is_needed) continue;
    Vector& axis = axes.emplace_back(regular.shape[d]);
    for (Index i = 0; i < axis.size(); ++i) axis[i] = real(i) * step;
    sizes = widen_sizes(sizes, axis.data(), axis.size());
    spread.push_back(axis[axis.size() - 1]);
  }
  const Distance distance = distance_of(regular.metric, regular.p, std::ssize(axes));
  check_extent(as_vector<double>(spread), distance);
  return make_in_safe_units(grid, std::move(axes), sizes, distance, regular.factor,
                            make_lattice_cost);
}

}  // namespace barrier_ot::detail
