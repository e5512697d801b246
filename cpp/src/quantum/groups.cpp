#include "quantum/groups.hpp"

#include <algorithm>
#include <span>

#include "problem/axes.hpp"
#include "quantum/coordinates.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index largest_group = 8;

}  // namespace

template <class Scalar>
Groups<Scalar>::Groups(const Constraints& factors) : factors_(factors) {
  if (factors.factors() == 2) return;
  for (Index first = 0, end = 0; first < factors.factors(); first = end) {
    Index size = factors.size(end++);
    while (end < factors.factors() && size * factors.size(end) <= largest_group) {
      size *= factors.size(end++);
    }
    add_group(first, end);
  }
  if (layout_.factors() == factors.factors()) terms_.clear();
}

template <class Scalar>
void Groups<Scalar>::add_group(Index first, Index end) {
  const std::vector<Axis> axes = axes_of(std::span(factors_.sizes()).subspan(first, end - first));
  const Index order = axes[0].size * axes[0].inner;
  for (Index k = first; k < end; ++k) {
    const Axis axis = axes[k - first];
    for_each_coordinate<Scalar>(axis.size, [&](Index coordinate, Index c, Index d) {
      for_each_fibre(axis, [&](Index base) {
        const Index inside =
            coordinate_of<Scalar>(order, base + c * axis.inner, base + d * axis.inner);
        terms_.push_back({layout_.dimension() + inside, factors_.offset(k) + coordinate});
      });
    });
  }
  const Vector identity = diagonal_coordinates<Scalar>(Vector::Ones(order));
  layout_.add_factor(identity, identity);
}

template <class Scalar>
void Groups<Scalar>::merge(const Vector& potentials, Vector& merged) const {
  if (!merges()) {
    merged = potentials;
    return;
  }
  merged.setZero();
  for (const auto [of_group, of_factor] : terms_) merged[of_group] += potentials[of_factor];
}

template <class Scalar>
void Groups<Scalar>::split(const Vector& merged, Vector& marginals) const {
  if (!merges()) {
    marginals = merged;
    return;
  }
  marginals.setZero();
  for (const auto [of_group, of_factor] : terms_) marginals[of_factor] += merged[of_group];
}

template <class Scalar>
void Groups<Scalar>::split(const Matrix& merged, Matrix& hessian) const {
  hessian.setZero();
  for (const Term& column : terms_) {
    for (const Term& row : terms_) {
      const auto [left, low] = std::minmax(row.of_group, column.of_group);
      hessian(row.of_factor, column.of_factor) += merged(low, left);
    }
  }
}

template class Groups<double>;
template class Groups<Complex>;

}  // namespace barrier_ot::detail
