// Turns the last basis of the simplex method into a complete plan, feasible potentials and bounds.
#pragma once

#include "simplex/working_set.hpp"

namespace barrier_ot::detail {

/// The cost of a plan, with `base` taken from each entry, and the sum of the sizes of its terms.
struct PlanCost {
  double value;
  double magnitude;
};
PlanCost cost_of_plan(const ClassicalCost& cost, std::span<const Shipment> plan, double base);

/// Sorts the plan by cell, and sums repeated cells.
void sort_and_merge(const Grid& grid, std::vector<Shipment>& plan);

Vector marginals_of(const Grid& grid, const std::vector<Shipment>& plan);

/// An upper bound on the mass that must be shipped again to give the plan its marginals, including
/// round-off.
double mass_to_repair(const Grid& grid, const std::vector<Shipment>& plan);

/// Throws InfeasibleError if every cell is forbidden.
void require_allowed_cell(const CostSummary& summary);

/// Throws InfeasibleError, for a problem whose marginals need not all equal their targets.
[[noreturn]] void refuse_unshippable_mass();

/// Completes the plan and the potentials without any search of the cost, for when there is no time
/// for one. From nothing, it gives the north-west corner plan and constant potentials.
Vertex finish_without_search(const LinearProgram& program, BestSoFar best);

/// The most cells that a vertex has, if every marginal must equal its target.
Index most_cells_of_a_vertex(const Constraints& all);

/// Brings a plan with more cells than that to a vertex, unless that would raise its cost or take
/// long. It is for a solve that may be out of time, and takes at most `seconds_left` and half of
/// the grace period.
void thin_out(const ClassicalCost& cost, Vertex& vertex, double seconds_left = 0);

/// Completes a vertex whose plan and potentials come from a problem with its repeats merged. Its
/// bounds still hold.
Vertex with_split_plan(const LinearProgram& program, Vertex vertex);

/// Ships what the basis has left out, and proves the bounds.
Vertex finish(const LinearProgram& program, Basis basis);

}  // namespace barrier_ot::detail
