#include <utility>

#include "problem/checks.hpp"
#include "quantum/presolve.hpp"
#include "solve/choice.hpp"
#include "solve/solve.hpp"

namespace barrier_ot {
namespace detail {
namespace {

/// Returns nothing if the blocks have dropped too much for the answer to be optimal. It then lowers
/// the `scale` at which they may drop.
template <class Scalar>
std::optional<Result<Scalar>> solve_in_blocks(const Problem<Scalar>& problem,
                                              const QuantumCost<Scalar>& cost,
                                              const States<Scalar>& states, Monitor& monitor,
                                              double& scale) {
  const Options& options = monitor.options();
  QuantumPresolve<Scalar> presolve(cost, states, monitor, scale);
  const Choice choice = choose(states, presolve.blocks(), options);
  choice.require_room();
  if (options.log && presolve.blocks().count() > 1) options.log(describe(presolve.blocks()));
  QuantumSpace<Scalar> space = presolve.make_space();
  std::optional<Vector> warm_start;
  if (!problem.warm_start.empty()) warm_start = presolve.restrict(problem.warm_start);
  Result<Scalar> result;
  Answer answer =
      run_method(choice.method, space, monitor, presolve.shift(), std::move(warm_start), result);
  // The scale of the tolerance depends on what the plan pays, which only now is known.
  if (presolve.drops_more_than_round_off() && monitor.blames_reduction(answer.progress) &&
      monitor.may_continue()) {
    const double found = monitor.tolerance().scale(monitor.units().cost(answer.progress.cost));
    scale = found < scale / 2 ? found : 0;
    return std::nullopt;
  }
  presolve.undo(space.plan(), std::move(answer.potentials), result);
  monitor.finish(answer.progress, result);
  return result;
}

template <class Scalar>
Result<Scalar> solve(const Problem<Scalar>& problem, const Options& options) {
  check_options(options, Kind::quantum);
  Solve solve(options);
  const States<Scalar> states = read_states(problem, options);
  const DenseOperator<Scalar> cost(problem.cost, states.order, problem.cost_precision);
  auto result = solve_if_diagonal(problem, states, cost.as_diagonal(), options);
  double scale = cost.largest;
  while (!result) result = solve_in_blocks(problem, cost, states, solve.monitor, scale);
  return std::move(*result);
}

}  // namespace

template <class Scalar>
void check_quantum(const Problem<Scalar>& problem, const Options& options, double extra_bytes) {
  check_options(options, Kind::quantum);
  const States<Scalar> states = read_states(problem, options);
  require_memory(rotation_bytes(states) + extra_bytes);
  if (problem.cost.empty()) return;
  const DenseOperator<Scalar> checked(problem.cost, states.order, problem.cost_precision);
}

template void check_quantum(const Problem<double>&, const Options&, double);
template void check_quantum(const Problem<Complex>&, const Options&, double);

}  // namespace detail

Result<double> solve_quantum(const Problem<double>& problem, const Options& options) {
  return detail::solve(problem, options);
}

Result<std::complex<double>> solve_quantum(const Problem<std::complex<double>>& problem,
                                           const Options& options) {
  return detail::solve(problem, options);
}

}  // namespace barrier_ot
