#include "classical/space.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "classical/open_cells.hpp"
#include "costs/classical_cost.hpp"
#include "costs/scanned_cost.hpp"
#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

BARRIER_OT_VECTORIZED
double cost_of_row(ScaledCells cost, const double* plan, Index length) {
  double sum = 0;
  BARRIER_OT_SIMD(reduction(+ : sum) simdlen(16))
  for (Index j = 0; j < length; ++j) sum += cost[j] * plan[j];
  return sum;
}

}  // namespace

Range ClassicalSpace::slack_range(const Vector& potentials) {
  Vector inner;
  grid_.inner_sums(potentials, inner);
  Range range{infinity, -infinity};
  for (Index row = 0; row < grid_.rows(); ++row) {
    grid_.count_row(row);
    const double outer = grid_.outer_sum(potentials, row);
    const auto slack = scaled_cost().row(grid_, row) - inner.array();
    range = {std::min(range.least, slack.minCoeff() - outer),
             std::max(range.greatest, slack.maxCoeff() - outer)};
  }
  return range;
}

void ClassicalSpace::tighten(Vector& potentials) {
  const ScaledCells cost = scaled_cost();
  Vector unscaled = potentials / cost.factor;
  constraints().raise(unscaled, cost.shift);
  completes_in_time([&] { DenseCells(grid_, cost.entries).tighten(unscaled); });
  constraints().raise(unscaled, -cost.shift);
  potentials = cost.factor * unscaled;
}

// The repair below first removes mass, which can only lower the cost. It then adds at most the
// total error, at no more than the greatest cost.
double cost_after_repair(const Constraints& constraints, double plan_cost, const Vector& marginals,
                         double greatest) {
  const double added = (marginals - constraints.nearest_feasible(marginals)).lpNorm<1>();
  return std::fmin(plan_cost + added * greatest, greatest);
}

double ClassicalSpace::upper_bound(double plan_cost, const Vector& marginals) {
  return cost_after_repair(constraints(), plan_cost, marginals, cost_.greatest);
}

double ClassicalSpace::upper_bound_on_open_cells() {
  if (!cost_.open) return infinity;
  Vector marginals;
  const double plan_cost = measure_plan(marginals);
  const OpenCells open(grid_, cost_.cells, *cost_.open);
  const auto repair = open.find_repair(marginals);
  return repair ? open.cost_after(*repair, plan_cost) : infinity;
}

void ClassicalSpace::empty_closed_cells_in(Index row) {
  if (cost_.greatest < cost_.closed) return;
  auto plan = grid_.row(plan_, row);
  plan = (grid_.row(cost_.cells, row).array() < cost_.closed).select(plan, 0);
}

void ClassicalSpace::empty_closed_cells() {
  grid_.for_each_row([&](Index /*part*/, Index row) { empty_closed_cells_in(row); });
}

double ClassicalSpace::measure_plan(Vector& marginals) {
  return measure_plan_after(marginals, [](Index /*row*/) {});
}

double ClassicalSpace::measure_plan_after(Vector& marginals, FunctionRef<void(Index)> write_row) {
  Vector row_costs(grid_.rows());
  MarginalSums sums(grid_);
  sums.clear();
  grid_.for_each_row([&](Index part, Index row) {
    write_row(row);
    empty_closed_cells_in(row);
    const Index first = row * grid_.width();
    row_costs[row] = cost_of_row(scaled_cost().from(first), &plan_[first], grid_.width());
    sums.add_row(part, row, &plan_[first]);
  });
  sums.collect(marginals);
  return row_costs.sum();
}

template <class Combine>
void ClassicalSpace::combine_with_product(const Vector& scales, const Combine& combine) {
  Vector inner;
  grid_.inner_products(scales, inner);
  grid_.for_each_row([&](Index /*part*/, Index row) {
    combine(grid_.row(plan_, row), grid_.outer_product(scales, row) * inner);
  });
}

