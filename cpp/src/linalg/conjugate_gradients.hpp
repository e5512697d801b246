// Conjugate gradients, for a weak preconditioner and for a strong one.
#pragma once

#include <algorithm>
#include <cmath>

#include "linalg/products.hpp"
#include "runtime/function_ref.hpp"

namespace barrier_ot::detail {

/// The preconditioner is diagonal. The residuals are kept orthogonal, since on ill-conditioned
/// systems that saves far more products than it costs.
class ConjugateGradients {
 public:
  /// apply(vector, out) sets out to the matrix times the vector. Returning false ends the solve.
  using Operator = FunctionRef<bool(const Vector&, Vector&)>;

  static constexpr Index most_steps = 1000;

  explicit ConjugateGradients(const Vector& preconditioner)
      : scaling_(preconditioner.cwiseSqrt().cwiseInverse()),
        residuals_(scaling_.size(), std::min(scaling_.size(), most_steps)),
        overlaps_(residuals_.cols()),
        residual_(scaling_.size()),
        search_(scaling_.size()),
        scaled_(scaling_.size()),
        image_(scaling_.size()) {}

  void precondition_by(const Vector& diagonal) { scaling_ = diagonal.cwiseSqrt().cwiseInverse(); }

  /// Stops at the given relative residual, or after `most_steps`.
  void solve(Operator apply, const Vector& right_side, double accuracy, Vector& solution) {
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

 private:
  Vector scaling_;
  Matrix residuals_;
  Vector overlaps_;
  Vector residual_;
  Vector search_;
  Vector scaled_;
  Vector image_;
};

/// The same for a preconditioner that is so near the inverse that a few steps are enough.
/// precondition(vector) multiplies by it in place. If there are `weights`, the residual must also
/// fall in the norm that divides its squares by them. A preconditioner that is far off in one
/// direction would otherwise end the solve with that direction alone.
inline Vector solve_preconditioned(ConjugateGradients::Operator apply,
                                   FunctionRef<void(Vector&)> precondition, Vector residual,
                                   double accuracy, Index most_steps, const Vector& weights = {}) {
  Vector solution = Vector::Zero(residual.size());
  Vector search = residual;
  precondition(search);
  Vector image(residual.size());
  double square = residual.dot(search);
  const double goal = accuracy * accuracy * square;
  const auto weighted_square = [&] {
    return weights.size() > 0 ? residual.dot(residual.cwiseQuotient(weights)) : 0;
  };
  const double weighted_goal = accuracy * accuracy * weighted_square();
  const auto is_short = [&] { return square > goal || weighted_square() > weighted_goal; };
  for (Index step = 0; step < most_steps && is_short() && apply(search, image); ++step) {
    const double length = square / search.dot(image);
    if (!(length > 0 && length < infinity)) break;
    solution += length * search;
    residual -= length * image;
    precondition(image = residual);
    const double next = residual.dot(image);
    search = image + next / square * search;
    square = next;
  }
  return solution;
}

}  // namespace barrier_ot::detail
