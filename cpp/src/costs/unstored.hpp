// The classical costs that hold less than an entry for each cell. Their input has been checked.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "barrier_ot/problem.hpp"
#include "costs/classical_cost.hpp"
#include "search/pair_search.hpp"

namespace barrier_ot::detail {

/// The sum of tables on distinct pairs, each in increasing order.
std::unique_ptr<ClassicalCost> make_pair_sum(const Grid& grid, std::vector<PairTable> tables);

/// The distances between clouds, each of which has a column for each point.
std::unique_ptr<ClassicalCost> make_point_cost(const Grid& grid, std::vector<Matrix> clouds,
                                               Metric metric);

/// A cost with no forbidden cell, times a power of two.
std::unique_ptr<ClassicalCost> make_scaled_cost(std::unique_ptr<ClassicalCost> inner, double scale);

struct CellCost {
  Index cell;
  double cost;
};

/// The cells come in increasing order, and their costs are finite.
std::unique_ptr<ClassicalCost> make_sparse_cost(const Grid& grid, std::vector<CellCost> allowed);

}  // namespace barrier_ot::detail
