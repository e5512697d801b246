#include "search/boxes.hpp"

#include <Eigen/Jacobi>
#include <algorithm>
#include <numeric>

namespace barrier_ot::detail {
namespace {

// A box is turned if that divides the product of its points' variances by this. A round cloud then
// keeps the aligned box, which fits it more closely.
constexpr double least_gain_from_turning = 4;
constexpr Index most_uneven_cut = 16;  // Each part gets at least one leaf in this many.
constexpr int jacobi_sweeps = 4;  // Any orthonormal axes are valid, so these need not converge.

/// Makes the matrix diagonal by Jacobi's rotations, and applies them to the axes too.
void diagonalize(Matrix& moments, Eigen::Ref<Matrix> axes) {
  for (int sweep = 0; sweep < (moments.rows() == 2 ? 1 : jacobi_sweeps); ++sweep) {
    for (Index p = 0; p < moments.rows(); ++p) {
      for (Index q = 0; q < p; ++q) {
        Eigen::JacobiRotation<double> rotation;
        rotation.makeJacobi(moments, p, q);
        moments.applyOnTheLeft(p, q, rotation.adjoint());
        moments.applyOnTheRight(p, q, rotation);
        axes.applyOnTheRight(p, q, rotation);
      }
    }
  }
}

}  // namespace

Boxes::Boxes(const Matrix& points, Index leaf_size) : order_(points.cols()) {
  std::iota(order_.begin(), order_.end(), 0);
  split(points, 0, points.cols(), leaf_size);
  points_ = points(Eigen::all, order_).transpose();
  centres_.resize(points.rows(), count());
  half_widths_.resize(points.rows(), count());
  axes_.resize(points.rows() * points.rows(), count());
  Matrix local(points_.rows(), points_.cols());
  for (Index box = 0; box < count(); ++box) fit(box, local);
}

void Boxes::split(const Matrix& points, Index begin, Index end, Index leaf_size) {
  const Index box = count();
  boxes_.push_back({begin, end, 0, 0});
  const Index leaves = (end - begin + leaf_size - 1) / leaf_size;
  if (leaves == 1) return;
  checkpoint(operations_per_move * real((end - begin) * points.rows()));
  Index widest = 0;
  double greatest_width = 0;
  double midpoint = points(0, order_[begin]);
  for (Index d = 0; d < points.rows(); ++d) {
    double low = infinity;
    double high = -infinity;
    for (Index i = begin; i < end; ++i) {
      low = std::min(low, points(d, order_[i]));
      high = std::max(high, points(d, order_[i]));
    }
    if (!(high - low > greatest_width)) continue;
    widest = d;
    greatest_width = high - low;
    midpoint = low + greatest_width / 2;
  }
  // A cut near the midpoint keeps the boxes round, and soon sets outliers apart.
  const Index below = std::count_if(order_.begin() + begin, order_.begin() + end,
                                    [&](Index i) { return points(widest, i) < midpoint; });
  const Index fewest = greatest_width > 0 ? 1 + leaves / most_uneven_cut : leaves / 2;
  const Index middle =
      begin + std::clamp((below + leaf_size / 2) / leaf_size, fewest, leaves - fewest) * leaf_size;
  std::nth_element(order_.begin() + begin, order_.begin() + middle, order_.begin() + end,
                   [&](Index a, Index b) { return points(widest, a) < points(widest, b); });
  split(points, begin, middle, leaf_size);
  boxes_[box].second_half = count();
  split(points, middle, end, leaf_size);
}

void Boxes::localize(Index box, Matrix& local) const {
  const Index length = boxes_[box].end - boxes_[box].begin;
  checkpoint(operations_per_move * real(length * points_.cols()));
  local.topRows(length).setZero();
  for (Index k = 0; k < points_.cols(); ++k) {
    for (Index d = 0; d < points_.cols(); ++d) {
      const double share = axes(box)(d, k);
      if (share == 0) continue;
      local.col(k).head(length).array() +=
          share * (points_.col(d).segment(boxes_[box].begin, length).array() - centres_(d, box));
    }
  }
}

void Boxes::centre_on_points(Index box, Matrix& local) {
  const auto own = local.topRows(boxes_[box].end - boxes_[box].begin);
  localize(box, local);
  for (Index k = 0; k < own.cols(); ++k)
    centres_.col(box) += (own.col(k).minCoeff() + own.col(k).maxCoeff()) / 2 * axes(box).col(k);
  localize(box, local);
  half_widths_.col(box) = own.cwiseAbs().colwise().maxCoeff();
  boxes_[box].radius = half_widths_.col(box).sum();
}

void Boxes::fit(Index box, Matrix& local) {
  const Index dimension = points_.cols();
  auto own_axes = as_matrix(&axes_(0, box), dimension, dimension);
  own_axes.setIdentity();
  centres_.col(box) = points_.row(boxes_[box].begin);
  centre_on_points(box, local);
  if (!(boxes_[box].radius > std::numeric_limits<double>::min())) return;

  auto own = local.topRows(boxes_[box].end - boxes_[box].begin);
  for (auto offsets : own.colwise())
    offsets = (offsets.array() - offsets.mean()) * (1 / boxes_[box].radius);
  Matrix moments = own.transpose().lazyProduct(own);
  const auto volume = [&] { return moments.diagonal().cwiseMax(machine_epsilon).prod(); };
  const double aligned = volume();
  diagonalize(moments, own_axes);
  if (least_gain_from_turning * volume() < aligned) {
    centre_on_points(box, local);
  } else {
    own_axes.setIdentity();
  }
}

}  // namespace barrier_ot::detail
