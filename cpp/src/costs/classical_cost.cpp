#include "costs/classical_cost.hpp"

#include <algorithm>
#include <numeric>

#include "runtime/random.hpp"

namespace barrier_ot::detail {

void complete_potentials(const ClassicalCost& cost, double margin, Vector& potentials) {
  for (Index k = 0; k < cost.grid.constraints().factors(); ++k) {
    auto block = cost.grid.constraints().block(potentials, k).array();
    if (block.allFinite()) continue;
    // A slice of huge costs would allow a huge potential, which is of no use.
    const Vector feasible =
        (cost.slice_minima(potentials, k).array() - margin).min(block.maxCoeff());
    block = (block == -infinity).select(feasible, block);
  }
}

void restore_feasibility(const ClassicalCost& cost, double base, Vector& potentials) {
  const Index last = cost.grid.constraints().factors() - 1;
  const Vector minima = cost.slice_minima(potentials, last);
  auto block = cost.grid.constraints().block(potentials, last).array();
  block = block.min(minima.array() - base);
}

std::vector<double> sample_heights(const ClassicalCost& cost, double least, Index count) {
  const Index cells = cost.grid.cells();
  std::vector<Index> places(std::min(count, cells));
  Random random;
  for (Index i = 0; i < std::ssize(places); ++i)
    places[i] = count >= cells ? i : random.below(cells);
  std::vector<double> heights(places.size());
  cost.read(0, places, heights.data());
  std::erase(heights, infinity);
  for (double& height : heights) height -= least;
  return heights;
}

Tolerance make_tolerance(const ClassicalCost& cost, const CostSummary& summary, double tol,
                         double blur) {
  const auto measure = [&cost, &summary](double paid) {
    std::vector<Index> offsets(cost.grid.width());
    std::iota(offsets.begin(), offsets.end(), 0);
    std::vector<double> entries(offsets.size());
    const double step = step_near(paid, 0, [&](const auto& visit) {
      for (Index row = 0; row < cost.grid.rows(); ++row) {
        cost.read(row * cost.grid.width(), offsets, entries.data());
        std::ranges::for_each(entries, visit);
      }
    });
    return Levels{summary.least, summary.range(), step};
  };
  return {tol, blur, {summary.least, summary.range()}, summary.range(), measure};
}

}  // namespace barrier_ot::detail
