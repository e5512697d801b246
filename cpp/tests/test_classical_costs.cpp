// The classical costs that are not stored, against the same costs as arrays.
#include <cmath>
#include <cstdint>
#include <stdexcept>
#include <utility>
#include <vector>

#include "barrier_ot/barrier_ot.hpp"
#include "harness.hpp"
#include "runtime/random.hpp"
#include "search/point_tiles.hpp"

namespace barrier_ot::testing {
namespace {

std::vector<double> random_entries(detail::Random& random, std::size_t count) {
  std::vector<double> entries(count);
  for (double& entry : entries) entry = random.uniform();
  return entries;
}

double optimal_value(const Problem<double>& problem) {
  Options options;
  options.threads = 2;
  const auto result = solve_classical(problem, options);
  expect(result.status == Status::optimal);
  return result.value;
}

const Test points_test("points, and a list of all their cells, have the optimum of their array",
                       [] {
                         detail::Random random;
                         constexpr std::size_t count = 260;  // Enough for trees, and for threads.
                         const auto from = random_entries(random, 2 * count);
                         const auto to = random_entries(random, 2 * count);
                         const std::vector<double> weights(count, 1.0 / count);
                         std::vector<double> uneven = weights;
                         uneven[0] += std::exchange(uneven[1], 0);
                         std::vector<double> costs;
                         std::vector<std::int64_t> cells;
                         for (std::size_t i = 0; i < from.size(); i += 2) {
                           for (std::size_t j = 0; j < to.size(); j += 2) {
                             cells.push_back(std::ssize(costs));
                             costs.push_back(std::hypot(from[i] - to[j], from[i + 1] - to[j + 1]));
                           }
                         }
                         for (const auto& second : {weights, uneven}) {
                           Problem<double> problem{costs, {{weights}, {second}}};
                           const double optimum = optimal_value(problem);
                           problem.cost_points = {{from, to}, 2, Metric::euclidean};
                           expect(throws<std::invalid_argument>([&] { solve_classical(problem); }));
                           problem.cost = {};
                           expect_near(optimal_value(problem), optimum, 1e-13);
                           problem.cost_points = {};
                           problem.cost_cells = AllowedCells{cells, costs};
                           expect_near(optimal_value(problem), optimum, 1e-13);
                         }
                       });

const Test rounding_test("a distance has the same bits alone and in a tile", [] {
  using detail::PointTiles;
  detail::Random random;
  for (const Metric metric :
       {Metric::sqeuclidean, Metric::euclidean, Metric::cityblock, Metric::cosine,
        Metric::chebyshev, Metric::minkowski, Metric::haversine}) {
    const detail::Distance distance{metric, 2.7};
    for (const int dimension : {1, 2, 3, 7, 20, 301}) {
      if (metric == Metric::haversine && dimension != 3) continue;
      const auto from = random_entries(random, dimension);
      const auto to = random_entries(random, dimension * PointTiles::size);
      std::array<double, PointTiles::size> found{};
      PointTiles(detail::as_matrix(to.data(), dimension, PointTiles::size), distance)
          .distances(from.data(), 0, 1, found.data());
      for (int j = 0; j < PointTiles::size; ++j) {
        expect_near(found[j],
                    detail::distance_between(distance, from.data(), &to[j * dimension], dimension),
                    0);
      }
    }
  }
});

const Test grid_test("a block that moves on a grid costs the distance that it moves", [] {
  constexpr std::int64_t side = 12;
  std::vector<double> from(side * side);
  std::vector<double> to = from;
  for (std::int64_t i = 0; i < 64; ++i)
    from[i / 8 * side + i % 8] = to[(i / 8 + 3) * side + i % 8 + 2] = 1.0 / 64;
  Problem<double> problem{.cost = {}, .marginals = {{from}, {to}}};
  for (const auto& [metric, expected] :
       {std::pair(Metric::sqeuclidean, 25.0), std::pair(Metric::cityblock, 7.0),
        std::pair(Metric::chebyshev, 4.0), std::pair(Metric::minkowski, std::cbrt(91.0))}) {
    problem.cost_grid = {.shape = {side, side}, .spacing = {1, 2}, .metric = metric, .p = 3};
    expect_near(optimal_value(problem), expected, 1e-12);
  }
  problem.cost_grid = {.shape = {side, side}, .metric = Metric::cosine};
  expect(throws<std::invalid_argument>([&] { optimal_value(problem); }));
});

const Test chain_test("a chain of pairs along a long axis costs the sum of its links", [] {
  detail::Random random;
  const std::vector<double> few{0.2, 0.3, 0.5};
  const std::vector<double> many(150, 1.0 / 150);
  const auto first = random_entries(random, few.size() * many.size());
  const auto second = random_entries(random, few.size() * many.size());
  Problem<double> chain{{}, {{few}, {many}, {few}}};
  chain.cost_pairs = {{{0, 1}, first}, {{2, 1}, second}};
  const double links =
      optimal_value({first, {{few}, {many}}}) + optimal_value({second, {{few}, {many}}});
  expect_near(optimal_value(chain), links, 1e-13);
  chain.cost_pairs[1].axes = {3, 1};
  expect(throws<std::invalid_argument>([&] { solve_classical(chain); }));
});

const Test allowed_test("allowed cells must be distinct, and carry a plan", [] {
  const std::vector<double> halves{0.5, 0.5};
  const std::vector<double> costs{0, 0};
  const auto solve_on = [&](const std::vector<std::int64_t>& cells) {
    Problem<double> problem{{}, {{halves}, {halves}}};
    problem.cost_cells = AllowedCells{cells, costs};
    return optimal_value(problem);
  };
  expect_near(solve_on({3, 0}), 0, 0);
  expect(throws<InfeasibleError>([&] { solve_on({0, 1}); }));
  expect(throws<std::invalid_argument>([&] { solve_on({3, 3}); }));
  expect(throws<std::invalid_argument>([&] { solve_on({0, 4}); }));
});

}  // namespace
}  // namespace barrier_ot::testing
