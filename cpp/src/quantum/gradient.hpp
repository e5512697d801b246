#pragma once

#include <vector>

#include "barrier_ot/barrier_ot.hpp"

namespace barrier_ot::detail {

/// The gradient of the result's value in each marginal, along changes of constant rank.
template <class Scalar>
std::vector<std::vector<Scalar>> quantum_gradients(const Problem<Scalar>& problem,
                                                   const Options& options,
                                                   const Result<Scalar>& result);

}  // namespace barrier_ot::detail
