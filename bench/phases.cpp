// Times each phase of exact quantum solves: phases [threads [n_1 n_2 ...]].
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <exception>
#include <memory>
#include <string>
#include <vector>

#include "barrier_ot/barrier_ot.hpp"
#include "linalg/pinned_system.hpp"
#include "quantum/presolve.hpp"
#include "quantum/space.hpp"
#include "runtime/message.hpp"
#include "solve/solve.hpp"
#include "tests/instances.hpp"

namespace {

using namespace barrier_ot;
using namespace barrier_ot::detail;

struct Phases {
  double hessian = 0;
  double cholesky = 0;
  double predictor = 0;
  double corrector = 0;
};

/// Adds its own lifetime to a total, in milliseconds.
class Stopwatch {
 public:
  explicit Stopwatch(double& total) : total_(total) {}
  Stopwatch(const Stopwatch&) = delete;
  Stopwatch& operator=(const Stopwatch&) = delete;
  ~Stopwatch() {
    total_ += std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start_)
                  .count();
  }

 private:
  double& total_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

/// Takes the solver's own steps from its starting point, with a stopwatch around each call. The
/// targets and step fractions are fixed, since they do not change the work of an iteration.
Phases time_iterations(const Problem<Complex>& problem, const Options& options, Index iterations) {
  const Resources resources(options.threads);
  const States<Complex> states = read_states(problem, options);
  const auto cost = read_cost(quantum_cost_of(problem), states.sizes());
  QuantumPresolve<Complex> presolve(*cost, states, options);
  const Frame<Complex> frame = presolve.whole();
  QuantumSpace<Complex> space(frame.constraints(), frame.blocks(),
                              std::move(presolve).reduce_to_blocks(frame).first);
  const Constraints& constraints = space.constraints();
  const auto point = make_interior_point(space);
  point->start(std::nullopt);
  PinnedSystem pinned(constraints.dimension(), constraints.pinned());

  Phases phases;
  const auto timed = [](double& total, const auto& action) -> decltype(auto) {
    const Stopwatch stopwatch(total);
    return action();
  };
  for (Index iteration = 0; iteration < iterations; ++iteration) {
    NewtonSystem& system = timed(phases.cholesky, [&]() -> auto& { return point->linearize(); });
    timed(phases.cholesky, [&] {
      pinned.factor([&](Matrix& matrix) { timed(phases.hessian, [&] { point->write(matrix); }); });
    });
    Vector change = constraints.target();
    timed(phases.cholesky, [&] { pinned.solve(change.data()); });
    Predictor& predictor =
        timed(phases.predictor, [&]() -> auto& { return system.predict(change, 0); });
    const double target = 0.3 * point->iterate().complementarity / real(constraints.cells());
    change = constraints.target() - target * system.inverse_slack_marginals() -
             0.5 * predictor.second_order_marginals();
    timed(phases.cholesky, [&] { pinned.solve(change.data()); });
    Direction& corrector =
        timed(phases.corrector, [&]() -> auto& { return predictor.correct(change, target, 0.5); });
    const Steps longest = corrector.longest_steps();
    timed(phases.cholesky, [&] {
      corrector.take({std::min(1.0, 0.9 * longest.primal), std::min(1.0, 0.9 * longest.dual)});
    });
  }
  phases.cholesky -= phases.hessian;
  return phases;
}

void report(const std::vector<Index>& sizes, const Options& options) {
  const auto instance = testing::quantum_instance<Complex>(sizes);
  const Problem<Complex> problem = instance.view();
  std::string name;
  for (const Index size : sizes) name += message(name.empty() ? "" : "x", size);

  auto result = solve_quantum(problem, options);
  for (double spent = result.solve_time; spent < 1;) {
    auto again = solve_quantum(problem, options);
    spent += again.solve_time;
    if (again.solve_time < result.solve_time) result = std::move(again);
  }
  const Phases phases = time_iterations(problem, options, result.iterations);
  std::printf("| %s | %d | %.5g | %.5g | %.5g | %.5g | %.5g |%s\n", name.c_str(),
              static_cast<int>(result.iterations), phases.hessian, phases.cholesky,
              phases.predictor, phases.corrector, 1e3 * result.solve_time,
              result.status == Status::optimal ? "" : " not optimal");
}

}  // namespace

int main(int count, char** arguments) try {
  Options options;
  options.method = Method::primal_dual;
  if (count > 1) options.threads = std::stoi(arguments[1]);
  std::vector<std::vector<Index>> shapes{
      {4, 4}, {8, 8}, {16, 16}, std::vector<Index>(8, 2), {32, 32}};
  if (count > 2) shapes = {{}};
  for (int i = 2; i < count; ++i) shapes[0].push_back(std::stoi(arguments[i]));
  std::puts("| sizes | iterations | Hessian | Cholesky | predictor | corrector | solve (ms) |");
  std::puts("| --- | --- | --- | --- | --- | --- | --- |");
  for (const auto& sizes : shapes) report(sizes, options);
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
