// Checks and reads the classical costs that are distances: clouds of points, and regular grids.
#pragma once

#include <memory>

#include "barrier_ot/problem.hpp"
#include "costs/classical_cost.hpp"

namespace barrier_ot::detail {

/// These refuse what does not fit the marginals. They do not look at the coordinates.
void check_clouds(const PointClouds& points, const Constraints& all);
void check_grid(const RegularGrid& regular, const Constraints& all);

/// Refuses bad coordinates. Returns whether they are too small for any distance to overflow.
bool has_ordinary_coordinates(const PointClouds& points);

std::unique_ptr<ClassicalCost> read_points(const PointClouds& points, const Grid& grid);
std::unique_ptr<ClassicalCost> read_grid(const RegularGrid& regular, const Grid& grid);

}  // namespace barrier_ot::detail
