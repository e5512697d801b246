#include "quantum/solve.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "barrier_ot/barrier_ot.hpp"
#include "linalg/conjugate_gradients.hpp"
#include "methods/run.hpp"
#include "problem/checks.hpp"
#include "quantum/coordinates.hpp"
#include "quantum/diagonal.hpp"
#include "quantum/presolve.hpp"
#include "quantum/space.hpp"

namespace barrier_ot {
namespace detail {
namespace {

template <class Scalar>
void check_fit(const States<Scalar>& states, const Options& options, double extra_bytes) {
  double order = 1;
  double unknowns = 0;
  double largest = 0;
  for (const auto& state : states.factors) {
    order *= real(state.weights.size());
    unknowns += real(coordinate_count<Scalar>(state.weights.size()));
    largest = std::max(largest, real(state.weights.size()));
  }
  const double matrix = sizeof(Scalar) * order * order;
  double method = 0;
  if (is_entropic(options)) {
    method = 8 * matrix + 8 * unknowns * std::min(unknowns, real(ConjugateGradients::most_steps));
  }
  if (order > largest && (!is_entropic(options) || interior_point_is_cheap(order, unknowns))) {
    const double systems = options.method == Method::short_step ? 3 : 1;
    method = std::max(method, 8 * matrix + sizeof(Scalar) * std::pow(largest, 4) +
                                  8 * systems * unknowns * unknowns);
  }
  const double bytes = extra_bytes + 2 * matrix + std::max(method, rotation_bytes(states));
  require_memory(bytes);
  require_lapack_index(2.1 * states.order * states.order, bytes);
}

template <class Scalar>
Result<Scalar> solve(const Problem<Scalar>& problem, const Options& options) {
  check_options(options, Kind::quantum);
  Solve solve(options);
  const States<Scalar> states = read_states(problem, options);
  check_fit(states, options, 0);
  const double largest = check_cost(problem, states.order);

  if (auto classical = solve_if_diagonal(problem, options)) {
    classical->input_error = std::max(classical->input_error, states.input_error);
    return std::move(*classical);
  }

  QuantumPresolve<Scalar> presolve(problem, states, largest, options);
  solve.monitor.set_units(presolve.units());
  solve.monitor.tolerance() = presolve.take_tolerance();
  const auto keep_going = [&] { return solve.monitor.has_time(); };
  QuantumSpace<Scalar> space(presolve.constraints(), presolve.take_cost(), keep_going);
  Result<Scalar> result;
  Answer answer = run_method(space, solve.monitor, presolve.shift(), presolve.warm_start(), result);
  presolve.undo(space.plan(), std::move(answer.potentials), result);
  solve.monitor.finish(answer.progress, result);
  return result;
}

}  // namespace

template <class Scalar>
void check_quantum(const Problem<Scalar>& problem, const Options& options, double extra_bytes) {
  check_options(options, Kind::quantum);
  const SerialBlas serial_blas;
  const States<Scalar> states = read_states(problem, options);
  check_fit(states, options, extra_bytes);
  if (!problem.cost.empty()) check_cost(problem, states.order);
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
