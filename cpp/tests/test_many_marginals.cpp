// Trees of pairs and identical marginals through the public interface.
#include <array>
#include <cmath>
#include <numeric>

#include "harness.hpp"
#include "instances.hpp"

namespace barrier_ot::testing {
namespace {

/// A chain in which each link moves every point of a line by 1. Its links take every form in turn.
struct ShiftedChain {
  static constexpr int size = 20;

  ShiftedChain() : points(size), shifted(size), cells(size) {
    std::iota(points.begin(), points.end(), 0);
    std::iota(shifted.begin(), shifted.end(), 1);
    for (int i = 0; i < size; ++i) {
      cells[i] = std::int64_t{i} * (size + 1);
      for (int j = 0; j < size; ++j) matrix.push_back((j + 1.0 - i) * (j + 1.0 - i));
    }
  }

  /// A link of a grid costs nothing, and one of points has the factor 2.
  [[nodiscard]] Problem<double> view(int links) const {
    Problem<double> problem{{}, std::vector<Marginal<double>>(links + 1, {weights})};
    for (int k = 0; k < links; ++k) {
      PairCost& pair = problem.cost_pairs.emplace_back(PairCost{{k, k + 1}});
      if (k % 4 == 0) pair.values = matrix;
      if (k % 4 == 1) pair.points = {.clouds = {points, shifted}, .factor = 2};
      if (k % 4 == 2) pair.grid = RegularGrid{{4, 5}};
      if (k % 4 == 3) pair.cells = AllowedCells{cells, ones};
    }
    return problem;
  }

  std::vector<double> weights = std::vector<double>(size, 1.0 / size);
  std::vector<double> ones = std::vector<double>(size, 1.0);
  std::vector<double> points;
  std::vector<double> shifted;
  std::vector<double> matrix;
  std::vector<std::int64_t> cells;
};

Options with_entropy(double epsilon) {
  Options options;
  options.epsilon = epsilon;
  options.regularizer = Regularizer::kl;
  return options;
}

const Test long_chain_test("a chain beyond 2^53 cells lists the indices of its plan", [] {
  const ShiftedChain chain;
  const Problem<double> problem = chain.view(16);
  const Result<double> result = solve_classical(problem);
  expect(result.status == Status::optimal && result.cells.empty());
  expect_near(result.value, 16, 1e-12);
  expect(result.cell_indices.size() == 17 * result.plan.size());
  const std::vector<double> ends = plan_marginal(problem, result, std::array{16, 0});
  for (const std::int64_t cell : chain.cells) expect_near(ends.at(cell), 0.05, 1e-15);
  expect_near(conditional_mean(problem, result, chain.points, 16, 3).at(7), 7, 1e-13);
  expect(throws<MemoryError>([&] { dense_plan(problem, result); }));
  expect(throws<std::invalid_argument>([&] { plan_marginal(problem, result, std::array{1, 1}); }));
});

const Test entropic_tree_test("an entropic tree reads like its dense plan", [] {
  const ShiftedChain chain;
  for (const bool has_free_axis : {false, true}) {
    Problem<double> problem = chain.view(3);
    if (has_free_axis) problem.marginals[1] = free_marginal(ShiftedChain::size);
    Options options = with_entropy(2);
    const Result<double> formed = solve_classical(problem, options);
    options.compact_plan = true;
    const Result<double> compact = solve_classical(problem, options);
    expect(compact.status == Status::optimal && compact.plan_tree.has_value());
    expect(!formed.plan_tree && dense_plan(problem, compact) == formed.plan);
    const std::array axes{3, 0};
    const std::vector<double> expected = plan_marginal(problem, formed, axes);
    const std::vector<double> found = plan_marginal(problem, compact, axes);
    for (std::size_t i = 0; i < found.size(); ++i) expect_near(found[i], expected.at(i), 1e-14);
    expect_near(std::reduce(found.begin(), found.begin() + ShiftedChain::size), 0.05, 1e-8);
  }
});

const Test electrons_test("electrons on a line have their closed form", [] {
  constexpr int count = 5;
  constexpr int sites = 15;
  const std::vector<double> density(sites, 1.0 / sites);
  std::vector<double> repulsion;
  for (int i = 0; i < sites; ++i) {
    for (int j = 0; j < sites; ++j) repulsion.push_back(i == j ? INFINITY : 1.0 / std::abs(i - j));
  }
  Problem<double> problem{{}, std::vector<Marginal<double>>(count, {density})};
  for (int k = 0; k < count; ++k) {
    for (int l = 0; l < k; ++l) problem.cost_pairs.push_back({{k, l}, repulsion});
  }
  expect_near(solve_classical(problem).value, (4 + 3 / 2.0 + 2 / 3.0 + 1 / 4.0) / 3, 1e-12);
});

const Test bad_pairs_test("a pair with two forms or a negative factor is refused", [] {
  const ShiftedChain chain;
  Problem<double> problem = chain.view(3);
  problem.cost_pairs[1].points.factor = -1;
  expect(throws<std::invalid_argument>([&] { solve_classical(problem); }));
  problem = chain.view(3);
  problem.cost_pairs[2].values = chain.matrix;
  expect(throws<std::invalid_argument>([&] { solve_classical(problem); }));
});

}  // namespace
}  // namespace barrier_ot::testing
