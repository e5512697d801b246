#include "overlap/site_sets.hpp"

#include <algorithm>
#include <iterator>
#include <utility>

#include "problem/axes.hpp"

namespace barrier_ot::detail {
namespace {

/// Each offset gives way to one for each index of the axis.
void extend_along(const Axis& axis, std::vector<Index>& offsets) {
  for (const Index offset : std::exchange(offsets, {})) {
    for (Index digit = 0; digit < axis.size; ++digit)
      offsets.push_back(offset + digit * axis.inner);
  }
}

}  // namespace

Fibres fibres_of(std::span<const Index> sizes, std::span<const Index> set) {
  const std::vector<Axis> axes = axes_of(sizes);
  Fibres fibres{{0}, {0}};
  for (const Index site : set) extend_along(axes[site], fibres.inner);
  for (Index site = 0; site < std::ssize(sizes); ++site) {
    if (std::ranges::count(set, site) == 0) extend_along(axes[site], fibres.outer);
  }
  return fibres;
}

std::vector<Index> SiteSets::dims_of(Index set) const {
  std::vector<Index> own = sets[set];
  for (Index& site : own) site = dims[site];
  return own;
}

Fibres SiteSets::fibres_within(Index set, std::span<const Index> sites) const {
  std::vector<Index> places(sites.begin(), sites.end());
  for (Index& site : places) site = std::ranges::find(sets[set], site) - sets[set].begin();
  return fibres_of(dims_of(set), places);
}

std::vector<Index> SiteSets::shared(Index first, Index second) const {
  std::vector<Index> sites;
  std::ranges::copy_if(sets[first], std::back_inserter(sites),
                       [&](Index site) { return std::ranges::count(sets[second], site) > 0; });
  std::ranges::sort(sites);
  return sites;
}

template <class Scalar>
SiteSets read_site_sets(const Problem<Scalar>& problem, Kind kind) {
  if (problem.marginals.empty()) refuse("marginals: found none");
  if (problem.marginal_sites.size() != problem.marginals.size()) {
    refuse("marginal_sites: found ", problem.marginal_sites.size(), " lists for ",
           problem.marginals.size(), " marginals");
  }
  if (problem.dims.empty() || std::ranges::min(problem.dims) < 1)
    refuse("dims: marginals on sets of sites need a positive size for each site");
  SiteSets read{{problem.dims.begin(), problem.dims.end()}, {}};
  for (const Index size : read.dims) read.order *= real(size);
  for (const std::vector<int>& sites : problem.marginal_sites) {
    const Index k = read.count();
    if (sites.empty()) refuse(marginal_argument(k), ": found no sites, but it needs one");
    double size = 1;
    for (const int site : sites) {
      if (site < 0 || site >= std::ssize(read.dims) || std::ranges::count(sites, site) > 1) {
        refuse(marginal_argument(k), ": found the site ", site,
               ", but its sites must be distinct and from 0 to ", read.dims.size() - 1);
      }
      size *= real(read.dims[site]);
    }
    const double needed = kind == Kind::classical ? size : size * size;
    if (const double found = entries_in(problem.marginals[k], kind); found != needed)
      refuse(marginal_argument(k), ": found ", found, " entries, but its sites need ", needed);
    read.sets.emplace_back(sites.begin(), sites.end());
  }
  return read;
}

template <class Scalar>
std::optional<Problem<Scalar>> without_site_sets(const Problem<Scalar>& problem, Kind kind) {
  const SiteSets read = read_site_sets(problem, kind);
  Index next = 0;
  for (const std::vector<Index>& set : read.sets) {
    if (!std::ranges::all_of(set, [&](Index site) { return site == next++; })) return std::nullopt;
  }
  const bool fits_cost = next == read.count() ? has_cost(problem) : !problem.cost.empty();
  if (next < std::ssize(read.dims) || read.count() < 2 || !fits_cost) return std::nullopt;
  Problem<Scalar> plain = problem;
  plain.marginal_sites.clear();
  plain.dims.clear();
  return plain;
}

template SiteSets read_site_sets(const Problem<double>&, Kind);
template SiteSets read_site_sets(const Problem<Complex>&, Kind);
template std::optional<Problem<double>> without_site_sets(const Problem<double>&, Kind);
template std::optional<Problem<Complex>> without_site_sets(const Problem<Complex>&, Kind);

}  // namespace barrier_ot::detail
