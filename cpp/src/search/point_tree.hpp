// Finds the points y of a cloud at which distance(x, y) - v(y) is low, and proves that it has
// missed none.
//
// The cloud is halved again and again into boxes. Over each box, a plane lies above the potentials
// v. The least of the distance minus that plane has a closed form, and a box is skipped if that is
// too high. Optimal potentials are steep but smooth, so a tilted plane fits far closer than a level
// one.
#pragma once

#include <array>
#include <utility>
#include <vector>

#include "search/point_tiles.hpp"

namespace barrier_ot::detail {

class PointTree {
 public:
  /// `points` has a column for each point.
  PointTree(const Matrix& points, Metric metric);

  /// The indices of the points, with neighbours close together.
  [[nodiscard]] const std::vector<Index>& order() const { return order_; }

  /// Potentials, with the planes above them.
  struct Planes {
    Vector potentials;  ///< These are in the tree's order.
    Matrix slopes;      ///< It has a column for each box.
    Vector heights;     ///< The height of each plane at its box's lowest corner.
    Vector highest;     ///< The greatest potential in each box.
  };

  /// Fits a plane above the potentials in each box. A potential of -inf hides its point.
  [[nodiscard]] Planes cover(const Eigen::Ref<const Vector>& potentials) const;

  /// Calls visit(index, distance) for at least those points whose distance less their potential is
  /// below `cutoff`. The visitor may lower that as it goes.
  template <class Visit>
  void search(const double* from, const Planes& planes, const double& cutoff,
              const Visit& visit) const {
    constexpr double operations_per_box = 300;
    checkpoint(operations_per_box * real(search_box(0, from, planes, cutoff, visit)));
  }

 private:
  /// Returns the number of boxes that it opened.
  template <class Visit>
  Index search_box(Index box, const double* from, const Planes& planes, const double& cutoff,
                   const Visit& visit) const {
    const Box& own = boxes_[box];
    if (own.end - own.begin <= PointTiles::size) {
      std::array<double, PointTiles::size> distances{};
      tiles_.distances(from, own.begin / PointTiles::size, 1, distances.data());
      for (Index i = own.begin; i < own.end; ++i) {
        const double distance = distances[i - own.begin];
        if (distance - planes.potentials[i] < cutoff) visit(order_[i], distance);
      }
      return 1;
    }
    std::pair near(bound(from, planes, box + 1), box + 1);
    std::pair far(bound(from, planes, own.second_half), own.second_half);
    if (far.first < near.first) std::swap(near, far);
    Index opened = 1;
    if (near.first < cutoff) opened += search_box(near.second, from, planes, cutoff, visit);
    if (far.first < cutoff) opened += search_box(far.second, from, planes, cutoff, visit);
    return opened;
  }

  /// A range of `order_`. The next box in the list is its first half.
  struct Box {
    Index begin;
    Index end;
    Index second_half;
  };

  Matrix arrange(const Matrix& points);
  void split(const Matrix& points, Index begin, Index end);
  void fit_plane(Index box, Planes& planes, Vector& residuals) const;
  /// A lower bound on the distance less the potential, over the points of the box.
  [[nodiscard]] double bound(const double* from, const Planes& planes, Index box) const;

  std::vector<Index> order_;
  std::vector<Box> boxes_;
  std::vector<double> extents_;  // For each box and coordinate, the lowest value and the width.
  Matrix points_;                // It has a row for each point, in the tree's order.
  PointTiles tiles_;
};

}  // namespace barrier_ot::detail
