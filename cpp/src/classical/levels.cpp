#include "classical/levels.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "runtime/random.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index least_sample = 2048;
// The sample should hold this many of the cheap cells.
constexpr Index cheap_cells_in_sample = 4;
// Above a plan of equal costs, cells dearer than this many times those costs are penalties.
constexpr double least_penalty = 1e8;

}  // namespace

Tolerance classical_tolerance(std::span<const double> cost, const CostSummary& summary, double tol,
                              double blur) {
  const Levels known{.least = summary.least, .range = summary.greatest - summary.least};
  return {tol, blur, known, known.range, [cost, known](double paid) {
            const double step = step_near(paid, 0, [&](const auto& visit) {
              for (const double entry : cost) visit(entry);
            });
            return Levels{known.least, known.range, step};
          }};
}

double cheap_level(const Grid& grid, const Vector& cost, const CostSummary& summary) {
  const Index cells = grid.cells();
  const Index longest = std::ranges::max(grid.constraints().sizes());
  const Index count =
      std::min(cells, std::max(least_sample, cheap_cells_in_sample * cells / longest));
  std::vector<double> heights;
  heights.reserve(count);
  Index least_cells = 0;
  Random random;
  for (Index i = 0; i < count; ++i) {
    const double height = cost[count == cells ? i : random.below(cells)] - summary.least;
    if (height > 0 && height < infinity) heights.push_back(height);
    least_cells += height == 0 ? 1 : 0;
  }
  // If the cheap cells all cost the same, only their own size can stand for their spread.
  const double own_size = summary.least == 0 ? 1 : std::abs(summary.least);
  if (heights.empty()) return own_size;
  const Index wanted = longest * count / cells - least_cells;
  const auto cheap = heights.begin() + std::clamp<Index>(wanted - 1, 0, std::ssize(heights) - 1);
  std::ranges::nth_element(heights, cheap);
  return wanted < cheap_cells_in_sample && *cheap > least_penalty * own_size ? own_size : *cheap;
}

}  // namespace barrier_ot::detail
