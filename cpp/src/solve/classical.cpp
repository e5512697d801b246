#include <utility>

#include "classical/cost_input.hpp"
#include "classical/presolve.hpp"
#include "costs/scanned_cost.hpp"
#include "problem/checks.hpp"
#include "solve/choice.hpp"
#include "solve/solve.hpp"

namespace barrier_ot::detail {
namespace {

// Solving again from the vertex pays if the range that the method sees can shrink by this factor.
constexpr double worthwhile_zoom = 100;

/// A dense cost is scanned row by row, and so may be any cost with two axes.
Grid grid_for(const Weights& weights, bool is_dense) {
  return Grid(weights.unit, is_dense || weights.unit.factors() == 2);
}

/// The cost as an array, for the methods that hold a number for each cell anyway.
std::unique_ptr<ClassicalCost> form_dense(const ClassicalCost& cost) {
  const Selection all(cost.grid, Vector::Ones(cost.grid.constraints().dimension()));
  return std::make_unique<DenseCells>(cost.grid, gather(cost, all));
}

class ClassicalSolve {
 public:
  ClassicalSolve(const ClassicalCost& cost, const Weights& weights, Monitor& monitor)
      : cost_(cost),
        summary_(check_cost(cost)),
        weights_(weights),
        all_(weights.unit),
        monitor_(monitor),
        options_(monitor.options()) {
    monitor.tolerance() =
        make_tolerance(cost, summary_, options_.tol, blur(weights.mass, options_));
  }

  Result<double> run(Method method, const std::optional<Vector>& warm_start) {
    const bool at_vertex = method == Method::working_set;
    Answer answer = at_vertex ? solve_at_vertex(warm_start) : solve_dense(method, warm_start);
    Vector& potentials = answer.potentials;
    const bool is_exact_and_dense = !options_.epsilon && !at_vertex;
    if (is_exact_and_dense) {
      if (summary_.range() == 0) prove_by_least_cost(answer);
      all_.pin(potentials);  // Constants that cancel between the marginals would count in the size.
    }
    const double size = all_.weighted_size(potentials);
    all_.normalize(potentials, largest_harmless_shift(size, weights_.mass, options_));
    lower_huge_potentials(size, potentials);
    // A dense method's potentials have been scaled since they were proved feasible.
    if (is_exact_and_dense) restore_feasibility(cost_, 0, potentials);
    result_.potentials = all_.split(potentials);
    result_.marginals = all_.split(weights_.mass * all_.target());
    result_.input_error = weights_.input_error;
    monitor_.finish(answer.progress, result_);
    return std::move(result_);
  }

 private:
  /// Where all allowed cells cost the same, the tolerance has no scale to allow a method's
  /// round-off. Constant potentials have none.
  void prove_by_least_cost(Answer& answer) {
    monitor_.bound(weights_.mass * (summary_.least - round_off_of(summary_.least)), infinity);
    answer.potentials.setZero();
    all_.raise(answer.potentials, summary_.least);
    answer.progress.gap =
        std::abs(result_.value / weights_.mass - summary_.least) / monitor_.units().scale;
  }

  Answer solve_at_vertex(const std::optional<Vector>& warm_start) {
    CostSummary summary = summary_;
    if (all_.target().minCoeff() == 0) {  // Costs are measured from the least that a plan can pay.
      const Vector hidden =
          (all_.target().array() > 0).select(Vector::Zero(all_.dimension()), -infinity);
      summary.least = (cost_.slice_minima(hidden, 0) - all_.block(hidden, 0)).minCoeff();
    }
    monitor_.begin(Method::working_set);
    monitor_.set_units({.mass = weights_.mass});
    Vertex vertex =
        find_vertex({cost_, summary, weights_.precision}, monitor_,
                    {.reports = true, .meets_tolerance = true, .warm_start = warm_start});
    monitor_.set_units({.mass = weights_.mass, .noise = vertex.noise});
    for (const auto& [cell, share] : vertex.plan) {
      result_.cells.push_back(cell);
      result_.plan.push_back(weights_.mass * share);
    }
    result_.value = result_.value_linear = weights_.mass * vertex.progress.cost;
    result_.marginal_error = vertex.progress.marginal_error;
    return {std::move(vertex.potentials), vertex.progress};
  }

