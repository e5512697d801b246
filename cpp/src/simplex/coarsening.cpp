// A random sample would move mass over long distances, and the potentials with it. So indices are
// grouped by their costs in a few random cells, which serve as coordinates: if the cost comes from
// points in few dimensions, a group is a set of neighbours, whether or not the points are known.
#include "simplex/coarsening.hpp"

#include <algorithm>
#include <limits>
#include <numeric>
#include <utility>
#include <vector>

#include "runtime/random.hpp"
#include "runtime/thresholds.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index features = 8;
constexpr Index items_for_a_width = 64;  // A sample shows well enough which feature is the widest.
constexpr Index usual_group =
    3;  // With groups of 4, the worse guess costs more pivots than the smaller problem saves.
// An axis this many times as long as the others together only has to find their few potentials.
constexpr Index very_long_ratio = 100;
constexpr Index large_group = 8;
// An axis is not coarsened if it is under half the length that counts as long, or this many times
// shorter than the longest axis. Its potentials are then the ones that matter.
constexpr Index long_axis_ratio = 8;
// With fewer allowed cells for each index, too few would be left between the groups.
constexpr Index least_cells_per_index = 40;

bool is_long(Index size) {
  return real(size) >= thresholds.least_coarsened_axis;
}

Index group_size(const std::vector<Index>& sizes, Index axis) {
  const Index size = sizes[axis];
  const Index longest = std::ranges::max(sizes);
  if (!is_long(longest) || !is_long(2 * size) || long_axis_ratio * size < longest) return 1;
  const Index others = std::reduce(sizes.begin(), sizes.end()) - size;
  return size < very_long_ratio * others ? usual_group : large_group;
}

struct Item {
  Eigen::Array<float, features, 1> profile;
  Index index;
};

/// Computes the features of the indices of positive weight on one axis.
std::vector<Item> profile_axis(const ClassicalCost& cost, Index k, Random& random) {
  const Axis axis = cost.grid.axis(k);
  const auto weights = cost.grid.constraints().block(cost.grid.constraints().target(), k);
  std::vector<Index> offsets;
  for (Index i = 0; i < axis.size; ++i) {
    if (weights[i] > 0) offsets.push_back(i * axis.inner);
  }
  Eigen::Array<double, Eigen::Dynamic, features> entries(std::ssize(offsets), features);
  for (Index f = 0; f < features; ++f) {
    // The fibres are spread out, so that few are alike even if there are few to choose from.
    const auto fibre =
        static_cast<Index>((real(f) + random.uniform()) / features * real(axis.outer * axis.inner));
    cost.read(fibre / axis.inner * axis.size * axis.inner + fibre % axis.inner, offsets,
              &entries(0, f));
  }
  // A constant that an index adds to all its cells goes into its potential, and says nothing about
  // its position.
  entries = entries.isFinite().select(entries / features, 0);
  entries.colwise() -= entries.rowwise().mean().eval();
  entries /= std::max(entries.abs().maxCoeff(), std::numeric_limits<double>::min());
  std::vector<Item> items(offsets.size());
  for (Index i = 0; i < std::ssize(items); ++i)
    items[i] = {entries.row(i).cast<float>(), offsets[i] / axis.inner};
  return items;
}

/// The index nearest to a group's centre of mass.
Index most_central(std::span<const Item> items, const double* weights) {
  double total = 0;
  for (const Item& item : items) total += weights[item.index];
  decltype(Item::profile) centre = decltype(Item::profile)::Zero();
  for (const Item& item : items)
    centre += static_cast<float>(weights[item.index] / total) * item.profile;
  const auto off_centre = [&](const Item& item) { return (item.profile - centre).square().sum(); };
  return std::ranges::min(items, {}, off_centre).index;
}

/// Splits the items in half along their widest feature, until each part is one group.
void merge_groups(std::span<Item> items, Index group, const double* weights, Index* leaders) {
  const Index count = std::ssize(items);
  if (count <= group) {
    const Index chosen = leaders[most_central(items, weights)];
    for (const Item& item : items) leaders[item.index] = chosen;
    return;
  }
  checkpoint(operations_per_move * real(count));
  auto low = items[0].profile;
  auto high = low;
  for (Index i = 0; i < count; i += 1 + count / items_for_a_width) {
    low = low.min(items[i].profile);
    high = high.max(items[i].profile);
  }
  Index widest = 0;
  (high - low).maxCoeff(&widest);
  const Index half = (count + group - 1) / group / 2 * group;
  std::ranges::nth_element(items, items.begin() + half, {},
                           [&](const Item& item) { return item.profile[widest]; });
  merge_groups(items.first(half), group, weights, leaders);
  merge_groups(items.subspan(half), group, weights, leaders);
}

}  // namespace

double cells_in_coarser_problems(std::vector<Index> sizes) {
  double total = 0;
  while (is_long(std::ranges::max(sizes))) {
    const std::vector<Index> finer = sizes;
    double cells = 1;
    for (Index k = 0; k < std::ssize(sizes); ++k) {
      sizes[k] = (finer[k] - 1) / group_size(finer, k) + 1;
      cells *= real(sizes[k]);
    }
    total += cells;
  }
  return total;
}

std::optional<Leaders> find_coarse_groups(const ClassicalCost& cost) {
  const Constraints& all = cost.grid.constraints();
  const Index longest = std::ranges::max(all.sizes());
  const Index enough = std::min(least_cells_per_index * all.dimension(), cost.grid.cells());
  if (!is_long(longest) || cost.candidates() < enough || cost.grid.has_register())
    return std::nullopt;
  Leaders leaders = cost.neighbourhoods();
  if (leaders == each_alone(cost.grid)) return std::nullopt;
  if (!leaders.empty()) return leaders;
  leaders.resize(all.dimension());
  std::iota(leaders.begin(), leaders.end(), 0);
  Random random;
  for (Index k = 0; k < all.sites(); ++k) {
    const Index group = group_size(all.sizes(), k);
    if (group == 1) continue;
    std::vector<Item> items = profile_axis(cost, k, random);
    merge_groups(items, group, &all.target()[all.offset(k)], &leaders[all.offset(k)]);
  }
  return leaders;
}

}  // namespace barrier_ot::detail
