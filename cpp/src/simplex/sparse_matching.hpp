// Solves assignment problems on a list of allowed cells, by shortest augmenting paths.
#pragma once

#include <optional>

#include "simplex/finishing.hpp"

namespace barrier_ot::detail {

/// An optimal matching and its potentials, for a problem that `is_assignment` and whose cost lists
/// its cells. It returns nothing if there is no matching.
std::optional<Basis> match_listed_cells(const LinearProgram& program);

}  // namespace barrier_ot::detail
