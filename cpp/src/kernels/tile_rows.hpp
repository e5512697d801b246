// Computes the rows of the kernel of two clouds, a tile of 16 columns at a time.
//
// In few dimensions the points are sorted by a tree, and each tile of rows lists the tiles of
// columns that can matter to it (Schmitzer, "Stabilized sparse scaling algorithms for entropy
// regularized transport problems", 2019). A cell is left out only if its mass is a negligible share
// of the product of its two weights. So every row and every column, however light, loses less than
// a rounding of its own weight.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "kernels/kernel.hpp"
#include "search/point_tree.hpp"

namespace barrier_ot::detail {

/// The cost is `unit` times the distance.
struct Clouds {
  std::array<Matrix, 2> points;  ///< Each has a column for each point.
  Distance distance;
  double unit = 1;
};

Clouds select_clouds(const Geometry& geometry, const Selection& selection);

/// The list stays valid while the changes of the log scales span at most this much.
inline constexpr double listed_drift = 10;

/// One row of the kernel times the scales of the columns, up to a factor.
struct TileRow {
  Index place;  ///< Its place in the sorted order.
  std::span<const std::int32_t> tiles;
  const double* entries;  ///< Each of those tiles has 16, and padding is zero.
  double log_factor;      ///< The entries have been divided by its exponential.
  double mass = 0;        ///< The sum of the entries.
  double cost = 0;        ///< The sum of the entries times their costs.
};

class TileRows {
 public:
  static constexpr Index lanes = PointTiles::size;
  using Visitor = FunctionRef<void(Index part, const TileRow& row)>;

  explicit TileRows(const Clouds& clouds);
  TileRows(const TileRows&) = delete;  // It points to its own tiles.
  TileRows& operator=(const TileRows&) = delete;

  [[nodiscard]] bool has_trees() const { return !trees_.empty(); }
  /// The index of the point at each place.
  [[nodiscard]] const std::vector<Index>& order(Index axis) const { return orders_[axis]; }
  [[nodiscard]] const double* row_point(Index place) const { return &row_points_(0, place); }
  [[nodiscard]] const PointTiles& columns() const { return *columns_; }
  [[nodiscard]] Index padded_width() const { return lanes * columns_->count(); }
  /// Sorts numbers that go with the columns, and fills the last tile with `padding`.
  [[nodiscard]] Vector sorted(const Eigen::Ref<const Vector>& values, double padding) const;

  /// Lists the cells that matter to this plan once its first marginal is matched.
  void list(const Constraints& constraints, const Exponents& exponents);
  /// How many tiles the rows of a part have listed, and all the rows.
  [[nodiscard]] Index listed_tiles(Index part) const { return listed_tiles_[part]; }
  [[nodiscard]] Index listed_tiles() const;
  [[nodiscard]] bool lists_every_tile() const;

  /// The number of threads in a pass.
  [[nodiscard]] Index parts() const { return parts_; }
  /// Visits each row. The log scales of the first axis are left out.
  void compute(const Constraints& constraints, const Exponents& exponents, Visitor visit);

 private:
  class Batch;

  [[nodiscard]] std::vector<PointTree::Run> list_for(Index tile, const PointTree::Planes& planes,
                                                     const Vector& potentials, double heaviest,
                                                     double reach) const;
  [[nodiscard]] Index rows_in(Index tile) const {
    return std::min(lanes, row_points_.cols() - tile * lanes);
  }

  double unit_;
  double greatest_;  // No distance is greater.
  std::vector<PointTree> trees_;
  std::array<std::vector<Index>, 2> orders_;
  Matrix row_points_;
  std::optional<PointTiles> own_columns_;  // A tree holds its own tiles.
  const PointTiles* columns_;
  Index parts_;
  std::vector<std::vector<PointTree::Run>> runs_;  // For each tile of rows, its tiles of columns.
  std::vector<Index> listed_tiles_;
  std::vector<Vector> buffers_;  // Each part has one, for a batch of rows.
};

}  // namespace barrier_ot::detail
