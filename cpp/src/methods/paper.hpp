// Quantities from Friedland, "Barrier relaxations of the classical and quantum optimal transport
// problems" (2025). The numbers of equations are that paper's.
#pragma once

#include <algorithm>
#include <vector>

#include "linalg/types.hpp"
#include "runtime/message.hpp"

namespace barrier_ot::detail {

/// The multiples of the identity, (3.17) and (5.12), that have equal traces and leave a least slack
/// of 1.
inline std::vector<double> starting_levels(const std::vector<Index>& sizes, double least_cost) {
  double reciprocals = 0;
  for (const Index size : sizes) reciprocals += 1 / real(size);
  std::vector<double> levels(sizes.begin(), sizes.end());
  for (double& level : levels) level = (least_cost - 1) / reciprocals / level;
  return levels;
}

/// The radius of a ball about the starting point that holds an optimum, for unit mass.
inline double ball_radius(const std::vector<Index>& sizes, const std::vector<double>& least_weights,
                          double cost_norm) {
  if (sizes.empty() || sizes.size() != least_weights.size())
    refuse("marginals: the radius needs the size and the least weight of each");
  double radius = std::sqrt(real(std::ranges::max(sizes))) * std::hypot(3 * cost_norm, 1.0);
  for (const double weight : least_weights) radius /= weight;
  return radius;
}

}  // namespace barrier_ot::detail
