// Follows the central path of a transport problem with predictor-corrector steps.
//
// The exact problem follows X S = mu I to mu = 0. The barrier relaxation is the point mu = epsilon
// of the same path, so it runs the same steps with epsilon as the least target.
#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "methods/methods.hpp"
#include "methods/predictor_corrector.hpp"
#include "methods/slack_point.hpp"
#include "methods/stall.hpp"

namespace barrier_ot::detail {
namespace {

constexpr int default_iterations = 500;
// The method gives up after this many iterations without progress. A warm start gives up sooner,
// since it can fall back on a cold one.
constexpr int cold_patience = 40;
constexpr int warm_patience = 8;
// Below this error, round-off may be what ends the progress, or even spoils the plan.
constexpr double near_round_off = 1e-6;
// The marginal error of a problem without an interior stalls below this.
constexpr double near_boundary = 1e-5;
// A smaller one may be round-off, and does not show that the start was too small.
constexpr double least_infeasibility = 1e-8;
// Near the end, an iteration cuts the gap by more than this factor, unless round-off is slowing it.
constexpr double worthwhile_gain = 4;
// A barrier's divergence, divided by epsilon, is half the squared distance from the central path.
// Once it is below `nearly_centred`, one more step centres the plan. Below `centred`, no such step
// is needed. When progress is judged, `centring_tolerance` is the tolerance for the divergence.
constexpr double nearly_centred = 1e-6;
constexpr double centred = 1e-20;
constexpr double centring_tolerance = 1e-8;

// The next iteration and the final check together take about as long as this many iterations.
constexpr double iterations_to_certify = 1.5;

class PathFollower {
 public:
  PathFollower(const Task& task, StoredPlan& plan, TransportPoint& point)
      : task_(task),
        plan_(plan),
        point_(point),
        iterate_(point.iterate()),
        floor_(task.epsilon.value_or(0)),
        slacks_(task.space.constraints().is_balanced()
                    ? nullptr
                    : std::make_unique<SlackPoint>(task.space.constraints(), point, floor_)),
        stepper_(slacks_ ? PredictorCorrector(*slacks_, slacks_->target(),
                                              task.space.degree() + slacks_->degree(), floor_)
                         : PredictorCorrector(point, task.space.constraints().target(),
                                              task.space.degree(), floor_)) {}

  Outcome solve() {
    if (!(start_warm(task_, plan_, point_) && run(warm_patience))) {
      do {
        point_.start(task_.epsilon);
        if (slacks_) slacks_->start(task_.space.degree());
        needs_larger_start_ = false;
        run(cold_patience);
      } while (needs_larger_start_ && task_.monitor.may_continue());
    }
    if (has_converged_ || !saved_) return certify(task_, plan_, point_, iterate_.potentials);
    point_.restore_plan();
    // A barrier needs the potentials that go with its plan. An exact solve takes the best.
    return certify(task_, plan_, point_, task_.epsilon ? saved_->potentials : best_potentials_);
  }

  /// The saved iterate with the bounds that it had, for when there is no time to check it again.
  Outcome salvage() {
    if (!saved_) throw OutOfTime();
    const MustFinish salvaging;
    point_.restore_plan();
    Outcome outcome;
    outcome.potentials = task_.epsilon ? saved_->potentials : best_potentials_;
    measure_outcome(task_, plan_, saved_->marginals, outcome);
    outcome.progress.is_checked = false;
    if (task_.epsilon) {
      const LogDeterminants logarithms = point_.log_determinants();
      outcome.penalty = -logarithms.plan;
      outcome.barrier_degree = logarithms.degree;
      outcome.progress.gap = saved_rank_.first;
    }
    return outcome;
  }

