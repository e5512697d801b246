// The gradient of the value in overlapping marginals. For those that must equal their targets, it
// holds along changes that keep them in agreement.
#pragma once

#include <vector>

#include "barrier_ot/result.hpp"
#include "problem/checks.hpp"

namespace barrier_ot::detail {

/// It returns nothing if a marginal is singular. Some changes then leave no plan, or move the value
/// like their square root.
template <class Scalar>
std::vector<std::vector<Scalar>> overlap_gradients(const Problem<Scalar>& problem, Kind kind,
                                                   const Options& options,
                                                   const Result<Scalar>& result);

}  // namespace barrier_ot::detail
