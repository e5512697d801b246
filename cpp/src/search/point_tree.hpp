// Finds the points y of a cloud at which distance(x, y) - v(y) is low, and proves that it has
// missed none.
//
// Over each box of the cloud, a plane lies above the potentials v, and the metric's tangent plane
// lies below the distance. A box is skipped if the least difference between the two is too high.
// Optimal potentials are steep but smooth, so a tilted plane fits far closer than a level one.
//
// Neighbouring points x open nearly the same boxes. So a tile of them is searched for at once, with
// vector instructions, and even a search that can skip nothing is about as fast as a scan.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "runtime/function_ref.hpp"
#include "search/boxes.hpp"
#include "search/point_tiles.hpp"

namespace barrier_ot::detail {

class PointTree {
 public:
  using Lanes = std::array<double, PointTiles::size>;

  /// `points` has a column for each point.
  PointTree(const Matrix& points, Distance distance);

  /// The indices of the points, tile by tile.
  [[nodiscard]] const std::vector<Index>& order() const { return boxes_.order(); }
  [[nodiscard]] const PointTiles& tiles() const { return tiles_; }

  /// Potentials, with the planes above them. The matrices have a column for each box.
  struct Planes {
    Vector potentials;  ///< These are in the tree's order, with -inf to fill the last tile.
    Matrix slopes;      ///< These are along the box's own axes.
    Vector heights;     ///< The height of each plane at its box's centre.
    /// A norm lies above any plane through x that is not steeper than itself. This is the slope of
    /// such a plane, close to that of the potentials.
    Matrix gentle_slopes;
    Vector gentle_heights;  ///< A plane of that slope needs this height to cover the potentials.
  };

  /// Fits a plane above the potentials in each box. A potential of -inf hides its point.
  [[nodiscard]] Planes cover(const Eigen::Ref<const Vector>& potentials) const;

  /// One search, for the points of one tile.
  struct Query {
    const double* tile;
    /// The visitor may lower these as it goes. A cutoff of -inf leaves its point out.
    Lanes cutoffs;
    /// Every point may be tied. So a long search skips the boxes whose bound is less than this far
    /// below the cutoff.
    Lanes tie_widths{};
    Index seed = 0;  ///< Different seeds meet different points first, among tied ones.
  };

  /// Takes the lane of x in its tile, the index of y, and their distance.
  using Visitor = FunctionRef<void(Index lane, Index index, double distance)>;

  /// Visits the points whose distance less their potential is below the cutoff, apart from ties.
  /// Returns, for each lane, a lower bound on that difference over the ties that it skipped.
  Lanes search(Query& query, const Planes& planes, Visitor visit) const;

  /// The tiles from `first` up to `end`.
  struct Run {
    std::int32_t first;
    std::int32_t end;
  };

  /// Lists, in increasing order, tiles that hold every point whose distance less its potential is
  /// below the cutoff for some lane. It lists at most a few hundred runs.
  [[nodiscard]] std::vector<Run> list_tiles(const Query& query, const Planes& planes) const;

 private:
  class Search;

  void fit_plane(Index box, Planes& planes, Matrix& local, Vector& residuals) const;
  void fit_gentle_plane(Index box, Planes& planes) const;

  Boxes boxes_;
  PointTiles tiles_;
};

/// Whether trees of two clouds make a search faster than a scan. The smaller has `count` points.
bool are_trees_faster(Distance distance, Index dimension, Index count);

/// Builds the trees of several clouds side by side.
std::vector<PointTree> make_trees(std::span<const Matrix> clouds, Distance distance);

}  // namespace barrier_ot::detail
