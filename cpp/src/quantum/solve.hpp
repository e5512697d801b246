#pragma once

#include "barrier_ot/options.hpp"
#include "barrier_ot/problem.hpp"

namespace barrier_ot::detail {

/// Throws what `solve_quantum` would throw for the options, the marginals and the memory, with
/// `extra_bytes` more to find. The cost is checked only if it is given.
template <class Scalar>
void check_quantum(const Problem<Scalar>& problem, const Options& options, double extra_bytes);

}  // namespace barrier_ot::detail
