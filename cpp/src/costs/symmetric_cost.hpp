// A cost that no exchange of axes changes, with the same weights on every axis.
//
// One potential then serves all the axes, and the searches visit only the cells whose indices do
// not decrease, which are up to d! times fewer (Friesecke, Schulz and Vögler, "Genetic column
// generation: fast computation of high-dimensional multi-marginal optimal transport problems",
// 2022).
#pragma once

#include <memory>

#include "costs/classical_cost.hpp"

namespace barrier_ot::detail {

/// Replaces the cost by such a view of it, if it is an array or a sum over pairs that has this
/// symmetry up to round-off, on three or more axes. A cell that a search finds stands for all its
/// permutations.
void use_symmetry(std::unique_ptr<ClassicalCost>& cost, const CostSummary& summary);

}  // namespace barrier_ot::detail
