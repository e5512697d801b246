#include "costs/two_clouds.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "costs/repeats.hpp"
#include "costs/unstored.hpp"
#include "runtime/thresholds.hpp"
#include "search/shortlists.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double operations_per_search = 1e4;
constexpr Index tiles_in_a_task = 16;
// A round does not search from the second cloud if fewer than one row in this many fills its list.
constexpr Index rows_per_full_list = 100;
// So many fit in the first-level cache, for a batch of rows to share.
constexpr Index cached_coordinates = 2048;
// The bounds of a tree lie below tied values by a few times the round-off of their terms.
constexpr double tie_width_in_round_offs = 8;

}  // namespace

double greatest_distance(const Matrix& one, const Matrix& other, Distance distance) {
  const auto [low, high] = bounding_box(one);
  const auto [other_low, other_high] = bounding_box(other);
  return greatest_distance(distance, (high - other_low).cwiseMax(other_high - low));
}

TwoClouds::TwoClouds(const Grid& cells, std::vector<Matrix> clouds, Distance distance)
    : ScannedCost(cells), clouds_(std::move(clouds)), distance_(distance) {}

void TwoClouds::read(Index first, std::span<const Index> offsets, double* out) const {
  if (table_.size() > 0) {
    for (const Index offset : offsets)
      *out++ = table_((first + offset) % grid.width(), (first + offset) / grid.width());
    return;
  }
  count_distances(std::ssize(offsets), distance_, clouds_[0].rows());
  distances_at(distance_, clouds_[0], clouds_[1], first, offsets, out);
}

CostSummary TwoClouds::summarize() const {
  if (table_.size() > 0) return {0, table_.maxCoeff()};
  return {0, greatest_distance(clouds_[0], clouds_[1], distance_)};
}

std::vector<Matrix> TwoClouds::selected_clouds(const Selection& selection) const {
  return {clouds_[0](Eigen::all, selection.indices(0)),
          clouds_[1](Eigen::all, selection.indices(1))};
}

std::unique_ptr<ClassicalCost> TwoClouds::select(const Selection& selection) const {
  if (table_.size() > 0)
    return std::make_unique<DenseCells>(selection.grid(), gather(*this, selection));
  return make_point_cost(selection.grid(), selected_clouds(selection), distance_);
}

Leaders TwoClouds::repeats() const {
  Leaders leaders;
  for (const Matrix& own : clouds_) append_equal_columns(own, leaders);
  return leaders;
}

// Each row is padded to whole tiles.
void TwoClouds::measure_rows(std::span<const Index> rows, double* out) const {
  const Index padded = columns_->count() * PointTiles::size;
  const Index run = 1 + cached_coordinates / (PointTiles::size * clouds_[0].rows());
  for (Index tile = 0; tile < columns_->count(); tile += run) {
    const Index length = std::min(run, columns_->count() - tile);
    count_distances(length * PointTiles::size * std::ssize(rows), distance_, clouds_[0].rows());
    for (Index i = 0; i < std::ssize(rows); ++i)
      columns_->distances(point(0, rows[i]), tile, length,
                          out + i * padded + tile * PointTiles::size);
  }
}

void TwoClouds::visit_rows(std::span<const Index> rows, Vector& scratch, RowVisitor visit) const {
  if (table_.size() > 0) {
    for (const Index row : rows) visit(row, &table_(0, row));
    return;
  }
  const Index padded = columns_->count() * PointTiles::size;
  scratch.resize(padded * std::ssize(rows));
  measure_rows(rows, scratch.data());
  for (Index i = 0; i < std::ssize(rows); ++i) visit(rows[i], &scratch[i * padded]);
}

void TwoClouds::prepare_scan() const {
  if (columns_) return;
  columns_ = std::make_unique<PointTiles>(clouds_[1], distance_);
  const Index rows = clouds_[0].cols();
  const Index padded = columns_->count() * PointTiles::size;
  if (real(rows * padded) > thresholds.most_kept_distances) return;
  Matrix table = allocate<double>(padded, rows);
  const double operations = real(table.size()) * operations_for(distance_, clouds_[0].rows());
  parallel_for((rows - 1) / rows_in_a_batch + 1, operations, [&](Index batch) {
    std::array<Index, rows_in_a_batch> own{};
    std::iota(own.begin(), own.end(), batch * rows_in_a_batch);
    measure_rows(std::span(own).first(std::min(rows_in_a_batch, rows - own[0])), &table(0, own[0]));
  });
  table_ = std::move(table);
}

bool TwoClouds::prepare_search() const {
  if (!are_trees_faster(distance_, clouds_[0].rows(),
                        std::min(clouds_[0].cols(), clouds_[1].cols()))) {
    prepare_scan();
    return false;
  }
  if (trees_.empty()) trees_ = make_trees(clouds_, distance_);
  return true;
}

