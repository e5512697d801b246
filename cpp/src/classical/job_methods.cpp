// The part of a classical job that runs a method on a Space, for each form of the cost.
#include "classical/job.hpp"
#include "runtime/thread_count.hpp"
#include "simplex/finishing.hpp"

namespace barrier_ot::detail {
namespace {

// Solving again from the vertex is worthwhile if it shrinks the range of the cost by this factor.
constexpr double worthwhile_zoom = 100;
constexpr double work_vectors = 80;  // The number of flat vectors that a method allocates.
// After the iterations, the proof and the result take about a dozen passes over the cells. This is
// their time for each cell, as measured on 4000 x 4000 and on 400 x 400 x 400 cells.
constexpr double finishing_seconds_per_cell = 1.2e-8;
constexpr double finishing_seconds_per_listed_cell = 3e-8;
constexpr double finishing_seconds_per_point = 1e-7;
// A pass over a list takes about as long for each cell as a dense one does for this many.
constexpr double cells_per_listed_cell = 4;
// The list, the interior point and the preconditioner hold this much for each cell and axis.
constexpr double bytes_per_listed_coordinate = 120;
// A point is in a batch of rows, in a sample and its factor, and in the lists of tiles.
constexpr double bytes_per_computed_point = 600;
// A result has three vectors in its formula, its potentials and its marginals.
constexpr double vectors_of_a_formula = 5;

/// Makes the gap and the requirements see the potentials that the caller gets. The reference of the
/// relative entropy has merged with the weights.
void undo_merging_in(Task& task, const Vector& entropies, Regularizer regularizer) {
  const Constraints& all = task.space.constraints();
  for (Index k = 0; k < all.sites(); ++k) {
    if (all.demand(k) == Demand::equal) {
      all.block(task.origin, k) -= task.epsilon.value_or(0) * all.block(entropies, k);
    } else if (regularizer == Regularizer::entropy) {
      all.block(task.reference, k) += all.block(entropies, k);
    }
  }
}

}  // namespace

CostForm ClassicalJob::choose_form() const {
  if (!options.epsilon || must_form_cost_) return CostForm::dense;
  if (std::holds_alternative<AllowedCells>(given_cost)) {
    const double spared = weights.cells - cells_per_listed_cell * cost_size.candidates;
    return spared > thresholds.most_formed_cells || !fits_in_memory(dense_needs().bytes)
               ? CostForm::listed
               : CostForm::dense;
  }
  const bool is_tree = is_sum_over_forest(given_cost, weights);
  if (!is_entropic(options) || !(is_tree || std::holds_alternative<PointClouds>(given_cost) ||
                                 std::holds_alternative<RegularGrid>(given_cost))) {
    return CostForm::dense;
  }
  const double most = weights.unit.sites() == 2 || is_tree ? thresholds.most_formed_cells
                                                           : thresholds.most_formed_tensor;
  return weights.cells > most || !fits_in_memory(dense_needs().bytes) ? CostForm::computed
                                                                      : CostForm::dense;
}

// A pair that is stored has a kernel for each direction, and its coupling is copied once.
double ClassicalJob::bytes_of_messages() const {
  constexpr double numbers_per_stored_cell = 4;
  constexpr double numbers_per_listed_cell = 10;
  double bytes = 0;
  for (const PairCost& pair : pairs_of(given_cost)) {
    const double rows = real(weights.unit.size(pair.axes[0]));
    const double columns = real(weights.unit.size(pair.axes[1]));
    const bool is_stored = !pair.values.empty() || rows * columns <= thresholds.most_formed_cells;
    bytes += 2 * bytes_per_computed_point * (rows + columns);
    bytes +=
        sizeof(double) * (pair.cells ? numbers_per_listed_cell * real(std::ssize(pair.cells->cells))
                          : is_stored ? numbers_per_stored_cell * rows * columns
                                      : 0);
  }
  return bytes;
}

Needs ClassicalJob::space_needs() {
  form_ = choose_form();
  if (form_ == CostForm::dense) return dense_needs();
  const Constraints& all = weights.unit;
  const double indices = real(all.dimension());
  const double sites = real(all.sites());
  Needs needs{.bytes = cost_size.bytes + sizeof(double) * work_vectors * indices,
              .longest_blas_array = indices};
  if (form_ == CostForm::listed) {
    needs.bytes += std::max(bytes_per_listed_coordinate * sites * cost_size.candidates,
                            working_set_bytes(all, cost_size.candidates, cost_size.bytes));
    needs.result_bytes = sizeof(Shipment) * cost_size.candidates;
    return needs;
  }
  if (is_sum_over_forest(given_cost, weights)) {
    needs.result_bytes = bytes_of_messages() / 2;
    needs.bytes += cost_size.bytes_of_parts - cost_size.bytes + bytes_of_messages();
    return needs;
  }
  // Two grids list their rows. A kernel stores cells only if they fit too.
  const double rows = weights.cells / real(std::ranges::min(all.sizes()));
  needs.bytes += cost_size.bytes + bytes_per_computed_point * indices +
                 2 * sizeof(std::int32_t) * sites * rows;
  needs.result_bytes =
      sizeof(double) * vectors_of_a_formula * indices + bytes_of_points(given_cost);
  return needs;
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
  // The point's two arrays are freed before the whole plan is made.
  Needs needs{.bytes = sizeof(double) * (2 * cells + std::max(2 * cells + newton, weights.cells)),
              .longest_blas_array = real(all.dimension()),
              .result_bytes = sizeof(double) * weights.cells};
  if (cost_size.is_dense) return needs;
  needs.bytes += sizeof(double) * weights.cells + cost_size.bytes;
  needs.advice =
      ". This method forms the cost as a dense array; the exact method 'working-set' does not, "
      "and nor does the entropy for points, a grid, a sparse cost or a tree of pairs";
  return needs;
}

template <class Presolve, class OwnSpace>
ClassicalJob::Attempt ClassicalJob::attempt(Presolve& presolve, SpaceMethod<OwnSpace> method,
                                            double finishing_seconds) {
  if (const auto& vertex = presolve.vertex(); vertex && options.epsilon) {
    const auto [lower, upper] = bounds_of(*vertex);
    monitor.bound(lower, upper);
    // The vertex may leave out weights within round-off that no allowed cell can take. The dual of
    // the relaxation is then unbounded, which says nothing about the optimum that the vertex has.
    monitor.ignore_lower_bounds_above(upper);
  } else if (vertex) {
    offer_vertex(*vertex);
  }
  if (monitor.deadline().seconds_left() + thresholds.grace_seconds < finishing_seconds)
    throw OutOfTime();
  OwnSpace space = presolve.make_space();
  Task task = make_task(space, monitor, tolerance, presolve.reduction(),
                        warm_start ? std::optional(presolve.restrict(*warm_start)) : std::nullopt);
  const Vector entropies = presolve.entropies_of_merging();
  undo_merging_in(task, entropies, options.regularizer);
  task.finishing_seconds = finishing_seconds;
  task.is_symmetric = !presolve.vertex() && is_cloud_against_itself(given_cost, weights);
  Outcome outcome = run_method(task, space, method);
  outcome.entropy_of_splitting = outcome.marginals.dot(entropies);
  Solution<double> solution = undo_presolve(presolve, task.rule, space, outcome);
  const bool is_over = solution.is_optimal || !monitor.may_continue();
  offer(std::move(solution));
  return {is_over, !is_over && worthwhile_zoom * task.rule.scale(outcome.progress) <
                                   task.rule.units().range};
}

Next ClassicalJob::solve_dense(SpaceMethod<ClassicalSpace> method) {
  DensePresolve presolve(whole_problem(true), presolves_from_vertex_);
  const auto [is_over, costs_little] =
      attempt(presolve, method, finishing_seconds_per_cell * weights.cells);
  // The cheap presolve guesses the scale from a sample. If the plan turns out to cost far less, or
  // to need the closed cells, the presolve from a vertex does better.
  if (is_over || presolve.vertex()) return Next::finish;
  presolves_from_vertex_ =
      (presolve.has_closed_cells() || costs_little) && fits_in_memory(presolve.vertex_bytes());
  return presolves_from_vertex_ ? Next::restart : Next::finish;
}

Next ClassicalJob::solve_listed(SpaceMethod<ListedSpace> method) {
  ListedPresolve presolve(whole_problem(false));
  return after_unstored(
      attempt(presolve, method, finishing_seconds_per_listed_cell * cost_size.candidates));
}

Next ClassicalJob::solve_computed(SpaceMethod<ComputedSpace> method) {
  ComputedPresolve presolve(whole_problem(false));
  // The potentials of an early stage prove less than this.
  monitor.bound(
      weights.mass_terms.bound(summary_.least - round_off_of(summary_.least), weights.mass, -1),
      infinity);
  const Attempt ended =
      attempt(presolve, method, finishing_seconds_per_point * real(weights.unit.dimension()));
  // No plan costs more than the greatest allowed cell, plus the penalties of moving all its mass.
  const double most =
      summary_.greatest + penalty_of_moving(weights.unit, 2, 1) + round_off_of(summary_.greatest);
  if (summary_.has_forbidden &&
      best().lower_bound > weights.mass_terms.bound(most, weights.mass, 1))
    refuse_unshippable_mass();
  return after_unstored(ended);
}

// The dense method factors its Newton matrix, and can presolve from a vertex.
Next ClassicalJob::after_unstored(Attempt ended) {
  must_form_cost_ = !ended.is_over && weights.cells <= thresholds.most_cells_formed_after_a_stall;
  return must_form_cost_ ? Next::restart : Next::finish;
}

// With one constraint at most, a repair can move mass between slices without a forbidden cell.
double ClassicalJob::upper_bound_by_slices(const Solution<double>& solution) const {
  const Constraints& all = weights.unit;
  if (!summary_.has_forbidden || all.constrained_sites() > 1) return infinity;
  const double mass = solution.chosen_mass.value_or(weights.mass);
  const double moved = 2 * solution.marginal_error;
  const double size = std::max(std::abs(summary_.least), std::abs(solution.mean_cost));
  const double penalty = penalty_of(all, all.join(solution.marginals) / mass, 1);
  const double upper = solution.mean_cost + penalty + penalty_of_moving(all, moved, 1) +
                       moved * (summary_.range() + size);
  return bounds_for_caller({.upper_bound = upper}, weights.units(4 * round_off_of(size + penalty)))
      .second;
}

template <class Presolve, class OwnSpace>
Solution<double> ClassicalJob::undo_presolve(Presolve& presolve, const StoppingRule& rule,
                                             OwnSpace& space, Outcome& outcome) const {
  const MustFinish finishing;
  Solution<double> solution;
  undo_reduction(presolve.reduction(), space.constraints(), options, outcome, solution);
  Units on_open_cells = rule.units();
  on_open_cells.understates_cost = false;
  double open_bound = infinity;
  completes_in_time([&] { open_bound = space.upper_bound_on_open_cells(); });
  open_bound += (1 + round_off_of(1)) *
                penalty_of(space.constraints(), outcome.marginals, on_open_cells.scale);
  presolve.undo_plan(space, outcome.marginals, solution);
  Vector potentials = presolve.undo_potentials(std::move(outcome.potentials));
  // If all allowed cells cost the same, the tolerance has no scale that would allow for a method's
  // round-off. Constant potentials have no round-off.
  const bool is_constant = !options.epsilon && summary_.range() == 0;
  if (is_constant) {
    potentials.setZero();
    weights.unit.raise(potentials, summary_.least);
    outcome.progress.gap =
        std::abs(solution.value / weights.mass - summary_.least) / on_open_cells.scale;
  }
  if (!options.epsilon) {
    lower_to_levels(weights.unit, potentials);
    weights.unit.pin(potentials);
  }
  choose_constants(potentials);
  // The potentials have been scaled since the method proved them feasible.
  if (!options.epsilon && !completes_in_time([&] { restore_feasibility(*cost_, 0, potentials); }))
    outcome.progress.is_checked = false;
  solution.potentials = weights.unit.split(potentials);
  rule.assess(outcome.progress, solution);
  solution.upper_bound = std::min(
      {solution.upper_bound, bounds_for_caller({.upper_bound = open_bound}, on_open_cells).second,
       upper_bound_by_slices(solution)});
  if (is_constant)
    solution.lower_bound = weights.mass * (summary_.least - round_off_of(summary_.least));
  return solution;
}

}  // namespace barrier_ot::detail
