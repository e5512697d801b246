#include "linalg/conjugate_gradients.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/products.hpp"

namespace barrier_ot::detail {

ConjugateGradients::ConjugateGradients(const Vector& preconditioner)
    : scaling_(preconditioner.cwiseSqrt().cwiseInverse()),
      residuals_(scaling_.size(), std::min(scaling_.size(), most_steps)),
      overlaps_(residuals_.cols()),
      residual_(scaling_.size()),
      search_(scaling_.size()),
      scaled_(scaling_.size()),
      image_(scaling_.size()) {}

void ConjugateGradients::solve(Operator apply, const Vector& right_side, double accuracy,
                               Vector& solution) {
  solution.setZero();
  residual_ = scaling_.cwiseProduct(right_side);
  search_ = residual_;
  double square = residual_.squaredNorm();
  const double goal = accuracy * accuracy * square;
  for (Index step = 0; step < residuals_.cols() && square > goal; ++step) {
    residuals_.col(step) = residual_ / std::sqrt(square);
    scaled_ = scaling_.cwiseProduct(search_);
    if (!apply(scaled_, image_)) return;
    const double curvature = scaled_.dot(image_);
    if (!(curvature > 0)) return;
    solution += square / curvature * scaled_;
    residual_ -= square / curvature * scaling_.cwiseProduct(image_);
    const auto earlier = residuals_.leftCols(step + 1);
    multiply<double>(earlier, residual_, overlaps_.head(step + 1), Adjoint::left);
    multiply<double>(earlier, overlaps_.head(step + 1), residual_, Adjoint::neither, -1, 1);
    const double next = residual_.squaredNorm();
    search_ = residual_ + next / square * search_;
    square = next;
  }
}

}  // namespace barrier_ot::detail
