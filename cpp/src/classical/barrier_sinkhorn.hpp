#pragma once

#include "classical/space.hpp"
#include "methods/methods.hpp"

namespace barrier_ot::detail {

/// The generalized Sinkhorn algorithm of the paper's section 2.4, for any number of marginals.
Outcome barrier_sinkhorn(const Task& task, ClassicalSpace& space);

}  // namespace barrier_ot::detail
