// Mehrotra's predictor-corrector method; methods/interior_point.hpp has the equations.
//
// The exact problem follows X S = mu I to mu = 0. The barrier relaxation is the point mu = epsilon
// of the same path, so it runs the same steps with epsilon as the least target.
#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/certificate.hpp"
#include "methods/methods.hpp"
#include "methods/stall.hpp"
#include "methods/warm_start.hpp"

namespace barrier_ot::detail {
namespace {

// Near the end, an iteration that round-off has not yet reached cuts the gap by more than this.
constexpr double worthwhile_gain = 4;

Progress with_margin(Progress progress, double margin) {
  progress.gap /= margin;
  progress.marginal_error /= margin;
  return progress;
}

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
    bool centred = false;
    bool stalled = false;
    Progress progress;
    while (!stalled && task_.monitor.may_continue() && step()) {
      const double earlier_gap = progress.gap;
      progress = assess();
      task_.monitor.record(progress);
      const double shortfall = task_.monitor.shortfall(progress);
      // A barrier's gap is small long before its plan is centred, which then takes one more step.
      const bool was_centred = std::exchange(centred, divergence_ <= 1e-6 * floor_);
      const bool settled = was_centred || divergence_ <= 1e-20 * floor_;
      if (shortfall <= task_.margin && settled) return true;
      // Beyond what is accepted, it goes on only while that is cheap.
      const bool slowed = progress.gap > earlier_gap / worthwhile_gain;
      if (slowed && settled && task_.monitor.accepts(with_margin(progress, task_.margin)))
        return true;
      const double off_centre = task_.epsilon ? 1e8 * divergence_ / floor_ : 0;
      stalled = stall.observe(std::max(shortfall, off_centre), best_.gap < 1e-6);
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
          divergence_ + constraints_.infeasibility_gap(iterate_.marginals, iterate_.potentials);
    }
    return progress;
  }

  /// Near the end, round-off in a singular Newton system can spoil the plan. A barrier that has no
  /// answer within double precision can spoil it at any time.
  void save_if_best(const Progress& progress) {
    const double error = std::max(progress.gap, progress.marginal_error);
    const bool at_risk = error < 1e-6 || (task_.epsilon && mu() < 2 * floor_);
    if (!at_risk || !(error < std::max(best_.gap, best_.marginal_error))) return;
    best_ = progress;
    best_potentials_ = iterate_.potentials;
    point_.save_plan();
  }

  void restore_best(const Progress& last) {
    // Exact potentials need no partner, so the later ones stay if they prove more.
    if (!task_.epsilon && last.lower_bound > best_.lower_bound)
      best_potentials_ = iterate_.potentials;
    point_.restore_plan();
    point_.set_potentials(best_potentials_);
  }

  bool step() {
    point_.assemble();
    if (!point_.factor()) return false;

    change_ = constraints_.target() - floor_ * point_.inverse_slack_marginals();
    point_.solve(change_);
    point_.predict(change_, floor_);
    const Steps predicted = shortened(point_.longest_steps(), 1);
    const double reach = shorter(predicted);
    const double target = centring_target(predicted);
    // The second-order term describes a full step, and misleads after a short one.
    const double weight = std::min(1.0, 2.5 * reach);
    change_ = -weight * point_.second_order_marginals();
    if (!aim(target, weight)) return false;
    Steps longest = point_.longest_steps();
    if (shorter(longest) < 0.9 * reach) {  // It has done harm, and would jam the iterate.
      change_.setZero();
      if (!aim(target, 0)) return false;
      longest = point_.longest_steps();
    }
    return point_.move(shortened(longest, 0.8 + 0.19 * std::min(1.0, shorter(longest))));
  }

  /// Takes the corrector, given its second-order part of the right-hand side in `change_`.
  bool aim(double target, double weight) {
    change_ += constraints_.target() - target * point_.inverse_slack_marginals();
    point_.solve(change_);
    point_.correct(change_, target, weight);
    return change_.allFinite();
  }

  [[nodiscard]] double mu() const { return iterate_.complementarity / cells_; }

  /// Mehrotra's rule: the further the predictor lowers mu, the less centring is needed.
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
  double floor_;
  double divergence_ = 0;
  Vector change_;
  Progress best_;
  Vector best_potentials_;
};

}  // namespace

Outcome follow_central_path(const Task& task) {
  task.monitor.begin(task.epsilon ? Method::newton : Method::primal_dual, 500);
  const auto point = task.space.interior_point();
  PathFollower follower(task, *point);
  if (!(task.warm_start && start_warm(task, *point) && follower.run(8))) {
    point->start(task.epsilon);
    follower.run(40);
  }
  return certify(task, *point);
}

}  // namespace barrier_ot::detail
