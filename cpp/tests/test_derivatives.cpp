// The gradients and Hessians of both spaces, against finite differences.
#include "classical/cost_input.hpp"
#include "classical/listed_space.hpp"
#include "classical/space.hpp"
#include "costs/operator_sum.hpp"
#include "harness.hpp"
#include "instances.hpp"
#include "quantum/presolve.hpp"
#include "quantum/space.hpp"

namespace barrier_ot::testing {
namespace {

constexpr double difference = 1e-5;

Vector random_direction(const Constraints& constraints) {
  Random random;
  return random_matrix<double>(constraints.dimension(), 1, random);
}

/// A(S^-1) is the gradient of -log det S, and M at X = S^-1 is its Hessian.
void check_barrier(auto& space) {
  const Constraints& constraints = space.constraints();
  const auto point = make_interior_point(space);
  const Vector direction = random_direction(constraints);
  const auto move_to = [&](double step) -> NewtonSystem& {
    expect(point->place((step + 0.1) * direction - 2 * constraints.identity(), 1));
    return point->linearize();
  };
  const Vector gradient_ahead = move_to(difference).inverse_slack_marginals();
  const double ahead = -point->log_determinants().slack;
  const Vector bend =
      (gradient_ahead - move_to(-difference).inverse_slack_marginals()) / (2 * difference);
  const double behind = -point->log_determinants().slack;
  NewtonSystem& system = move_to(0);
  const double slope = system.inverse_slack_marginals().dot(direction);
  expect_near((ahead - behind) / (2 * difference), slope, 1e-6 * (1 + std::abs(slope)));

  Matrix hessian(direction.size(), direction.size());
  point->write(hessian);
  mirror_lower<double>(hessian);
  expect_near((hessian.lazyProduct(direction) - bend).norm(), 0, 1e-7 * bend.norm());

  Vector solved = bend;
  expect(system.solve(solved));
  expect_near((hessian.lazyProduct(solved) - bend).norm(), 0, 1e-7 * bend.norm());
}

/// b - A(X) is the gradient of the dual, and a Newton step undoes a small move.
void check_entropy(const Constraints& constraints, GibbsPoint& point) {
  const Vector direction = random_direction(constraints);
  point.absorb(direction, 0.7, true);
  const auto dual_at = [&](Vector v, Vector& marginals) {
    marginals.resize(v.size());
    const double log_partition = point.evaluate(v, marginals);
    return constraints.target().dot(v) - log_partition;
  };
  Vector ahead;
  Vector behind;
  double rise = dual_at(difference * direction, ahead);
  rise -= dual_at(-difference * direction, behind);
  expect_near(rise / difference, (2 * constraints.target() - ahead - behind).dot(direction), 1e-8);

  Vector step(direction.size());
  Vector reached;
  expect(point.newton_direction({std::nullopt, 1e-12, 1e-8}, ahead - behind, step));
  dual_at(step - difference * direction, reached);
  expect_near((reached - ahead).norm(), 0, 1e-3 * (ahead - behind).norm());
}

void check_entropy(auto& space) {
  check_entropy(space.constraints(), *make_gibbs_point(space));
}

template <class Scalar>
void check_quantum_space(const Instance<Scalar>& instance, Index blocks) {
  const Problem<Scalar> problem = instance.view();
  const Options options;

  const States<Scalar> states = read_states(problem, options);
  const auto cost = read_cost(quantum_cost_of(problem), states.sizes());
  QuantumPresolve<Scalar> presolve(*cost, states, options);
  const Frame<Scalar> frame = presolve.find_blocks(1);
  expect(frame.blocks().count() == blocks);
  QuantumSpace<Scalar> space(frame.constraints(), frame.blocks(),
                             std::move(presolve).reduce_to_blocks(frame).first);
  check_barrier(space);
  check_entropy(space);
}

const Test quantum_derivatives_test("quantum derivatives", [] {
  for (const std::vector<Index>& sizes : {std::vector<Index>{2, 2}, {4, 3}, {3, 2, 2}, {3, 3, 3}}) {
    check_quantum_space(quantum_instance<double>(sizes), 1);
    check_quantum_space(quantum_instance<Complex>(sizes), 1);
  }
});

const Test block_derivatives_test("derivatives in blocks", [] {
  for (const std::vector<Index>& sizes : {std::vector<Index>{5, 3}, {3, 2, 4}, {2, 2, 3, 2}}) {
    check_quantum_space(parity_instance<double>(sizes), 2);
    check_quantum_space(parity_instance<Complex>(sizes), 2);
  }
});

const Test classical_derivatives_test("classical derivatives", [] {
  for (const std::vector<Index>& sizes : {std::vector<Index>{5, 7}, {3, 4, 40}, {2, 3, 4, 9}}) {
    const auto instance = classical_instance(sizes);
    const Weights weights = read_weights(instance.view(), Options());
    const Grid grid(weights.unit);
    const ReducedCost cost{.cells = instance.cost, .greatest = 1};
    Vector plan = grid.allocate_cells();
    ClassicalSpace space(grid, cost, plan.data());
    check_barrier(space);
    check_entropy(space);
  }
});

const Test listed_derivatives_test("derivatives on listed cells", [] {
  for (const std::vector<Index>& sizes : {std::vector<Index>{5, 7}, {50, 70}, {3, 4, 40}}) {
    const Weights weights = read_weights(classical_instance(sizes).view(), Options());
    const Grid whole(weights.unit);
    std::vector<std::int64_t> cells;
    for (Index cell = 0; cell < whole.cells(); ++cell) {
      if (cell % 3 != 0) cells.push_back(cell);
    }
    const ListedGrid grid(whole, cells);
    const Vector cost = Vector::LinSpaced(grid.cells(), 0, 1);
    ListedSpace space(grid, cost);
    check_barrier(space);
    check_entropy(space);
  }
});

const Test computed_derivatives_test("derivatives of computed kernels", [] {
  const auto check = [](const std::vector<Index>& sizes, const GivenClassicalCost& given) {
    const Weights weights = read_weights(classical_instance(sizes).view(), Options());
    const Grid grid(weights.unit);
    const auto cost = read_classical_cost(given, grid);
    const Selection all(grid, weights.unit.target());
    check_entropy(weights.unit, *make_kernel(*cost, all, {}, 0.7, 1e-8));
  };
  Random random;
  const Vector numbers = random_matrix<double>(1200, 1, random);
  const auto cloud = [&](Index first, std::size_t count) {
    return std::span(&numbers[first], 2 * count);
  };
  check({300, 270}, PointClouds{{cloud(0, 300), cloud(600, 270)}, 2});
  check({5, 4, 7}, PointClouds{{cloud(0, 5), cloud(10, 4), cloud(20, 7)}, 2});
  check({143, 143}, RegularGrid{{11, 13}, {0.2, 0.1}});
  // A forest with a stored pair, a computed one and an axis on its own.
  check({5, 300, 270, 3},
        std::vector<PairCost>{{.axes = {1, 0}, .points = {{cloud(0, 300), cloud(10, 5)}, 2}},
                              {.axes = {1, 2}, .points = {{cloud(0, 300), cloud(600, 270)}, 2}}});
});

}  // namespace
}  // namespace barrier_ot::testing
