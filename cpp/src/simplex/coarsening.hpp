// Builds a smaller problem whose potentials are close to those of a given one.
#pragma once

#include <optional>

#include "costs/classical_cost.hpp"

namespace barrier_ot::detail {

/// Returns new weights, of which most are zero. On each long axis, a few indices with similar costs
/// give their weight to one of them. It returns nothing if the problem is too small or too sparse
/// to gain by that.
std::optional<Vector> coarse_weights(const ClassicalCost& cost);

/// Counts the cells in that problem and in all the coarser ones that are made from it.
double cells_in_coarser_problems(std::vector<Index> sizes);

}  // namespace barrier_ot::detail
