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
constexpr Index cached_coordinates = 2048;  // What a batch of rows can share in the nearest cache.

class ScannedPoints : public ScannedCost {
 public:
  ScannedPoints(const Grid& cells, std::vector<Matrix> clouds, Metric metric)
      : ScannedCost(cells), clouds_(std::move(clouds)), columns_(clouds_[1], metric) {}

  void read(Index first, std::span<const Index> offsets, double* out) const final {
    for (const Index offset : offsets) {
      const Index cell = first + offset;
      *out++ = distance_between(columns_.metric(), point(0, cell / grid.width()),
                                point(1, cell % grid.width()), clouds_[0].rows());
    }
  }

  [[nodiscard]] CostSummary summarize() const final {
    const auto reach = [&](Index from, Index to) -> Vector {
      return clouds_[to].rowwise().maxCoeff() - clouds_[from].rowwise().minCoeff();
    };
    const Vector farthest = reach(0, 1).cwiseMax(reach(1, 0));
    const Vector origin = Vector::Zero(farthest.size());
    return {slice_minima(Vector::Zero(grid.constraints().dimension()), 0).minCoeff(),
            distance_between(columns_.metric(), origin.data(), farthest.data(), origin.size())};
  }

  [[nodiscard]] std::unique_ptr<ClassicalCost> select(const Selection& selection) const final {
    return make_point_cost(selection.grid(),
                           {clouds_[0](Eigen::all, selection.indices(0)),
                            clouds_[1](Eigen::all, selection.indices(1))},
                           columns_.metric());
  }

 protected:
  [[nodiscard]] const Matrix& cloud(Index axis) const { return clouds_[axis]; }
  [[nodiscard]] const double* point(Index axis, Index index) const {
    return &clouds_[axis](0, index);
  }

 private:
  void visit_rows(std::span<const Index> rows, Vector& scratch, RowVisitor visit) const final {
    const Index padded = columns_.count() * PointTiles::size;
    const Index run = 1 + cached_coordinates / (PointTiles::size * clouds_[0].rows());
    scratch.resize(padded * std::ssize(rows));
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
  PointsInTrees(const Grid& cells, std::vector<Matrix> clouds, Metric metric)
      : ScannedPoints(cells, std::move(clouds), metric),
        trees_{PointTree(cloud(0), metric), PointTree(cloud(1), metric)} {}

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
        // The searches from the first cloud meet every cell, so they alone seek the least.
        const auto find_cutoff = [&] {
          const double bar = std::max(lists.bars()[list], axis == 0 ? least[list] : -infinity);
          return bar + request.base + own;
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
    const PointTree::Planes planes = trees_[1 - axis].cover(others);
    const std::vector<Index>& order = trees_[axis].order();
    const Index count = std::ssize(order);
    const Index tasks = (count + searches_in_a_task - 1) / searches_in_a_task;
    parallel_for(tasks, operations_per_search * real(count), [&](Index task) {
      const Index end = std::min(count, (task + 1) * searches_in_a_task);
      for (Index i = task * searches_in_a_task; i < end; ++i) search(order[i], planes);
    });
  }

  std::array<PointTree, 2> trees_;
};

PairTable table_of(const std::vector<Matrix>& clouds, Index first, Index second, Metric metric) {
  Matrix entries(clouds[second].cols(), clouds[first].cols());
  for (Index i = 0; i < entries.cols(); ++i) {
    for (Index j = 0; j < entries.rows(); ++j) {
      entries(j, i) = distance_between(metric, &clouds[first](0, i), &clouds[second](0, j),
                                       clouds[first].rows());
    }
  }
  return {{first, second}, std::move(entries)};
}

}  // namespace

std::unique_ptr<ClassicalCost> make_point_cost(const Grid& grid, std::vector<Matrix> clouds,
                                               Metric metric) {
  if (clouds.size() > 2) {
    std::vector<PairTable> tables;
    for (Index first = 0; first < std::ssize(clouds); ++first) {
      for (Index second = first + 1; second < std::ssize(clouds); ++second) {
        tables.push_back(table_of(clouds, first, second, metric));
      }
    }
    return make_pair_sum(grid, std::move(tables));
  }
  const double smaller = real(std::min(clouds[0].cols(), clouds[1].cols()));
  if (smaller < thresholds.least_points_for_a_tree * std::exp2(real(clouds[0].rows()))) {
    return std::make_unique<ScannedPoints>(grid, std::move(clouds), metric);
  }
  return std::make_unique<PointsInTrees>(grid, std::move(clouds), metric);
}

}  // namespace barrier_ot::detail
