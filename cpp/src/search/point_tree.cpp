#include "search/point_tree.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "runtime/thresholds.hpp"
#include "search/shortlists.hpp"

namespace barrier_ot::detail {
namespace {

using Lanes = PointTree::Lanes;
constexpr Index lane_count = PointTiles::size;

// A plane may rise from the centre to one side of a box by this many times the range of the
// potentials. A steeper one has been fitted to round-off.
constexpr double steepest_rise = 4;
// A plane is level along an edge that is shorter than this share of the box.
constexpr double thinnest_edge = 1e-7;
// A search starts to skip ties after so many leaves. Random points in the plane need about 12.
constexpr Index leaves_before_skipping_ties = 32;
// A list stops halving its boxes once it has this many. In the plane, finer boxes would then save
// at most an eighth of the tiles.
constexpr std::size_t most_listed_boxes = 256;
constexpr double operations_per_sorted_point = 2000;

/// A convex metric that lies below this one.
Distance convex_minorant(Distance distance) {
  const bool is_concave = distance.metric == Metric::minkowski && distance.power < 1;
  return is_concave ? Distance{Metric::cityblock} : distance;
}

/// A plane whose slope is at most 1 in this norm lies below the metric.
Distance dual_norm(Distance distance) {
  if (distance.metric == Metric::cityblock) return {Metric::chebyshev};
  if (distance.metric == Metric::chebyshev) return {Metric::cityblock};
  if (distance.metric != Metric::minkowski) return {Metric::euclidean};
  return {Metric::minkowski, distance.power / (distance.power - 1)};
}

/// Fits a plane to values of this range, at points of a box. Along the box's axes the normal
/// equations are nearly diagonal, so Gauss-Seidel sweeps solve them.
Vector least_squares_slopes(const Eigen::Ref<const Matrix>& points,
                            const Eigen::Ref<const Vector>& values,
                            const Eigen::Ref<const Vector>& half_widths, double range) {
  constexpr int most_sweeps = 40;
  const Index dimension = points.cols();
  const Vector means = points.colwise().mean();
  const auto centred = [&](Index k) { return points.col(k).array() - means[k]; };
  Matrix moments(dimension, dimension);
  Vector unexplained(dimension);
  for (Index k = 0; k < dimension; ++k) {
    unexplained[k] = (centred(k) * values.array()).sum();
    for (Index l = 0; l <= k; ++l) moments(k, l) = moments(l, k) = (centred(k) * centred(l)).sum();
  }
  Vector slopes = Vector::Zero(dimension);
  double moved = range;
  for (int sweep = 0; sweep < most_sweeps && moved > machine_epsilon * range; ++sweep) {
    moved = 0;
    for (Index k = 0; k < dimension; ++k) {
      if (half_widths[k] <= thinnest_edge * half_widths.sum()) continue;
      const double change = unexplained[k] / moments(k, k);
      if (!(std::abs(slopes[k] + change) * half_widths[k] < steepest_rise * range)) continue;
      slopes[k] += change;
      unexplained -= change * moments.col(k);
      moved += std::abs(change) * half_widths[k];
    }
  }
  return slopes;
}

/// Bounds the distance less the potential from below, over one box and for a tile of points x.
struct Bounding {
  const double* tile;
  const Boxes& boxes;
  const PointTree::Planes& planes;
  Index box;
  double* gradients;  // It has room for a tile.
  Lanes& bounds;

  template <bool fused, class Law>
  BARRIER_OT_INLINE void run(const Law& law) const {
    const metrics::Pairs<lane_count, fused> pairs{boxes.centre(box).data(), tile,
                                                  planes.slopes.rows()};
    Lanes found{};
    if (boxes[box].radius == 0) {
      // Copies of one point get their exact distance, so that a search opens only one leaf of them.
      found = law.lengths(pairs);
      for (double& length : found) length -= planes.heights[box];
    } else if constexpr (Law::curvature > 0) {
      found = below_square(pairs, Law::curvature);
    } else {
      found = below_tangent(law.tangents(pairs, gradients));
      raise_to_gentle_plane(pairs, found);
    }
    bounds = found;
  }

