#include "simplex/finishing.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <tuple>
#include <utility>

#include "linalg/accurate_sum.hpp"
#include "problem/duality.hpp"
#include "problem/limits.hpp"
#include "runtime/thresholds.hpp"
#include "simplex/crossover.hpp"

namespace barrier_ot::detail {
namespace {

// An index that is off by more than this share of its weight has been misplaced. For a smaller
// error, its potential gives the price of the repair.
constexpr double largest_rounding_share = 1e-9;

void subtract_shipment(const Grid& grid, Shipment shipment, Vector& left) {
  if (grid.has_register()) {
    for (Index k = 0; k < grid.constraints().sites(); ++k)
      left[grid.coordinate(shipment.cell, k)] -= shipment.mass;
    return;
  }
  for (Index k = grid.constraints().sites() - 1; k > 0; --k) {
    left[grid.constraints().offset(k) + shipment.cell % grid.axis(k).size] -= shipment.mass;
    shipment.cell /= grid.axis(k).size;
  }
  left[shipment.cell] -= shipment.mass;
}

Vector left_by(const Grid& grid, const std::vector<Shipment>& plan) {
  const Constraints& all = grid.constraints();
  Vector left = all.is_balanced() ? all.target() : all.nearest_feasible(marginals_of(grid, plan));
  for (const Shipment& shipment : plan) subtract_shipment(grid, shipment, left);
  return left;
}

/// Ships the mass that a plan has left, by the north-west corner rule, but not through forbidden
/// cells. Returns whether it shipped it all.
bool complete_plan(const ClassicalCost& cost, std::vector<Shipment>& plan) {
  const Grid& grid = cost.grid;
  Vector left = left_by(grid, plan);
  const Constraints& all = grid.constraints();
  std::vector<Index> corner(all.sites());
  const auto left_at = [&](Index k) -> double& { return left[all.offset(k) + corner[k]]; };
  bool complete = true;
  for (Index done = 0;; ++done) {
    checkpoint_at(done, operations_per_move * real(all.sites()));
    Index emptiest = 0;
    for (Index k = 1; k < all.sites(); ++k) {
      if (left_at(k) < left_at(emptiest)) emptiest = k;
    }
    const double mass = std::max(left_at(emptiest), 0.0);
    for (Index k = 0; mass > 0 && k < all.sites(); ++k) left_at(k) -= mass;
    if (mass > machine_epsilon) {
      const Index cell = grid.cell_at(corner);
      if (cost.at(cell) < infinity) plan.push_back({cell, mass});
      complete = complete && cost.at(cell) < infinity;
    }
    if (++corner[emptiest] == all.size(emptiest)) return complete;
  }
}

/// Most slices of the first axis have a cell or two, so dealing the cells out nearly sorts them.
void sort_by_slices(const Axis& first, std::vector<Shipment>& plan) {
  std::vector<std::int32_t> ends(first.size);
  for (const Shipment& shipment : plan) ++ends[shipment.cell / first.inner];
  std::exclusive_scan(ends.begin(), ends.end(), ends.begin(), 0);
  std::vector<Shipment> dealt = zeros<Shipment>(std::ssize(plan));
  for (const Shipment& shipment : plan) dealt[ends[shipment.cell / first.inner]++] = shipment;
  plan = std::move(dealt);
  for (Index begin = 0; const Index end : ends) {
    if (end - begin > 1)
      std::ranges::sort(plan.begin() + begin, plan.begin() + end, {}, &Shipment::cell);
    begin = end;
  }
}

/// Sends each weight that is too small for the simplex method to its cell of least reduced cost. If
/// the weight times that cost exceeds the round-off, it raises the weight's potential to match.
void place_light_weights(const ClassicalCost& cost, double base, Basis& basis) {
  const Constraints& constraints = cost.grid.constraints();
  Vector waiting = constraints.target();
  const auto ship = [&](Index cell) {
    double mass = 0;
    for (Index k = 0; k < constraints.sites(); ++k) {
      mass = std::max(mass, std::exchange(waiting[cost.grid.coordinate(cell, k)], 0));
    }
    return mass;
  };
  for (const Shipment& shipment : basis.plan) ship(shipment.cell);
  if (waiting.isZero(0)) return;

  std::vector<Index> cells = cost.price({base, basis.potentials, infinity, 0, 1}).cells;
  const auto reduced_cost = [&](Index cell) {
    return cost.at(cell) - base - cost.grid.lift_at(basis.potentials, cell);
  };
  std::ranges::sort(cells, {}, reduced_cost);
  const Vector light = waiting;
  bool costly = false;
  for (const Index cell : cells) {
    const double mass = ship(cell);
    if (mass > 0) basis.plan.push_back({cell, mass});
    costly = costly || mass * reduced_cost(cell) > basis.round_off;
  }
  if (!waiting.isZero(0)) {
    refuse<InfeasibleError>(cost_argument, ": its forbidden (+inf) cells leave no plan; a share ",
                            waiting.maxCoeff(), " of the mass has no allowed cell");
  }
  for (Index k = 0; costly && k < constraints.sites(); ++k) {
    const Vector minima = cost.slice_minima(basis.potentials, k).array() - base;
    auto block = constraints.block(basis.potentials, k);
    block = ((minima - block).array() * constraints.block(light, k).array() > basis.round_off)
                .select(minima, block);
  }
}

/// The simplex methods leave the round-off of the whole mass where shipping costs most, which may
/// be on a light weight. This passes each index's error on to heavier ones, along the plan's own
/// cells.
void match_light_weights(const Grid& grid, std::vector<Shipment>& plan, Vector& left) {
  const Vector& weights = grid.constraints().target();
  const auto lightest = [&](Shipment shipment) {
    Index found = grid.coordinate(shipment.cell, 0);
    for (Index k = 1; k < grid.constraints().sites(); ++k) {
      const Index own = grid.coordinate(shipment.cell, k);
      if (weights[own] < weights[found]) found = own;
    }
    return found;
  };
  std::ranges::sort(plan, {}, [&](Shipment shipment) {
    return std::tuple(weights[lightest(shipment)], -shipment.mass, shipment.cell);
  });
  for (Shipment& shipment : plan) {
    const double change = std::max(left[lightest(shipment)], -shipment.mass);
    shipment.mass += change;
    subtract_shipment(grid, {shipment.cell, change}, left);
  }
  std::erase_if(plan, [](Shipment shipment) { return shipment.mass == 0; });
  sort_and_merge(grid, plan);
}

/// The error of each misplaced index, and zero for the others.
auto misplaced_part(const Constraints& all, const Vector& left) {
  return (left.array().abs() > largest_rounding_share * all.target().array()).select(left, 0);
}

/// The cost, beyond what the potentials predict, of shipping the mass that misplaced indices lack.
/// Each uses its cheapest cell whose other indices are so heavy that this mass is only a rounding
/// error for them.
double cost_of_misplaced(const LinearProgram& program, const Basis& basis, Vector left) {
  const Grid& grid = program.cost.grid;
  const Constraints& all = grid.constraints();
  const Vector& potentials = basis.potentials;
  // An index that has too much gives it back, and its partners then lack it.
  for (const auto& [cell, mass] : basis.plan) {
    double change = 0;
    for (Index k = 0; k < all.sites(); ++k) {
      const Index own = grid.coordinate(cell, k);
      if (-left[own] > largest_rounding_share * all.target()[own])
        change = std::clamp(left[own], -mass, change);
    }
    subtract_shipment(grid, {cell, change}, left);
  }
  const Vector misplaced = misplaced_part(all, left);
  const double total = misplaced.lpNorm<1>();
  Vector heavy = potentials;
  for (Index k = 0; k < all.sites(); ++k) {
    const auto weights = all.block(all.target(), k).array();
    const double least = std::min(total / largest_rounding_share, weights.maxCoeff());
    all.block(heavy, k) = (weights >= least).select(all.block(potentials, k), -infinity);
  }
  double cost = 0;
  for (Index k = 0; k < all.sites(); ++k) {
    const auto lacking = all.block(misplaced, k).array();
    if (!(lacking > 0).any()) continue;
    const Vector slacks = (program.cost.slice_minima(heavy, k) - all.block(potentials, k)).array() -
                          program.summary.least;
    const auto prices = slacks.array().isFinite().select(slacks.array(), program.summary.range());
    cost += (lacking > 0).select(lacking * prices.max(0.0), 0).sum();
  }
  return cost;
}

}  // namespace

void sort_and_merge(const Grid& grid, std::vector<Shipment>& plan) {
  if (std::ranges::adjacent_find(plan, std::greater_equal(), &Shipment::cell) == plan.end()) return;
  checkpoint(4 * operations_per_move * real(std::ssize(plan)));
  if (grid.has_register()) {
    std::ranges::sort(plan, {}, &Shipment::cell);
  } else {
    sort_by_slices(grid.axis(0), plan);
  }
  auto last = plan.begin();
  for (const Shipment& shipment : std::span(plan).subspan(1)) {
    if (shipment.cell == last->cell) {
      last->mass += shipment.mass;
    } else {
      *++last = shipment;
    }
  }
  plan.erase(last + 1, plan.end());
}

PlanCost cost_of_plan(const ClassicalCost& cost, std::span<const Shipment> plan, double base) {
  constexpr std::size_t run = 256;
  std::array<Index, run> cells{};
  std::array<double, run> entries{};
  AccurateSum value;
  double magnitude = 0;
  for (std::size_t first = 0; first < plan.size(); first += run) {
    const auto own = plan.subspan(first, std::min(run, plan.size() - first));
    std::ranges::transform(own, cells.begin(), &Shipment::cell);
    cost.read(0, std::span(cells).first(own.size()), entries.data());
    for (std::size_t i = 0; i < own.size(); ++i) {
      value += own[i].mass * (entries[i] - base);
      magnitude += own[i].mass * std::abs(entries[i] - base);
    }
  }
  return {value.value(), magnitude};
}

Vector marginals_of(const Grid& grid, const std::vector<Shipment>& plan) {
  Vector marginals = Vector::Zero(grid.constraints().dimension());
  for (const auto& [cell, mass] : plan) subtract_shipment(grid, {cell, -mass}, marginals);
  return marginals;
}

void refuse_unshippable_mass() {
  refuse<InfeasibleError>(cost_argument, ": its forbidden (+inf) cells leave no plan of this mass ",
                          "within the marginals; pass a smaller mass, or allow more cells");
}

// A repair takes away what the indices have too much of, and then ships all that is missing.
double mass_to_repair(const Grid& grid, const std::vector<Shipment>& plan) {
  const Vector left = left_by(grid, plan);
  return grid.constraints().block(left, 0).sum() - left.cwiseMin(0).sum() + round_off_of(1);
}

void require_allowed_cell(const CostSummary& summary) {
  if (summary.least == infinity)
    refuse<InfeasibleError>(cost_argument,
                            ": every cell is forbidden (+inf), which leaves no plan");
}

Index most_cells_of_a_vertex(const Constraints& all) {
  return (all.target().array() > 0).count() - all.sites() + 1;
}

void thin_out(const ClassicalCost& cost, Vertex& vertex, double seconds_left) {
  const MustFinish finishing;
  const Constraints& all = cost.grid.constraints();
  const Index count = std::ssize(vertex.plan);
  if (all.sites() < 3 || !all.is_balanced() || count <= most_cells_of_a_vertex(all)) return;
  const Vector costs =
      Vector::NullaryExpr(count, [&](Index i) { return cost.at(vertex.plan[i].cell); });
  std::vector<Shipment> plan;
  {
    Options brief;
    brief.time_limit = std::max(seconds_left, 0.0) + thresholds.grace_seconds / 2;
    const Deadline own_clock(brief);
    plan = vertex_within(cost.grid, vertex.plan, costs);
  }
  sort_and_merge(cost.grid, plan);
  const auto [value, magnitude] = cost_of_plan(cost, plan, 0);
  const Vector left = left_by(cost.grid, plan);
  // Round-off may have lost a light weight, along with its cost.
  const Vector lost = left - left_by(cost.grid, vertex.plan);
  if (!(value <= vertex.progress.cost + round_off_of(magnitude)) ||
      !misplaced_part(all, lost).isZero(0))
    return;
  vertex.progress.cost = value;
  vertex.progress.marginal_error = all.largest_l1_norm(left);
  vertex.plan = std::move(plan);
}

Vertex with_split_plan(const LinearProgram& program, Vertex vertex) {
  const Constraints& all = program.cost.grid.constraints();
  sort_and_merge(program.cost.grid, vertex.plan);
  vertex.progress.marginal_error = all.largest_l1_norm(left_by(program.cost.grid, vertex.plan));
  complete_potentials(program.cost, 0, vertex.potentials);
  return vertex;
}

Vertex finish_without_search(const LinearProgram& program, BestSoFar best) {
  const MustFinish finishing;
  require_allowed_cell(program.summary);
  const ClassicalCost& cost = program.cost;
  const Constraints& all = cost.grid.constraints();
  const double base = program.summary.least;
  const double floor = base - round_off_of(base);
  Vertex vertex{std::move(best.plan), std::move(best.potentials)};
  if (!(best.lower_bound > floor)) {
    vertex.potentials.setZero(all.dimension());
    all.raise(vertex.potentials, best.lower_bound = floor);
  }
  complete_without_search(all, floor, vertex.potentials);

  const bool complete = complete_plan(cost, vertex.plan);
  sort_and_merge(cost.grid, vertex.plan);
  if (!all.is_balanced()) lower_to_levels(all, vertex.potentials);
  const auto [value, magnitude] = cost_of_plan(cost, vertex.plan, 0);
  const double upper = complete ? value + round_off_of(magnitude) +
                                      mass_to_repair(cost.grid, vertex.plan) *
                                          (program.summary.range() + std::abs(base))
                                : infinity;
  vertex.progress = {.lower_bound = best.lower_bound,
                     .upper_bound = upper,
                     .gap = upper - best.lower_bound,
                     .cost = value,
                     .marginal_error = all.largest_l1_norm(left_by(cost.grid, vertex.plan)),
                     .is_checked = false};
  return vertex;
}

Vertex finish(const LinearProgram& program, Basis basis) {
  const ClassicalCost& cost = program.cost;
  const Constraints& constraints = cost.grid.constraints();
  const double base = program.summary.least;
  const bool complete = basis.is_within_precision || complete_plan(cost, basis.plan);
  const auto is_cheapest = [&](Shipment s) { return cost.at(s.cell) - base <= round_off_of(base); };
  if (complete && std::ranges::all_of(basis.plan, is_cheapest)) {
    // No plan is cheaper than the least cost, and zero potentials prove that without round-off.
    basis.potentials = basis.potentials.array().isFinite().select(0, basis.potentials);
    basis.round_off = 0;
  }
  sort_and_merge(cost.grid, basis.plan);
  Vector left = left_by(cost.grid, basis.plan);
  if (complete && (left.array() > 0 && left.array() == constraints.target().array()).any()) {
    place_light_weights(cost, base, basis);
    sort_and_merge(cost.grid, basis.plan);
    left = left_by(cost.grid, basis.plan);
  }
  lower_huge_potentials(constraints.weighted_size(basis.potentials), basis.potentials);
  // Potentials that have been as large as the penalty keep its round-off, however small they are.
  restore_feasibility(cost, base, basis.potentials);

  const double lower = constraints.dual_value(basis.potentials);
  const double error = constraints.round_off(basis.potentials);
  const bool feasible = complete && !(basis.is_within_precision && basis.unshipped > 0);
  // To first order, the potentials give the cost of repairing the marginals.
  const auto cost_of_repair = [&] {
    const auto potentials = basis.potentials.array();
    return std::abs((potentials > -infinity).select(left.array() * potentials, 0).sum());
  };
  // Ordinary weights and costs need neither of the two repairs below.
  const auto worst_misplacement = [&] {
    return misplaced_part(constraints, left).lpNorm<1>() * program.summary.range();
  };
  double misplacement = feasible ? worst_misplacement() : 0;
  if (feasible && std::max(cost_of_repair(), misplacement) > error) {
    match_light_weights(cost.grid, basis.plan, left);
    misplacement = worst_misplacement();
  }
  if (misplacement > error) misplacement = cost_of_misplaced(program, basis, left);

  // This is measured from the least cost, like the potentials.
  const double net_cost = cost_of_plan(cost, basis.plan, base).value;
  const double upper = net_cost + error + cost_of_repair() + misplacement + round_off_of(net_cost);
  const double missing = feasible ? 0 : constraints.block(left, 0).sum();
  const Progress progress{
      .lower_bound = lower - error + base - round_off_of(base),
      .upper_bound = feasible ? upper + base + round_off_of(base) : infinity,
      .gap = complete ? std::abs(net_cost - lower) + error + misplacement : infinity,
      .cost = net_cost + base * (1 - missing),
      .marginal_error = constraints.largest_l1_norm(left)};
  constraints.raise(basis.potentials, base);
  complete_potentials(cost, 0, basis.potentials);
  return {std::move(basis.plan), std::move(basis.potentials), progress, round_off_of(base)};
}

}  // namespace barrier_ot::detail
