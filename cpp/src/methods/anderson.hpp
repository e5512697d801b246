#pragma once

#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// Anderson's acceleration of a fixed-point iteration: of the recent images, it takes the affine
/// combination whose residuals combine to the least weighted norm.
class Anderson {
 public:
  explicit Anderson(const Vector& weights);

  /// Given a point and its image, replaces the image by the next point to try.
  void mix(const Vector& point, Vector& image);

  void forget() { seen_ = 0; }

 private:
  static constexpr int memory = 24;

  Vector root_weights_;
  Vector residual_;
  Vector last_residual_;
  Vector last_image_;
  Matrix residual_changes_;
  Matrix image_changes_;
  Eigen::Matrix<double, memory, memory> gram_;
  Index seen_ = 0;
};

}  // namespace barrier_ot::detail
