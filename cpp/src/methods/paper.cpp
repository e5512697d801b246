#include "methods/paper.hpp"

#include <algorithm>
#include <cmath>

namespace barrier_ot::detail {

std::vector<double> starting_levels(std::span<const Index> sizes, double least_cost) {
  double reciprocals = 0;
  for (const Index size : sizes) reciprocals += 1 / real(size);
  std::vector<double> levels;
  levels.reserve(sizes.size());
  for (const Index size : sizes) levels.push_back((least_cost - 1) / reciprocals / real(size));
  return levels;
}

double ball_radius(std::span<const Index> sizes, std::span<const double> least_weights,
                   double cost_norm) {
  double radius = std::sqrt(real(std::ranges::max(sizes))) * std::hypot(3 * cost_norm, 1.0);
  for (const double weight : least_weights) radius /= weight;
  return radius;
}

}  // namespace barrier_ot::detail
