#include <utility>

#include "problem/checks.hpp"
#include "quantum/presolve.hpp"
#include "solve/choice.hpp"
#include "solve/solve.hpp"

namespace barrier_ot {
namespace detail {
namespace {

template <class Scalar>
Result<Scalar> solve(const Problem<Scalar>& problem, const Options& options) {
  check_options(options, Kind::quantum);
  Solve solve(options);
  const States<Scalar> states = read_states(problem, options);
  const Choice choice = choose(states, options);
  choice.require_room();
  const DenseOperator<Scalar> cost(problem.cost, states.order, problem.cost_precision);
  if (auto classical = solve_if_diagonal(problem, states, cost.as_diagonal(), options))
    return std::move(*classical);

  QuantumPresolve<Scalar> presolve(cost, states, solve.monitor);
  QuantumSpace<Scalar> space = presolve.make_space();
  std::optional<Vector> warm_start;
  if (!problem.warm_start.empty()) warm_start = presolve.restrict(problem.warm_start);
  Result<Scalar> result;
  Answer answer = run_method(choice.method, space, solve.monitor, presolve.shift(),
                             std::move(warm_start), result);
  presolve.undo(space.plan(), std::move(answer.potentials), result);
  solve.monitor.finish(answer.progress, result);
  return result;
}

}  // namespace

template <class Scalar>
void check_quantum(const Problem<Scalar>& problem, const Options& options, double extra_bytes) {
  check_options(options, Kind::quantum);
  const States<Scalar> states = read_states(problem, options);
  choose(states, options).require_room(extra_bytes);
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
