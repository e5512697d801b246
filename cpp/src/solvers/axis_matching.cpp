#include "solvers/axis_matching.hpp"

#include <algorithm>
#include <optional>
#include <utility>

#include "linalg/accurate_sum.hpp"
#include "simplex/finishing.hpp"
#include "solvers/parts.hpp"

namespace barrier_ot::detail {
namespace {

// A forbidden entry costs this many ranges while an axis is matched. The other axes may then need
// it for a while, and later sweeps move them off it.
constexpr double ranges_per_forbidden_entry = 1e3;
// On six clouds of 120 points in 10 dimensions, with 5% of the mass unshipped, the first three
// sweeps leave the plan 1.4%, 0.7% and 0.6% above the optimum.
constexpr Index sweeps_after_a_stop = 2;
// The reserved time is counted in sweeps, at the speed of those that gave the working set its
// start. After a stop, the last search, the two sweeps and the crossover together take three to
// seven of them. A reserve of fewer than two may end before the first sweep does.
constexpr double most_reserved_sweeps = 5;
constexpr double least_reserved_sweeps = 2;
// The rest of the limit goes to the working set, since only that raises the lower bound.
constexpr double largest_reserved_share = 0.25;

double ceiling_of(const LinearProgram& program, const PairPart& part) {
  const double range = program.summary.range();
  return part.summary.greatest +
         ranges_per_forbidden_entry * (range > 0 ? range : 1 + std::abs(part.summary.greatest));
}

/// What each cell of the plan would pay at each index of an axis. It has a column for each cell.
Matrix costs_of_matching(const LinearProgram& program, Index axis, const JointPlan& plan) {
  Matrix costs = allocate<double>(program.cost.grid.constraints().size(axis), plan.cells());
  std::vector<std::pair<const PairPart*, Index>> partners;
  for (const auto& part : program.cost.pairs()) {
    const Index side = 1 - part->side_of(axis);
    if (part->axes[1 - side] == axis && plan.is_placed(part->axes[side]))
      partners.emplace_back(part.get(), side);
  }
  parallel_for(plan.cells(), operations_per_move * real(costs.size() * std::ssize(partners)),
               [&](Index cell) {
                 costs.col(cell).setZero();
                 for (const auto& [part, side] : partners)
                   costs.col(cell) += part->line(side, plan.index(cell, part->axes[side]))
                                          .cwiseMin(ceiling_of(program, *part));
               });
  return costs;
}

}  // namespace

bool match_axis(ClassicalJob& job, const LinearProgram& program, Index axis, JointPlan& plan) {
  plan.remove(axis);
  if (!job.monitor.may_continue() ||
      !fits_in_memory(2 * sizeof(double) * real(plan.cells()) * real(job.weights.unit.size(axis))))
    return false;
  const Matrix costs = costs_of_matching(program, axis, plan);
  Weights weights;
  weights.unit.add_site(as_vector<double>(plan.masses()) / accurate_sum(plan.masses()),
                        Vector::Ones(plan.cells()));
  weights.cells = real(plan.cells());
  add_axis(job.weights, axis, weights);
  const SolvedPart solved =
      solve_part(job, std::move(weights), std::span<const double>(costs.data(), costs.size()),
                 {job.options.tol});
  plan.place(axis, std::get<SparsePlan>(solved.solution.plan));
  return !solved.is_stopped;
}

Vertex finish_matched(const LinearProgram& program, const JointPlan& plan, Vector potentials,
                      double lower_bound) {
  const MustFinish finishing;
  BestSoFar best{plan.shipments(program.cost.grid), infinity, std::move(potentials), lower_bound};
  std::erase_if(best.plan,
                [&](Shipment shipment) { return program.cost.at(shipment.cell) == infinity; });
  return finish_without_search(program, std::move(best));
}

double seconds_to_match_again(const ClassicalJob& job, const LinearProgram& program) {
  if (!job.options.time_limit || !job.start || !job.weights.unit.is_balanced() ||
      program.cost.pairs().empty())
    return 0;
  const double sweep = job.sweep_seconds_per_cell * real(most_cells_of_a_vertex(job.weights.unit));
  const double most = largest_reserved_share * *job.options.time_limit;
  return least_reserved_sweeps * sweep <= most ? std::min(most_reserved_sweeps * sweep, most) : 0;
}

void match_again(ClassicalJob& job, const LinearProgram& program, const Vertex& stopped) {
  if (stopped.plan.empty()) return;
  const Index sites = job.weights.unit.sites();
  std::optional<JointPlan> last_whole;
  job.monitor.spend_reserve([&] {
    JointPlan plan(program.cost.grid, stopped.plan);
    for (Index step = 0; step < sweeps_after_a_stop * sites; ++step) {
      if (!match_axis(job, program, step % sites, plan)) return;
      last_whole = plan;
    }
  });
  if (!last_whole) return;
  const MustFinish finishing;
  Vertex matched =
      finish_matched(program, *last_whole, stopped.potentials, stopped.progress.lower_bound);
  thin_out(program.cost, matched, job.monitor.deadline().seconds_left());
  job.offer_vertex(std::move(matched));
}

}  // namespace barrier_ot::detail
