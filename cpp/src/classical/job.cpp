#include "classical/job.hpp"

#include "costs/scanned_cost.hpp"
#include "costs/unstored.hpp"
#include "runtime/thread_count.hpp"
#include "simplex/finishing.hpp"

namespace barrier_ot::detail {
namespace {

// Solving again from the vertex is worthwhile if it shrinks the range of the cost by this factor.
constexpr double worthwhile_zoom = 100;
constexpr double work_vectors = 80;  // The number of flat vectors that a dense method allocates.
// After the iterations, the proof and the result take about a dozen passes over the cells. This is
// their time for each cell, as measured on 4000 x 4000 and on 400 x 400 x 400 cells.
constexpr double finishing_seconds_per_cell = 1.2e-8;

/// The product coupling as an array, and its cost.
std::pair<std::vector<double>, double> product_coupling(const ClassicalCost& cost, double mass) {
  const Grid& grid = cost.grid;
  const Vector& weights = grid.constraints().target();
  std::vector<double> plan = zeros<double>(grid.cells());
  std::vector<Index> offsets(grid.width());
  std::iota(offsets.begin(), offsets.end(), 0);
  Vector inner;
  grid.inner_products(weights, inner);
  Vector row_costs(grid.rows());
  grid.for_each_row([&](Index /*part*/, Index row) {
    Eigen::Map<Vector> cells(&plan[row * grid.width()], grid.width());
    cost.read(row * grid.width(), offsets, cells.data());
    row_costs[row] = grid.outer_product(weights, row) * cells.dot(inner);
    cells = mass * grid.outer_product(weights, row) * inner;
  });
  return {std::move(plan), row_costs.sum()};
}

/// The regularizer of a vertex, without the factor epsilon. Its empty cells make a barrier
/// infinite.
double regularizer_of_vertex(const Grid& grid, const Vertex& vertex, double mass,
                             Regularizer regularizer) {
  if (regularizer == Regularizer::barrier) return infinity;
  const Vector logarithms = grid.constraints().log_target();
  double sum = 0;
  for (const auto& [cell, share] : vertex.plan) {
    sum +=
        share * (std::log(share) + (regularizer == Regularizer::kl ? -grid.lift_at(logarithms, cell)
                                                                   : std::log(mass)));
  }
  return mass * sum;
}

}  // namespace

ClassicalJob::ClassicalJob(const Problem<double>& problem, const Options& with_options,
                           Monitor& its_monitor)
    : TransportJob(Kind::classical, with_options, its_monitor),
      weights(read_weights(problem, options)),
      given_cost(classical_cost_of(problem)),
      cost_size(size_of_cost(given_cost, weights)) {
  check_cost_shape(given_cost, weights);
  if (!problem.warm_start.empty()) warm_start = weights.unit.join(problem.warm_start);
}

void ClassicalJob::read_cost(bool dense) {
  const MustFinish checking_input;
  // A dense cost is scanned row by row, and so may be any cost with two axes.
  grid_ = std::make_unique<Grid>(weights.unit,
                                 dense || cost_size.is_dense || weights.unit.sites() == 2);
  cost_ = read_classical_cost(given_cost, *grid_);
  summary_ = check_cost(*cost_);
  is_dense_solve_ = dense;
}

LinearProgram ClassicalJob::prepare(bool dense) {
  if (cost_ && dense == is_dense_solve_) return program();
  read_cost(dense);
  if (dense && !cost_size.is_dense) {
    const Selection all(*grid_, Vector::Ones(weights.unit.dimension()));
    cost_ = std::make_unique<DenseCells>(*grid_, gather(*cost_->select(all), all));
    summary_ = cost_->summarize();
  } else if (!dense && cost_size.is_dense && summary_.has_forbidden) {
    if (auto listed = list_if_mostly_forbidden(*cost_)) cost_ = std::move(listed);
  } else if (!cost_->is_stored()) {
    const double least = cost_->find_least();
    summary_ =
        cost_->summarize();  // The search may have computed tables, which give a closer bound.
    summary_.least = least;
  }
  tolerance =
      make_tolerance(*cost_, summary_, options.tol, relaxation_scale(weights.mass, options));
  return program();
}

Needs ClassicalJob::dense_needs(double newton_matrices) const {
  const Constraints& all = weights.unit;
  double cells = 1;
  double unknowns = 0;
  double longest = 0;
  for (Index k = 0; k < all.sites(); ++k) {
    const double size = real((all.block(all.target(), k).array() > 0).count());
    cells *= size;
    unknowns += size;
    longest = std::max(longest, size);
  }
  // With three or more marginals, each thread sums its own copy of the Hessian's blocks.
  const double copies = all.sites() == 2 ? 1 : 1 + real(thread_count(options.threads));
  const double newton =
      unknowns * (copies * (unknowns - longest) + newton_matrices * unknowns + work_vectors);
  // The cost and the plan stay. The point's two arrays are freed before the whole plan is made.
  Needs needs{.bytes = sizeof(double) * (2 * cells + std::max(2 * cells + newton, weights.cells)),
              .longest_blas_array = real(all.dimension()),
              .result_bytes = sizeof(double) * weights.cells};
  if (cost_size.is_dense) return needs;
  needs.bytes += sizeof(double) * weights.cells + cost_size.bytes;
  needs.advice =
      ". This method forms the cost as a dense array; the exact method 'working-set' does not";
  return needs;
}

Next ClassicalJob::solve_dense(DenseMethod method) {
  const double finishing_seconds = finishing_seconds_per_cell * weights.cells;

  const LinearProgram whole = prepare(true);
  const ClassicalPresolve presolve(whole, weights, options, tolerance, presolves_from_vertex_);
  if (const auto& vertex = presolve.vertex(); vertex && options.epsilon) {
    const auto [lower, upper] =
        bounds_for_caller(vertex->progress, {.mass = weights.mass, .noise = vertex->noise});
    monitor.bound(lower, upper);
  } else if (vertex) {
    offer_vertex(*vertex);
  }
  if (monitor.deadline().seconds_left() + thresholds.grace_seconds < finishing_seconds)
    throw OutOfTime();
  ClassicalSpace space = presolve.make_space();
  Task task = make_task(space, monitor, tolerance, presolve.reduction(),
                        warm_start ? std::optional(presolve.restrict(*warm_start)) : std::nullopt);
  task.finishing_seconds = finishing_seconds;
  Outcome outcome = run_method(task, space, method);
  Solution<double> solution = undo_presolve(presolve, task.rule, space, outcome);
  const bool is_optimal = solution.is_optimal;
  offer(std::move(solution));

  // The cheap presolve guesses the scale from a sample. If the plan turns out to cost far less, or
  // to need the closed cells, the presolve from a vertex does better.
  if (is_optimal || presolve.vertex() || !monitor.may_continue()) return Next::finish;
  const bool may_gain =
      presolve.has_closed_cells() ||
      worthwhile_zoom * task.rule.scale(outcome.progress) < task.rule.units().range;
  presolves_from_vertex_ = may_gain && fits_in_memory(presolve.vertex_bytes());
  return presolves_from_vertex_ ? Next::restart : Next::finish;
}

Solution<double> ClassicalJob::undo_presolve(const ClassicalPresolve& presolve,
                                             const StoppingRule& rule, ClassicalSpace& space,
                                             Outcome& outcome) const {
  const MustFinish finishing;
  Solution<double> solution;
  undo_reduction(presolve.reduction(), space.constraints(), options, outcome, solution);
  Units on_open_cells = rule.units();
  on_open_cells.understates_cost = false;
  double open_bound = infinity;
  completes_in_time([&] { open_bound = space.upper_bound_on_open_cells(); });
  Vector potentials = presolve.undo(space.plan(), std::move(outcome.potentials), solution);
  // If all allowed cells cost the same, the tolerance has no scale that would allow for a method's
  // round-off. Constant potentials have no round-off.
  const bool is_constant = !options.epsilon && summary_.range() == 0;
  if (is_constant) {
    potentials.setZero();
    weights.unit.raise(potentials, summary_.least);
    outcome.progress.gap =
        std::abs(solution.value / weights.mass - summary_.least) / on_open_cells.scale;
  }
  if (!options.epsilon) weights.unit.pin(potentials);
  choose_constants(potentials);
  // The potentials have been scaled since the method proved them feasible.
  if (!options.epsilon && !completes_in_time([&] { restore_feasibility(*cost_, 0, potentials); }))
    outcome.progress.is_checked = false;
  solution.potentials = weights.unit.split(potentials);
  rule.assess(outcome.progress, solution);
  solution.upper_bound = std::min(
      solution.upper_bound, bounds_for_caller({.upper_bound = open_bound}, on_open_cells).second);
  if (is_constant)
    solution.lower_bound = weights.mass * (summary_.least - round_off_of(summary_.least));
  return solution;
}

void ClassicalJob::choose_constants(Vector& potentials) const {
  const double size = weights.unit.weighted_size(potentials);
  weights.unit.normalize(potentials, largest_harmless_shift(size, weights.mass, options));
  lower_huge_potentials(size, potentials);
}

Solution<double> ClassicalJob::solution_of(const Vertex& vertex) const {
  Solution<double> solution;
  SparsePlan plan;
  plan.cells.reserve(vertex.plan.size());
  plan.masses.reserve(vertex.plan.size());
  for (const auto& [cell, share] : vertex.plan) {
    plan.cells.push_back(cell);
    plan.masses.push_back(weights.mass * share);
  }
  solution.plan = std::move(plan);
  solution.potentials = weights.unit.split(vertex.potentials);
  solution.value = solution.value_linear = weights.mass * vertex.progress.cost;
  solution.marginal_error = vertex.progress.marginal_error;
  return solution;
}

bool ClassicalJob::offer_vertex(Vertex vertex) {
  choose_constants(vertex.potentials);
  Solution<double> solution = solution_of(vertex);
  StoppingRule(tolerance, {.mass = weights.mass, .noise = vertex.noise})
      .assess(vertex.progress, solution);
  const bool is_optimal = solution.is_optimal;
  offer(std::move(solution));
  return is_optimal;
}

// A relaxation gets the product coupling, if that needs only one pass over a stored cost.
void ClassicalJob::offer_without_solving() {
  assert(cost_);
  const Vertex vertex = finish_without_search(program(), {});
  if (!options.epsilon) {
    offer_vertex(vertex);
    return;
  }
  Solution<double> solution = solution_of(vertex);
  std::tie(solution.lower_bound, solution.upper_bound) =
      bounds_for_caller(vertex.progress, {.mass = weights.mass});
  if (cost_size.is_dense && !summary_.has_forbidden) {
    auto [plan, cost] = product_coupling(*cost_, weights.mass);
    solution.plan = std::move(plan);
    solution.value_linear = weights.mass * cost;
    solution.value =
        solution.value_linear + regularizer_of_product(weights.unit, weights.mass, options);
  } else {
    solution.value +=
        *options.epsilon * regularizer_of_vertex(*grid_, vertex, weights.mass, options.regularizer);
  }
  offer(std::move(solution));
}

Solution<double> ClassicalJob::take_solution() {
  const MustFinish finishing;
  if (!has_solution()) offer_without_solving();
  if (const auto* sparse = std::get_if<SparsePlan>(&best().plan); sparse && is_dense_solve_) {
    std::vector<double> plan = zeros<double>(grid_->cells());
    for (std::size_t i = 0; i < sparse->cells.size(); ++i)
      plan[sparse->cells[i]] = sparse->masses[i];
    best().plan = std::move(plan);
  }
  return std::move(best());
}

Result<double> ClassicalJob::finish() {
  Solution<double> solution = take_solution();
  Result<double> result;
  if (auto* sparse = std::get_if<SparsePlan>(&solution.plan)) {
    result.plan = std::move(sparse->masses);
    result.cells = std::move(sparse->cells);
  } else {
    result.plan = std::get<std::vector<double>>(std::move(solution.plan));
  }
  result.potentials = std::move(solution.potentials);
  result.marginals = weights.unit.split(weights.mass * weights.unit.target());
  result.input_error = weights.input_error;
  monitor.finish(solution, result);
  return result;
}

}  // namespace barrier_ot::detail
