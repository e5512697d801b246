// A smaller problem whose potentials are close to those of a given one.
#pragma once

#include <optional>

#include "costs/classical_cost.hpp"

namespace barrier_ot::detail {

/// New weights, of which most are zero: on each long axis, a few indices with like costs give their
/// weight to one of them. Returns nothing if the problem is too small or too sparse to gain by
/// that.
std::optional<Vector> coarse_weights(const ClassicalCost& cost);

/// In that problem, in the one made from it, and so on.
double cells_in_coarser_problems(std::vector<Index> sizes);

}  // namespace barrier_ot::detail
