#pragma once

#include "barrier_ot/options.hpp"
#include "barrier_ot/problem.hpp"

namespace barrier_ot::detail {

/// Throws what `solve_classical` would throw for the options, the marginals and the memory, with
/// `extra_bytes` more to find. The cost is checked only if it is given.
void check_classical(const Problem<double>& problem, const Options& options, double extra_bytes);

}  // namespace barrier_ot::detail