  /// The square is a sum over the box's axes, and each term has its least value in closed form.
  template <class P>
  [[nodiscard]] BARRIER_OT_INLINE Lanes below_square(const P& pairs, double curvature) const {
    const double radius = boxes[box].radius;
    const double height = planes.heights[box] + 2 * round_off_of(radius * radius);
    Lanes found{};
    for (Index k = 0; k < pairs.dimension; ++k) {
      Lanes along{};
      for (Index d = 0; d < pairs.dimension; ++d) {
        const double share = boxes.axes(box)(d, k);
        if (share == 0) continue;
        BARRIER_OT_SIMD()
        for (Index j = 0; j < lane_count; ++j) along[j] += share * pairs.difference(d, j);
      }
      const double slope = planes.slopes(k, box);
      const double half = boxes.half_widths(box)[k];
      BARRIER_OT_SIMD()
      for (Index j = 0; j < lane_count; ++j) {
        const double free = along[j] + slope / (2 * curvature);
        const double above = free > -half ? free : -half;
        const double offset = above < half ? above : half;
        found[j] += curvature * (offset - along[j]) * (offset - along[j]) - slope * offset -
                    2 * round_off_of(along[j] * along[j]);
      }
    }
    for (double& bound : found) bound -= height;
    return found;
  }

  /// The gradients are in x, and so are the negatives of those in the box's centre.
  [[nodiscard]] BARRIER_OT_INLINE Lanes below_tangent(Lanes found) const {
    const Index dimension = planes.slopes.rows();
    const double height = planes.heights[box] + round_off_of(boxes[box].radius);
    for (double& length : found) length -= round_off_of(length) + height;
    for (Index k = 0; k < dimension; ++k) {
      Lanes mismatch{};
      mismatch.fill(planes.slopes(k, box));
      for (Index d = 0; d < dimension; ++d) {
        const double share = boxes.axes(box)(d, k);
        if (share == 0) continue;
        BARRIER_OT_SIMD()
        for (Index j = 0; j < lane_count; ++j) mismatch[j] += share * gradients[d * lane_count + j];
      }
      const double half = boxes.half_widths(box)[k];
      BARRIER_OT_SIMD()
      for (Index j = 0; j < lane_count; ++j) found[j] -= std::abs(mismatch[j]) * half;
    }
    return found;
  }

  /// This bound is the better one close to the box, where the tangent turns quickly.
  template <class P>
  BARRIER_OT_INLINE void raise_to_gentle_plane(const P& pairs, Lanes& found) const {
    Lanes gentle{};
    gentle.fill(-planes.gentle_heights[box]);
    for (Index d = 0; d < pairs.dimension; ++d) {
      const double slope = planes.gentle_slopes(d, box);
      BARRIER_OT_SIMD()
      for (Index j = 0; j < lane_count; ++j) {
        const double term = slope * pairs.difference(d, j);
        gentle[j] -= term + round_off_of(term);
      }
    }
    BARRIER_OT_SIMD()
    for (Index j = 0; j < lane_count; ++j) found[j] = gentle[j] > found[j] ? gentle[j] : found[j];
  }
};

/// Measures from the open lanes of a tile to a leaf, and closes those that find nothing there.
struct LeafScan {
  const double* points;  // These are the tile's points, one after another.
  const double* leaf;
  const double* potentials;
  Index dimension;
  const Lanes& cutoffs;
  std::array<Lanes, lane_count>& distances;
  unsigned& open;

  template <bool fused, class Law>
  BARRIER_OT_INLINE void run(const Law& law) const {
    for (unsigned left = open; left != 0; left &= left - 1) {
      const auto lane = static_cast<unsigned>(std::countr_zero(left));
      const Lanes found = law.lengths(
          metrics::Pairs<lane_count, fused>{points + lane * dimension, leaf, dimension});
      Index hits = 0;
      BARRIER_OT_SIMD(reduction(+ : hits))
      for (Index j = 0; j < lane_count; ++j)
        hits += found[j] - potentials[j] < cutoffs[lane] ? 1 : 0;
      distances[lane] = found;
      open ^= (hits == 0 ? 1U : 0U) << lane;
    }
  }
};

BARRIER_OT_VECTORIZED
void bound_box(Distance distance, const Bounding& kernel) {
  metrics::run(distance, kernel);
}

BARRIER_OT_VECTORIZED
void scan_leaf(Distance distance, const LeafScan& kernel) {
  metrics::run(distance, kernel);
}

}  // namespace

class PointTree::Search {
 public:
  Search(const PointTree& tree, Query& query, const Planes& planes, Visitor visit)
      : tree_(tree),
        query_(query),
        planes_(planes),
        visit_(visit),
        points_(as_matrix(query.tile, lane_count, planes.slopes.rows()).transpose()),
        gradients_(points_.size()),
        operations_per_tile_(lane_count * operations_for(tree.tiles_.distance(), points_.rows())) {
    floors_.fill(infinity);
  }

  Lanes run() {
    Lanes unbounded{};
    unbounded.fill(-infinity);
    descend(0, unbounded);
    return floors_;
  }

