// Anderson's acceleration of a fixed-point iteration ("Iterative procedures for nonlinear integral
// equations", 1965). It takes the affine combination of the recent images whose combined residual
// has the least weighted norm.
#pragma once

#include <Eigen/Cholesky>
#include <algorithm>
#include <cassert>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

class Anderson {
 public:
  /// It combines at most `memory` past steps, and never more than `longest_memory`.
  explicit Anderson(const Vector& weights, int memory = longest_memory)
      : memory_(memory),
        root_weights_(weights.cwiseSqrt()),
        residual_(weights.size()),
        last_residual_(weights.size()),
        last_image_(weights.size()),
        residual_changes_(weights.size(), memory),
        image_changes_(weights.size(), memory) {}

  /// Given a point and its image, replaces the image by the next point to try.
  void mix(const Eigen::Ref<const Vector>& point, Eigen::Ref<Vector> image) {
    assert(memory_ <= longest_memory && point.size() == residual_.size());
    residual_ = root_weights_.cwiseProduct(image - point);
    const Index count = std::min<Index>(seen_, memory_);
    if (count > 0) {
      const Index slot = (seen_ - 1) % memory_;
      const double length =
          (residual_ - last_residual_).norm() + std::numeric_limits<double>::min();
      residual_changes_.col(slot) = (residual_ - last_residual_) / length;
      image_changes_.col(slot) = (image - last_image_) / length;
      for (Index other = 0; other < count; ++other) {
        checkpoint(operations_per_move * real(residual_.size()));
        gram_(slot, other) = residual_changes_.col(slot).dot(residual_changes_.col(other));
        gram_(other, slot) = gram_(slot, other);
      }
      gram_(slot, slot) += ridge;
    }
    ++seen_;
    last_residual_ = residual_;
    last_image_ = image;
    if (count == 0) return;

    using Small =
        Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, longest_memory, longest_memory>;
    Eigen::Matrix<double, Eigen::Dynamic, 1, 0, longest_memory, 1> shares(count);
    for (Index slot = 0; slot < count; ++slot)
      shares[slot] = residual_changes_.col(slot).dot(residual_);
    const Eigen::LLT<Small> factor(gram_.topLeftCorner(count, count));
    if (factor.info() != Eigen::Success) return;
    factor.solveInPlace(shares);
    for (Index slot = 0; slot < count; ++slot) image -= shares[slot] * image_changes_.col(slot);
  }

  void forget() { seen_ = 0; }

 private:
  static constexpr int longest_memory = 24;
  static constexpr double ridge = 1e-10;  // Successive residuals are nearly parallel.

  int memory_;
  Vector root_weights_;
  Vector residual_;
  Vector last_residual_;
  Vector last_image_;
  Matrix residual_changes_;
  Matrix image_changes_;
  Eigen::Matrix<double, longest_memory, longest_memory> gram_;
  Index seen_ = 0;
};

}  // namespace barrier_ot::detail