// Shrinks the slices that hold too much, and then adds the product of what is missing (Altschuler,
// Weed and Rigollet, "Near-linear time approximation algorithms for optimal transport via Sinkhorn
// iteration", 2017).
void ClassicalSpace::repair_plan(const Vector& marginals) {
  if (!marginals.allFinite()) {
    set_product_plan();
    return;
  }
  const Vector target =
      constraints().nearest_feasible(marginals).cwiseMax(std::numeric_limits<double>::min());
  combine_with_product(target.cwiseQuotient(marginals.cwiseMax(target)),
                       [](auto plan, const auto& shrink) { plan.array() *= shrink.array(); });
  if (cost_.open) {
    empty_closed_cells();
    const OpenCells open(grid_, cost_.cells, *cost_.open);
    std::optional<OpenCells::Repair> repair;
    completes_in_time([&] { repair = open.find_repair(marginals_of(grid_, plan_.data())); });
    if (repair) open.apply(*repair, plan_);
    return;
  }
  Vector missing = (target - marginals_of(grid_, plan_.data())).cwiseMax(0);
  double total = 0;
  for (Index k = 0; k < constraints().sites(); ++k)
    total = std::max(total, constraints().block(missing, k).sum());
  for (Index k = 0; total > 0 && k < constraints().sites(); ++k) {
    // The totals differ by round-off. Sharing that out by weight keeps it off the light indices,
    // whose cells may be very expensive.
    auto own = constraints().block(missing, k);
    own += (total - own.sum()) * constraints().block(target, k);
    if (k > 0) own /= total;
  }
  combine_with_product(missing, [](auto plan, const auto& added) { plan += added; });
  if (cost_.greatest >= cost_.closed) completes_in_time([&] { move_off_closed_cells(); });
}

// The mass on closed cells is tiny, but may be much of a small weight whose potential is huge. So
// each slice is rescaled to move that mass to its other cells. One sweep is enough, unless small
// weights share a cell. If those are nearly equal, plain sweeps converge slowly, and so later ones
// are over-relaxed.
void ClassicalSpace::move_off_closed_cells() {
  constexpr int most_sweeps = 300;
  constexpr int sweeps_in_a_stage = 10;  // Each stage must cut the error to the share that follows.
  constexpr double least_progress = 0.95;
  constexpr double over_relaxation = 1.7;  // This is the best for weights that differ by 3%.
  constexpr double finest_error = 1e-11;   // This is relative to each weight.
  // A plan that lacks more has been stopped early, and is not worth a second sweep.
  constexpr double largest_lack = 1e-6;
  empty_closed_cells();
  const Constraints& all = constraints();
  Vector found = marginals_of(grid_, plan_.data());
  const int sweeps = all.largest_l1_error(found) < largest_lack ? most_sweeps : 1;
  double before = infinity;
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    const auto scale_for = [&](double ratio) {
      if (!std::isfinite(ratio)) return 1.0;
      const bool is_slow = sweep >= sweeps_in_a_stage && 2 * std::abs(ratio - 1) < 1;
      return is_slow ? std::pow(ratio, over_relaxation) : ratio;
    };
    for (Index k = 0; k < all.sites(); ++k) {
      Vector scales = Vector::Ones(all.dimension());
      const Vector target = all.nearest_feasible(found);
      all.block(scales, k) =
          all.block(target, k).cwiseQuotient(all.block(found, k)).unaryExpr(scale_for);
      combine_with_product(scales, [](auto plan, const auto& by) { plan.array() *= by.array(); });
      found = marginals_of(grid_, plan_.data());
    }
    const double error =
        ((found - all.nearest_feasible(found)).array() / all.target().array()).abs().maxCoeff();
    if (error <= finest_error) return;
    // Over-relaxation raises the error at first, so its first stage only sets the reference for the
    // next.
    const bool ends_stage = sweep > sweeps_in_a_stage && (sweep + 1) % sweeps_in_a_stage == 0;
    if (ends_stage && !(error < least_progress * std::exchange(before, error))) return;
  }
}

void ClassicalSpace::set_product_plan() {
  combine_with_product(constraints().target(),
                       [](auto plan, const auto& product) { plan = product; });
}

}  // namespace barrier_ot::detail
