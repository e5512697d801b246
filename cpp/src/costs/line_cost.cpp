// Two clouds on a line. Every metric there is a convex function of the difference, so sorting the
// points solves the problem.
#include <array>
#include <optional>
#include <utility>

#include "costs/two_clouds.hpp"
#include "costs/unstored.hpp"
#include "linalg/sorting.hpp"
#include "search/line_search.hpp"

namespace barrier_ot::detail {
namespace {

class PointsOnLine final : public TwoClouds {
 public:
  using TwoClouds::TwoClouds;

  [[nodiscard]] const Orders* monge_orders() const override {
    if (!orders_) {
      Orders orders;
      parallel_for(2, operations_per_sort * real(grid.constraints().dimension()), [&](Index axis) {
        const auto points = as_matrix(cloud(axis).data(), cloud(axis).cols(), 1).col(0);
        orders[axis] = sorted_order(points);
        sorted_[axis] = points(std::span(orders[axis]));
      });
      orders_ = std::move(orders);
    }
    return &*orders_;
  }

  [[nodiscard]] double find_least() const override {
    const Orders& orders = *monge_orders();
    double least = infinity;
    for (Index i = 0, j = 0; i < std::ssize(orders[0]) && j < std::ssize(orders[1]);) {
      const double ahead = sorted_[1][j] - sorted_[0][i];
      least = std::min(least, std::abs(ahead));
      i += static_cast<Index>(ahead >= 0);
      j += static_cast<Index>(ahead <= 0);
    }
    // GCC cannot see that a line never has the haversine distance, which reads three coordinates.
    const std::array<double, 3> origin{};
    const std::array<double, 3> nearest{least};
    return distance_between(distance(), origin.data(), nearest.data(), 1);
  }

  [[nodiscard]] Vector slice_minima(Vector potentials, Index axis) const override {
    const Orders& orders = *monge_orders();
    const Vector others =
        grid.constraints().block(potentials, 1 - axis)(std::span(orders[1 - axis]));
    // The copy of the potentials is no longer needed, and takes the minima in their sorted order.
    const auto found = potentials.head(sorted_[axis].size());
    std::vector<Index> best(found.size());
    search_line(distance(), {sorted_[axis].data(), best.size()},
                {sorted_[1 - axis].data(), orders[1 - axis].size()}, others.data(),
                potentials.data(), best.data());
    Vector minima(found.size());
    minima(std::span(orders[axis])) = found;
    return minima;
  }

 private:
  static constexpr double operations_per_sort = 200;  // This is for each point.

  mutable std::optional<Orders> orders_;
  mutable std::array<Vector, 2> sorted_;
};

}  // namespace

std::unique_ptr<ClassicalCost> make_line_cost(const Grid& grid, std::vector<Matrix> clouds,
                                              Distance distance) {
  return std::make_unique<PointsOnLine>(grid, std::move(clouds), distance);
}

}  // namespace barrier_ot::detail