 private:
  /// Returns false if it stalled short of the tolerance.
  bool run(int patience) {
    Stall stall(patience);
    Progress closest;
    Progress progress;
    for (double off_centre = infinity; task_.monitor.may_continue() && stepper_.step();) {
      const Progress earlier = std::exchange(progress, assess());
      // Near the end, round-off in a singular Newton system can spoil the plan. If a barrier's
      // answer is beyond double precision, that can happen as soon as mu is near epsilon.
      const bool at_risk = error_of(progress) < near_round_off || stepper_.mu() < 2 * floor_;
      if (at_risk && error_of(progress) < error_of(closest)) closest = progress;
      if (task_.monitor.may_stop_early()) save_if_best(progress);
      task_.record(progress, iterations_to_certify);
      // A barrier's gap is small long before its plan is centred.
      const bool settled =
          std::exchange(off_centre, divergence_) <= nearly_centred || divergence_ <= centred;
      const double shortfall = task_.rule.shortfall(progress);
      // Once the point is acceptable, the method goes on to its aim only while progress is fast.
      const bool slowed = progress.gap > earlier.gap / worthwhile_gain;
      // Without a repair that always works, the steps themselves must make the plan feasible.
      const bool nears_feasibility =
          !task_.epsilon && progress.upper_bound == infinity &&
          progress.marginal_error < earlier.marginal_error / worthwhile_gain;
      has_converged_ =
          settled && !nears_feasibility &&
          (shortfall <= task_.margin || (slowed && task_.rule.accepts(progress, task_.margin)));
      if (has_converged_) return true;
      if (!task_.monitor.may_stop_early()) save_if_best(progress, at_risk);
      needs_larger_start_ = progress.marginal_error > least_infeasibility &&
                            task_.space.enlarges_start(iterate_.potentials);
      if (needs_larger_start_) return false;
      // On the boundary of the feasible marginals, the gap stays wide when round-off takes over.
      const bool lacks_interior = !task_.epsilon && !slacks_ && progress.upper_bound == infinity &&
                                  progress.marginal_error < near_boundary;
      if (stall.observe(std::max(shortfall, divergence_ / centring_tolerance),
                        closest.gap < near_round_off || lacks_interior))
        break;
    }
    return task_.rule.accepts(closest) || !task_.monitor.may_continue();
  }

  static double error_of(const Progress& progress) {
    return std::max(progress.gap, progress.marginal_error);
  }

  Progress assess() {
    Progress progress =
        exact_progress(task_, iterate_.potentials, iterate_.marginals, iterate_.cost);
    // The running slack keeps the round-off of earlier potentials, however small they are now.
    drift_ = std::max(drift_, task_.space.constraints().round_off(iterate_.potentials));
    progress.lower_bound -= drift_;
    progress.epsilon = stepper_.mu();
    if (task_.epsilon) {
      divergence_ = barrier_divergence(point_, floor_);
      progress.gap =
          floor_ * divergence_ + task_.infeasibility_gap(iterate_.marginals, iterate_.potentials);
    }
    return progress;
  }

  /// The least is the best. An exact plan without an upper bound may still get one in its final
  /// repair, if it is within the tolerance.
  [[nodiscard]] std::pair<double, double> rank_of(const Progress& progress) const {
    if (task_.epsilon) return {error_of(progress), 0};
    if (progress.upper_bound < infinity) return {progress.upper_bound, 0};
    if (progress.marginal_error > task_.monitor.options().tol)
      return {infinity, progress.marginal_error};
    return {progress.cost, 0};
  }

  void save_if_best(const Progress& progress, bool copies_plan = true) {
    if (progress.lower_bound > best_lower_bound_) {
      best_lower_bound_ = progress.lower_bound;
      best_potentials_ = iterate_.potentials;
    }
    const auto rank = rank_of(progress);
    if (!copies_plan || !(rank <= saved_rank_) || best_potentials_.size() == 0) return;
    const MustFinish copying;
    saved_rank_ = rank;
    saved_ = iterate_;
    point_.save_plan();
  }

  const Task& task_;
  StoredPlan& plan_;
  TransportPoint& point_;
  const Iterate& iterate_;
  double floor_;  // The least target for mu: epsilon, or zero.
  std::unique_ptr<SlackPoint> slacks_;
  PredictorCorrector stepper_;
  double divergence_ = 0;  // Divided by epsilon.
  double drift_ = 0;
  bool has_converged_ = false;
  bool needs_larger_start_ = false;
  std::optional<Iterate> saved_;
  std::pair<double, double> saved_rank_{infinity, infinity};
  Vector best_potentials_;
  double best_lower_bound_ = -infinity;
};

}  // namespace

Outcome follow_central_path(const Task& task, StoredPlan& plan, TransportPoint& point) {
  task.monitor.limit_iterations(default_iterations);
  PathFollower follower(task, plan, point);
  Outcome outcome;
  if (!completes_in_time([&] { outcome = follower.solve(); })) outcome = follower.salvage();
  return outcome;
}

}  // namespace barrier_ot::detail
