#pragma once

#include <vector>

#include "barrier_ot/barrier_ot.hpp"

namespace barrier_ot::detail {

/// The gradient of the result's value in each marginal. It is finite at zero weights too.
std::vector<std::vector<double>> classical_gradients(const Problem<double>& problem,
                                                     const Options& options,
                                                     const Result<double>& result);

}  // namespace barrier_ot::detail
