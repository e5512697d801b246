#include "kernels/tile_rows.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "costs/two_clouds.hpp"
#include "kernels/exponentials.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double operations_per_exponential = 40;
constexpr double operations_per_listed_tile = 3e5;
// The rows of a batch share a chunk of columns, which has at most this many tiles and numbers. So
// many fit in the first-level cache.
constexpr Index most_tiles_in_a_chunk = 16;
constexpr Index numbers_in_a_chunk = 3072;
// A batch has as many rows as keep its entries near the second-level cache, within these limits.
constexpr Index entries_in_a_batch = 1U << 17U;
constexpr Index least_rows_in_a_batch = 4;
// A row is measured from the top of its first chunk, until a later exponent is this much higher.
constexpr double highest_exponent = 200;

}  // namespace

Clouds select_clouds(const Geometry& geometry, const Selection& selection) {
  Clouds clouds{{}, geometry.distance, geometry.unit};
  for (Index k = 0; k < 2; ++k)
    clouds.points[k] =
        geometry.clouds[selection.axis_in_whole(k)](Eigen::all, selection.indices(k));
  return clouds;
}

/// One thread's work on a pass.
class TileRows::Batch {
 public:
  Batch(const TileRows& rows, const Vector& anchors, const Vector& log_scales, double sharpness)
      : rows_(rows),
        anchors_(anchors),
        log_scales_(log_scales),
        sharpness_(sharpness),
        dimension_(rows.row_points_.rows()),
        chunk_(std::clamp<Index>(numbers_in_a_chunk / (lanes * (dimension_ + 2)), 1,
                                 most_tiles_in_a_chunk)),
        points_(lanes * dimension_, chunk_),
        numbers_(lanes * chunk_, 3) {}

  /// Computes the rows from `first` on, which have these anchors and have listed these tiles.
  std::span<const TileRow> compute(Index first, std::span<const double> anchors,
                                   std::span<const std::int32_t> tiles, double* buffer) {
    const Index width = lanes * std::ssize(tiles);
    const Index count = std::ssize(anchors);
    for (Index i = 0; i < count; ++i) found_[i] = {first + i, tiles, buffer + i * width, -infinity};
    for (Index done = 0; done < std::ssize(tiles); done += chunk_) {
      const Index length = std::min(chunk_, std::ssize(tiles) - done);
      checkpoint(real(count * length * lanes) *
                 (operations_per_exponential + operations_for(distance(), dimension_)));
      gather(tiles.subspan(done, length));
      for (Index i = 0; i < count; ++i)
        extend(found_[i], anchors[i], buffer + i * width, done * lanes, length);
    }
    return std::span(found_).first(count);
  }

 private:
  [[nodiscard]] Distance distance() const { return rows_.columns_->distance(); }

  void gather(std::span<const std::int32_t> tiles) {
    for (Index k = 0; const Index tile : tiles) {
      std::copy_n(rows_.columns_->tile(tile), points_.rows(), &points_(0, k));
      numbers_.col(0).segment<lanes>(k * lanes) = anchors_.segment<lanes>(tile * lanes);
      numbers_.col(1).segment<lanes>(k++ * lanes) = log_scales_.segment<lanes>(tile * lanes);
    }
  }

  /// Appends the chunk to a row that has `done` entries.
  void extend(TileRow& row, double anchor, double* entries, Index done, Index tiles) {
    double* costs = &numbers_(0, 2);
    distances_to_tiles(distance(), rows_.row_point(row.place), points_.data(), dimension_, tiles,
                       costs);
    if (rows_.unit_ != 1) as_matrix(costs, tiles * lanes, 1) *= rows_.unit_;
    const double top = find_exponents({anchor, &numbers_(0, 0), &numbers_(0, 1), sharpness_}, costs,
                                      tiles * lanes, entries + done);
    if (top > row.log_factor + highest_exponent) {
      const double factor = done > 0 ? std::exp(row.log_factor - top) : 0;
      as_matrix(entries, done, 1) *= factor;
      row.mass *= factor;
      row.cost *= factor;
      row.log_factor = top;
    }
    const RunSums sums = exponentiate(row.log_factor, costs, tiles * lanes, entries + done);
    row.mass += sums.mass;
    row.cost += sums.cost;
  }

  const TileRows& rows_;
  const Vector& anchors_;
  const Vector& log_scales_;
  double sharpness_;
  Index dimension_;
  Index chunk_;
  Matrix points_;
  Matrix numbers_;  // The chunk's anchors, its log scales, and its distances from one row.
  std::array<TileRow, lanes> found_{};
};

