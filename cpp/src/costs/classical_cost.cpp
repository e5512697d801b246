#include "costs/classical_cost.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "linalg/accurate_sum.hpp"
#include "runtime/random.hpp"
#include "runtime/thresholds.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index entries_in_a_read = 1024;
// So many give the first estimate, if the cost is not stored.
constexpr Index cells_for_the_range = 255;

bool may_visit_cells(const ClassicalCost& cost) {
  return cost.is_stored() || real(cost.candidates()) <= thresholds.most_visited_cells;
}

/// Visits every allowed cell.
Levels find_levels(const ClassicalCost& cost, double least, double mean_cost) {
  const Index count = cost.candidates();
  std::vector<Index> offsets(std::min(count, entries_in_a_read));
  std::iota(offsets.begin(), offsets.end(), 0);
  std::vector<double> entries(offsets.size());
  double greatest = least;
  const double step = step_near(mean_cost, 0, [&](const auto& visit) {
    for (Index first = 0; first < count; first += entries_in_a_read) {
      const Index length = std::min(entries_in_a_read, count - first);
      checkpoint(operations_per_move * real(length));
      cost.read_candidates(first, std::span(offsets).first(length), entries.data());
      for (const double entry : std::span(entries).first(length)) {
        visit(entry);
        if (entry > greatest && entry < infinity) greatest = entry;
      }
    }
  });
  return {least, greatest - least, step};
}

}  // namespace

// The sums are compensated, since a group may have many thousands of members.
Vector weights_of_groups(const Vector& weights, const Leaders& leaders) {
  std::vector<AccurateSum> sums(weights.size());
  for (Index i = 0; i < weights.size(); ++i) sums[leaders[i]] += weights[i];
  return Vector::NullaryExpr(weights.size(), [&](Index i) { return sums[i].value(); });
}

Leaders each_alone(const Grid& grid) {
  Leaders leaders(grid.constraints().dimension());
  std::iota(leaders.begin(), leaders.end(), 0);
  return leaders;
}

void ClassicalCost::tighten(Vector& potentials) const {
  for (Index k = 0; k < grid.constraints().sites(); ++k) {
    auto own = grid.constraints().block(potentials, k).array();
    own = (own > -infinity).select(slice_minima(potentials, k), own);
  }
}

Vector gather(const ClassicalCost& cost, const Selection& selection) {
  const Grid& grid = selection.grid();
  Vector selected = grid.allocate_cells();
  grid.for_each_row([&](Index /*part*/, Index row) {
    cost.read_row(selection, row, grid.row(selected, row).data());
  });
  return selected;
}

void complete_potentials(const ClassicalCost& cost, double margin, Vector& potentials) {
  for (Index k = 0; k < cost.grid.constraints().sites(); ++k) {
    auto block = cost.grid.constraints().block(potentials, k).array();
    if (block.minCoeff() > -infinity) continue;
    // A slice of huge costs would allow a huge potential, which is of no use.
    const Vector feasible =
        (cost.slice_minima(potentials, k).array() - margin).min(block.maxCoeff());
    block = (block == -infinity).select(feasible, block);
  }
}

void complete_without_search(const Constraints& all, double floor, Vector& potentials) {
  double excess = -floor;
  double size = std::abs(floor);
  for (Index k = 0; k < all.sites(); ++k) {
    excess += all.block(potentials, k).maxCoeff();
    size += std::abs(all.block(potentials, k).maxCoeff());
  }
  for (Index k = 0; k < all.sites(); ++k) {
    auto own = all.block(potentials, k).array();
    own = own.isFinite().select(own, own.maxCoeff() - std::max(excess, 0.0) - round_off_of(size));
  }
}

void lower_huge_potentials(double size, Vector& potentials) {
  constexpr double huge_over_size = 16;  // Below this, the round-off is like that of a long sum.
  for (double& potential : potentials) {
    if (std::abs(potential) > huge_over_size * size) potential -= round_off_of(potential);
  }
}

void restore_feasibility(const ClassicalCost& cost, double base, Vector& potentials) {
  const Index last = cost.grid.constraints().sites() - 1;
  const Vector minima = cost.slice_minima(potentials, last);
  auto block = cost.grid.constraints().block(potentials, last).array();
  block = block.min(minima.array() - base);
}

std::vector<double> sample_heights(const ClassicalCost& cost, double least, Index count) {
  const Index cells = cost.candidates();
  std::vector<Index> places(std::min(count, cells));
  const bool is_whole = cells == cost.grid.cells();
  Random random;
  for (Index i = 0; i < std::ssize(places); ++i)
    places[i] = count >= cells ? i : is_whole ? cost.grid.random_cell(random) : random.below(cells);
  std::vector<double> heights(places.size());
  cost.read_candidates(0, places, heights.data());
  std::erase(heights, infinity);
  for (double& height : heights) height -= least;
  return heights;
}

Tolerance make_tolerance(const ClassicalCost& cost, const CostSummary& summary, double tol,
                         double relaxation_scale) {
  Levels levels{summary.least, cost.is_stored() ? summary.range() : 0};
  if (!cost.is_stored()) {
    for (const double height : sample_heights(cost, summary.least, cells_for_the_range)) {
      levels.range = std::max(levels.range, height);
    }
  }
  const auto measure = [&cost, levels](double mean_cost) {
    return may_visit_cells(cost) ? find_levels(cost, levels.least, mean_cost) : levels;
  };
  return {tol, relaxation_scale, levels, summary.range(), measure};
}

Tolerance make_tolerance_without_search(const ClassicalCost& cost, const CostSummary& summary,
                                        double tol, double relaxation_scale) {
  const std::vector<double> sample = sample_heights(cost, 0, cells_for_the_range);
  const double lowest =
      std::min(cost.estimate_least(), sample.empty() ? summary.greatest : std::ranges::min(sample));
  const double highest = sample.empty() ? -infinity : std::ranges::max(sample);
  const auto measure = [&cost, lowest, highest,
                        least = std::optional<double>()](double mean_cost) mutable {
    if (!least)
      least = cost.is_hard_to_search() && !may_visit_cells(cost) ? lowest : cost.find_least();
    return may_visit_cells(cost) ? find_levels(cost, *least, mean_cost)
                                 : Levels{*least, std::max(highest - *least, 0.0)};
  };
  return {
      tol, relaxation_scale, {lowest, std::max(highest - lowest, 0.0)}, summary.range(), measure};
}

}  // namespace barrier_ot::detail
