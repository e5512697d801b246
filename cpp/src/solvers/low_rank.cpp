// Exact quantum transport by the low-rank method of low_rank/low_rank.hpp.
#include "low_rank/low_rank.hpp"
#include "low_rank/factor_rank.hpp"
#include "solvers/solver.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double factors_held = 18;  // The number of matrices of the shape of V in the method.
constexpr Index least_low_rank_order =
    64;  // Below this order, the interior point is always faster.
// The rounds are many and cheap, so a lower `max_iter` than this is meant for the interior point.
constexpr std::int64_t least_limit_for_rounds = 1000;

// The blocks of an approximate symmetry must gain this much more, since they may prove too coarse.
// On a cavity of 64 levels, blocks that only split off the lightest levels doubled the time.
constexpr double risk_of_a_restart = 2;

/// Returns a frame of one block, if the symmetry would save no work. That is so if it only splits
/// off a few rows, or if its tiles are tiny.
template <class Scalar>
std::optional<Frame<Scalar>> faster_without_blocks(QuantumJob<Scalar>& job) {
  if (job.blocks().blocks().count() == 1) return std::nullopt;
  const auto work_in = [&](const Frame<Scalar>& frame) {
    const LowRankWork work = estimate_low_rank(job.presolve().rotated(), frame);
    return std::sqrt(work.easy * work.hard);  // The problem may turn out to be either.
  };
  Frame<Scalar> whole = job.presolve().whole();
  const double risk =
      job.presolve().drops_more_than_round_off(job.blocks()) ? risk_of_a_restart : 1;
  if (risk * thresholds.least_gain_from_blocks * work_in(job.blocks()) < work_in(whole))
    return std::nullopt;
  return whole;
}

struct LowRankSolver {
  template <class Scalar>
  static std::optional<Needs> needs(QuantumJob<Scalar>& job) {
    const QuantumCost<Scalar>& cost = job.presolve().rotated();
    if (job.options.method == Method::automatic && cost.order < least_low_rank_order)
      return std::nullopt;
    const auto unblocked = faster_without_blocks(job);
    const Frame<Scalar>& frame = unblocked ? *unblocked : job.blocks();
    const double whole = job.states.order;
    const double factor = whole * real(highest_rank(job.states.ranks()));
    const double proof = std::pow(real(frame.blocks()[0].order), 2) / 2;
    const bool has_rounds =
        job.options.max_iter.value_or(least_limit_for_rounds) >= least_limit_for_rounds;
    // The barrier's metric is left out, since the method does without it if it does not fit.
    return Needs{
        .bytes = sizeof(Scalar) *
                 (factors_held * factor + BlockCost<Scalar>::stored_entries(cost, frame.blocks()) +
                  std::max(proof, job.forms_whole_plan ? whole * whole : 0)),
        .longest_blas_array = whole,
        .least_operations = has_rounds ? estimate_low_rank(cost, frame).easy : infinity};
  }

  template <class Scalar>
  static Next run(QuantumJob<Scalar>& job, double rival_operations) {
    const auto unblocked = faster_without_blocks(job);
    const Frame<Scalar>& frame = unblocked ? *unblocked : job.blocks();
    auto [slack, reduction] = job.presolve().reduce_to_operator(frame);
    if (!slack) {  // The whole cost is a lift, so the product coupling is optimal.
      if (rival_operations < infinity) return Next::hand_over;
      job.dense_needs().require_room();
      return job.solve_dense([](const Task& task, auto& space) {
        return follow_central_path(task, space, *make_interior_point(space));
      });
    }
    if (job.options.log && frame.blocks().count() > 1) job.options.log(describe(frame.blocks()));
    Tolerance tolerance = job.tolerance_for(reduction);
    const StoppingRule rule(tolerance, reduction.units);
    const auto factor = job.problem.warm_start_factor;
    auto [outcome, plan, handed_over, too_coarse_at] =
        solve_low_rank<Scalar>({*slack, job.monitor, rule,
                                reduce_warm_start(job.warm_start(frame), reduction.shift,
                                                  frame.constraints(), reduction.units),
                                factor.empty() ? MatrixOf<Scalar>() : frame.restrict_factor(factor),
                                rival_operations, job.presolve().drops_more_than_round_off(frame)});

    const MustFinish finishing;
    Solution<Scalar> solution;
    undo_reduction(reduction, frame.constraints(), job.options, outcome, solution);
    frame.write_potentials(std::move(outcome.potentials), reduction.units, solution);
    solution.marginal_error = infinity;  // Without a factor, the job prefers any other plan.
    if (plan.size() > 0) frame.write_factor(plan, solution);
    rule.assess(outcome.progress, solution);
    job.offer(std::move(solution));
    if (!handed_over) return Next::finish;
    job.hand_over(frame, reduction.units.scale * *handed_over + reduction.shift);
    if (too_coarse_at) {
      job.refine_blocks(rule.scale(*too_coarse_at));
      return Next::restart;
    }
    if (job.options.log) job.options.log("low rank is slow here, so the interior point takes over");
    return Next::hand_over;
  }
};

}  // namespace

Solver low_rank_solver() {
  return solver_from<LowRankSolver>();
}

}  // namespace barrier_ot::detail