TileRows::TileRows(const Clouds& clouds)
    : unit_(clouds.unit),
      greatest_(greatest_distance(clouds.points[0], clouds.points[1], clouds.distance)) {
  const auto& [rows, columns] = clouds.points;
  if (are_trees_faster(clouds.distance, rows.rows(), std::min(rows.cols(), columns.cols()))) {
    trees_ = make_trees(clouds.points, clouds.distance);
    orders_ = {trees_[0].order(), trees_[1].order()};
    columns_ = &trees_[1].tiles();
  } else {
    for (Index k = 0; k < 2; ++k) {
      orders_[k].resize(clouds.points[k].cols());
      std::iota(orders_[k].begin(), orders_[k].end(), 0);
    }
    columns_ = &own_columns_.emplace(columns, clouds.distance);
  }
  row_points_ = rows(Eigen::all, orders_[0]);
  runs_.resize((rows.cols() + lanes - 1) / lanes);
  const double operations = operations_per_exponential * real(rows.cols()) * real(padded_width());
  parts_ = std::min(useful_threads(operations), std::ssize(runs_));
  buffers_.resize(parts_);
}

Vector TileRows::sorted(const Eigen::Ref<const Vector>& values, double padding) const {
  Vector found = Vector::Constant(padded_width(), padding);
  found.head(values.size()) = values(std::span(orders_[1]));
  return found;
}

// With the row matched, a cell has at most the share exp((h - (C - P)) / epsilon) of it, where P is
// the column's potential and h is C - P at any other cell. The planes cover P - epsilon log b.
std::vector<PointTree::Run> TileRows::list_for(Index tile, const PointTree::Planes& planes,
                                               const Vector& potentials, double heaviest,
                                               double reach) const {
  PointTree::Query query{.tile = trees_[0].tiles().tile(tile), .cutoffs = {}, .seed = tile};
  query.cutoffs.fill(-infinity);
  std::fill_n(query.cutoffs.begin(), rows_in(tile), infinity);
  query.tie_widths.fill(reach / negligible_exponent);
  PointTree::Lanes least = query.cutoffs;
  trees_[1].search(query, planes, [&](Index lane, Index column, double length) {
    least[lane] = std::min(least[lane], length - potentials[column]);
    query.cutoffs[lane] = least[lane] + heaviest;
  });
  for (Index lane = 0; lane < rows_in(tile); ++lane)
    query.cutoffs[lane] = least[lane] + reach + round_off_of(std::abs(least[lane]) + greatest_);
  return trees_[1].list_tiles(query, planes);
}

void TileRows::list(const Constraints& constraints, const Exponents& exponents) {
  const double epsilon = exponents.epsilon / unit_;
  const double reach = (negligible_exponent + listed_drift) * epsilon;
  if (has_trees() && reach < greatest_) {
    const Vector potentials = constraints.block(exponents.anchors, 1) / unit_ +
                              epsilon * constraints.block(exponents.log_scales, 1);
    const Vector of_weights = epsilon * constraints.block(constraints.target(), 1).array().log();
    const PointTree::Planes planes = trees_[1].cover(potentials - of_weights);
    const double heaviest = of_weights.maxCoeff();
    parallel_for(
        std::ssize(runs_), operations_per_listed_tile * real(std::ssize(runs_)),
        [&](Index tile) { runs_[tile] = list_for(tile, planes, potentials, heaviest, reach); });
  } else {
    for (auto& runs : runs_) runs.assign(1, {0, static_cast<std::int32_t>(columns_->count())});
  }
  listed_tiles_.assign(parts_, 0);
  for (Index tile = 0; tile < std::ssize(runs_); ++tile) {
    for (const auto [first, end] : runs_[tile])
      listed_tiles_[tile % parts_] += rows_in(tile) * (end - first);
  }
}

Index TileRows::listed_tiles() const {
  return std::accumulate(listed_tiles_.begin(), listed_tiles_.end(), Index{0});
}

bool TileRows::lists_every_tile() const {
  return listed_tiles() == row_points_.cols() * columns_->count();
}

void TileRows::compute(const Constraints& constraints, const Exponents& exponents, Visitor visit) {
  const Vector row_anchors = exponents.anchors(std::span(orders_[0]));
  const Vector anchors = sorted(constraints.block(exponents.anchors, 1), 0);
  const Vector log_scales = sorted(constraints.block(exponents.log_scales, 1), -infinity);
  parallel_parts(parts_, [&](Index part) {
    Batch batch(*this, anchors, log_scales, 1 / exponents.epsilon);
    std::vector<std::int32_t> tiles;
    Vector& buffer = buffers_[part];
    for (Index tile = part; tile < std::ssize(runs_); tile += parts_) {
      tiles.clear();
      for (const auto [first, end] : runs_[tile]) {
        for (std::int32_t listed = first; listed < end; ++listed) tiles.push_back(listed);
      }
      const Index width = lanes * std::max<Index>(std::ssize(tiles), 1);
      const Index height = std::clamp(entries_in_a_batch / width, least_rows_in_a_batch, lanes);
      if (buffer.size() < height * width) buffer.resize(height * width);
      const Index end = tile * lanes + rows_in(tile);
      for (Index first = tile * lanes; first < end; first += height) {
        const std::span own(&row_anchors[first], std::min(height, end - first));
        for (const TileRow& row : batch.compute(first, own, tiles, buffer.data())) visit(part, row);
      }
    }
  });
}

}  // namespace barrier_ot::detail
