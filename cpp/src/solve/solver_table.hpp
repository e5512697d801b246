// The table of all solvers. Its source file also has `run_solvers`, the one loop that runs them.
#pragma once

#include <string_view>

#include "solvers/solver.hpp"

namespace barrier_ot::detail {

/// The name in messages and in Python, and the method that has a name.
std::string_view name_of(Method method);
Method method_named(std::string_view name);

/// Refuses bad options. Without a kind, any method passes that suits some kind of problem.
void check_options(const Options& options, std::optional<Kind> kind);

/// What the first solver that applies would need.
Needs first_needs(AnyJob job);

}  // namespace barrier_ot::detail
