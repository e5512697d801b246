// Distances between the points of two clouds. In few dimensions a tree of each cloud skips almost
// every pair. In many it skips none, and the rows are computed as a scan needs them.
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "costs/scanned_cost.hpp"
#include "costs/unstored.hpp"
#include "runtime/thresholds.hpp"
#include "search/point_tree.hpp"
#include "search/shortlists.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double operations_per_search = 2e4;
constexpr Index searches_in_a_task = 256;
// So many fit in the first-level cache, for a batch of rows to share.
constexpr Index cached_coordinates = 2048;

/// The checkpoint for some distances. A single one is not worth counting.
void count_distances(Index count, Index dimension) {
  if (count > 1) checkpoint(3 * real(count * dimension));
}

/// An upper bound, from the boxes around the two clouds.
double greatest_distance(const Matrix& one, const Matrix& other, Metric metric) {
  const auto [low, high] = bounding_box(one);
  const auto [other_low, other_high] = bounding_box(other);
  const Vector farthest = (high - other_low).cwiseMax(other_high - low);
  const Vector origin = Vector::Zero(farthest.size());
  return distance_between(metric, origin.data(), farthest.data(), origin.size());
}

class ScannedPoints : public ScannedCost {
 public:
  ScannedPoints(const Grid& cells, std::vector<Matrix> clouds, Metric metric)
      : ScannedCost(cells), clouds_(std::move(clouds)), columns_(clouds_[1], metric) {}

  void read(Index first, std::span<const Index> offsets, double* out) const final {
    count_distances(std::ssize(offsets), clouds_[0].rows());
    for (const Index offset : offsets) {
      const Index cell = first + offset;
      *out++ = distance_between(columns_.metric(), point(0, cell / grid.width()),
                                point(1, cell % grid.width()), clouds_[0].rows());
    }
  }

  [[nodiscard]] CostSummary summarize() const final {
    return {0, greatest_distance(clouds_[0], clouds_[1], metric())};
  }

  [[nodiscard]] std::unique_ptr<ClassicalCost> select(const Selection& selection) const final {
    return make_point_cost(selection.grid(),
                           {clouds_[0](Eigen::all, selection.indices(0)),
                            clouds_[1](Eigen::all, selection.indices(1))},
                           columns_.metric());
  }

 protected:
  [[nodiscard]] Metric metric() const { return columns_.metric(); }
  [[nodiscard]] const Matrix& cloud(Index axis) const { return clouds_[axis]; }
  [[nodiscard]] const double* point(Index axis, Index index) const {
    return &clouds_[axis](0, index);
  }

 private:
  void visit_rows(std::span<const Index> rows, Vector& scratch, RowVisitor visit) const final {
    const Index padded = columns_.count() * PointTiles::size;
    const Index run = 1 + cached_coordinates / (PointTiles::size * clouds_[0].rows());
    scratch.resize(padded * std::ssize(rows));
    count_distances(scratch.size(), clouds_[0].rows());
    for (Index tile = 0; tile < columns_.count(); tile += run) {
      for (Index i = 0; i < std::ssize(rows); ++i) {
        columns_.distances(point(0, rows[i]), tile, std::min(run, columns_.count() - tile),
                           &scratch[i * padded + tile * PointTiles::size]);
      }
    }
    for (Index i = 0; i < std::ssize(rows); ++i) visit(rows[i], &scratch[i * padded]);
  }

  std::vector<Matrix> clouds_;
  PointTiles columns_;
};

class PointsInTrees final : public ScannedPoints {
 public:
  using ScannedPoints::ScannedPoints;

  [[nodiscard]] Priced price(const PricingRequest& request) const override {
    const Constraints& constraints = grid.constraints();
    Shortlists lists(constraints.dimension(), request.per_index, request.threshold);
    Vector least = Vector::Zero(constraints.dimension());
    for (Index axis = 0; axis < 2; ++axis) {
      const auto others = constraints.block(request.potentials, 1 - axis);
      search_from_each(axis, others, [&](Index index, const PointTree::Planes& planes) {
        const Index list = constraints.offset(axis) + index;
        const double own = request.potentials[list];
        if (own == -infinity) return;
        // The searches from the first cloud cover every cell, so only they look for the least
        // reduced cost.
        const auto find_cutoff = [&] {
          const double key_cutoff =
              std::max(lists.cutoffs()[list], axis == 0 ? least[list] : -infinity);
          return key_cutoff + request.base + own;
        };
        double cutoff = find_cutoff();
        const auto offer = [&](Index other, double distance) {
          const double reduced = (distance - request.base) - (own + others[other]);
          const Index cell =
              axis == 0 ? index * grid.width() + other : other * grid.width() + index;
          least[list] = std::min(least[list], reduced);
          lists.offer(list, key_of(reduced, noise_of(cell), request.tolerance), cell);
          cutoff = find_cutoff();
        };
        trees_[1 - axis].search(point(axis, index), planes, cutoff, offer);
      });
    }
    return {lists.cells(), least.minCoeff()};
  }

