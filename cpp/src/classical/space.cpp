#include "classical/space.hpp"

#include <algorithm>
#include <cmath>

#include "classical/open_cells.hpp"
#include "costs/classical_cost.hpp"
#include "costs/scanned_cost.hpp"

namespace barrier_ot::detail {

Range ClassicalSpace::slack_range(const Vector& potentials) {
  Vector inner;
  grid_.inner_sums(potentials, inner);
  Range range{infinity, -infinity};
  for (Index row = 0; row < grid_.rows(); ++row) {
    const double outer = grid_.outer_sum(potentials, row);
    range = {std::min(range.least, (grid_.row(cost_.cells, row) - inner).minCoeff() - outer),
             std::max(range.greatest, (grid_.row(cost_.cells, row) - inner).maxCoeff() - outer)};
  }
  return range;
}

void ClassicalSpace::tighten(Vector& potentials) {
  for (Index k = 0; k < constraints().factors(); ++k) {
    constraints().block(potentials, k) =
        DenseCells(grid_, cost_.cells.data()).slice_minima(potentials, k);
  }
}

// The repair below first removes mass, which can only save cost. What it then adds is at most the
// total error, and pays at most the dearest cell.
double ClassicalSpace::upper_bound(double plan_cost, const Vector& marginals) {
  const double added = (marginals - constraints().target()).lpNorm<1>();
  return std::fmin(plan_cost + added * cost_.greatest, cost_.greatest);
}

double ClassicalSpace::upper_bound_on_open_cells() {
  if (!cost_.open) return infinity;
  Vector marginals;
  const double plan_cost = measure_plan(marginals);
  const OpenCells open(grid_, cost_.cells, *cost_.open);
  const auto repair = open.find_repair(marginals);
  return repair ? open.cost_after(*repair, plan_cost) : infinity;
}

void ClassicalSpace::empty_closed_cells() {
  if (cost_.greatest < cost_.closed) return;
  grid_.for_each_row([&](Index /*part*/, Index row) {
    auto plan = grid_.row(plan_, row);
    plan = (grid_.row(cost_.cells, row).array() < cost_.closed).select(plan, 0);
  });
}

double ClassicalSpace::measure_plan(Vector& marginals) {
  empty_closed_cells();
  Vector row_costs(grid_.rows());
  grid_.for_each_row([&](Index /*part*/, Index row) {
    row_costs[row] = grid_.row(plan_, row).dot(grid_.row(cost_.cells, row));
  });
  marginals = marginals_of(grid_, plan_.data());
  return row_costs.sum();
}

template <class Combine>
void ClassicalSpace::combine_with_product(const Vector& factors, const Combine& combine) {
  Vector inner;
  grid_.inner_products(factors, inner);
  grid_.for_each_row([&](Index /*part*/, Index row) {
    combine(grid_.row(plan_, row), grid_.outer_product(factors, row) * inner);
  });
}

// Altschuler, Weed and Rigollet: shrink the slices that hold too much, then add the product of what
// is missing.
void ClassicalSpace::repair_plan(const Vector& marginals) {
  if (!marginals.allFinite()) {
    set_product_plan();
    return;
  }
  const Vector& target = constraints().target();
  combine_with_product(target.cwiseQuotient(marginals.cwiseMax(target)),
                       [](auto plan, const auto& shrink) { plan.array() *= shrink.array(); });
  if (cost_.open) {
    empty_closed_cells();
    const OpenCells open(grid_, cost_.cells, *cost_.open);
    if (const auto repair = open.find_repair(marginals_of(grid_, plan_.data())))
      open.apply(*repair, plan_);
    return;
  }
  Vector missing = (target - marginals_of(grid_, plan_.data())).cwiseMax(0);
  for (Index k = 1; k < constraints().factors(); ++k) {
    const double total = constraints().block(missing, k).sum();
    if (total == 0) return;
    constraints().block(missing, k) /= total;
  }
  combine_with_product(missing, [](auto plan, const auto& added) { plan += added; });
}

void ClassicalSpace::set_product_plan() {
  combine_with_product(constraints().target(),
                       [](auto plan, const auto& product) { plan = product; });
}

}  // namespace barrier_ot::detail
