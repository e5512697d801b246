#include "classical/cost_input.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <string>
#include <tuple>
#include <utility>

#include "classical/point_input.hpp"
#include "costs/pair_parts.hpp"
#include "costs/scanned_cost.hpp"
#include "costs/unstored.hpp"
#include "linalg/sorting.hpp"
#include "problem/limits.hpp"
#include "runtime/thresholds.hpp"

namespace barrier_ot::detail {
namespace {

// A point is held in its cloud, in tiles, and in a tree with its boxes.
constexpr double copies_of_a_point = 5;

std::string place_of(const Grid& grid, Index cell) {
  std::string place;
  for (Index k = 0; k < grid.constraints().sites(); ++k) {
    place += message(k == 0 ? "" : ", ", grid.axis(k).digit(cell));
  }
  return place;
}

[[noreturn]] void refuse_entry(double entry, const std::string& place, const std::string& of = "") {
  refuse(cost_argument, ": found ", entry, " at [", place, "]", of,
         ", but every entry must be finite or +inf, with no NaN");
}

/// The weights of two axes, which are enough to check and to size their pair's cost.
Weights weights_of_pair(const PairCost& pair, const Constraints& all) {
  Weights own;
  own.unit = targets_of(all, {pair.axes[0], pair.axes[1]});
  own.cells = real(own.unit.size(0)) * real(own.unit.size(1));
  return own;
}

void check_pair(const PairCost& pair, const Constraints& all) {
  const auto [first, second] = pair.axes;
  if (first == second || std::min(first, second) < 0 || std::max(first, second) >= all.sites()) {
    refuse(cost_argument, ": found a pair on the axes ", first, " and ", second,
           ", but it needs two of the ", all.sites(), " axes");
  }
  const GivenClassicalCost own = classical_cost_of(pair);
  if (std::holds_alternative<std::span<const double>>(own) &&
      std::ssize(pair.values) != all.size(first) * all.size(second)) {
    refuse(cost_argument, ": found ", pair.values.size(), " entries on the axes ", first, " and ",
           second, ", but their marginals need ", all.size(first) * all.size(second));
  }
  check_cost_shape(own, weights_of_pair(pair, all));
}

CostSummary check_entries(const ClassicalCost& cost, const std::string& of) {
  const CostSummary summary = cost.summarize();
  if (!summary.has_nan && summary.least > -infinity) return summary;
  Index bad = 0;
  while (cost.at(bad) > -infinity) ++bad;
  refuse_entry(cost.at(bad), place_of(cost.grid, bad), of);
}

std::unique_ptr<PairPart> read_part(const PairCost& pair, const Constraints& all) {
  auto part = std::make_unique<PairPart>(all, AxisPair{pair.axes[0], pair.axes[1]});
  part->given = classical_cost_of(pair);
  part->cost = read_classical_cost(part->given, part->grid);
  part->summary =
      check_entries(*part->cost, message(" of the pair (", pair.axes[0], ", ", pair.axes[1], ")"));
  return part;
}

/// Replaces a part by the matrix of its sum with another on the same two axes.
void add_part(const PairPart& added, PairPart& part) {
  require_memory(3 * sizeof(double) * real(part.grid.cells()));
  Vector sum = (part.table(0) + added.table(added.side_of(part.axes[0]))).reshaped();
  part.given = std::span<const double>(sum.data(), sum.size());
  part.cost = std::make_unique<DenseCells>(part.grid, std::move(sum));
  part.summary = part.cost->summarize();
}

std::unique_ptr<ClassicalCost> read_sum(const std::vector<PairCost>& pairs, const Grid& grid) {
  PairParts parts;
  std::map<std::pair<int, int>, PairPart*> known;
  double reach = 0;
  for (const PairCost& pair : pairs) {
    std::unique_ptr<PairPart> part = read_part(pair, grid.constraints());
    if (const CostSummary& own = part->summary; own.least < infinity)
      reach += std::max(std::abs(own.least), std::abs(own.greatest));
    if (reach == infinity)
      refuse(cost_argument, ": the sum of its pairs may overflow; rescale them");
    const auto [place, is_new] = known.emplace(std::minmax(pair.axes[0], pair.axes[1]), part.get());
    if (is_new) {
      parts.push_back(std::move(part));
    } else {
      add_part(*part, *place->second);
    }
  }
  if (grid.constraints().sites() > 2) return make_sum_of_parts(grid, std::move(parts));
  return std::make_unique<DenseCells>(grid,
                                      Vector(parts[0]->table(parts[0]->side_of(0)).reshaped()));
}

CostSize size_of_sum(const std::vector<PairCost>& pairs, const Weights& weights) {
  CostSize size{false, weights.cells};
  for (const PairCost& pair : pairs) {
    const Weights own = weights_of_pair(pair, weights.unit);
    const CostSize of_pair = size_of_cost(classical_cost_of(pair), own);
    const double held = of_pair.is_dense ? 0 : of_pair.bytes;
    size.bytes_of_parts += held;
    size.bytes += held + 2 * sizeof(double) * own.cells;  // A search has each table both ways.
  }
  return size;
}

std::unique_ptr<ClassicalCost> read_allowed(const AllowedCells& given, const Grid& grid) {
  const auto [cells, costs] = given;
  bool is_clean = true;
  for (Index i = 0; i < std::ssize(cells); ++i) {
    checkpoint_at(i, operations_per_move);
    if (cells[i] < 0 || cells[i] >= grid.cells())
      refuse(cost_argument, ": found the cell ", cells[i], ", but the marginals have ",
             grid.cells());
    if (!(costs[i] > -infinity)) refuse_entry(costs[i], place_of(grid, cells[i]));
    is_clean = is_clean && costs[i] < infinity && (i == 0 || cells[i - 1] < cells[i]);
  }
  if (is_clean) return view_sparse_cost(grid, given);
  std::vector<Index> order(cells.size());
  std::iota(order.begin(), order.end(), 0);
  radix_sort(std::span(order), [&](Index i) { return static_cast<std::uint64_t>(given.cells[i]); });
  CellList allowed;
  for (Index last = -1; const Index i : order) {
    if (std::exchange(last, cells[i]) == cells[i])
      refuse(cost_argument, ": found [", place_of(grid, last), "] twice, but a cell has one cost");
    if (costs[i] < infinity) allowed.add(cells[i], costs[i]);
  }
  return make_sparse_cost(grid, std::move(allowed));
}

}  // namespace

std::vector<PairCost> pairs_of(const GivenClassicalCost& given) {
  std::vector<PairCost> pairs;
  if (const auto* points = std::get_if<PointClouds>(&given)) {
    PointClouds two = *points;
    for (int k = 0; k < std::ssize(points->clouds); ++k) {
      for (int l = k + 1; l < std::ssize(points->clouds); ++l) {
        two.clouds = {points->clouds[k], points->clouds[l]};
        pairs.push_back({.axes = {k, l}, .points = two});
      }
    }
  } else if (const auto* listed = std::get_if<std::vector<PairCost>>(&given)) {
    pairs = *listed;
  }
  const auto vanishes = [](const PairCost& pair) {
    return pair.grid ? pair.grid->factor == 0
                     : !pair.points.clouds.empty() && pair.points.factor == 0;
  };
  if (!pairs.empty() && std::ranges::all_of(pairs, vanishes)) return {pairs[0]};
  std::erase_if(pairs, vanishes);
  return pairs;
}

std::vector<AxisPair> axes_of_pairs(const GivenClassicalCost& given) {
  std::vector<AxisPair> axes;
  for (const PairCost& pair : pairs_of(given)) axes.push_back({pair.axes[0], pair.axes[1]});
  return axes;
}

bool is_sum_over_pairs(const GivenClassicalCost& given, const Weights& weights) {
  return weights.unit.sites() > 2 && (std::holds_alternative<PointClouds>(given) ||
                                      std::holds_alternative<std::vector<PairCost>>(given));
}

bool is_sum_over_forest(const GivenClassicalCost& given, const Weights& weights) {
  return is_sum_over_pairs(given, weights) && is_forest(weights.unit.sites(), axes_of_pairs(given));
}

Numbering numbering_without_rows(const GivenClassicalCost& given, const Weights& weights) {
  return is_sum_over_pairs(given, weights) && weights.cells > thresholds.most_numbered_cells
             ? Numbering::by_register
             : Numbering::row_major;
}

double bytes_of_points(const GivenClassicalCost& given) {
  double bytes = 0;
  if (const auto* points = std::get_if<PointClouds>(&given)) {
    for (const auto cloud : points->clouds) bytes += sizeof(double) * real(std::ssize(cloud));
  }
  return bytes;
}

CostSize size_of_cost(const GivenClassicalCost& given, const Weights& weights) {
  const Constraints& all = weights.unit;
  const auto of_entries = [&](double entries) {
    return CostSize{false, weights.cells, sizeof(double) * entries};
  };
  const Overloaded size{
      [&](std::span<const double> /*tensor*/) {
        return CostSize{true, weights.cells, sizeof(double) * weights.cells};
      },
      [&](const PointClouds& /*points*/) {
        if (all.sites() > 2) return size_of_sum(pairs_of(given), weights);
        double entries = copies_of_a_point * bytes_of_points(given) / sizeof(double);
        if (weights.cells <= thresholds.most_kept_distances) entries += weights.cells;
        return of_entries(entries);
      },
      [&](const RegularGrid& regular) {
        return of_entries(copies_of_a_point * real(all.dimension() * std::ssize(regular.shape)));
      },
      [&](const std::vector<PairCost>& /*pairs*/) { return size_of_sum(pairs_of(given), weights); },
      [&](const AllowedCells& allowed) {
        const double count = real(std::ssize(allowed.cells));
        return CostSize{
            false, count,
            (sizeof(std::int64_t) + sizeof(double) + sizeof(std::int32_t) * real(all.sites())) *
                count};
      }};
  return std::visit(size, given);
}

void check_cost_shape(const GivenClassicalCost& given, const Weights& weights) {
  const Overloaded check{[&](std::span<const double> tensor) {
                           if (real(std::ssize(tensor)) != weights.cells)
                             refuse(cost_argument, ": found ", tensor.size(),
                                    " cells, but the marginals need ", weights.cells);
                         },
                         [&](const PointClouds& points) { check_clouds(points, weights.unit); },
                         [&](const RegularGrid& regular) { check_grid(regular, weights.unit); },
                         [&](const std::vector<PairCost>& pairs) {
                           for (const PairCost& pair : pairs) check_pair(pair, weights.unit);
                         },
                         [&](const AllowedCells& allowed) {
                           if (allowed.cells.size() != allowed.costs.size())
                             refuse(cost_argument, ": found ", allowed.costs.size(), " costs for ",
                                    allowed.cells.size(), " cells");
                         }};
  std::visit(check, given);
  if (weights.cells > most_cells && !is_sum_over_pairs(given, weights))
    refuse(cost_argument, ": found ", weights.cells, " cells, but at most 2^53 can be numbered");
}

bool is_plainly_sound(const GivenClassicalCost& given) {
  const auto* points = std::get_if<PointClouds>(&given);
  return points != nullptr && has_ordinary_coordinates(*points);
}

bool is_cloud_against_itself(const GivenClassicalCost& given, const Weights& weights) {
  const Constraints& all = weights.unit;
  const auto* points = std::get_if<PointClouds>(&given);
  const bool has_one_cloud =
      points != nullptr
          ? all.sites() == 2 && std::ranges::equal(points->clouds[0], points->clouds[1])
          : std::holds_alternative<RegularGrid>(given);
  // The mean of two potentials would not keep to the level of a limit.
  const bool is_posed_alike =
      all.requirement(0) == all.requirement(1) && all.demand(0) != Demand::at_most;
  return has_one_cloud && is_posed_alike &&
         all.block(all.target(), 0) == all.block(all.target(), 1);
}

std::unique_ptr<ClassicalCost> read_classical_cost(const GivenClassicalCost& given,
                                                   const Grid& grid) {
  const Overloaded read{
      [&](std::span<const double> tensor) -> std::unique_ptr<ClassicalCost> {
        return std::make_unique<DenseCells>(grid, tensor.data());
      },
      [&](const PointClouds& points) {
        if (points.clouds.size() == 2) return read_points(points, grid);
        std::ignore = has_ordinary_coordinates(points);  // Its errors name the cloud.
        return read_sum(pairs_of(given), grid);
      },
      [&](const RegularGrid& regular) { return read_grid(regular, grid); },
      [&](const std::vector<PairCost>& /*pairs*/) { return read_sum(pairs_of(given), grid); },
      [&](const AllowedCells& allowed) { return read_allowed(allowed, grid); }};
  return std::visit(read, given);
}

CostSummary check_cost(const ClassicalCost& cost) {
  return check_entries(cost, "");
}

}  // namespace barrier_ot::detail