 private:
  void descend(Index box, const Lanes& bounds) {
    const unsigned open = open_lanes(bounds);
    if (open == 0) return;
    const Index second = tree_.boxes_[box].second_half;
    if (second == 0) {
      visit_leaf(tree_.boxes_[box].begin, open);
      return;
    }
    const Lanes of_first = bound(box + 1, bounds);
    const Lanes of_second = bound(second, bounds);
    const bool in_order = goes_first(box, of_first, of_second);
    descend(in_order ? box + 1 : second, in_order ? of_first : of_second);
    descend(in_order ? second : box + 1, in_order ? of_second : of_first);
  }

  /// Returns a bit for each lane that must open a box with these bounds.
  unsigned open_lanes(const Lanes& bounds) {
    unsigned open = 0;
    for (unsigned lane = 0; lane < lane_count; ++lane)
      open |= (bounds[lane] < query_.cutoffs[lane] ? 1U : 0U) << lane;
    for (unsigned left = leaves_ < leaves_before_skipping_ties ? 0 : open; left != 0;
         left &= left - 1) {
      const auto lane = static_cast<unsigned>(std::countr_zero(left));
      if (!(bounds[lane] + query_.tie_widths[lane] >= query_.cutoffs[lane])) continue;
      floors_[lane] = std::min(floors_[lane], bounds[lane]);
      open ^= 1U << lane;
    }
    return open;
  }

  /// The bounds of the enclosing box hold too. They also take the place of a bound that overflows.
  Lanes bound(Index box, const Lanes& enclosing) {
    Lanes bounds{};
    if (planes_.heights[box] == -infinity) {
      bounds.fill(infinity);
      return bounds;
    }
    bound_box(convex_minorant(tree_.tiles_.distance()),
              {query_.tile, tree_.boxes_, planes_, box, gradients_.data(), bounds});
    for (Index j = 0; j < lane_count; ++j)
      bounds[j] = bounds[j] > enclosing[j] ? bounds[j] : enclosing[j];
    return bounds;
  }

  /// The lanes vote for the half with the lower bound, and chance decides a draw.
  [[nodiscard]] bool goes_first(Index box, const Lanes& first, const Lanes& second) const {
    double votes = 0;
    BARRIER_OT_SIMD(reduction(+ : votes))
    for (Index j = 0; j < lane_count; ++j) {
      const double width = query_.tie_widths[j];
      const double own = first[j] < query_.cutoffs[j] ? first[j] : infinity;
      const double other = second[j] < query_.cutoffs[j] ? second[j] : infinity;
      votes += (own + width < other ? 1.0 : 0.0) - (other + width < own ? 1.0 : 0.0);
    }
    return votes != 0 ? votes > 0 : noise_of(query_.seed * tree_.boxes_.count() + box) < 0.5;
  }

  void visit_leaf(Index begin, unsigned open) {
    ++leaves_;
    checkpoint(lane_count * (operations_per_tile_ + lane_count * operations_per_move));
    const double* potentials = &planes_.potentials[begin];
    scan_leaf(tree_.tiles_.distance(),
              {points_.data(), tree_.tiles_.tile(begin / lane_count), potentials, points_.rows(),
               query_.cutoffs, distances_, open});
    for (; open != 0; open &= open - 1) {
      const Index lane = std::countr_zero(open);
      for (Index j = 0; j < lane_count; ++j) {
        if (distances_[lane][j] - potentials[j] < query_.cutoffs[lane])
          visit_(lane, tree_.order()[begin + j], distances_[lane][j]);
      }
    }
  }

