#include "classical/solve.hpp"

#include <algorithm>
#include <optional>
#include <utility>

#include "barrier_ot/barrier_ot.hpp"
#include "classical/barrier_sinkhorn.hpp"
#include "classical/levels.hpp"
#include "classical/presolve.hpp"
#include "methods/run.hpp"
#include "problem/checks.hpp"
#include "simplex/working_set.hpp"

namespace barrier_ot {
namespace detail {
namespace {

// With three or more marginals a pivot costs the square of their total size, and beyond this an
// interior point is the faster.
constexpr Index largest_dense_basis = 4096;

bool uses_working_set(const Constraints& constraints, const Options& options) {
  const bool suits = constraints.factors() == 2 || constraints.dimension() <= largest_dense_basis;
  return options.method == Method::working_set ||
         (options.method == Method::automatic && !options.epsilon && suits);
}

void check_fit(const Weights& weights, const Options& options, double extra_bytes) {
  const Constraints& all = weights.unit;
  double bytes = extra_bytes;
  if (uses_working_set(all, options)) {
    bytes += working_set_bytes(all, weights.cells);
  } else {
    double cells = 1;
    double unknowns = 0;
    double longest = 0;
    for (Index k = 0; k < all.factors(); ++k) {
      const double size = real((all.block(all.target(), k).array() > 0).count());
      cells *= size;
      unknowns += size;
      longest = std::max(longest, size);
    }
    const double rest = unknowns - longest;
    const double copies = all.factors() == 2 ? 1 : 1 + real(thread_count(options.threads));
    const double dense = options.method == Method::short_step ? 3 * unknowns * unknowns : 0;
    const double newton = copies * rest * unknowns + dense + 80 * unknowns;
    bytes += 8 * (2 * cells + std::max(2 * cells + newton, weights.cells));
  }
  require_memory(bytes);
  require_lapack_index(real(all.dimension()), bytes);
}

std::optional<Vector> flat_warm_start(const Problem<double>& problem, const Constraints& all) {
  if (problem.warm_start.empty()) return std::nullopt;
  Vector flat(all.dimension());
  for (Index k = 0; k < all.factors(); ++k) {
    all.block(flat, k) = as_matrix(problem.warm_start[k].data(), all.size(k), 1);
  }
  return flat;
}

std::vector<std::vector<double>> split(const Constraints& all, const Vector& flat) {
  std::vector<std::vector<double>> blocks;
  blocks.reserve(all.factors());
  for (Index k = 0; k < all.factors(); ++k) {
    blocks.emplace_back(flat.data() + all.offset(k), flat.data() + all.offset(k + 1));
  }
  return blocks;
}

/// The working set measures costs from the least one, so that must be a cost that a plan can pay.
CostSummary on_support(const Grid& grid, const double* cost, CostSummary summary) {
  const Constraints& all = grid.constraints();
  if (all.target().minCoeff() > 0) return summary;
  const Vector hidden = (all.target().array() > 0).select(Vector::Zero(all.dimension()), -infinity);
  summary.least = (slice_minima(grid, cost, hidden, 0) - all.block(hidden, 0)).minCoeff();
  return summary;
}

Answer solve_at_vertex(const LinearProgram& program, double mass,
                       const std::optional<Vector>& warm_start, Monitor& monitor,
                       Result<double>& result) {
  const Grid& grid = program.grid;
  monitor.begin(Method::working_set);
  monitor.set_units({.mass = mass});
  Vertex vertex = find_vertex(program, monitor,
                              {.reports = true, .meets_tolerance = true, .warm_start = warm_start});
  monitor.set_units({.mass = mass, .noise = vertex.noise});

  Vector marginals = Vector::Zero(grid.constraints().dimension());
  for (const auto& [cell, share] : vertex.plan) {
    result.cells.push_back(cell);
    result.plan.push_back(mass * share);
    for (Index k = 0; k < grid.constraints().factors(); ++k) {
      marginals[grid.coordinate(cell, k)] += share;
    }
  }
  result.value = result.value_linear = mass * vertex.cost;
  result.marginal_error = largest_l1_error(grid.constraints(), marginals);
  return {std::move(vertex.potentials),
          {.lower_bound = vertex.lower_bound,
           .upper_bound = vertex.upper_bound,
           .gap = vertex.gap,
           .cost = vertex.cost}};
}

Answer solve_reduced(ClassicalPresolve& presolve, std::optional<Vector> warm_start,
                     Monitor& monitor, Result<double>& result) {
  ClassicalSpace space = presolve.make_space();
  if (warm_start) warm_start = presolve.restrict(*warm_start);
  const auto sinkhorn = [&](const Task& task) { return barrier_sinkhorn(task, space); };
  Answer answer = run_method(space, monitor, presolve.shift(), std::move(warm_start), result,
                             BarrierSinkhorn(sinkhorn));
  monitor.bound_reduced(-infinity, space.upper_bound_on_open_cells());
  answer.potentials = presolve.undo(space.plan(), std::move(answer.potentials), result);
  answer.progress.marginal_error = result.marginal_error;
  return answer;
}

/// The cheap reduction guesses the scale from a sample. If the plan turns out to pay far less, or
/// to need the dear cells, the solve runs again from the exact potentials.
Answer solve_dense(const Problem<double>& problem, const Weights& weights, const Grid& whole,
                   const std::optional<Vector>& warm_start, Monitor& monitor,
                   Result<double>& result) {
  ClassicalPresolve first(problem, weights, whole, monitor, false);
  Answer answer = solve_reduced(first, warm_start, monitor, result);
  if (monitor.accepts(answer.progress) || !monitor.may_continue() ||
      !first.vertex_would_help(monitor.units().cost(answer.progress.cost)) ||
      !fits_in_memory(working_set_bytes(weights.unit, weights.cells))) {
    return answer;
  }
  result.plan = {};
  ClassicalPresolve second(problem, weights, whole, monitor, true);
  return solve_reduced(second, std::nullopt, monitor, result);
}

Result<double> solve(const Problem<double>& problem, const Options& options) {
  check_options(options, Kind::classical);
  Solve solve(options);
  const Weights weights = read_weights(problem, options);
  check_fit(weights, options, 0);
  check_cost_size(problem, weights);
  const Constraints& all = weights.unit;
  const Grid grid(all);
  const CostSummary summary = check_cost(problem, grid);

  solve.monitor.tolerance() =
      classical_tolerance(problem.cost, summary, options.tol, blur(weights.mass, options));

  Result<double> result;
  const auto warm_start = flat_warm_start(problem, all);
  Answer answer =
      uses_working_set(all, options)
          ? solve_at_vertex({grid, problem.cost.data(),
                             on_support(grid, problem.cost.data(), summary), weights.precision},
                            weights.mass, warm_start, solve.monitor, result)
          : solve_dense(problem, weights, grid, warm_start, solve.monitor, result);
  all.normalize(answer.potentials, largest_harmless_shift(all.weighted_size(answer.potentials),
                                                          weights.mass, options));
  if (!options.epsilon &&
      result.cells.empty()) {  // They have been scaled since they were proved feasible.
    restore_feasibility(grid, problem.cost.data(), 0, answer.potentials);
  }
  result.potentials = split(all, answer.potentials);
  result.marginals = split(all, weights.mass * all.target());
  result.input_error = weights.input_error;
  solve.monitor.finish(answer.progress, result);
  return result;
}

}  // namespace

void check_classical(const Problem<double>& problem, const Options& options, double extra_bytes) {
  check_options(options, Kind::classical);
  const Weights weights = read_weights(problem, options);
  check_fit(weights, options, extra_bytes);
  if (problem.cost.empty()) return;
  check_cost_size(problem, weights);
  check_cost(problem, Grid(weights.unit));
}

}  // namespace detail

Result<double> solve_classical(const Problem<double>& problem, const Options& options) {
  return detail::solve(problem, options);
}

}  // namespace barrier_ot
