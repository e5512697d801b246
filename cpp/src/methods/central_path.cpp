// Mehrotra's predictor-corrector method; methods/interior_point.hpp has the equations.
//
// The exact problem follows X S = mu I to mu = 0. The barrier relaxation is the point mu = epsilon
// of the same path, so it runs the same steps with epsilon as the least target.
#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/methods.hpp"
#include "methods/stall.hpp"

namespace barrier_ot::detail {
namespace {

constexpr int default_iterations = 500;
// Iterations without progress before it gives up. A warm start can fall back on a cold one.
constexpr int cold_patience = 40;
constexpr int warm_patience = 8;
// A step goes this share of the way to the boundary: further, the longer the step that is possible.
constexpr double timid_share = 0.8;
constexpr double bold_share = 0.99;
// The second-order term describes a full step. After a shorter predictor than this, it is scaled
// down.
constexpr double trusted_reach = 0.4;
// A corrector that reaches less than this share of the predictor's step would jam the iterate.
constexpr double least_kept_reach = 0.9;
// Below this error, round-off may be what ends the progress, or even spoils the plan.
constexpr double near_round_off = 1e-6;
// Near the end, an iteration that round-off has not yet reached cuts the gap by more than this.
constexpr double worthwhile_gain = 4;
// A barrier's divergence, over epsilon, is half the squared distance from the centre. Once it is
// `nearly_centred`, one more step centres the plan. `centred` needs no such step. In judging
// progress, `centring_tolerance` plays the part of the tolerance.
constexpr double nearly_centred = 1e-6;
constexpr double centred = 1e-20;
constexpr double centring_tolerance = 1e-8;

double shorter(Steps steps) {
  return std::min(steps.primal, steps.dual);
}

Steps shortened(Steps longest, double fraction) {
  return {std::min(1.0, fraction * longest.primal), std::min(1.0, fraction * longest.dual)};
}

class PathFollower {
 public:
  PathFollower(const Task& task, InteriorPoint& point)
      : task_(task),
        constraints_(task.space.constraints()),
        point_(point),
        iterate_(point.iterate()),
        cells_(real(constraints_.cells())),
        floor_(task.epsilon.value_or(0)),
        change_(constraints_.dimension()),
        best_potentials_(constraints_.dimension()) {}

  /// Returns false if it stalled short of the tolerance.
  bool run(int patience) {
    Stall stall(patience);
    best_ = {};
    bool stalled = false;
    Progress progress;
    for (double off_centre = infinity; !stalled && task_.monitor.may_continue() && step();) {
      const double earlier_gap = std::exchange(progress, assess()).gap;
      task_.monitor.record(progress);
      // A barrier's gap is small long before its plan is centred.
      const bool settled =
          std::exchange(off_centre, divergence_) <= nearly_centred || divergence_ <= centred;
      const double shortfall = task_.monitor.shortfall(progress);
      // Beyond what would be accepted, it goes on only while that is cheap.
      const bool slowed = progress.gap > earlier_gap / worthwhile_gain;
      if (settled &&
          (shortfall <= task_.margin || (slowed && task_.monitor.accepts(progress, task_.margin))))
        return true;
      stalled = stall.observe(std::max(shortfall, divergence_ / centring_tolerance),
                              best_.gap < near_round_off);
      save_if_best(progress);
    }
    if (best_.gap < infinity) restore_best(progress);
    return task_.monitor.accepts(best_) || !task_.monitor.may_continue();
  }

 private:
  Progress assess() {
    Progress progress =
        exact_progress(task_.space, iterate_.potentials, iterate_.marginals, iterate_.cost);
    progress.epsilon = mu();
    if (task_.epsilon) {
      divergence_ = barrier_divergence(point_, floor_);
      progress.gap =
          floor_ * divergence_ + task_.infeasibility_gap(iterate_.marginals, iterate_.potentials);
    }
    return progress;
  }

