// Quantities that the paper defines.
#pragma once

#include <span>
#include <vector>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// The multiples of the identity, (3.17) and (5.12), that have equal traces and leave a least slack
/// of 1.
std::vector<double> starting_levels(std::span<const Index> sizes, double least_cost);

/// The radius of a ball about the starting point that holds an optimum, for unit mass.
double ball_radius(std::span<const Index> sizes, std::span<const double> least_weights,
                   double cost_norm);

}  // namespace barrier_ot::detail
