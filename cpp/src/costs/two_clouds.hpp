// Distances between the points of two clouds. In few dimensions a tree of each cloud skips almost
// every pair. In many it skips none, and the rows are computed as a scan needs them, or
// once if they are few.
#pragma once

#include <memory>
#include <vector>

#include "costs/scanned_cost.hpp"
#include "search/point_tree.hpp"

namespace barrier_ot::detail {

class TwoClouds : public ScannedCost {
 public:
  /// Each cloud has a column for each point.
  TwoClouds(const Grid& cells, std::vector<Matrix> clouds, Distance distance);

  void read(Index first, std::span<const Index> offsets, double* out) const override;
  [[nodiscard]] CostSummary summarize() const final;
  [[nodiscard]] Priced price(const PricingRequest& request) const override;
  [[nodiscard]] Vector slice_minima(Vector potentials, Index axis) const override;
  [[nodiscard]] std::unique_ptr<ClassicalCost> select(const Selection& selection) const override;
  [[nodiscard]] Leaders repeats() const override;
  [[nodiscard]] std::optional<Geometry> geometry() const override {
    return Geometry{.clouds = clouds_, .distance = distance_};
  }

 protected:
  [[nodiscard]] Distance distance() const { return distance_; }
  [[nodiscard]] const Matrix& cloud(Index axis) const { return clouds_[axis]; }
  [[nodiscard]] std::vector<Matrix> selected_clouds(const Selection& selection) const;

 private:
  /// Takes the indices of the points in one tile, and a search for them.
  using TileSearch =
      FunctionRef<void(std::span<const Index>, PointTree::Query&, const PointTree::Planes&)>;

  void visit_rows(std::span<const Index> rows, Vector& scratch, RowVisitor visit) const final;
  /// Builds the trees, or else what a scan needs. Returns whether they are trees.
  [[nodiscard]] bool prepare_search() const;
  void prepare_scan() const;
  void measure_rows(std::span<const Index> rows, double* out) const;
  void search_from_each(Index axis, const Vector& potentials, TileSearch search) const;
  [[nodiscard]] const double* point(Index axis, Index index) const {
    return &clouds_[axis](0, index);
  }

  std::vector<Matrix> clouds_;
  Distance distance_;
  // The first search builds these, so that a time limit can cut that short too.
  mutable std::vector<PointTree> trees_;
  mutable std::unique_ptr<PointTiles> columns_;
  mutable Matrix
      table_;  // It has a column for each row of the cost, if they are few enough to keep.
};

/// An upper bound on the distances between two clouds, from the boxes around them.
double greatest_distance(const Matrix& one, const Matrix& other, Distance distance);

/// The checkpoint for some distances. A single one is not worth counting.
inline void count_distances(Index count, Distance distance, Index dimension) {
  if (count > 1) checkpoint(real(count) * operations_for(distance, dimension));
}

}  // namespace barrier_ot::detail
