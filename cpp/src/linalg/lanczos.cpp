#include "linalg/lanczos.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"
#include "runtime/random.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index most_lanczos_steps = 30;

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

template <class Scalar>
void Lanczos<Scalar>::extend(Operator apply) {
  const Index step = steps_++;
  auto next = basis_.col(steps_);
  apply(&basis_(0, step), next.data());
  diagonal_[step] = std::real(basis_.col(step).dot(next));
  // The three-term recurrence, then a full pass: either alone loses orthogonality.
  next -= diagonal_[step] * basis_.col(step);
  if (step > 0) next -= off_diagonal_[step - 1] * basis_.col(step - 1);
  multiply<Scalar>(basis_.leftCols(steps_), next, overlaps_.head(steps_), Adjoint::left);
  multiply<Scalar>(basis_.leftCols(steps_), overlaps_.head(steps_), next, Adjoint::neither, -1, 1);
  off_diagonal_[step] = next.norm();
  if (off_diagonal_[step] > 0) next *= 1 / off_diagonal_[step];
}

template <class Scalar>
double Lanczos<Scalar>::least(Operator apply, double accuracy) {
  steps_ = 0;
  double size = 0;
  double previous = infinity;
  while (true) {
    extend(apply);
    const double coupling = off_diagonal_[steps_ - 1];
    size = std::max({size, std::abs(diagonal_[steps_ - 1]), coupling});
    if (steps_ == diagonal_.size() || !(coupling > 1e-14 * size)) return least_ritz_value();
    if (steps_ < 6 || steps_ % 2 != 0) continue;
    const double estimate = least_ritz_value();
    if (previous - estimate <= accuracy * std::max(1.0, std::abs(estimate))) return estimate;
    previous = estimate;
  }
}

// Laguerre's iteration on the characteristic polynomial p. From the left of all its roots it rises
// to the least one, cubically.
template <class Scalar>
double Lanczos<Scalar>::least_ritz_value() const {
  const double degree = real(steps_);
  const double reach = steps_ > 1 ? 2 * off_diagonal_.head(steps_ - 1).maxCoeff() : 0;
  double point = diagonal_.head(steps_).minCoeff() - reach;
  for (int iteration = 0; iteration < 60; ++iteration) {
    // p is the product of the pivots q of T - point; `first` is q'/q and `second` is q''/q.
    double reciprocal = 0;
    double first = 0;
    double second = 0;
    double slope = 0;      // -p'/p
    double curvature = 0;  // -(log p)''
    for (Index i = 0; i < steps_; ++i) {
      const double fill = i > 0 ? off_diagonal_[i - 1] * off_diagonal_[i - 1] * reciprocal : 0;
      const double pivot = diagonal_[i] - point - fill;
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
    if (!(step > 1e-5 * std::max(1.0, std::abs(point)))) break;
  }
  return point;
}

template <class Scalar>
Vector Lanczos<Scalar>::ritz_values() const {
  Matrix tridiagonal = Matrix::Zero(steps_, steps_);
  tridiagonal.diagonal() = diagonal_.head(steps_);
  tridiagonal.diagonal(-1) = off_diagonal_.head(steps_ - 1);
  return eigenvalues<double>(tridiagonal);
}

template class Lanczos<double>;
template class Lanczos<Complex>;

}  // namespace barrier_ot::detail
