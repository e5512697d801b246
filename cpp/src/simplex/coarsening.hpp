// Builds a smaller problem whose potentials are close to those of a given one.
#pragma once

#include <optional>

#include "costs/classical_cost.hpp"

namespace barrier_ot::detail {

/// On each long axis, it groups a few indices with similar costs. It returns nothing if the problem
/// is too small or too sparse to gain by that.
std::optional<Leaders> find_coarse_groups(const ClassicalCost& cost);

/// Counts the cells in that problem and in all the coarser ones that are made from it.
double cells_in_coarser_problems(std::vector<Index> sizes);

}  // namespace barrier_ot::detail
