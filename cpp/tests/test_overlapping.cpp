// Overlapping marginals: the marginal map against dense matrices, and the public interface.
#include "harness.hpp"
#include "instances.hpp"
#include "overlap/set_map.hpp"

namespace barrier_ot::testing {
namespace {

/// The marginals of a random state, on sets whose sites are out of order and of unequal sizes.
template <class Scalar>
struct RandomSets {
  explicit RandomSets(Random& random, bool has_many_shifts = false) {
    problem.dims = {2, 3, 2, 2};
    problem.marginal_sites = {{1, 0}, {1, 2}, {3, 0, 2}};
    // These sets have 14 shifts. With one more they have 18, which exceed a real panel too.
    if (has_many_shifts) problem.marginal_sites.push_back({1, 3, 0});
    const MatrixOf<Scalar> state = definite(random, order);
    for (const auto& sites : problem.marginal_sites) {
      const std::vector<Index> dims(problem.dims.begin(), problem.dims.end());
      const std::vector<Index> set(sites.begin(), sites.end());
      marginals.push_back(entries_of<Scalar>(reduce_onto<Scalar>(fibres_of(dims, set), state)));
    }
    for (const auto& marginal : marginals) problem.marginals.push_back({marginal});
  }

  static MatrixOf<Scalar> definite(Random& random, Index size) {
    const MatrixOf<Scalar> root = random_matrix<Scalar>(size, size, random);
    return product_of_arrays(root, root, Adjoint::right);
  }

  static constexpr Index order = 24;
  std::vector<std::vector<Scalar>> marginals;
  Problem<Scalar> problem;
};

template <class Scalar>
void check_set_map(Index rank, bool has_many_shifts) {
  Random random;
  const RandomSets<Scalar> sets(random, has_many_shifts);
  const SetFrame<Scalar> frame(sets.problem, Kind::quantum, {});
  const Pattern pattern(frame.sets, frame.fibres);
  expect((pattern.shifts() > panel_width<double>) == has_many_shifts);
  const MatrixOf<Scalar> basis = random_matrix<Scalar>(sets.order, rank, random);
  const auto map = make_set_map(frame, pattern, basis);
  const Index order = rank > 0 ? rank : sets.order;
  const auto dense_lift = [&](const Vector& potentials) {
    MatrixOf<Scalar> lift = frame.lift(frame.embed(potentials));
    if (rank > 0) lift = product_of_arrays(basis, product_of_arrays(lift, basis), Adjoint::left);
    return lift;
  };
  const Index unknowns = frame.constraints.dimension();
  const Vector left = random_matrix<double>(unknowns, 1, random);
  const Vector right = random_matrix<double>(unknowns, 1, random);
  const MatrixOf<Scalar> x = sets.definite(random, order);
  const MatrixOf<Scalar> z = sets.definite(random, order);

  map->set(left);
  MatrixOf<Scalar> product(order, order);
  map->multiply_from_right(0, z.data(), order, product.data(), 0);
  expect_near((product - product_of_arrays(z, dense_lift(left))).norm(), 0, 1e-13 * product.norm());

  Vector marginals(unknowns);
  map->marginals_of(x.reshaped(), marginals);
  expect_near(marginals.dot(right), inner_product<Scalar>(dense_lift(right), x),
              1e-13 * marginals.norm());

  BlockMatrix<Scalar> unused;
  Matrix newton = Matrix::Zero(unknowns, unknowns);
  map->write_newton_matrix({x.reshaped(), z.reshaped(), unused, unused}, newton);
  mirror_lower<double>(newton);
  const MatrixOf<Scalar> triple =
      product_of_arrays(product_of_arrays(product, x), dense_lift(right));
  expect_near(left.dot(newton.lazyProduct(right)), std::real(triple.trace()),
              1e-13 * newton.norm());
}

const Test set_map_test("the map of overlapping sets agrees with dense matrices", [] {
  for (const Index rank : {0, 5}) {
    for (const bool has_many_shifts : {false, true}) {
      check_set_map<double>(rank, has_many_shifts);
      check_set_map<Complex>(rank, has_many_shifts);
    }
  }
});

const Test overlapping_states_test("methods agree on overlapping states", [] {
  Random random;
  RandomSets<Complex> sets(random);
  const auto cost = entries_of<Complex>(sets.definite(random, sets.order));
  sets.problem.cost = cost;
  const auto exact = solve_quantum(sets.problem);
  expect(exact.status == Status::optimal && exact.upper_bound < infinity);
  Options relaxed;
  relaxed.epsilon = 0.5;
  for (const Regularizer regularizer : {Regularizer::barrier, Regularizer::entropy}) {
    relaxed.regularizer = regularizer;
    const auto result = solve_quantum(sets.problem, relaxed);
    expect(result.status == Status::optimal);
    expect(result.lower_bound <= exact.value && exact.value <= result.upper_bound);
  }
});

const Test overlapping_tables_test("three signs are anticorrelated down to a third", [] {
  std::vector<double> table{0.2, 0.3, 0.3, 0.2};
  Problem<double> problem{{}, {{table}, {table}, {table}}};
  problem.marginal_sites = {{0, 1}, {1, 2}, {2, 0}};
  problem.dims = {2, 2, 2};
  const auto result = solve_classical(problem);
  expect(result.status == Status::optimal && result.value == 0);
  expect_near(plan_marginal(problem, result, std::array{2, 1}).at(1), 0.3, 1e-12);

  std::ranges::copy(std::array{0.1, 0.4, 0.4, 0.1}, table.begin());
  double value = 0;
  try {
    solve_classical(problem);
  } catch (const InfeasibleError& error) {
    expect(error.witness != nullptr);
    for (const auto& own : *error.witness)
      value += as_vector<Complex>(own).real().dot(as_vector<double>(table));
  }
  expect(value > 0);
  problem.marginal_sites[2] = {2, 3};
  expect(throws<std::invalid_argument>([&] { solve_classical(problem); }));
});

const Test runs_of_sites_test("sets that follow each other take the plain path", [] {
  const auto weights = classical_instance({6, 5});
  Problem<double> problem = weights.view();
  problem.marginal_sites = {{0, 1}, {2}};
  problem.dims = {2, 3, 5};
  const auto result = solve_classical(problem);
  expect(result.method == Method::working_set &&
         result.value == solve_classical(weights.view()).value);
  expect(plan_marginal(problem, result, std::array{1}).size() == 3);
});

}  // namespace
}  // namespace barrier_ot::testing
