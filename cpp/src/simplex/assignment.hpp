// Solves small assignment problems by shortest augmenting paths, which are faster there than
// pivots.
#pragma once

#include <optional>

#include "simplex/working_set.hpp"

namespace barrier_ot::detail {

/// Whether the problem has two marginals of equal weights, and no path's length can overflow.
bool is_assignment(const LinearProgram& program);

/// An optimal matching and its potentials, if the problem is a small assignment that forbids no
/// cell.
std::optional<Start> match_if_assignment(const LinearProgram& program);

}  // namespace barrier_ot::detail
