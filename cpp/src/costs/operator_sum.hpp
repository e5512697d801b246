// Reads a quantum cost: a matrix, or a sum of Kronecker products and a sparse matrix.
#pragma once

#include <memory>
#include <vector>

#include "costs/quantum_cost.hpp"
#include "problem/given_cost.hpp"

namespace barrier_ot::detail {

/// Returns the cost on sites of these sizes. It refuses one that is not finite and Hermitian, or
/// does not fit them. It may keep a view of the caller's arrays.
template <class Scalar>
std::unique_ptr<QuantumCost<Scalar>> read_cost(const GivenQuantumCost<Scalar>& given,
                                               const std::vector<Index>& sizes);

}  // namespace barrier_ot::detail