void TwoClouds::search_from_each(Index axis, const Vector& potentials, TileSearch search) const {
  const PointTree::Planes planes =
      trees_[1 - axis].cover(grid.constraints().block(potentials, 1 - axis));
  const std::span<const Index> order = trees_[axis].order();
  const PointTiles& tiles = trees_[axis].tiles();
  const Index tasks = (tiles.count() + tiles_in_a_task - 1) / tiles_in_a_task;
  parallel_for(tasks, operations_per_search * real(std::ssize(order)), [&](Index task) {
    const Index end = std::min(tiles.count(), (task + 1) * tiles_in_a_task);
    for (Index tile = task * tiles_in_a_task; tile < end; ++tile) {
      const auto rest = order.subspan(tile * PointTiles::size);
      PointTree::Query query{.tile = tiles.tile(tile), .cutoffs = {}, .seed = tile};
      query.cutoffs.fill(-infinity);
      search(rest.first(std::min(PointTiles::size, std::ssize(rest))), query, planes);
    }
  });
}

Priced TwoClouds::price(const PricingRequest& request) const {
  if (!prepare_search()) return ScannedCost::price(request);
  const Constraints& all = grid.constraints();
  Shortlists lists(all.dimension(), request.per_index, request.threshold);
  Vector least = Vector::Zero(all.dimension());
  for (Index axis = 0; axis < 2; ++axis) {
    const auto own = all.block(request.potentials, axis);
    const auto others = all.block(request.potentials, 1 - axis);
    const auto search = [&](auto indices, PointTree::Query& query, const auto& planes) {
      // The searches from the first cloud cover every cell, so only they look for the least
      // reduced cost.
      const auto set_cutoff = [&](Index lane) {
        const Index list = all.offset(axis) + indices[lane];
        const double key = std::max(lists.cutoffs()[list], axis == 0 ? least[list] : -infinity);
        query.cutoffs[lane] = key + request.base + own[indices[lane]];
        const bool is_full = lists.cutoffs()[list] < request.threshold;
        query.tie_widths[lane] = is_full ? 2 * (key_of(key, 1, request.tolerance) - key)
                                         : std::max(-request.threshold, 0.0);
      };
      for (Index lane = 0; lane < std::ssize(indices); ++lane) {
        if (own[indices[lane]] > -infinity) set_cutoff(lane);
      }
      const auto floors =
          trees_[1 - axis].search(query, planes, [&](Index lane, Index other, double length) {
            const Index index = indices[lane];
            const Index list = all.offset(axis) + index;
            const double reduced = (length - request.base) - (own[index] + others[other]);
            const Index cell =
                axis == 0 ? index * grid.width() + other : other * grid.width() + index;
            least[list] = std::min(least[list], reduced);
            lists.offer(list, key_of(reduced, noise_of(cell), request.tolerance), cell);
            set_cutoff(lane);
          });
      for (Index lane = 0; axis == 0 && lane < std::ssize(indices); ++lane) {
        const Index index = indices[lane];
        least[index] = std::min(least[index], floors[lane] - request.base - own[index]);
      }
    };
    search_from_each(axis, request.potentials, search);
    // The searches from the second cloud only add cells in the rows whose lists are full.
    const auto cutoffs = as_matrix(lists.cutoffs(), all.size(0), 1).array();
    if (rows_per_full_list * (cutoffs < request.threshold).count() < all.size(0)) break;
  }
  return {lists.cells(), least.minCoeff()};
}

Vector TwoClouds::slice_minima(Vector potentials, Index axis) const {
  if (!prepare_search()) return ScannedCost::slice_minima(std::move(potentials), axis);
  const Constraints& all = grid.constraints();
  const auto others = all.block(potentials, 1 - axis);
  const double typical = all.weighted_size(potentials);
  Vector minima(all.size(axis));
  const auto search = [&](auto indices, PointTree::Query& query, const auto& planes) {
    std::fill_n(query.cutoffs.begin(), indices.size(), infinity);
    const auto floors =
        trees_[1 - axis].search(query, planes, [&](Index lane, Index other, double length) {
          query.cutoffs[lane] = length - others[other];
          // Without potentials the minima are entries of the cost, and must be exact.
          if (typical > 0)
            query.tie_widths[lane] = tie_width_in_round_offs * round_off_of(typical + length);
        });
    for (Index lane = 0; lane < std::ssize(indices); ++lane)
      minima[indices[lane]] = std::min(query.cutoffs[lane], floors[lane]);
  };
  search_from_each(axis, potentials, search);
  return minima;
}

}  // namespace barrier_ot::detail
