// Neighbouring small factors, taken together as one.
//
// A pass over an N x N matrix costs as much for a qubit as for three, so many small factors are
// handled in groups. A factor's basis element, tensored with the identity, is a plain sum of its
// group's basis elements. A group's sectors are the products of its factors' sectors, so the tiles
// and the blocks stay as they are.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "problem/constraints.hpp"
#include "symmetry/blocks.hpp"
#include "symmetry/coordinates.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class Groups {
 public:
  Groups(const Constraints& factors, const Blocks& blocks) : blocks_(blocks) {
    if (factors.factors() == 2) return;
    std::vector<Sector> sectors;
    Index group = 0;
    for (Index first = 0, end = 0; first < factors.factors(); first = end, ++group) {
      Index size = factors.size(end++);
      while (end < factors.factors() && size * factors.size(end) <= largest_group) {
        size *= factors.size(end++);
      }
      for (const Members& members : products_of_sectors(first, end))
        sectors.push_back({.factor = group, .size = add_terms(members)});
    }
    if (group < factors.factors())
      layout_.emplace(std::move(sectors), blocks.labels(), is_complex<Scalar>);
  }

  /// The layout with the groups as its factors.
  [[nodiscard]] const Blocks& layout() const { return layout_ ? *layout_ : blocks_; }
  [[nodiscard]] bool merges() const { return layout_.has_value(); }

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

  using Members = std::vector<Sector>;

  /// Each choice of one sector from each of these factors, in Kronecker order.
  [[nodiscard]] std::vector<Members> products_of_sectors(Index first, Index end) const {
    std::vector<Members> products(1);
    for (Index k = first; k < end; ++k) {
      const auto own = std::ranges::equal_range(blocks_.sectors(), k, {}, &Sector::factor);
      for (const Members& members : std::exchange(products, {})) {
        for (const Sector& sector : own) products.emplace_back(members).push_back(sector);
      }
    }
    return products;
  }

  /// Appends the coordinates of the product of these sectors, and returns its size.
  Index add_terms(const Members& members) {
    std::vector<Index> sizes(members.size());
    std::ranges::transform(members, sizes.begin(), &Sector::size);
    const std::vector<Axis> axes = axes_of(sizes);
    const Index order = axes[0].size * axes[0].inner;
    for (Index k = 0; k < std::ssize(axes); ++k) {
      const Axis axis = axes[k];
      for_each_coordinate<Scalar>(axis.size, [&](Index coordinate, Index c, Index d) {
        for_each_fibre(axis, [&](Index base) {
          const Index inside =
              coordinate_of<Scalar>(order, base + c * axis.inner, base + d * axis.inner);
          terms_.push_back({coordinates_ + inside, members[k].first_coordinate + coordinate});
        });
      });
    }
    coordinates_ += coordinate_count<Scalar>(order);
    return order;
  }

  const Blocks& blocks_;
  std::optional<Blocks> layout_;
  std::vector<Term> terms_;
  Index coordinates_ = 0;
};

}  // namespace barrier_ot::detail
