// A quantum cost that is never stored: Kronecker products, and a sparse matrix.
#pragma once

#include <memory>
#include <vector>

#include "barrier_ot/problem.hpp"
#include "costs/quantum_cost.hpp"

namespace barrier_ot::detail {

/// Whether the problem gives its cost as a matrix, and not in parts.
template <class Scalar>
bool has_stored_cost(const Problem<Scalar>& problem) {
  return problem.cost_terms.empty() && problem.cost_entries.values.empty();
}

/// Whether it gives its cost in a way that only a classical problem can.
template <class Scalar>
bool has_classical_parts(const Problem<Scalar>& problem) {
  return !problem.cost_points.clouds.empty() || !problem.cost_pairs.empty() || problem.cost_cells;
}

/// The problem's cost, however it is given, on factors of these sizes. Refuses one that is not
/// finite and Hermitian, or does not fit them. It may keep a view of the problem's arrays.
template <class Scalar>
std::unique_ptr<QuantumCost<Scalar>> read_cost(const Problem<Scalar>& problem,
                                               const std::vector<Index>& sizes);

}  // namespace barrier_ot::detail
