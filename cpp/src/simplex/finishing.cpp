#include "simplex/finishing.hpp"

#include <algorithm>
#include <utility>

#include "runtime/message.hpp"
#include "simplex/pricing.hpp"

namespace barrier_ot::detail {

bool complete_plan(const LinearProgram& program, std::vector<Shipment>& plan) {
  const Grid& grid = program.grid;
  const Constraints& constraints = grid.constraints();
  Vector left = constraints.target();
  const auto ship = [&](Index cell, double mass) {
    for (Index k = 0; k < constraints.factors(); ++k) left[grid.coordinate(cell, k)] -= mass;
  };
  for (const auto& [cell, mass] : plan) ship(cell, mass);
  bool complete = true;
  for (Index cell = 0;;) {
    Index emptiest = 0;
    for (Index k = 1; k < constraints.factors(); ++k) {
      if (left[grid.coordinate(cell, k)] < left[grid.coordinate(cell, emptiest)]) emptiest = k;
    }
    const double mass = std::max(left[grid.coordinate(cell, emptiest)], 0.0);
    ship(cell, mass);
    if (mass > machine_epsilon) {
      if (program.cost[cell] < infinity) plan.push_back({cell, mass});
      complete = complete && program.cost[cell] < infinity;
    }
    const Axis axis = grid.axis(emptiest);
    if (axis.digit(cell) + 1 == axis.size) return complete;
    cell += axis.inner;
  }
}

void tidy(std::vector<Shipment>& plan) {
  std::ranges::sort(plan, {}, &Shipment::cell);
  std::vector<Shipment> merged;
  for (const Shipment& shipment : plan) {
    if (merged.empty() || merged.back().cell != shipment.cell) merged.push_back({shipment.cell, 0});
    merged.back().mass += shipment.mass;
  }
  plan = std::move(merged);
}

void place_light_weights(const LinearProgram& program, double tolerance,
                         std::vector<Shipment>& plan, Vector& potentials) {
  const Grid& grid = program.grid;
  const Constraints& constraints = grid.constraints();
  Vector waiting = constraints.target();
  const auto ship = [&](Index cell) {
    double mass = 0;
    for (Index k = 0; k < constraints.factors(); ++k) {
      mass = std::max(mass, std::exchange(waiting[grid.coordinate(cell, k)], 0));
    }
    return mass;
  };
  for (const Shipment& shipment : plan) ship(shipment.cell);
  if (waiting.isZero(0)) return;

  const double base = program.summary.least;
  std::vector<Index> cells = price(grid, {program.cost, base, potentials, infinity, 0, 1}).cells;
  const auto reduced_cost = [&](Index cell) {
    return program.cost[cell] - base - grid.lift_at(potentials, cell);
  };
  std::ranges::sort(cells, {}, reduced_cost);
  const Vector light = waiting;
  bool costly = false;
  for (const Index cell : cells) {
    const double mass = ship(cell);
    if (mass > 0) plan.push_back({cell, mass});
    costly = costly || mass * reduced_cost(cell) > tolerance;
  }
  if (!waiting.isZero(0)) {
    throw InfeasibleError(message("cost: its forbidden (+inf) cells leave no plan; a share ",
                                  waiting.maxCoeff(), " of the mass has no allowed cell"));
  }
  for (Index k = 0; costly && k < constraints.factors(); ++k) {
    const Vector minima = slice_minima(grid, program.cost, potentials, k).array() - base;
    auto block = constraints.block(potentials, k);
    block = ((minima - block).array() * constraints.block(light, k).array() > tolerance)
                .select(minima, block);
  }
}

}  // namespace barrier_ot::detail
