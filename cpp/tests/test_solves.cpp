// Every method through the public interface, so that the sanitizers see them all.
#include <atomic>
#include <utility>

#include "harness.hpp"
#include "instances.hpp"
#include "solve/solve.hpp"

namespace barrier_ot::testing {
namespace {

Options options_for(Method method, std::optional<Regularizer> regularizer = std::nullopt) {
  Options options;
  options.method = method;
  options.threads = 3;
  if (regularizer) options.epsilon = 0.05;
  options.regularizer = regularizer.value_or(Regularizer::barrier);
  return options;
}

std::vector<Options> shared_methods() {
  return {options_for(Method::primal_dual), options_for(Method::newton, Regularizer::barrier),
          options_for(Method::newton, Regularizer::entropy),
          options_for(Method::sinkhorn, Regularizer::entropy)};
}

void expect_same_optimum(const Summary& first, const Summary& second) {
  expect(first.status == Status::optimal && second.status == Status::optimal);
  expect(first.lower_bound <= second.upper_bound + 1e-12);
  expect(second.lower_bound <= first.upper_bound + 1e-12);
}

const Test known_value_test("diagonal qubits have their closed form", [] {
  const std::vector<double> cost{0, 0, 0, 0, 0, 0.5, -0.5, 0, 0, -0.5, 0.5, 0, 0, 0, 0, 0};
  const std::vector<double> rho{0.9, 0, 0, 0.1};
  const std::vector<double> sigma{0.4, 0, 0, 0.6};
  for (const Method method : {Method::automatic, Method::short_step}) {
    const auto result = solve_quantum(Problem<double>{cost, {{rho}, {sigma}}}, options_for(method));
    expect_near(result.value, 0.1050510257, 1e-8);
  }
});

const Test quantum_methods_test("quantum methods agree, cold and warm", [] {
  const auto instance = quantum_instance<Complex>({3, 2, 3});
  const auto exact = solve_quantum(instance.view());
  for (const Options& options : shared_methods()) {
    Problem<Complex> problem = instance.view();
    const auto cold = solve_quantum(problem, options);
    expect_same_optimum(exact, cold);
    problem.warm_start.assign(cold.potentials.begin(), cold.potentials.end());
    expect_near(solve_quantum(problem, options).value, cold.value, 1e-7);
  }
  expect(solve_quantum(quantum_instance<Complex>({9, 8}).view()).status == Status::optimal);
});

const Test classical_methods_test("classical methods agree, with zeros and forbidden cells", [] {
  std::vector<Options> methods = shared_methods();
  methods.push_back(options_for(Method::sinkhorn, Regularizer::barrier));
  for (const std::vector<Index>& sizes : {std::vector<Index>{70, 130}, {9, 8, 7}}) {
    auto instance = classical_instance(sizes);
    instance.marginals[0](1) += std::exchange(instance.marginals[0](0), 0);
    for (Index cell = 0; cell < instance.cost.size(); cell += 11) instance.cost(cell) = infinity;
    const auto vertex = solve_classical(instance.view());
    for (const Options& options : methods) {
      expect_same_optimum(vertex, solve_classical(instance.view(), options));
    }
  }
});

/// Solves with three threads and with one. The first must really start threads.
template <class Solve>
void expect_threads_to_agree(Options options, const Solve& solve) {
  Index workers = 0;
  options.callback = [&](const IterationRecord& /*record*/) {
    workers = Team::current()->workers();
    return false;
  };
  const Summary threaded = solve(options);
  expect(workers == 2);
  options.threads = 1;
  expect_near(solve(options).value_linear, threaded.value_linear, 1e-7);
  expect(workers == 0);
}

const Test classical_threads_test("classical passes start threads, and agree with one", [] {
  std::vector<Options> methods = shared_methods();
  methods.push_back(options_for(Method::sinkhorn, Regularizer::barrier));
  methods.push_back(options_for(Method::working_set));
  for (const std::vector<Index>& sizes : {std::vector<Index>{60, 3000}, {56, 56, 56}}) {
    auto instance = classical_instance(sizes);
    instance.cost(5) = infinity;
    for (Options method : methods) {
      method.max_iter = 1;  // That runs every pass, and the sanitizers make them slow.
      expect_threads_to_agree(method, [&](const Options& options) {
        return solve_classical(instance.view(), options);
      });
    }
  }
});

const Test quantum_threads_test("quantum products start threads, and agree with one", [] {
  for (Options method : shared_methods()) {
    // An interior point shares smaller jobs. Two entropic steps run every pass.
    const bool entropic = method.regularizer == Regularizer::entropy;
    const Index size = entropic ? 11 : 8;
    const auto instance = quantum_instance<Complex>({size, size});
    if (entropic) method.max_iter = 2;
    expect_threads_to_agree(
        method, [&](const Options& options) { return solve_quantum(instance.view(), options); });
  }
});

const Test block_threads_test("blocks are spread over threads, and agree with one", [] {
  const auto instance = parity_instance<Complex>({12, 12});
  for (Options method : shared_methods()) {
    method.max_iter = 1;
    expect_threads_to_agree(
        method, [&](const Options& options) { return solve_quantum(instance.view(), options); });
  }
});

const Test low_rank_threads_test("low rank starts threads, and agrees with one", [] {
  const auto instance = quantum_instance<Complex>({14, 14});
  Options method = options_for(Method::low_rank);
  method.max_iter = 1;
  expect_threads_to_agree(
      method, [&](const Options& options) { return solve_quantum(instance.view(), options); });
});

const Test terms_test("a cost in parts is solved like its matrix", [] {
  // SWAP (A (x) A^H) is Hermitian for any A, and so is a pair of mirrored entries.
  constexpr Index n = 3;
  auto instance = quantum_instance<Complex>({n, n});
  Random random;
  const MatrixOf<Complex> first = random_matrix<Complex>(n, n, random);
  const MatrixOf<Complex> second = first.adjoint();
  for (Index row = 0; row < n * n; ++row) {  // Row-major arrays read as their transposes.
    for (Index column = 0; column < n * n; ++column)
      instance.cost(column, row) = 2.0 * first(column / n, row % n) * second(column % n, row / n);
  }
  const std::vector<std::int64_t> rows{1, 5};
  const std::vector<std::int64_t> columns{5, 1};
  const std::vector<Complex> values{{0, 0.3}, {0, -0.3}};
  instance.cost(5, 1) += values[0];
  instance.cost(1, 5) += values[1];

  Problem<Complex> problem = instance.view();
  const auto stored = solve_quantum(problem);
  problem.cost_terms = {
      {{std::span(first.data(), n * n), std::span(second.data(), n * n)}, 2, {{0, 1}}}};
  problem.cost_entries = {rows, columns, values};
  expect(throws<std::invalid_argument>([&] { solve_quantum(problem); }));
  problem.cost = {};
  expect_same_optimum(stored, solve_quantum(problem));
  auto factored = solve_quantum(problem, options_for(Method::low_rank));
  expect_same_optimum(stored, factored);
  factored.plan.clear();
  expect_near((as_vector<Complex>(dense_plan(factored)) - as_vector<Complex>(stored.plan)).norm(),
              0, 1e-3);

  problem.cost_terms[0].swap = {0, 2};
  expect(throws<std::invalid_argument>([&] { solve_quantum(problem); }));
});

const Test compact_plan_test("a relaxed plan is formed unless a compact one is asked for", [] {
  constexpr Index n = 300;
  const auto instance = classical_instance({n, n});
  const auto cloud = [&](Index k) { return std::span(&instance.cost(2 * n * k), 2 * n); };
  Problem<double> problem = instance.view();
  problem.cost = {};
  problem.cost_points = {{cloud(0), cloud(1)}, 2};
  Options options;
  options.epsilon = 1e-4;
  options.regularizer = Regularizer::entropy;
  const auto formed = solve_classical(problem, options);
  options.compact_plan = true;
  const auto compact = solve_classical(problem, options);
  expect(compact.status == Status::optimal && compact.plan.empty());
  expect(formed.plan.size() == n * n && dense_plan(problem, compact) == formed.plan);

  const auto plan = as_matrix(formed.plan.data(), n, n);
  expect_near((plan.rowwise().sum() - instance.marginals[1]).lpNorm<1>(), 0, options.tol);
  const Matrix sums = as_matrix(cloud(1).data(), 2, n).lazyProduct(plan);
  for (const auto* result : {&formed, &compact}) {
    const std::vector<double> means = conditional_mean(problem, *result, cloud(1));
    const Matrix found = as_matrix(means.data(), 2, n) * instance.marginals[0].col(0).asDiagonal();
    expect_near((found - sums).norm(), 0, 1e-12);
    expect(throws<std::invalid_argument>([&] { conditional_mean(problem, *result, cloud(1), 0); }));
  }
});

const Test errors_test("bad input throws", [] {
  auto instance = classical_instance({3, 3});
  Problem<double> problem = instance.view();
  problem.cost = problem.cost.first(8);
  expect(throws<std::invalid_argument>([&] { solve_classical(problem); }));
  expect(throws<std::invalid_argument>([&] { solve_quantum(instance.view()); }));
  instance.cost.topRows(3).setConstant(infinity);
  expect(throws<InfeasibleError>([&] { solve_classical(instance.view()); }));
  expect(throws<MemoryError>([] { require_lapack_index(3e9, 1); }));
});

const Test repair_test("noise is repaired and reported, up to input_tol", [] {
  const std::vector<double> cost{0, 0, 0, 0, 0, 0.5, -0.5, 0, 0, -0.5, 0.5, 0, 0, 0, 0, 0};
  const std::vector<double> noisy{1 + 1e-7, 0, 0, -1e-7};
  const std::vector<double> sigma{0.8, 0, 0, 0.2};
  const Problem<double> problem{cost, {{noisy}, {sigma}}};
  const auto result = solve_quantum(problem);
  expect_near(result.value, 0.1, 1e-12);
  expect_near(result.input_error, 2e-7, 1e-12);
  expect_near(result.marginals[0][3], 0, 0);
  Options strict;
  strict.input_tol = 1e-7;
  expect(throws<std::invalid_argument>([&] { solve_quantum(problem, strict); }));
});

}  // namespace
}  // namespace barrier_ot::testing
