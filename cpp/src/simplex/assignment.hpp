// Solves assignment problems by shortest augmenting paths. They are faster than pivots if the
// problem is small, or if spare columns keep the paths short.
#pragma once

#include <optional>

#include "simplex/working_set.hpp"

namespace barrier_ot::detail {

/// Whether the problem has two marginals of equal weights, and no path's length can overflow.
bool is_assignment(const LinearProgram& program);

/// An optimal matching and its potentials, if the problem is a small assignment that forbids no
/// cell.
std::optional<Start> match_if_assignment(const LinearProgram& program);

/// The same if each index of the shorter axis needs one partner, and each of the longer takes at
/// most one. It gives nothing if the paths turn out to be long.
std::optional<Start> match_if_rectangular(const LinearProgram& program);

}  // namespace barrier_ot::detail
