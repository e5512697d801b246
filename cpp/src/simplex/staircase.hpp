// Solves a problem whose cost is a Monge matrix, by the north-west corner rule (Hoffman, 1963).
#pragma once

#include "simplex/finishing.hpp"

namespace barrier_ot::detail {

/// The plan that matches the indices in these orders, with potentials that are tight on its cells.
/// They are feasible if the cost is a Monge matrix in those orders.
Basis staircase(const LinearProgram& program, const Orders& orders);

}  // namespace barrier_ot::detail
