#include "classical/job.hpp"

#include "classical/plan_tree.hpp"
#include "costs/scanned_cost.hpp"
#include "costs/symmetric_cost.hpp"
#include "costs/unstored.hpp"
#include "simplex/finishing.hpp"

namespace barrier_ot::detail {
namespace {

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

GivenClassicalCost checked_cost_of(const Problem<double>& problem, const Weights& weights) {
  GivenClassicalCost given = classical_cost_of(problem);
  check_cost_shape(given, weights);
  return given;
}

/// A result lists its cells in row-major order, and never by their numbers in a register.
SparsePlan sparse_plan_of(const Grid& grid, const std::vector<Shipment>& shipments,
                          const Weights& weights) {
  SparsePlan plan;
  plan.masses.reserve(shipments.size());
  if (!grid.has_register()) {
    plan.cells.reserve(shipments.size());
    for (const auto& [cell, share] : shipments) {
      plan.cells.push_back(cell);
      plan.masses.push_back(weights.mass * share);
    }
    return plan;
  }
  std::vector<std::pair<std::vector<Index>, double>> sorted;
  sorted.reserve(shipments.size());
  for (const auto& [cell, share] : shipments) sorted.emplace_back(grid.digits(cell), share);
  std::ranges::sort(sorted);
  std::optional<Grid> numbered;
  if (weights.cells <= most_cells) numbered.emplace(weights.unit, Numbering::row_major);
  for (const auto& [indices, share] : sorted) {
    if (numbered) plan.cells.push_back(numbered->cell_at(indices));
    if (!numbered) plan.indices.insert(plan.indices.end(), indices.begin(), indices.end());
    plan.masses.push_back(weights.mass * share);
  }
  return plan;
}

}  // namespace

ClassicalJob::ClassicalJob(const Problem<double>& problem, const Options& with_options,
                           Monitor& its_monitor)
    : TransportJob(Kind::classical, with_options, its_monitor),
      weights(read_weights(problem, options)),
      given_cost(checked_cost_of(problem, weights)),
      cost_size(size_of_cost(given_cost, weights)) {
  if (!problem.warm_start.empty()) warm_start = weights.unit.join(problem.warm_start);
}

ClassicalJob::ClassicalJob(Weights its_weights, GivenClassicalCost cost,
                           const Options& with_options, Monitor& its_monitor)
    : TransportJob(Kind::classical, with_options, its_monitor),
      weights(std::move(its_weights)),
      given_cost(std::move(cost)),
      cost_size(size_of_cost(given_cost, weights)) {}

void ClassicalJob::read_cost(bool dense) {
  const MustFinish checking_input;
  // A dense cost and many clouds are scanned row by row, and so may be any cost with two axes.
  const bool is_scanned = dense || cost_size.is_dense || weights.unit.sites() == 2 ||
                          (form_ == CostForm::computed && !is_sum_over_forest(given_cost, weights));
  start.reset();  // Its cells may be in the register of the last grid.
  grid_ = std::make_unique<Grid>(weights.unit, is_scanned
                                                   ? Numbering::by_listed_rows
                                                   : numbering_without_rows(given_cost, weights));
  cost_ = read_classical_cost(given_cost, *grid_);
  summary_ = check_cost(*cost_);
  is_dense_solve_ = dense;
  is_prepared_ = false;
}

LinearProgram ClassicalJob::prepare(bool dense) {
  if (is_prepared_ && dense == is_dense_solve_) return program();
  if (!cost_ || dense || is_dense_solve_) read_cost(dense);
  if (!dense && !options.epsilon && uses_symmetry_) use_symmetry(cost_, summary_);
  is_prepared_ = true;
  if (!dense && !options.epsilon && skips_hard_search_ && cost_->is_hard_to_search())
    return prepare_parts();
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

LinearProgram ClassicalJob::prepare_parts() {
  if (!cost_) read_cost();
  require_allowed_cell(summary_);
  tolerance = make_tolerance_without_search(*cost_, summary_, options.tol,
                                            relaxation_scale(weights.mass, options));
  return program();
}

// Costs that are measured from the true least one keep more digits. The remedies for round-off also
// work best without the symmetry, which only a small problem can afford.
bool ClassicalJob::drop_shortcut() {
  if (skips_hard_search_ && cost_->is_hard_to_search()) {
    skips_hard_search_ = false;
  } else if (cost_->is_symmetric() && weights.cells <= thresholds.most_cells_formed_after_a_stall) {
    uses_symmetry_ = false;
  } else {
    return false;
  }
  warm_start.reset();
  read_cost();
  return true;
}

void ClassicalJob::choose_constants(Vector& potentials) const {
  const double size = weights.unit.weighted_size(potentials);
  weights.unit.normalize(potentials, largest_harmless_shift(size, weights.mass, options));
  lower_huge_potentials(size, potentials);
}

Solution<double> ClassicalJob::solution_of(const Vertex& vertex) const {
  Solution<double> solution;
  solution.plan = sparse_plan_of(*grid_, vertex.plan, weights);
  solution.potentials = weights.unit.split(vertex.potentials);
  solution.value = solution.value_linear = weights.mass * vertex.progress.cost;
  solution.marginal_error = vertex.progress.marginal_error;
  if (!weights.is_plain())
    solution.marginals = weights.unit.split(weights.mass * marginals_of(*grid_, vertex.plan));
  return solution;
}

std::pair<double, double> ClassicalJob::bounds_of(const Vertex& vertex) const {
  Progress progress = vertex.progress;
  if (weights.mass_terms.has_penalties()) {
    const double penalty = penalty_of(weights.unit, marginals_of(*grid_, vertex.plan), 1);
    progress.upper_bound += penalty + round_off_of(penalty);
  }
  return bounds_for_caller(progress, weights.units(vertex.noise));
}

bool ClassicalJob::offer_vertex(Vertex vertex) {
  choose_constants(vertex.potentials);
  Solution<double> solution = solution_of(vertex);
  StoppingRule(tolerance, weights.units(vertex.noise)).assess(vertex.progress, solution);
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
  std::tie(solution.lower_bound, solution.upper_bound) = bounds_of(vertex);
  if (cost_size.is_dense && !summary_.has_forbidden) {
    auto [plan, cost] = product_coupling(*cost_, weights.mass);
    solution.plan = std::move(plan);
    solution.value_linear = weights.mass * cost;
    solution.value =
        solution.value_linear + regularizer_of_product(weights.unit, weights.units(), options);
  } else {
    solution.value +=
        weights.mass_terms.value_at(weights.mass, options) +
        *options.epsilon * regularizer_of_vertex(*grid_, vertex, weights.mass, options.regularizer);
  }
  offer(std::move(solution));
}

Solution<double> ClassicalJob::take_solution() {
  const MustFinish finishing;
  if (!has_solution()) offer_without_solving();
  const bool forms_plan =
      options.epsilon && !options.compact_plan && fits_in_memory(sizeof(double) * weights.cells);
  if (const auto* formula = std::get_if<PlanFormula>(&best().plan); formula && forms_plan)
    best().plan = FormulaPlan(given_cost, *formula).marginal(axes_led_by({}, weights.unit.sites()));
  // A tree needs a second array to put its axes in order.
  if (const auto* tree = std::get_if<PlanTree>(&best().plan);
      tree && forms_plan && fits_in_memory(3 * sizeof(double) * weights.cells))
    best().plan = TreePlan(given_cost, *tree).marginal(axes_led_by({}, weights.unit.sites()));
  const auto* sparse = std::get_if<SparsePlan>(&best().plan);
  if (sparse != nullptr && (is_dense_solve_ || forms_plan))
    best().plan = scatter_plan({sparse->masses, sparse->cells}, weights.unit.cells());
  return std::move(best());
}

Result<double> ClassicalJob::finish() {
  Solution<double> solution = take_solution();
  Result<double> result;
  if (auto* sparse = std::get_if<SparsePlan>(&solution.plan)) {
    result.plan = std::move(sparse->masses);
    result.cells = std::move(sparse->cells);
    result.cell_indices = std::move(sparse->indices);
  } else if (auto* tree = std::get_if<PlanTree>(&solution.plan)) {
    result.plan_tree = std::move(*tree);
  } else if (auto* formula = std::get_if<PlanFormula>(&solution.plan)) {
    result.plan_formula = std::move(*formula);
  } else {
    result.plan = std::get<std::vector<double>>(std::move(solution.plan));
  }
  result.potentials = std::move(solution.potentials);
  result.marginals = weights.repaired();
  weights.report(std::move(solution.marginals), result);
  result.input_error = weights.input_error;
  monitor.finish(solution, result);
  return result;
}

}  // namespace barrier_ot::detail
