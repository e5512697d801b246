// Weights that the simplex methods lose in the round-off of the whole mass.
//
// They matter where they share very expensive cells with each other. To first order, their part of
// the plan is proportional to them, and their potentials do not depend on their size. So both can
// be read from a problem in which they are all magnified by one factor. Weights that are light even
// there get the same treatment in turn.
#pragma once

#include <optional>

#include "simplex/working_set.hpp"

namespace barrier_ot::detail {

/// The vertex with the light weights' cells and potentials taken from that problem. Its bounds are
/// proved afresh. It is empty if there are no such weights, or if the magnified ones have no plan.
std::optional<Vertex> resolve_light_weights(const LinearProgram& program, const Vertex& vertex,
                                            double wanted_gap);

}  // namespace barrier_ot::detail
