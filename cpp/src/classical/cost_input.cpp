#include "classical/cost_input.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <string>
#include <utility>

#include "classical/point_input.hpp"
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

void check_pair(const PairCost& pair, const Constraints& all) {
  const auto [first, second] = pair.axes;
  if (first == second || std::min(first, second) < 0 || std::max(first, second) >= all.sites()) {
    refuse(cost_argument, ": found a pair on the axes ", first, " and ", second,
           ", but it needs two of the ", all.sites(), " axes");
  }
  if (std::ssize(pair.values) != all.size(first) * all.size(second)) {
    refuse(cost_argument, ": found ", pair.values.size(), " entries on the axes ", first, " and ",
           second, ", but their marginals need ", all.size(first) * all.size(second));
  }
}

std::vector<PairTable> read_tables(const std::vector<PairCost>& pairs, const Constraints& all) {
  std::map<std::array<Index, 2>, Matrix> sums;
  double reach = 0;
  for (const auto& [axes, values] : pairs) {
    const auto given = as_matrix(values.data(), all.size(axes[1]), all.size(axes[0]));
    const auto bad = std::ranges::find_if(values, [](double x) { return !(x > -infinity); });
    if (bad != values.end()) {
      const Index place = bad - values.begin();
      refuse_entry(*bad, message(place / given.rows(), ", ", place % given.rows()),
                   message(" of the pair (", axes[0], ", ", axes[1], ")"));
    }
    reach += given.array().isFinite().select(given.array().abs(), 0).maxCoeff();
    Matrix entries = axes[0] < axes[1] ? Matrix(given) : Matrix(given.transpose());
    Matrix& sum = sums[{std::min(axes[0], axes[1]), std::max(axes[0], axes[1])}];
    if (sum.size() > 0) entries += sum;
    sum = std::move(entries);
  }
  if (reach == infinity) refuse(cost_argument, ": the sum of its pairs may overflow; rescale them");
  std::vector<PairTable> tables;
  tables.reserve(sums.size());
  for (auto& [axes, entries] : sums) tables.push_back({axes, std::move(entries)});
  return tables;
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
      [&](const PointClouds& points) {
        double entries = copies_of_a_point * bytes_of_points(given) / sizeof(double);
        if (all.sites() == 2 && weights.cells <= thresholds.most_kept_distances)
          entries += weights.cells;
        // Three or more clouds are held as the matrices of their pairs, each with its transpose.
        for (Index k = 0; points.clouds.size() > 2 && k < all.sites(); ++k)
          entries += 2 * real(all.size(k)) * real(all.offset(k));
        return of_entries(entries);
      },
      [&](const RegularGrid& regular) {
        return of_entries(copies_of_a_point * real(all.dimension() * std::ssize(regular.shape)));
      },
      [&](const std::vector<PairCost>& pairs) {
        double entries = 0;
        for (const PairCost& pair : pairs) entries += 2 * real(std::ssize(pair.values));
        return of_entries(entries);
      },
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
  if (weights.cells > most_cells)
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
  const Overloaded read{[&](std::span<const double> tensor) -> std::unique_ptr<ClassicalCost> {
                          return std::make_unique<DenseCells>(grid, tensor.data());
                        },
                        [&](const PointClouds& points) { return read_points(points, grid); },
                        [&](const RegularGrid& regular) { return read_grid(regular, grid); },
                        [&](const std::vector<PairCost>& pairs) {
                          return make_pair_sum(grid, read_tables(pairs, grid.constraints()));
                        },
                        [&](const AllowedCells& allowed) { return read_allowed(allowed, grid); }};
  return std::visit(read, given);
}

CostSummary check_cost(const ClassicalCost& cost) {
  const CostSummary summary = cost.summarize();
  if (!summary.has_nan && summary.least > -infinity) return summary;
  Index bad = 0;
  while (cost.at(bad) > -infinity) ++bad;
  refuse_entry(cost.at(bad), place_of(cost.grid, bad));
}

}  // namespace barrier_ot::detail