  /// The cheap reduction guesses the scale from a sample. If the plan turns out to pay far less, or
  /// to need the closed cells, the solve runs again from the vertex.
  Answer solve_dense(Method method, const std::optional<Vector>& warm_start) {
    const Choice with_vertex = choose_with_vertex(weights_, options_);
    std::optional<ClassicalPresolve> presolve(std::in_place, cost_, summary_, weights_, monitor_);
    if (presolve->reduce_by_least_cost()) {
      Answer answer = solve_reduced(method, *presolve, warm_start);
      if (monitor_.accepts(answer.progress) || !monitor_.may_continue()) return answer;
      const double scale = monitor_.tolerance().scale(monitor_.units().cost(answer.progress.cost));
      const bool may_gain =
          presolve->has_closed_cells() || worthwhile_zoom * scale < monitor_.units().range;
      if (!may_gain || !fits_in_memory(with_vertex.bytes)) return answer;
      result_ = {};
      presolve.emplace(cost_, summary_, weights_, monitor_);
    }
    with_vertex.require_room();
    presolve->reduce_by_vertex();
    return solve_reduced(method, *presolve, warm_start);
  }

  Answer solve_reduced(Method method, ClassicalPresolve& presolve,
                       std::optional<Vector> warm_start) {
    ClassicalSpace space = presolve.make_space();
    if (warm_start) warm_start = presolve.restrict(*warm_start);
    Answer answer =
        run_method(method, space, monitor_, presolve.shift(), std::move(warm_start), result_);
    monitor_.bound_reduced(-infinity, space.upper_bound_on_open_cells());
    answer.potentials = presolve.undo(space.plan(), std::move(answer.potentials), result_);
    answer.progress.marginal_error = result_.marginal_error;
    return answer;
  }

  const ClassicalCost& cost_;
  CostSummary summary_;
  const Weights& weights_;
  const Constraints& all_;
  Monitor& monitor_;
  const Options& options_;
  Result<double> result_;
};

}  // namespace

void check_classical(const Problem<double>& problem, const Options& options, double extra_bytes,
                     bool with_cost) {
  check_options(options, Kind::classical);
  const Weights weights = read_weights(problem, options);
  const CostSize size = size_of_cost(problem, weights);
  choose(weights, size, options).require_room(extra_bytes);
  if (!with_cost) return;
  check_cost_shape(problem, weights);
  const Grid grid = grid_for(weights, size.is_dense);
  const auto cost = read_classical_cost(problem, grid);
  if (size.is_dense) check_cost(*cost);
}

}  // namespace barrier_ot::detail

barrier_ot::Result<double> barrier_ot::solve_classical(const Problem<double>& problem,
                                                       const Options& options) {
  using namespace detail;
  check_options(options, Kind::classical);
  Solve solve(options);
  const Weights weights = read_weights(problem, options);
  check_cost_shape(problem, weights);
  const CostSize size = size_of_cost(problem, weights);
  const Choice choice = choose(weights, size, options);
  choice.require_room();
  const bool forms_cost = !size.is_dense && choice.method != Method::working_set;
  const Grid grid = grid_for(weights, size.is_dense || forms_cost);
  auto cost = read_classical_cost(problem, grid);
  if (forms_cost) cost = form_dense(*cost);
  std::optional<Vector> warm_start;
  if (!problem.warm_start.empty()) warm_start = weights.unit.join(problem.warm_start);
  return ClassicalSolve(*cost, weights, solve.monitor).run(choice.method, warm_start);
}
