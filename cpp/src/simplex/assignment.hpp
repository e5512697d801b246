// Solves small assignment problems by shortest augmenting paths, which are faster there than
// pivots.
#pragma once

#include <optional>

#include "simplex/working_set.hpp"

namespace barrier_ot::detail {

/// An optimal matching and its potentials, if the problem has two marginals of equal weights, and
/// is small enough.
std::optional<Start> match_if_assignment(const LinearProgram& program);

}  // namespace barrier_ot::detail
