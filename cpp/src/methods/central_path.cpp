// Mehrotra's predictor-corrector method; methods/interior_point.hpp has the equations.
//
// The exact problem follows X S = mu I to mu = 0. The barrier relaxation is the point mu = epsilon
// of the same path, so it runs the same steps with epsilon as the least target.
#include <algorithm>
#include <cmath>

#include "methods/certificate.hpp"
#include "methods/methods.hpp"
#include "methods/stall.hpp"
#include "methods/warm_start.hpp"

namespace barrier_ot::detail {
namespace {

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
        change_(constraints_.dimension()) {}

  /// Returns false if it stalled short of the tolerance.
  bool run(int patience) {
    Stall stall(patience);
    Progress progress = assess();
    bool centred = false;
    while (task_.monitor.may_continue()) {
      if (!step()) return false;
      progress = assess();
      task_.monitor.record(progress);
      const double shortfall = task_.monitor.shortfall(progress);
      // A barrier's gap is small long before its plan is centred, which then takes one more step.
      const bool was_centred = centred;
      centred = divergence_ <= 1e-6 * floor_;
      const bool settled = !task_.epsilon || was_centred || divergence_ <= 1e-20 * floor_;
      if (shortfall <= stopping_margin && settled) return true;
      const double distance = task_.epsilon ? divergence_ / (floor_ * 1e-8) : 0;
      if (stall.observe(std::max(shortfall, distance), progress.gap < 1e-6)) return shortfall <= 1;
    }
    return true;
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

  bool step() {
    point_.assemble();
    if (!point_.factor()) return false;

    change_ = constraints_.target() - floor_ * point_.inverse_slack_marginals();
    point_.solve(change_);
    point_.predict(change_, floor_);
    const Steps predicted = shortened(point_.longest_steps(), 1);
    const double reach = std::min(predicted.primal, predicted.dual);
    const double target = centring_target(predicted);
    // The second-order term describes a full step, and misleads after a very short one.
    const double weight = std::min(1.0, 10 * reach);

    change_ = constraints_.target() - target * point_.inverse_slack_marginals() -
              weight * point_.second_order_marginals();
    point_.solve(change_);
    if (!change_.allFinite()) return false;
    point_.correct(change_, target, weight);
    const Steps longest = point_.longest_steps();
    const double fraction = 0.9 + 0.09 * std::min({1.0, longest.primal, longest.dual});
    return point_.move(shortened(longest, fraction));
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
    const double reach = std::min(steps.primal, steps.dual);
    return floor_ + std::pow(ratio, std::max(1.0, 3 * reach * reach)) * (mu() - floor_);
  }

  const Task& task_;
  const Constraints& constraints_;
  InteriorPoint& point_;
  const Iterate& iterate_;
  double cells_;
  double floor_;
  double divergence_ = 0;
  Vector change_;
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
