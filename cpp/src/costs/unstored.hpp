// The classical costs that hold less than an entry for each cell. Their input has been checked.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "barrier_ot/problem.hpp"
#include "costs/classical_cost.hpp"
#include "search/metrics.hpp"
#include "search/pair_search.hpp"

namespace barrier_ot::detail {

/// The sum of tables on distinct pairs of three or more axes.
std::unique_ptr<ClassicalCost> make_pair_sum(const Grid& grid, std::vector<PairTable> tables);

/// The distances between two clouds, each of which has a column for each point.
std::unique_ptr<ClassicalCost> make_point_cost(const Grid& grid, std::vector<Matrix> clouds,
                                               Distance distance);
/// The same for two clouds of dimension 1.
std::unique_ptr<ClassicalCost> make_line_cost(const Grid& grid, std::vector<Matrix> clouds,
                                              Distance distance);

/// The distances between the points of a lattice. `axes` has the coordinates along each of its
/// axes, in increasing order, and both marginals number its points in row-major order.
std::unique_ptr<ClassicalCost> make_lattice_cost(const Grid& grid, std::vector<Vector> axes,
                                                 Distance distance);

/// A cost with no forbidden cell, times a positive number.
std::unique_ptr<ClassicalCost> make_scaled_cost(std::unique_ptr<ClassicalCost> inner, double scale);

struct CellList {
  std::vector<std::int64_t> cells;
  std::vector<double> costs;

  void add(Index cell, double cost) {
    cells.push_back(cell);
    costs.push_back(cost);
  }
};

/// The cells come in increasing order, and their costs are finite.
std::unique_ptr<ClassicalCost> make_sparse_cost(const Grid& grid, CellList allowed);
/// Lists the allowed cells of a cost with two marginals. It returns null unless they are few.
std::unique_ptr<ClassicalCost> list_if_mostly_forbidden(const ClassicalCost& cost);
/// Like `make_sparse_cost`, but it keeps a view of the arrays.
std::unique_ptr<ClassicalCost> view_sparse_cost(const Grid& grid, AllowedCells allowed);

}  // namespace barrier_ot::detail