  const PointTree& tree_;
  Query& query_;
  const Planes& planes_;
  Visitor visit_;
  Matrix points_;
  Vector gradients_;
  double operations_per_tile_;
  std::array<Lanes, lane_count> distances_{};
  Lanes floors_{};
  Index leaves_ = 0;
};

PointTree::PointTree(const Matrix& points, Distance distance)
    : boxes_(points, lane_count), tiles_(boxes_.points().transpose(), distance) {}

PointTree::Lanes PointTree::search(Query& query, const Planes& planes, Visitor visit) const {
  return Search(*this, query, planes, visit).run();
}

std::vector<PointTree::Run> PointTree::list_tiles(const Query& query, const Planes& planes) const {
  Vector gradients(lane_count * tiles_.dimension());
  const auto is_open = [&](Index box) {
    Lanes bounds{};
    bound_box(convex_minorant(tiles_.distance()),
              {query.tile, boxes_, planes, box, gradients.data(), bounds});
    bool is_closed = true;
    for (Index j = 0; j < lane_count; ++j) is_closed = is_closed && bounds[j] >= query.cutoffs[j];
    return !is_closed;
  };
  std::vector<Index> open{0};
  std::vector<Index> halves;
  for (bool has_split = true; has_split && open.size() < most_listed_boxes; open.swap(halves)) {
    checkpoint(real(2 * lane_count * std::ssize(open)) *
               (operations_per_move + operations_for(tiles_.distance(), tiles_.dimension())));
    has_split = false;
    halves.clear();
    for (const Index box : open) {
      const Index second = boxes_[box].second_half;
      has_split = has_split || second != 0;
      if (second == 0) halves.push_back(box);
      if (second != 0 && is_open(box + 1)) halves.push_back(box + 1);
      if (second != 0 && is_open(second)) halves.push_back(second);
    }
  }
  std::vector<Run> runs;
  for (const Index box : open) {
    const auto first = static_cast<std::int32_t>(boxes_[box].begin / lane_count);
    if (runs.empty() || runs.back().end != first) runs.push_back({first, first});
    runs.back().end = static_cast<std::int32_t>((boxes_[box].end + lane_count - 1) / lane_count);
  }
  return runs;
}

bool are_trees_faster(Distance distance, Index dimension, Index count) {
  // The points of the cosine and haversine distances lie on a sphere.
  const bool is_on_sphere =
      distance.metric == Metric::cosine || distance.metric == Metric::haversine;
  const double beyond_the_plane = real(dimension - (is_on_sphere ? 3 : 2));
  return !(real(count) < thresholds.least_points_for_a_tree * std::pow(3, beyond_the_plane));
}

std::vector<PointTree> make_trees(std::span<const Matrix> clouds, Distance distance) {
  std::vector<std::optional<PointTree>> built(clouds.size());
  parallel_for(std::ssize(clouds), operations_per_sorted_point * real(clouds[0].size()),
               [&](Index k) { built[k].emplace(clouds[k], distance); });
  std::vector<PointTree> trees;
  for (auto& tree : built) {
    if (tree) trees.push_back(std::move(*tree));
  }
  return trees;
}

PointTree::Planes PointTree::cover(const Eigen::Ref<const Vector>& potentials) const {
  const Index count = boxes_.count();
  const Matrix level = Matrix::Zero(tiles_.dimension(), count);
  Planes planes{Vector::Constant(tiles_.count() * lane_count, -infinity), level, Vector(count),
                level, Vector(count)};
  planes.potentials.head(potentials.size()) = potentials(order());
  Matrix local(potentials.size(), tiles_.dimension());
  Vector residuals(potentials.size());
  for (Index box = 0; box < count; ++box) {
    fit_plane(box, planes, local, residuals);
    fit_gentle_plane(box, planes);
  }
  return planes;
}

// Any slope gives a valid bound, but only an accurate one can show that tied points are tied.
void PointTree::fit_plane(Index box, Planes& planes, Matrix& local, Vector& residuals) const {
  const auto [begin, end, second_half, radius] = boxes_[box];
  const auto potentials = planes.potentials.segment(begin, end - begin).array();
  const double highest = planes.heights[box] = potentials.maxCoeff();
  if (highest == -infinity || radius == 0) return;
  const double range = highest - (potentials > -infinity).select(potentials, highest).minCoeff();
  if (range == 0) return;
  boxes_.localize(box, local);
  auto slopes = planes.slopes.col(box);
  // The hidden points take no part in the fit.
  Index shown = 0;
  for (Index i = 0; i < end - begin; ++i) {
    if (potentials[i] == -infinity) continue;
    if (shown < i) local.row(shown) = local.row(i);
    residuals[shown++] = potentials[i] - highest;
  }
  auto left = residuals.head(shown);
  slopes = least_squares_slopes(local.topRows(shown), left, boxes_.half_widths(box), range);
  for (Index k = 0; k < slopes.size(); ++k) left -= slopes[k] * local.col(k).head(shown);
  planes.heights[box] +=
      left.maxCoeff() + round_off_of(std::abs(highest) + range + slopes.lpNorm<1>() * radius);
}

void PointTree::fit_gentle_plane(Index box, Planes& planes) const {
  const auto slopes = planes.slopes.col(box);
  auto gentle = planes.gentle_slopes.col(box);
  planes.gentle_heights[box] = planes.heights[box];
  if (slopes.isZero(0)) return;
  gentle = boxes_.axes(box).lazyProduct(slopes);
  const Vector origin = Vector::Zero(slopes.size());
  const double steepness = distance_between(dual_norm(convex_minorant(tiles_.distance())),
                                            origin.data(), gentle.data(), origin.size());
  const double kept = 1 / std::max(steepness, 1.0);
  gentle *= kept;
  planes.gentle_heights[box] += (1 - kept) * slopes.cwiseAbs().dot(boxes_.half_widths(box));
}

}  // namespace barrier_ot::detail
