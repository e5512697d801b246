// Halves a cloud again and again, and puts a box around each part.
//
// A box is turned to the principal axes of its points if that makes it much smaller. So the boxes
// of points on a tilted line, a curve or a sphere are as thin as the cloud is.
#pragma once

#include <vector>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

class Boxes {
 public:
  /// `points` has a column for each point. Every leaf but the last gets `leaf_size` of them.
  Boxes(const Matrix& points, Index leaf_size);

  /// A range of `order()`. Unless it is a leaf, the next box in the list is its first half.
  struct Box {
    Index begin;
    Index end;
    Index second_half;  ///< It is 0 for a leaf.
    double radius;      ///< The sum of the half widths.
  };

  [[nodiscard]] Index count() const { return std::ssize(boxes_); }
  [[nodiscard]] const Box& operator[](Index box) const { return boxes_[box]; }
  /// The indices of the points, with neighbours close together.
  [[nodiscard]] const std::vector<Index>& order() const { return order_; }
  /// It has a row for each point, in that order.
  [[nodiscard]] const Matrix& points() const { return points_; }

  [[nodiscard]] auto centre(Index box) const { return centres_.col(box); }
  [[nodiscard]] auto half_widths(Index box) const { return half_widths_.col(box); }
  /// The columns are the directions of the box's edges, and are orthonormal.
  [[nodiscard]] Eigen::Map<const Matrix> axes(Index box) const {
    return as_matrix(&axes_(0, box), centres_.rows(), centres_.rows());
  }
  /// Writes the box's points in its own coordinates to the first rows of `local`.
  void localize(Index box, Matrix& local) const;

 private:
  void split(const Matrix& points, Index begin, Index end, Index leaf_size);
  void fit(Index box, Matrix& local);
  void centre_on_points(Index box, Matrix& local);

  std::vector<Index> order_;
  std::vector<Box> boxes_;
  Matrix points_;
  // These have a column for each box.
  Matrix centres_;
  Matrix half_widths_;
  Matrix axes_;
};

}  // namespace barrier_ot::detail
