// Chooses the form of the cost between two clouds of points.
#include <utility>

#include "costs/two_clouds.hpp"
#include "costs/unstored.hpp"

namespace barrier_ot::detail {

std::unique_ptr<ClassicalCost> make_point_cost(const Grid& grid, std::vector<Matrix> clouds,
                                               Distance distance) {
  if (clouds[0].rows() == 1) return make_line_cost(grid, std::move(clouds), distance);
  return std::make_unique<TwoClouds>(grid, std::move(clouds), distance);
}

}  // namespace barrier_ot::detail
