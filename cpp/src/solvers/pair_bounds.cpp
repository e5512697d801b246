// Brackets an exact sum over pairs that cannot be split, and hands over to the working set.
//
// Such a problem is NP-hard (Altschuler and Boix-Adserà, "Hardness results for multimarginal
// optimal transport problems", 2021). But each pair alone is easy. The sum of their optima is a
// lower bound, and the sum of their potentials is feasible. So is the best coupling of one axis
// with the rest of a plan, and matching the axes again in turn gives a good upper bound.
#include <algorithm>
#include <utility>

#include "simplex/finishing.hpp"
#include "solvers/axis_matching.hpp"
#include "solvers/parts.hpp"

namespace barrier_ot::detail {
namespace {

// The sweeps end once one closes less than this share of the gap.
constexpr double least_gain_of_a_sweep = 0.02;
// The working set ends at an optimal vertex whatever the tolerance, so only a gap that is round-off
// beside the plan's net cost spares it.
constexpr double largest_closed_gap = 1e-12;
// If one axis is this many times as long as the others together, a coarser problem gives the
// working set a far better start. On 3000 x 30 x 30 it is twice as fast, and on 20000 x 8 x 8 seven
// times.
constexpr Index lopsided_ratio = 8;
// A pair's potentials guide the searches, clipped to this many times their weighted size. The huge
// potential of a light weight would only add round-off.
constexpr double largest_guide_over_size = 100;

bool is_lopsided(const Constraints& all) {
  const Index longest = std::ranges::max(all.sizes());
  return longest > lopsided_ratio * (all.dimension() - longest);
}

class PairBracket {
 public:
  explicit PairBracket(ClassicalJob& job)
      : job_(job), all_(job.weights.unit), program_(job.prepare_parts()), pairs_(all_) {}

  /// Places the axes one by one, and then matches each again. Returns whether that was optimal.
  bool run() {
    if (solve_pairs()) return true;
    // The first axis gets its target, which is most likely to be right if it is required.
    Index first = 0;
    for (Index k = all_.sites() - 1; k >= 0; --k)
      first = all_.demand(k) == Demand::equal ? k : first;
    JointPlan plan(all_);
    plan.glue_target(first);
    for (const Branch& branch : spanning_branches(all_.sites(), axes_of_parts(parts()), first)) {
      if (!match_axis(job_, program_, branch.child, plan)) return false;
    }
    for (double earlier = infinity; !offer(plan); earlier = cost_) {
      if (is_lopsided(all_) || !(earlier - cost_ > least_gain_of_a_sweep * (cost_ - pairs_.lower)))
        return false;
      const double start = job_.monitor.deadline().elapsed();
      for (Index axis = 0; axis < all_.sites(); ++axis) {
        if (!match_axis(job_, program_, axis, plan)) return false;
      }
      job_.sweep_seconds_per_cell =
          (job_.monitor.deadline().elapsed() - start) / real(plan.cells());
    }
    return true;
  }

 private:
  [[nodiscard]] std::span<const std::unique_ptr<PairPart>> parts() const {
    return program_.cost.pairs();
  }

  /// It glues the plans of a spanning tree, which gives a first upper bound at no further cost.
  bool solve_pairs() {
    std::vector<SparsePlan> plans;
    for (const auto& part : parts()) {
      SolvedPart solved =
          solve_part(job_, weights_on(job_.weights, part->axes), part->given, {job_.options.tol});
      pairs_.add(part->axes, solved);
      const Vector found = part->weights.join(solved.solution.potentials);
      const double reach = largest_guide_over_size * part->weights.weighted_size(found);
      for (const Index side : {0, 1})
        part->potentials[side] = part->weights.block(found, side).cwiseMin(reach).cwiseMax(-reach);
      plans.push_back(std::get<SparsePlan>(std::move(solved.solution.plan)));
    }
    const MustFinish finishing;
    JointPlan glued(all_);
    glued.glue_target(0);
    for (const auto& [parent, child, pair] :
         spanning_branches(all_.sites(), axes_of_parts(parts()))) {
      if (pair >= 0 && all_.is_balanced()) {
        glued.glue(parts()[pair]->axes, plans[pair]);
      } else {
        glued.glue_target(child);
      }
    }
    return offer(glued);
  }

  /// Ends an iteration, and keeps the best plan as the start of the working set.
  bool offer(const JointPlan& plan) {
    const MustFinish finishing;
    Vertex vertex = finish_matched(program_, plan, pairs_.potentials, pairs_.bounds().least);
    cost_ = vertex.progress.upper_bound;
    if (cost_ <= best_cost_ && !is_lopsided(all_)) {
      best_cost_ = cost_;
      Start& start =
          job_.start.emplace(Start{.guess = pairs_.potentials, .gap = vertex.progress.gap});
      for (const Shipment& shipment : vertex.plan) start.cells.push_back(shipment.cell);
    }
    if (job_.monitor.may_stop_early() && cost_ <= best_cost_) thin_out(program_.cost, vertex);
    // A plan with more cells is left to the working set, even if it is optimal.
    const bool is_sparse = std::ssize(vertex.plan) <= most_cells_of_a_vertex(all_);
    const bool is_closed =
        vertex.progress.gap <=
        largest_closed_gap * std::abs(vertex.progress.cost - program_.summary.least);
    vertex.progress.is_checked = !pairs_.is_stopped && is_sparse && is_closed;
    const Progress progress = vertex.progress;
    const bool is_optimal = job_.offer_vertex(std::move(vertex));
    if (job_.monitor.may_continue()) job_.monitor.record(progress, job_.weights.units());
    return is_optimal;
  }

  ClassicalJob& job_;
  const Constraints& all_;
  LinearProgram program_;
  SumOfSolutions pairs_;
  double cost_ = infinity;
  double best_cost_ = infinity;
};

struct PairBounds {
  static std::optional<Needs> needs(ClassicalJob& job) {
    if (job.has_solution() || !is_sum_over_pairs(job.given_cost, job.weights) ||
        job.weights.unit.constrained_sites() < 2)
      return std::nullopt;
    if (is_lopsided(job.weights.unit) && !job.options.time_limit) return std::nullopt;
    Needs needs = needs_of_parts(job);
    // Bounds alone are of use only to a caller who expects the solve to stop early.
    if (!job.monitor.may_stop_early()) {
      needs.bytes = std::max(
          needs.bytes,
          working_set_bytes(job.weights.unit, job.cost_size.candidates, job.cost_size.bytes));
      needs.advice =
          ". An exact solve holds a matrix for each pair, unless they form a tree whose marginals "
          "are all given; with a time_limit it gives bounds without those";
    }
    return needs;
  }

  static Next run(ClassicalJob& job, double /*rival_operations*/) {
    return PairBracket(job).run() ? Next::finish : Next::hand_over;
  }
};

}  // namespace

Solver pair_bounds_solver() {
  return solver_from<PairBounds>();
}

}  // namespace barrier_ot::detail
