#include "simplex/cheapest_slices.hpp"

#include <algorithm>
#include <utility>

#include "linalg/accurate_sum.hpp"
#include "linalg/sorting.hpp"
#include "problem/duality.hpp"
#include "simplex/finishing.hpp"

namespace barrier_ot::detail {
namespace {

/// The marginal of one axis, whose indices have these least costs.
Vector fill_in_order(const Constraints& all, Index axis, const Vector& minima) {
  Vector allowed = allowances(all.requirement(axis), all.block(all.target(), axis));
  if (all.demand(axis) == Demand::equal) return allowed;
  Vector masses = Vector::Zero(allowed.size());
  AccurateSum left;
  left += 1;
  for (const Index i : sorted_order(minima)) {
    if (left.value() <= round_off_of(1)) break;
    masses[i] = std::min(allowed[i], left.value());
    left += -masses[i];
  }
  return masses;
}

/// Gives each index with mass the cheapest of its cells that a search finds.
std::vector<Shipment> ship_by_slices(const ClassicalCost& cost, Index axis, const Vector& masses,
                                     Vector potentials) {
  auto own = cost.grid.constraints().block(potentials, axis);
  own = (masses.array() > 0).select(own, -infinity);
  std::vector<Shipment> plan(masses.size(), {-1, 0});
  for (const Index cell : cost.price({0, potentials, infinity, 0, 1}).cells) {
    const Index index = cost.grid.digit(cell, axis);
    if (plan[index].cell < 0 || cost.at(cell) < cost.at(plan[index].cell))
      plan[index] = {cell, masses[index]};
  }
  std::erase_if(plan, [](Shipment shipment) { return shipment.mass == 0; });
  std::ranges::sort(plan, {}, &Shipment::cell);
  return plan;
}

}  // namespace

Vertex fill_cheapest_slices(const LinearProgram& program) {
  const ClassicalCost& cost = program.cost;
  const Constraints& all = cost.grid.constraints();
  Index axis = all.sites() - 1;
  while (axis > 0 && !all.requirement(axis).is_constraint()) --axis;
  Vector potentials = (all.target().array() > 0).select(Vector::Zero(all.dimension()), -infinity);
  const Vector minima = cost.slice_minima(potentials, axis);
  const Vector masses = fill_in_order(all, axis, minima);
  if (((masses.array() > 0) && (minima.array() == infinity)).any()) refuse_unshippable_mass();

  const double base = program.summary.least;
  const Vector terms = (masses.array() > 0).select(masses.array() * (minima.array() - base), 0);
  const double lower = accurate_sum(terms);
  const double highest = (masses.array() > 0).select(minima, -infinity).maxCoeff();
  all.block(potentials, axis) = minima.cwiseMin(highest);
  std::vector<Shipment> plan = ship_by_slices(cost, axis, masses, potentials);
  complete_potentials(cost, 0, potentials);
  const double net_cost = cost_of_plan(cost, plan, base).value;
  const double error = all.largest_l1_error(marginals_of(cost.grid, plan));
  // A limit may leave a rounding of the mass to a slice that costs far more than the mean.
  const double noise =
      round_off_of(all.demand(axis) == Demand::at_most ? highest - base : net_cost);
  const double margin = 2 * noise + round_off_of(base);
  const bool is_complete = std::ssize(plan) == (masses.array() > 0).count();
  const Progress progress{.lower_bound = lower + base - margin,
                          .upper_bound = is_complete ? net_cost + base + margin : infinity,
                          .gap = std::abs(net_cost - lower) + noise,
                          .cost = net_cost + base,
                          .marginal_error = error};
  return {std::move(plan), std::move(potentials), progress, round_off_of(base)};
}

}  // namespace barrier_ot::detail
