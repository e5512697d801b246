// Each pass over the matrices updates one, and takes the inner product that the next pass needs.
#include "linalg/lbfgs.hpp"

#include <array>
#include <numeric>
#include <utility>

#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

/// out = scale * scaling o (start + weight * added), where a null `scaling` is 1.
struct Update {
  const double* start;
  double weight;
  const double* added;
  double scale = 1;
  const double* scaling = nullptr;
};

/// Sums term(i) in several partial sums, so that one addition need not wait for the last.
template <class Term>
BARRIER_OT_INLINE double sum_of(Index length, const Term& term) {
  constexpr Index parts = 16;
  std::array<double, parts> sums{};
  Index first = 0;
  for (; first + parts <= length; first += parts) {
    BARRIER_OT_SIMD()
    for (Index i = 0; i < parts; ++i) sums[i] += term(first + i);
  }
  for (; first < length; ++first) sums[0] += term(first);
  return std::accumulate(sums.begin(), sums.end(), 0.0);
}

/// Returns <out, next>.
BARRIER_OT_VECTORIZED double update_and_project(Update update, double* out, const double* next,
                                                Index length) {
  const auto combined = [update](Index i) {
    return update.scale * (update.start[i] + update.weight * update.added[i]);
  };
  if (update.scaling == nullptr)
    return sum_of(length, [=](Index i) { return next[i] * (out[i] = combined(i)); });
  return sum_of(length,
                [=](Index i) { return next[i] * (out[i] = update.scaling[i] * combined(i)); });
}

BARRIER_OT_VECTORIZED double weighted_square(const double* vector, const double* weights,
                                             Index length) {
  return sum_of(length, [=](Index i) { return weights[i] * vector[i] * vector[i]; });
}

template <class Scalar>
double* reals(MatrixOf<Scalar>& matrix, Index column) {
  return reinterpret_cast<double*>(&matrix(0, column));
}

template <class Scalar>
const double* reals(const MatrixOf<Scalar>& matrix, Index column) {
  return reinterpret_cast<const double*>(&matrix(0, column));
}

}  // namespace

template <class Scalar>
void Lbfgs<Scalar>::set_scaling(const Vector& scaling) {
  scaling_ = scaling.transpose().replicate(is_complex<Scalar> ? 2 : 1, 1).reshaped();
}

template <class Scalar>
void Lbfgs<Scalar>::find_direction(const MatrixOf<Scalar>& gradient, Slabs& slabs,
                                   MatrixOf<Scalar>& direction) {
  const Index length = gradient.rows() * (is_complex<Scalar> ? 2 : 1);
  const auto pass = [&](const MatrixOf<Scalar>& start, double weight, const MatrixOf<Scalar>& added,
                        const MatrixOf<Scalar>& next, double scale, const double* scaling) {
    return slabs.sum([&](Index j, Index /*slab*/) {
      return update_and_project({reals(start, j), weight, reals(added, j), scale, scaling},
                                reals(direction, j), reals(next, j), length);
    });
  };
  // This pass ends the first loop, and applies the initial inverse Hessian.
  const auto middle_pass = [&](const MatrixOf<Scalar>& start, double weight,
                               const MatrixOf<Scalar>& added, double sign) {
    if (!precondition_) {
      const double size =
          pairs_.empty() ? 1 : pairs_[0].length * pairs_[0].curvature / change_norm_squared_;
      return pass(start, weight, added, added, sign * size, scaling_.data());
    }
    pass(start, weight, added, added, sign, nullptr);
    precondition_(direction);
    return pass(direction, 0, added, added, 1, nullptr);
  };
  if (pairs_.empty()) {
    middle_pass(gradient, 0, gradient, -1);
    return;
  }
  double projection = pass(gradient, 0, gradient, pairs_[0].direction, -1, nullptr);
  for (auto pair = pairs_.begin(); pair != pairs_.end(); ++pair) {
    pair->share = projection / pair->curvature;
    projection = pair + 1 == pairs_.end() ? middle_pass(direction, -pair->share, pair->change, 1)
                                          : pass(direction, -pair->share, pair->change,
                                                 (pair + 1)->direction, 1, nullptr);
  }
  for (auto pair = pairs_.rbegin(); pair != pairs_.rend(); ++pair) {
    const double weight = pair->length * pair->share - projection / pair->curvature;
    const auto& next = pair + 1 == pairs_.rend() ? *pair : *(pair + 1);
    projection = pass(direction, weight, pair->direction, next.change, 1, nullptr);
  }
}

template <class Scalar>
void Lbfgs<Scalar>::remember(const MatrixOf<Scalar>& gradient, double length, Slabs& slabs,
                             MatrixOf<Scalar>& direction, MatrixOf<Scalar>& old_gradient) {
  MatrixOf<Scalar>& change = old_gradient;
  const double curvature = slabs.sum([&](Index j, Index /*slab*/) {
    return update_and_project({reals(gradient, j), -1, reals(change, j)}, reals(change, j),
                              reals(direction, j), gradient.rows() * (is_complex<Scalar> ? 2 : 1));
  });
  if (!(length * curvature > 0)) return;
  if (!precondition_) {
    change_norm_squared_ = slabs.sum([&](Index j, Index /*slab*/) {
      return weighted_square(reals(change, j), scaling_.data(), scaling_.size());
    });
  }
  Pair spare;
  if (std::ssize(pairs_) == memory_) {
    spare = std::move(pairs_.back());
    pairs_.pop_back();
  }
  pairs_.push_front({std::move(direction), std::move(change), length, curvature});
  direction = std::move(spare.direction);
  change = std::move(spare.change);
  direction.resizeLike(gradient);
  change.resizeLike(gradient);
}

template class Lbfgs<double>;
template class Lbfgs<Complex>;

}  // namespace barrier_ot::detail
