#include "low_rank/metric_control.hpp"

#include <algorithm>
#include <cmath>

#include "quantum/repair.hpp"

namespace barrier_ot::detail {
namespace {

// After the switch, each digit of the gap usually takes this many refreshes and steps. Just after a
// refresh, it takes the third number of steps.
constexpr double refreshes_per_digit = 0.3;
constexpr double steps_per_digit = 20;
constexpr double fewest_steps_per_digit = 8;
// Above this gap, any metric gains digits in a few steps.
constexpr double largest_counted_gap = 1e-2;
// The diagonal metric gets this many steps before its rate is judged.
constexpr double least_cheap_steps = 60;
// It is kept to the end if no more than this share of its work so far is predicted to remain.
constexpr double last_share = 0.2;
// A later stage has at least this many steps, and this share of the work of a refresh.
constexpr double least_stage_steps = 20;
constexpr double least_stage_share = 0.3;
// The goal is far away if it is predicted to take this many more steps.
constexpr double many_steps = 200;

// The shift is at most this multiple of the square root of the gap, and falls by at least this
// factor at each refresh.
constexpr double shift_over_root_of_gap = 0.1;
constexpr double shift_reduction = 30;
// The reduced cost has entries of order 1, so a smaller shift would be lost in single precision.
constexpr double least_shift = 1e-6;
constexpr double greatest_shift = 0.03;
// A shift below this multiple of the penalty lets the marginals drift far from their targets.
constexpr double shift_over_penalty = 30;
// The marginals are stuck if the penalty is this share of the gap, and a digit takes this many
// steps. The shift then grows by this factor. Without that, a sixth of all close pairs of 12 levels
// fail.
constexpr double stuck_penalty_share = 0.6;
constexpr double stuck_steps_per_digit = 15;
constexpr double shift_growth = 1e3;
// The potentials are also lowered by this multiple of the slack's negative eigenvalue. Whenever the
// factorisation shows that eigenvalue to be underestimated, they are lowered by this factor more.
constexpr double deficit_margin = 4;
constexpr double greatest_deficit = 1e3;

/// Whether so much memory fits. If it does, other solves can no longer count on it.
bool claims_memory(double bytes) {
  try {
    require_memory(bytes);
    return true;
  } catch (const MemoryError&) {
    return false;
  }
}

}  // namespace

template <class Scalar>
MetricControl<Scalar>::MetricControl(SlackOperator<Scalar>& slack)
    : slack_(slack),
      refresh_operations_(BarrierMetric<Scalar>::refresh_operations(slack.blocks()) +
                          slack.rotated().reading_operations()) {}

template <class Scalar>
double MetricControl<Scalar>::usual_operations(const Blocks& blocks, Index rank, double cheap_step,
                                               double digits) {
  return (1 + digits * refreshes_per_digit) * BarrierMetric<Scalar>::refresh_operations(blocks) +
         digits * steps_per_digit *
             (cheap_step + BarrierMetric<Scalar>::step_operations(blocks, rank));
}

template <class Scalar>
void MetricControl<Scalar>::observe(double operations, double gap) {
  stage_operations_ += operations;
  forecast_.observe(stage_operations_, gap);
}

template <class Scalar>
bool MetricControl<Scalar>::wants_refresh(const FactorPoint<Scalar>& point, double goal) const {
  if (!is_available_) return false;
  goal = std::min(goal, forecast_.least_error() / 2);  // A proof may have failed at the goal.
  const double step = point.step_operations();
  const double digits =
      std::max(std::log10(std::min(forecast_.least_error(), largest_counted_gap) / goal), 0.0);
  const double remaining = forecast_.remaining(goal);
  if (!barrier_) {
    const bool is_nearly_done =
        remaining <= std::min(refresh_operations_, last_share * stage_operations_);
    return !is_nearly_done && stage_operations_ >= least_cheap_steps * step &&
           forecast_.loses_to(
               usual_operations(slack_.blocks(), point.factor().cols(), step, digits), goal);
  }
  return stage_operations_ >= lengthening_ * std::max(least_stage_steps * step,
                                                      least_stage_share * refresh_operations_) &&
         remaining > refresh_operations_ + digits * fewest_steps_per_digit * step;
}

template <class Scalar>
bool MetricControl<Scalar>::is_exhausted(const FactorPoint<Scalar>& point, double goal) const {
  return shift_ <= least_shift && wants_refresh(point, goal) &&
         forecast_.remaining(goal) > many_steps * point.step_operations();
}

// The shift is along the diagonal b^-1/2, which is larger on light levels. The identity in its
// place fails on steeply graded spectra. The deficit is along the weights of the proof, in which
// the least eigenvalue is measured.
template <class Scalar>
bool MetricControl<Scalar>::invert_slack(const Vector& potentials, double deficit,
                                         double& operations) {
  const Constraints& constraints = slack_.constraints();
  Vector direction = constraints.of_target([](double weight) { return 1 / std::sqrt(weight); });
  direction /= direction.dot(constraints.target());
  const Vector lowering = slack_.frame().lowering_weights();
  while (deficit < greatest_deficit) {
    slack_.set(potentials - shift_ * direction - deficit_margin * deficit * lowering);
    if (barrier_->invert_slack(slack_)) return true;
    operations += BarrierMetric<Scalar>::factoring_operations(slack_.blocks());
    deficit = std::max(deficit_margin * deficit, shift_);
  }
  return false;
}

// A smaller shift resolves smaller eigenvalues of the slack, but it also weakens the penalty. Near
// a pure plan, the potentials must move far on a tiny residual, and only a large shift lets them.
template <class Scalar>
void MetricControl<Scalar>::choose_shift(const FactorPoint<Scalar>& point, double least_slack) {
  if (shift_ == least_shift || shift_ == greatest_shift) lengthening_ *= 2;
  const double penalty = point.penalty();
  const double gap = forecast_.least_error();
  if (penalty > stuck_penalty_share * gap &&
      forecast_.remaining(gap / 10) > stuck_steps_per_digit * point.step_operations()) {
    shift_ = std::min(greatest_shift, shift_growth * shift_);
    has_raised_shift_ = true;
    return;
  }
  shift_ /= shift_reduction;
  if (!has_raised_shift_)
    shift_ = std::min(
        shift_, shift_over_root_of_gap * std::sqrt(std::abs(least_slack) + std::abs(penalty)));
  shift_ = std::clamp(std::max(shift_, shift_over_penalty * penalty), least_shift, greatest_shift);
}

template <class Scalar>
double MetricControl<Scalar>::refresh(FactorPoint<Scalar>& point, double least_slack) {
  is_available_ = barrier_ || claims_memory(BarrierMetric<Scalar>::bytes(slack_.blocks()));
  if (!is_available_) return 0;
  choose_shift(point, least_slack);
  point.use_metric(nullptr);  // The time limit may interrupt what follows.
  if (!barrier_) barrier_ = std::make_unique<BarrierMetric<Scalar>>(slack_.blocks());
  const Vector masses =
      pairwise_means<Scalar>(slack_.constraints().target(), slack_.blocks().sectors(),
                             [](double a, double b) { return (a + b) / 2; });
  double operations = refresh_operations_;
  is_available_ = invert_slack(point.potentials(), std::max(-least_slack, 0.0), operations) &&
                  barrier_->invert_newton_matrix(point.factor(), point.residual(), masses);
  if (is_available_) {
    point.use_metric(barrier_.get());
  } else {
    barrier_.reset();
  }
  forecast_ = {};
  stage_operations_ = 0;

  return operations;
}

template class MetricControl<double>;
template class MetricControl<Complex>;

}  // namespace barrier_ot::detail
