// What a simplex plan may still need before it is returned.
#pragma once

#include <vector>

#include "simplex/working_set.hpp"

namespace barrier_ot::detail {

/// Ships what a plan leaves by the north-west corner rule, except through forbidden cells. Returns
/// whether it shipped it all.
bool complete_plan(const LinearProgram& program, std::vector<Shipment>& plan);

/// Gives each weight too small for the simplex to see its cell of least reduced cost. Where such a
/// weight times that cost exceeds `tolerance`, it raises the weight's potential to match.
/// `potentials` are feasible, and relative to the least cost.
void place_light_weights(const LinearProgram& program, double tolerance,
                         std::vector<Shipment>& plan, Vector& potentials);

/// Sorts by cell, and adds up repeats.
void tidy(std::vector<Shipment>& plan);

}  // namespace barrier_ot::detail