  [[nodiscard]] Vector slice_minima(Vector potentials, Index axis) const override {
    const auto others = grid.constraints().block(potentials, 1 - axis);
    Vector minima(grid.constraints().size(axis));
    search_from_each(axis, others, [&](Index index, const PointTree::Planes& planes) {
      double least = infinity;
      trees_[1 - axis].search(point(axis, index), planes, least, [&](Index other, double distance) {
        least = distance - others[other];
      });
      minima[index] = least;
    });
    return minima;
  }

 private:
  /// Calls search(index, planes) for each point of one cloud, with the other cloud's planes.
  template <class Search>
  void search_from_each(Index axis, const Eigen::Ref<const Vector>& others,
                        const Search& search) const {
    // The first search builds the trees, so that a time limit can cut that short too.
    while (trees_.size() < 2) trees_.emplace_back(cloud(std::ssize(trees_)), metric());
    const PointTree::Planes planes = trees_[1 - axis].cover(others);
    const std::vector<Index>& order = trees_[axis].order();
    const Index count = std::ssize(order);
    const Index tasks = (count + searches_in_a_task - 1) / searches_in_a_task;
    parallel_for(tasks, operations_per_search * real(count), [&](Index task) {
      const Index end = std::min(count, (task + 1) * searches_in_a_task);
      for (Index i = task * searches_in_a_task; i < end; ++i) search(order[i], planes);
    });
  }

  mutable std::vector<PointTree> trees_;
};

PairTable table_of(const std::vector<Matrix>& clouds, Index first, Index second, Metric metric) {
  Matrix entries(clouds[second].cols(), clouds[first].cols());
  for (Index i = 0; i < entries.cols(); ++i) {
    count_distances(entries.rows(), clouds[first].rows());
    for (Index j = 0; j < entries.rows(); ++j) {
      entries(j, i) = distance_between(metric, &clouds[first](0, i), &clouds[second](0, j),
                                       clouds[first].rows());
    }
  }
  return {{first, second}, std::move(entries)};
}

/// The sum of the distances over all pairs of three or more clouds. Its searches need a table for
/// each pair, which the first of them computes.
class ManyClouds final : public ClassicalCost {
 public:
  ManyClouds(const Grid& cells, std::vector<Matrix> clouds, Metric metric)
      : ClassicalCost(cells), clouds_(std::move(clouds)), metric_(metric) {}

  void read(Index first, std::span<const Index> offsets, double* out) const override {
    if (tables_) {
      tables_->read(first, offsets, out);
      return;
    }
    count_distances(std::ssize(offsets), clouds_[0].rows() * std::ssize(clouds_));
    for (const Index offset : offsets) {
      const auto point = [&](Index k) {
        return &clouds_[k](0, grid.axis(k).digit(first + offset));
      };
      *out++ = sum_over_pairs([&](Index k, Index l) {
        return distance_between(metric_, point(k), point(l), clouds_[k].rows());
      });
    }
  }

  [[nodiscard]] CostSummary summarize() const override {
    if (tables_) return tables_->summarize();
    return {0, sum_over_pairs([&](Index k, Index l) {
              return greatest_distance(clouds_[k], clouds_[l], metric_);
            })};
  }
  [[nodiscard]] Priced price(const PricingRequest& request) const override {
    return tables().price(request);
  }
  [[nodiscard]] Vector slice_minima(Vector potentials, Index axis) const override {
    return tables().slice_minima(std::move(potentials), axis);
  }
  [[nodiscard]] std::unique_ptr<ClassicalCost> select(const Selection& selection) const override {
    return tables().select(selection);
  }

 private:
  [[nodiscard]] double sum_over_pairs(FunctionRef<double(Index, Index)> term) const {
    double sum = 0;
    for (Index k = 0; k < std::ssize(clouds_); ++k) {
      for (Index l = k + 1; l < std::ssize(clouds_); ++l) sum += term(k, l);
    }
    return sum;
  }

  const ClassicalCost& tables() const {
    if (tables_) return *tables_;
    std::vector<PairTable> tables;
    for (Index k = 0; k < std::ssize(clouds_); ++k) {
      for (Index l = k + 1; l < std::ssize(clouds_); ++l)
        tables.push_back(table_of(clouds_, k, l, metric_));
    }
    tables_ = make_pair_sum(grid, std::move(tables));
    return *tables_;
  }

  std::vector<Matrix> clouds_;
  Metric metric_;
  mutable std::unique_ptr<ClassicalCost> tables_;
};

}  // namespace

std::unique_ptr<ClassicalCost> make_point_cost(const Grid& grid, std::vector<Matrix> clouds,
                                               Metric metric) {
  if (clouds.size() > 2) return std::make_unique<ManyClouds>(grid, std::move(clouds), metric);
  const double smaller = real(std::min(clouds[0].cols(), clouds[1].cols()));
  if (smaller < thresholds.least_points_for_a_tree * std::exp2(real(clouds[0].rows()))) {
    return std::make_unique<ScannedPoints>(grid, std::move(clouds), metric);
  }
  return std::make_unique<PointsInTrees>(grid, std::move(clouds), metric);
}

}  // namespace barrier_ot::detail
