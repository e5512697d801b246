// A program written against 0.2.0, which every release must build and run. Do not adapt it to a
// change. It uses what 0.2.0 added, at sizes above that release's thresholds, and fills the structs
// by position too.
#include <barrier_ot/barrier_ot.hpp>
#include <cmath>
#include <cstdio>

namespace {

namespace bo = barrier_ot;

int failures = 0;

void check_value(const bo::Summary& summary, double expected, const char* what) {
  if (summary.status == bo::Status::optimal && std::abs(summary.value - expected) < 1e-6) return;
  std::printf("FAILED: %s\n", what);
  ++failures;
}

void classical() {
  constexpr int count = 500;
  const std::vector<double> weights(count, 1.0 / count);
  std::vector<double> from;
  std::vector<double> to;
  std::vector<std::int64_t> diagonal;
  for (int i = 0; i < count; ++i) {
    from.insert(from.end(), {std::sin(i), std::cos(3 * i)});
    to.insert(to.end(), {std::sin(i) + 3, std::cos(3 * i) + 4});
    diagonal.push_back(i * count + i);
  }
  bo::Problem<double> problem{{}, {{weights}, {weights}}};
  problem.cost_points = bo::PointClouds{{from, to}, 2, bo::Metric::sqeuclidean};
  check_value(bo::solve_classical(problem), 25, "points that are moved rigidly");

  problem.cost_points = {};
  problem.cost_cells = bo::AllowedCells{diagonal, weights};
  check_value(bo::solve_classical(problem), weights[0], "allowed cells");

  std::vector<double> link(count * count, 2);
  for (const auto cell : diagonal) link[cell] = 1;
  problem = {{}, {{weights}, {weights}}};
  problem.cost_pairs = {bo::PairCost{{1, 0}, link}, bo::PairCost{{0, 1}, link}};
  check_value(bo::solve_classical(problem), 2, "a sum of pairs");

  bo::Options options;
  options.epsilon = 1;
  options.regularizer = bo::Regularizer::kl;
  options.input_tol = 1e-3;
  link.assign(link.size(), 3);
  check_value(bo::solve_classical(problem, options), 6, "the relative entropy");
}

/// Equal states pay nothing to (I - SWAP) / 2. The entry adds the weight of |00>, which they lack.
void quantum() {
  constexpr int levels = 33;
  std::vector<double> state(levels * levels);
  for (const int level : {1, 2, 3}) state[level * levels + level] = level / 6.0;
  const std::vector<std::int64_t> corner{0};
  const std::vector<double> height{5};
  bo::Problem<double> problem{{}, {{state}, {state}}};
  problem.cost_terms = {bo::KroneckerTerm<double>{{{}, {}}, 1.5},
                        bo::KroneckerTerm<double>{{{}, {}}, -0.5, std::array{0, 1}}};
  problem.cost_entries = bo::SparseEntries<double>{corner, corner, height};
  bo::Options options;
  options.log = [](const std::string& /*line*/) {};
  auto in_blocks = bo::solve_quantum(problem, options);
  check_value(in_blocks, 1, "a cost in parts");

  options.method = bo::Method::low_rank;
  const auto factored = bo::solve_quantum(problem, options);
  problem.warm_start = {factored.potentials[0], factored.potentials[1]};
  problem.warm_start_factor = factored.plan_factor;
  check_value(bo::solve_quantum(problem, options), 1, "a warm start from a factor");

  const std::vector<double> plan = bo::dense_plan(in_blocks);
  in_blocks.value = in_blocks.input_error + (in_blocks.plan_blocks.orders.empty() ? 1 : 0);
  for (std::size_t i = 0; i < plan.size(); i += state.size() + 1) in_blocks.value += plan[i];
  check_value(in_blocks, 1, "the trace of a plan that is formed late");
}

void order_one() {
  constexpr int order = 16;
  std::vector<std::complex<double>> rho(order * order);
  std::vector<std::complex<double>> sigma = rho;
  rho.front() = sigma.back() = 1;
  const bo::W1Result<std::complex<double>> far =
      bo::solve_w1(bo::W1Problem<std::complex<double>>{{rho}, {sigma}, {2, 2, 4}, {}});
  check_value(far, 3, "W1 between basis states");
  const bo::Marginal<std::complex<double>> observable{far.observable};
  check_value(bo::lipschitz_constant(observable, {2, 2, 4}), 1, "its observable");
}

static_assert(static_cast<int>(bo::Method::low_rank) == 6 &&
              static_cast<int>(bo::Regularizer::kl) == 2 &&
              static_cast<int>(bo::Metric::cityblock) == 2);

}  // namespace

int main() {
  classical();
  quantum();
  order_one();
  if (failures == 0) std::puts("all as in 0.2.0");
  return failures;
}
