#include "methods/anderson.hpp"

#include <Eigen/Cholesky>
#include <algorithm>

namespace barrier_ot::detail {

Anderson::Anderson(const Vector& weights)
    : root_weights_(weights.cwiseSqrt()),
      residual_(weights.size()),
      last_residual_(weights.size()),
      last_image_(weights.size()),
      residual_changes_(weights.size(), memory),
      image_changes_(weights.size(), memory) {}

void Anderson::mix(const Vector& point, Vector& image) {
  residual_ = root_weights_.cwiseProduct(image - point);
  const Index count = std::min<Index>(seen_, memory);
  if (count > 0) {
    const Index slot = (seen_ - 1) % memory;
    const double length = (residual_ - last_residual_).norm() + std::numeric_limits<double>::min();
    residual_changes_.col(slot) = (residual_ - last_residual_) / length;
    image_changes_.col(slot) = (image - last_image_) / length;
    for (Index other = 0; other < count; ++other) {
      gram_(slot, other) = residual_changes_.col(slot).dot(residual_changes_.col(other));
      gram_(other, slot) = gram_(slot, other);
    }
    gram_(slot, slot) += 1e-10;
  }
  ++seen_;
  last_residual_ = residual_;
  last_image_ = image;
  if (count == 0) return;

  using Small = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, memory, memory>;
  Eigen::Matrix<double, Eigen::Dynamic, 1, 0, memory, 1> shares(count);
  for (Index slot = 0; slot < count; ++slot)
    shares[slot] = residual_changes_.col(slot).dot(residual_);
  const Eigen::LLT<Small> factor(gram_.topLeftCorner(count, count));
  if (factor.info() != Eigen::Success) return;
  factor.solveInPlace(shares);
  for (Index slot = 0; slot < count; ++slot) image -= shares[slot] * image_changes_.col(slot);
}

}  // namespace barrier_ot::detail