  /// Near the end, round-off in a singular Newton system can spoil the plan. If a barrier's answer
  /// is beyond double precision, that can happen as soon as mu is near epsilon.
  void save_if_best(const Progress& progress) {
    const double error = std::max(progress.gap, progress.marginal_error);
    const bool at_risk = error < near_round_off || (task_.epsilon && mu() < 2 * floor_);
    if (!at_risk || !(error < std::max(best_.gap, best_.marginal_error))) return;
    best_ = progress;
    best_potentials_ = iterate_.potentials;
    point_.save_plan();
  }

  void restore_best(const Progress& last) {
    // Any feasible potentials give a lower bound, so an exact solve keeps the better ones. A
    // barrier needs those that go with its plan.
    if (!task_.epsilon && last.lower_bound > best_.lower_bound)
      best_potentials_ = iterate_.potentials;
    point_.restore_plan(best_potentials_);
  }

  bool step() {
    NewtonSystem& system = point_.linearize();
    change_.setZero();
    if (!aim(system, floor_)) return false;
    Predictor& predictor = system.predict(change_, floor_);
    const Steps predicted = shortened(predictor.longest_steps(), 1);
    const double target = centring_target(predicted);
    const double weight = std::min(1.0, shorter(predicted) / trusted_reach);

    change_ = -weight * predictor.second_order_marginals();
    if (!aim(system, target)) return false;
    Direction& corrector = predictor.correct(change_, target, weight);
    if (!(shorter(corrector.longest_steps()) < least_kept_reach * shorter(predicted)))
      return take(corrector);
    change_.setZero();
    return aim(system, target) && take(system.direct(change_, target));
  }

  /// Turns `change_` from the second-order part of the right-hand side into du.
  bool aim(NewtonSystem& system, double target) {
    change_ += constraints_.target() - target * system.inverse_slack_marginals();
    return system.solve(change_) && change_.allFinite();
  }

  static bool take(Direction& direction) {
    const Steps longest = direction.longest_steps();
    return direction.take(
        shortened(longest, std::lerp(timid_share, bold_share, std::min(1.0, shorter(longest)))));
  }

  [[nodiscard]] double mu() const { return iterate_.complementarity / cells_; }

  /// Mehrotra's rule: the further the predictor lowers mu, the less centring is needed. His
  /// exponent is 3, and it falls to 2 after a short step.
  [[nodiscard]] double centring_target(Steps steps) const {
    if (mu() <= floor_) return floor_;
    const double now = iterate_.complementarity;
    const double along_marginals = iterate_.marginals.dot(change_);
    const double along_residual = (constraints_.target() - iterate_.marginals).dot(change_);
    const double predicted = now + steps.primal * (cells_ * floor_ - now + along_marginals) -
                             steps.dual * (along_marginals + steps.primal * along_residual);
    const double ratio = std::clamp((predicted / cells_ - floor_) / (mu() - floor_), 0.0, 1.0);
    const double exponent = std::max(2.0, 3 * shorter(steps) * shorter(steps));
    return floor_ + std::pow(ratio, exponent) * (mu() - floor_);
  }

  const Task& task_;
  const Constraints& constraints_;
  InteriorPoint& point_;
  const Iterate& iterate_;
  double cells_;
  double floor_;           // The least target: epsilon, or zero.
  double divergence_ = 0;  // Over epsilon.
  Vector change_;
  Progress best_;
  Vector best_potentials_;
};

}  // namespace

Outcome follow_central_path(const Task& task) {
  task.monitor.begin(task.epsilon ? Method::newton : Method::primal_dual, default_iterations);
  const auto point = task.space.interior_point();
  PathFollower follower(task, *point);
  if (!(start_warm(task, *point) && follower.run(warm_patience))) {
    point->start(task.epsilon);
    follower.run(cold_patience);
  }
  return certify(task, *point);
}

}  // namespace barrier_ot::detail
