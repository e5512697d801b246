// A program written against 0.1.0, which every release must build and run. Do not adapt it to a
// change. It fills the structs by position too, so a new field must come last.
#include <barrier_ot/barrier_ot.hpp>
#include <cmath>
#include <cstdio>
#include <limits>

namespace {

namespace bo = barrier_ot;

int failures = 0;

void check(bool holds, const char* what) {
  if (!holds) std::printf("FAILED: %s\n", what);
  failures += holds ? 0 : 1;
}

bool near(double found, double expected) {
  return std::abs(found - expected) < 1e-7;
}

void classical() {
  std::vector<double> cost{0, 2, 1, 0};
  const std::vector<double> first{0.7, 0.3};
  const std::vector<double> second{0.4, 0.6};
  bo::Problem<double> problem{cost, {{first, 1e-16}, {second}}, {}, 1e-16};
  const bo::Result<double> vertex = bo::solve_classical(problem);
  check(vertex.method == bo::Method::working_set && near(vertex.value, 0.6), "the vertex");
  double paid = 0;
  for (std::size_t i = 0; i < vertex.cells.size(); ++i)
    paid += vertex.plan[i] * cost[vertex.cells[i]];
  check(near(paid, vertex.value_linear), "its cells");

  std::int64_t records = 0;
  int interrupts = 0;
  const bo::Options options{
      0.5,
      bo::Regularizer::entropy,
      bo::Method::newton,
      1e-9,
      100,
      60.0,
      1,
      [&](const bo::IterationRecord& record) { return ++records != record.iteration; },
      [&] { ++interrupts; }};
  problem.warm_start = {vertex.potentials[0], vertex.potentials[1]};
  const auto smooth = bo::solve_classical(problem, options);
  const double exponent = (smooth.potentials[0][0] + smooth.potentials[1][1] - cost[1]) / 0.5;
  check(near(smooth.plan[1], std::exp(exponent)), "the entropic plan");
  check(records == smooth.iterations && records == std::ssize(smooth.history) && interrupts > 0,
        "the hooks");

  cost[1] = cost[2] = std::numeric_limits<double>::infinity();
  bool is_infeasible = false;
  try {
    bo::solve_classical(problem);
  } catch (const bo::InfeasibleError&) {
    is_infeasible = true;
  }
  check(is_infeasible, "the refusal");
}

template <class Scalar>
void quantum(bo::Method method) {
  const std::vector<Scalar> cost{0, 0, 0, 0, 0, 0.5, -0.5, 0, 0, -0.5, 0.5, 0, 0, 0, 0, 0};
  const std::vector<Scalar> rho{0.9, 0, 0, 0.1};
  const std::vector<Scalar> sigma{0.4, 0, 0, 0.6};
  bo::Options options;
  options.method = method;
  const bo::Problem<Scalar> problem{.cost = cost, .marginals = {{.values = rho}, {sigma}}};
  const bo::Result<Scalar> result = bo::solve_quantum(problem, options);
  const bo::Summary& summary = result;
  const double optimum = std::pow(std::sqrt(0.6) - std::sqrt(0.1), 2) / 2;
  check(summary.status == bo::Status::optimal && result.plan.size() == 16, "the quantum plan");
  check(near(summary.lower_bound, optimum) && near(summary.upper_bound, optimum), "its bounds");
  check(near(summary.gap, 0) && near(summary.marginal_error, 0), "its errors");
}

static_assert(static_cast<int>(bo::Method::sinkhorn) == 4 &&
              static_cast<int>(bo::Status::stopped) == 4);
static_assert(std::is_base_of_v<std::bad_alloc, bo::MemoryError>);
static_assert(std::is_base_of_v<std::invalid_argument, bo::InfeasibleError>);

}  // namespace

int main() {
  classical();
  quantum<double>(bo::Method::primal_dual);
  quantum<std::complex<double>>(bo::Method::short_step);
  if (failures == 0) std::puts("all as in 0.1.0");
  return failures;
}
