// Moves a plan to a vertex on its own cells, without changing its marginals or raising its cost.
#pragma once

#include <vector>

#include "simplex/simplex.hpp"

namespace barrier_ot::detail {

/// The costs are those of the plan's cells, in its order. If the time runs out, the plan that is
/// returned has more cells than a vertex.
std::vector<Shipment> vertex_within(const Grid& grid, std::vector<Shipment> plan,
                                    const Vector& costs);

}  // namespace barrier_ot::detail
