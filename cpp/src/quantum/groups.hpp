// Neighbouring small factors, taken together as one.
//
// A pass over an N x N matrix costs as much for a qubit as for three, so many small factors are
// handled in groups. A factor's basis element, tensored with the identity, is a plain sum of its
// group's basis elements.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "problem/axes.hpp"
#include "problem/constraints.hpp"
#include "quantum/coordinates.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class Groups {
 public:
  explicit Groups(const Constraints& factors) : factors_(factors) {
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

  /// The layout of the groups' coordinates.
  [[nodiscard]] const Constraints& layout() const { return merges() ? layout_ : factors_; }
  [[nodiscard]] bool merges() const { return !terms_.empty(); }

  /// Potentials of the groups with the same lift.
  void merge(const Vector& potentials, Vector& merged) const {
    if (!merges()) {
      merged = potentials;
      return;
    }
    merged.setZero();
    for (const auto [of_group, of_factor] : terms_) merged[of_group] += potentials[of_factor];
  }

  /// The marginals of the factors from those of the groups.
  void split(const Vector& merged, Vector& marginals) const {
    if (!merges()) {
      marginals = merged;
      return;
    }
    marginals.setZero();
    for (const auto [of_group, of_factor] : terms_) marginals[of_factor] += merged[of_group];
  }

  /// Likewise for the lower triangle of a Hessian, if any factors merge.
  void split(const Matrix& merged, Matrix& hessian) const {
    hessian.setZero();
    for (const Term& column : terms_) {
      for (const Term& row : terms_) {
        const auto [left, low] = std::minmax(row.of_group, column.of_group);
        hessian(row.of_factor, column.of_factor) += merged(low, left);
      }
    }
  }

 private:
  static constexpr Index largest_group = 8;  // Three qubits.

  struct Term {
    Index of_group;
    Index of_factor;
  };

  void add_group(Index first, Index end) {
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

  const Constraints& factors_;
  Constraints layout_;
  std::vector<Term> terms_;
};

}  // namespace barrier_ot::detail
