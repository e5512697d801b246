#pragma once

#include <vector>

#include "classical/grid.hpp"

namespace barrier_ot::detail {

struct PricingRequest {
  const double* cost;
  double base;               ///< Subtracted from every cost first.
  const Vector& potentials;  ///< A potential of -inf hides its cells.
  double threshold;          ///< Only reduced costs below this are of interest.
  double tolerance;          ///< Reduced costs this close count as tied.
  Index per_index;           ///< How many cells to find for each index.
};

struct Priced {
  std::vector<Index> cells;  ///< Distinct, and in random order.
  double least_reduced_cost;
};

/// One pass that finds, for every index of every axis, the cells of least reduced cost.
Priced price(const Grid& grid, const PricingRequest& request);

}  // namespace barrier_ot::detail
