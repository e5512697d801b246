#include "linalg/lanczos.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

#include "linalg/products.hpp"
#include "runtime/random.hpp"

namespace barrier_ot::detail {
namespace {

// Only the ends of a spectrum are wanted, and to a few digits, so this many steps are enough.
constexpr Index most_lanczos_steps = 30;
constexpr Index least_lanczos_steps = 5;      // Before that, a steady estimate means little.
constexpr double invariant_coupling = 1e-14;  // Below this, the basis spans an invariant subspace.
// Laguerre's iteration converges cubically, so after a step this small it is right to six digits.
constexpr double last_laguerre_step = 1e-2;
constexpr int most_laguerre_steps = 60;

}  // namespace

template <class Scalar>
Lanczos<Scalar>::Lanczos(Index order)
    : basis_(order, std::min(order, most_lanczos_steps) + 1),
      overlaps_(basis_.cols()),
      diagonal_(basis_.cols() - 1),
      off_diagonal_(basis_.cols() - 1) {
  Random random;
  for (Index i = 0; i < order; ++i) basis_(i, 0) = random.uniform() - 0.5;
  basis_.col(0).normalize();
}

// Returns whether another step can follow.
template <class Scalar>
bool Lanczos<Scalar>::extend(Operator apply, bool reorthogonalize) {
  const Index step = steps_++;
  apply(&basis_(0, step), &basis_(0, steps_));
  const auto column = [&](Index index) {
    const Index length = basis_.rows() * (is_complex<Scalar> ? 2 : 1);
    return Eigen::Map<Vector>(reinterpret_cast<double*>(&basis_(0, index)), length);
  };
  auto next = column(steps_);
  if (step > 0) next -= off_diagonal_[step - 1] * column(step - 1);
  diagonal_[step] = column(step).dot(next);
  size_ = std::max(step == 0 ? 0 : size_, std::abs(diagonal_[step]));
  if (steps_ == diagonal_.size()) return false;
  next -= diagonal_[step] * column(step);
  if (reorthogonalize) {
    const auto earlier = basis_.leftCols(steps_);
    multiply<Scalar>(earlier, basis_.col(steps_), overlaps_.head(steps_), Adjoint::left);
    multiply<Scalar>(earlier, overlaps_.head(steps_), basis_.col(steps_), Adjoint::neither, -1, 1);
  }
  const double coupling = off_diagonal_[step] = next.norm();
  size_ = std::max(size_, coupling);
  if (!(coupling > invariant_coupling * size_)) return false;
  next *= 1 / coupling;
  return true;
}

// It does not reorthogonalise. That only makes converged Ritz values appear twice, so the least one
// is still right.
template <class Scalar>
double Lanczos<Scalar>::least(Operator apply, double sign, double accuracy) {
  steps_ = 0;
  for (double previous = infinity; extend(apply, false);) {
    if (steps_ < least_lanczos_steps || steps_ % 2 == 0) continue;
    const double estimate = least_ritz_value(sign);
    if (previous - estimate <= accuracy * std::max(1.0, std::abs(estimate))) return estimate;
    previous = estimate;
  }
  return least_ritz_value(sign);
}

// Laguerre's iteration on the characteristic polynomial p of sign * T. From the left of all its
// roots it rises to the least one, cubically.
template <class Scalar>
double Lanczos<Scalar>::least_ritz_value(double sign) const {
  const double degree = real(steps_);
  const double reach = steps_ > 1 ? 2 * off_diagonal_.head(steps_ - 1).maxCoeff() : 0;
  double point = (sign * diagonal_.head(steps_)).minCoeff() - reach;
  for (int iteration = 0; iteration < most_laguerre_steps; ++iteration) {
    // p is the product of the pivots q of T - point; `first` is q'/q and `second` is q''/q.
    double reciprocal = 0;
    double first = 0;
    double second = 0;
    double slope = 0;      // -p'/p
    double curvature = 0;  // -(log p)''
    for (Index i = 0; i < steps_; ++i) {
      const double fill = i > 0 ? off_diagonal_[i - 1] * off_diagonal_[i - 1] * reciprocal : 0;
      const double pivot = sign * diagonal_[i] - point - fill;
      if (!(pivot > 0)) return point;
      reciprocal = 1 / pivot;
      second = fill * (second - 2 * first * first) * reciprocal;
      first = (fill * first - 1) * reciprocal;
      slope -= first;
      curvature += first * first - second;
    }
    const double scatter = std::max(0.0, (degree - 1) * (degree * curvature - slope * slope));
    const double step = degree / (slope + std::sqrt(scatter));
    point += step;
    if (!(step > last_laguerre_step * std::max(1.0, std::abs(point)))) break;
  }
  return point;
}

template <class Scalar>
Vector Lanczos<Scalar>::ritz_values(Operator apply) {
  for (steps_ = 0; extend(apply, true);) {
  }
  // At this size, calling LAPACK would cost more than the arithmetic. Eigen's test for convergence
  // expects entries of order 1.
  using Small = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, most_lanczos_steps,
                              most_lanczos_steps>;
  const double unit = size_ > 0 ? size_ : 1;
  Eigen::SelfAdjointEigenSolver<Small> solver;
  solver.computeFromTridiagonal(diagonal_.head(steps_) / unit,
                                off_diagonal_.head(steps_ - 1) / unit, Eigen::EigenvaluesOnly);
  return unit * solver.eigenvalues();
}

template class Lanczos<double>;
template class Lanczos<Complex>;

}  // namespace barrier_ot::detail
