// Solves an exact problem in which at most one marginal is constrained. Each index of that axis
// then uses its cheapest cell, and under a limit the cheapest indices are filled first.
#pragma once

#include "simplex/working_set.hpp"

namespace barrier_ot::detail {

/// It ignores penalties. Throws InfeasibleError if the forbidden cells leave no plan.
Vertex fill_cheapest_slices(const LinearProgram& program);

}  // namespace barrier_ot::detail
