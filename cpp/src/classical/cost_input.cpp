#include "classical/cost_input.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <string>
#include <utility>

#include "costs/scanned_cost.hpp"
#include "costs/unstored.hpp"
#include "problem/checks.hpp"
#include "search/point_tiles.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double most_cells = 0x1p53;  // A cell's number must be exact in double precision.
// A point is held in its cloud, in tiles, and in a tree with its boxes.
constexpr double copies_of_a_point = 5;
constexpr double largest_distance = 1e290;  // Sums over the pairs must not overflow.
// The differences of coordinates between 2^-400 and 2^400 have squares that are normal numbers.
constexpr int largest_safe_exponent = 400;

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

void check_clouds(const PointClouds& points, const Constraints& all) {
  if (std::ssize(points.clouds) != all.sites()) {
    refuse(cost_argument, ": found ", points.clouds.size(), " clouds for ", all.sites(),
           " marginals");
  }
  if (points.dimension < 1 || points.metric > Metric::cityblock) {
    refuse(cost_argument, ": points need a dimension of at least 1, and one of the metrics");
  }
  for (Index k = 0; k < all.sites(); ++k) {
    if (real(std::ssize(points.clouds[k])) == real(points.dimension) * real(all.size(k))) continue;
    refuse(cost_argument, ": found ", points.clouds[k].size(), " coordinates in cloud ", k,
           ", but ", marginal_argument(k), " needs ", all.size(k), " points of dimension ",
           points.dimension);
  }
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

std::vector<Matrix> read_clouds(const PointClouds& points) {
  std::vector<Matrix> clouds;
  for (const auto given : points.clouds) {
    const auto bad = std::ranges::find_if(given, [](double x) { return !std::isfinite(x); });
    if (bad != given.end()) {
      refuse(cost_argument, ": found ", *bad, " in point ",
             (bad - given.begin()) / points.dimension, " of cloud ", clouds.size(),
             ", but coordinates must be finite, with no NaN");
    }
    clouds.emplace_back(
        as_matrix(given.data(), points.dimension, std::ssize(given) / points.dimension));
  }
  return clouds;
}

/// The unit in which to measure coordinates. It is a power of two, and is 1 unless the squares in a
/// Euclidean distance could overflow or underflow.
double unit_of_length(const std::vector<Matrix>& clouds, Metric metric) {
  if (metric != Metric::euclidean) return 1;
  double least = 1;
  double greatest = 0;
  for (const Matrix& cloud : clouds) {
    const auto sizes = cloud.array().abs();
    least = std::min(least, (sizes > 0).select(sizes, 1).minCoeff());
    greatest = std::max(greatest, sizes.maxCoeff());
  }
  const double safe = std::ldexp(1.0, largest_safe_exponent);
  if (least * safe >= 1 && greatest <= safe) return 1;
  return std::max(std::ldexp(1.0, std::ilogb(greatest)) / safe, std::numeric_limits<double>::min());
}

void check_extent(const std::vector<Matrix>& clouds, Metric metric) {
  Vector low = clouds[0].col(0);
  Vector high = low;
  for (const Matrix& cloud : clouds) {
    const auto [least, greatest] = bounding_box(cloud);
    low = low.cwiseMin(least);
    high = high.cwiseMax(greatest);
  }
  high -= low;
  if (!((metric == Metric::sqeuclidean ? high.squaredNorm() : high.sum()) < largest_distance)) {
    refuse(cost_argument,
           ": its points are so far apart that their distances are near overflow; rescale them");
  }
}

std::unique_ptr<ClassicalCost> read_points(const PointClouds& points, const Grid& grid) {
  std::vector<Matrix> clouds = read_clouds(points);
  check_extent(clouds, points.metric);
  const double unit = unit_of_length(clouds, points.metric);
  if (unit == 1) return make_point_cost(grid, std::move(clouds), points.metric);
  for (Matrix& cloud : clouds) cloud /= unit;
  return make_scaled_cost(make_point_cost(grid, std::move(clouds), points.metric), unit);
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

std::vector<CellCost> read_allowed(const AllowedCells& given, const Grid& grid) {
  std::vector<CellCost> allowed;
  allowed.reserve(given.cells.size());
  for (Index i = 0; i < std::ssize(given.cells); ++i) {
    checkpoint_at(i, operations_per_move);
    const CellCost entry{given.cells[i], given.costs[i]};
    if (entry.cell < 0 || entry.cell >= grid.cells()) {
      refuse(cost_argument, ": found the cell ", entry.cell, ", but the marginals have ",
             grid.cells());
    }
    if (!(entry.cost > -infinity)) refuse_entry(entry.cost, place_of(grid, entry.cell));
    allowed.push_back(entry);
  }
  if (!std::ranges::is_sorted(given.cells)) std::ranges::sort(allowed, {}, &CellCost::cell);
  const auto repeat = std::ranges::adjacent_find(allowed, {}, &CellCost::cell);
  if (repeat != allowed.end()) {
    refuse(cost_argument, ": found [", place_of(grid, repeat->cell),
           "] twice, but a cell has one cost");
  }
  std::erase_if(allowed, [](const CellCost& entry) { return entry.cost == infinity; });
  return allowed;
}

}  // namespace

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
        double entries = 0;
        for (const auto cloud : points.clouds)
          entries += copies_of_a_point * real(std::ssize(cloud));
        // Three or more clouds are held as the matrices of their pairs, each with its transpose.
        for (Index k = 0; points.clouds.size() > 2 && k < all.sites(); ++k)
          entries += 2 * real(all.size(k)) * real(all.offset(k));
        return of_entries(entries);
      },
      [&](const std::vector<PairCost>& pairs) {
        double entries = 0;
        for (const PairCost& pair : pairs) entries += 2 * real(std::ssize(pair.values));
        return of_entries(entries);
      },
      [&](const AllowedCells& allowed) {
        const double count = real(std::ssize(allowed.cells));
        return CostSize{false, count,
                        (sizeof(CellCost) + sizeof(std::int32_t) * real(all.sites())) * count};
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

std::unique_ptr<ClassicalCost> read_classical_cost(const GivenClassicalCost& given,
                                                   const Grid& grid) {
  const Overloaded read{[&](std::span<const double> tensor) -> std::unique_ptr<ClassicalCost> {
                          return std::make_unique<DenseCells>(grid, tensor.data());
                        },
                        [&](const PointClouds& points) { return read_points(points, grid); },
                        [&](const std::vector<PairCost>& pairs) {
                          return make_pair_sum(grid, read_tables(pairs, grid.constraints()));
                        },
                        [&](const AllowedCells& allowed) {
                          return make_sparse_cost(grid, read_allowed(allowed, grid));
                        }};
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
