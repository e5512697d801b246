// Merges neighbouring small sites into groups.
//
// A pass over an N x N matrix costs as much for a qubit as for three, so many small sites are
// handled in groups. A site's basis element, tensored with the identity, is a plain sum of its
// group's basis elements. A group's sectors are the products of its sites' sectors, so the tiles
// and the blocks stay as they are.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "problem/sites.hpp"
#include "symmetry/blocks.hpp"
#include "symmetry/coordinates.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class Groups {
 public:
  Groups(const Sites& sites, const Blocks& blocks, bool may_merge) : blocks_(blocks) {
    if (sites.sites() == 2 || !may_merge) return;
    std::vector<Sector> sectors;
    Index group = 0;
    for (Index first = 0, end = 0; first < sites.sites(); first = end, ++group) {
      Index size = sites.size(end++);
      while (end < sites.sites() && size * sites.size(end) <= largest_group) {
        size *= sites.size(end++);
      }
      for (const Members& members : products_of_sectors(first, end))
        sectors.push_back({.site = group, .size = add_terms(members)});
    }
    if (group < sites.sites())
      layout_.emplace(std::move(sectors), blocks.labels(), is_complex<Scalar>);
  }

  /// The layout with the groups as its sites.
  [[nodiscard]] const Blocks& layout() const { return layout_ ? *layout_ : blocks_; }
  [[nodiscard]] bool merges() const { return layout_.has_value(); }

  /// Computes potentials of the groups that have the same lift. This and the two below are only
  /// for a layout that merges.
  void merge(const Vector& potentials, Vector& merged) const {
    merged.setZero();
    for (const auto [of_group, of_site] : terms_) merged[of_group] += potentials[of_site];
  }

  /// Computes the marginals of the sites from those of the groups.
  void split(const Vector& merged, Vector& marginals) const {
    marginals.setZero();
    for (const auto [of_group, of_site] : terms_) marginals[of_site] += merged[of_group];
  }

  /// Does the same for the lower triangle of a Hessian.
  void split(const Matrix& merged, Matrix& hessian) const {
    hessian.setZero();
    for (const Term& column : terms_) {
      for (const Term& row : terms_) {
        const auto [left, low] = std::minmax(row.of_group, column.of_group);
        hessian(row.of_site, column.of_site) += merged(low, left);
      }
    }
  }

 private:
  static constexpr Index largest_group = 8;  // This is the size of three qubits.

  struct Term {
    Index of_group;
    Index of_site;
  };

  using Members = std::vector<Sector>;

  /// Lists each choice of one sector from each of these sites, in Kronecker order.
  [[nodiscard]] std::vector<Members> products_of_sectors(Index first, Index end) const {
    std::vector<Members> products(1);
    for (Index k = first; k < end; ++k) {
      const auto own = std::ranges::equal_range(blocks_.sectors(), k, {}, &Sector::site);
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
