// Limits, penalties and free marginals through the public interface.
#include "harness.hpp"
#include "instances.hpp"

namespace barrier_ot::testing {
namespace {

Options with_mass(decltype(Options::mass) mass) {
  Options options;
  options.mass = mass;
  return options;
}

const Test unequal_values_test("unequal masses have their known values", [] {
  const std::vector<double> cost{0, 2, 1, 0};
  const std::vector<double> first{0.7, 0.3};
  const std::vector<double> second{0.4, 0.9};
  const Problem<double> problem{cost, {{first}, {second}}};
  expect(throws<std::invalid_argument>([&] { solve_classical(problem); }));
  expect_near(solve_classical(problem, with_mass(0.85)).value, 0.3, 1e-12);
  expect_near(solve_classical(problem, with_mass(max_mass)).value, 0.6, 1e-12);
  Options penalised;
  penalised.epsilon = 0.1;
  penalised.regularizer = Regularizer::kl;
  penalised.unbalanced = {1};
  expect_near(solve_classical(problem, penalised).value, 0.2942584, 1e-7);

  const auto chosen = solve_classical(Problem<double>{cost, {{first}, free_marginal(2)}});
  expect_near(chosen.plan_marginals.at(1).at(0), 0.7, 1e-12);
});

const Test unequal_methods_test("methods agree on partial transport in both spaces", [] {
  const auto expect_overlap = [](const Summary& one, const Summary& other) {
    expect(one.status == Status::optimal && other.status == Status::optimal);
    expect(one.lower_bound <= other.upper_bound && other.lower_bound <= one.upper_bound);
  };
  const auto states = quantum_instance<Complex>({3, 2, 3});
  Problem<Complex> quantum = states.view();
  quantum.marginals[1] = free_marginal<Complex>(2);
  const auto weights = classical_instance({40, 70});
  for (const Regularizer regularizer : {Regularizer::barrier, Regularizer::kl}) {
    Options relaxed = with_mass(0.6);
    relaxed.epsilon = 0.05;
    relaxed.regularizer = regularizer;
    expect_overlap(solve_quantum(quantum, with_mass(0.6)), solve_quantum(quantum, relaxed));
    expect_overlap(solve_classical(weights.view(), with_mass(0.6)),
                   solve_classical(weights.view(), relaxed));
  }
});

}  // namespace
}  // namespace barrier_ot::testing
