// The sets of sites on which marginals are given, and the index arithmetic of such a set.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "problem/checks.hpp"

namespace barrier_ot::detail {

/// Divides the row-major indices of some sites. Each is one of `inner` plus one of `outer`.
struct Fibres {
  std::vector<Index> inner;  ///< It runs over the sites of a set, in the order of that set.
  std::vector<Index> outer;  ///< It runs over the other sites.
};

Fibres fibres_of(std::span<const Index> sizes, std::span<const Index> set);

struct SiteSets {
  std::vector<Index> dims;
  std::vector<std::vector<Index>> sets;
  double order = 1;  ///< The product of `dims`, which may be too large for an integer.

  [[nodiscard]] Index count() const { return std::ssize(sets); }
  /// The sizes of the sites of one set.
  [[nodiscard]] std::vector<Index> dims_of(Index set) const;
  /// The fibres of a set among all the sites.
  [[nodiscard]] Fibres fibres(Index set) const { return fibres_of(dims, sets[set]); }
  /// The fibres of some of a set's sites within that set.
  [[nodiscard]] Fibres fibres_within(Index set, std::span<const Index> sites) const;
  /// The sites that two sets share, in increasing order.
  [[nodiscard]] std::vector<Index> shared(Index first, Index second) const;
};

template <class Scalar>
bool has_site_sets(const Problem<Scalar>& problem) {
  return !problem.marginal_sites.empty() || !problem.dims.empty();
}

template <class Scalar>
bool has_cost(const Problem<Scalar>& problem) {
  return !problem.cost.empty() || !problem.cost_terms.empty() ||
         !problem.cost_entries.values.empty() || !problem.cost_points.clouds.empty() ||
         !problem.cost_pairs.empty() || problem.cost_cells || problem.cost_grid;
}

/// Refuses sets that do not fit the sites or their marginals.
template <class Scalar>
SiteSets read_site_sets(const Problem<Scalar>& problem, Kind kind);

/// The same problem with one marginal on each site, if its sets are runs of sites that follow each
/// other, and its cost can be read on those runs as it is.
template <class Scalar>
std::optional<Problem<Scalar>> without_site_sets(const Problem<Scalar>& problem, Kind kind);

}  // namespace barrier_ot::detail
