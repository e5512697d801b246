#include "methods/dual_ascent.hpp"

#include <algorithm>
#include <cmath>

namespace barrier_ot::detail {
namespace {

constexpr int most_trials = 30;
constexpr double noise_of_a_gain = 4;  // In round-offs of the dual: two values, with a margin.
// A step must gain this share of what its slope promises (Armijo), or else must not end on a slope
// that is this steep in the other direction (Wolfe).
constexpr double least_gain = 1e-2;
constexpr double steepest_overshoot = 0.8;
constexpr double hardest_cut = 0.1;  // A trial that fails is cut to between this and a half.
// The damping over the gradient's norm falls by this after a full step, and stays within the
// limits.
constexpr double caution_relief = 0.2;
constexpr double least_caution = 1e-10;
constexpr double most_caution = 1e9;
constexpr double least_damping = 1e-15;  // Keeps the system regular at the optimum.
// The residual of an iterative solve follows the gradient's norm, within these limits.
constexpr double finest_residual = 1e-3;
constexpr double roughest_residual = 0.1;
constexpr double least_marginal = 1e-290;  // Stands for one that has underflowed.
constexpr double wildest_mix = 30;  // Acceleration may move the potentials by this many ranges.

/// The weights of Anderson's error. A sweep overwrites the first potential, so that one gets none.
Vector sweep_weights(const Constraints& constraints, Vector metric) {
  constraints.block(metric, 0).setZero();
  return metric;
}

}  // namespace

DualAscent::DualAscent(const Constraints& constraints, GibbsPoint& point)
    : constraints_(constraints),
      point_(point),
      anderson_(sweep_weights(constraints, point.metric())) {
  for (Vector* vector : {&absorbed_, &v_, &marginals_, &potentials_, &gradient_, &direction_,
                         &line_start_, &sweep_start_, &unmixed_}) {
    vector->setZero(constraints.dimension());
  }
}

void DualAscent::restart(const Vector& potentials, double epsilon, bool afresh) {
  if (afresh) absorbed_.setZero();
  direction_ = potentials - absorbed_;
  point_.absorb(direction_, epsilon, afresh);
  absorbed_ = potentials;
  epsilon_ = epsilon;
  v_.setZero();
  anderson_.forget();
  log_partition_ = point_.match_first_and_evaluate(v_, marginals_);
  sweep_start_ = v_;
}

const Vector& DualAscent::potentials() {
  potentials_ = v_;
  constraints_.raise(potentials_, -log_partition_);
  potentials_ = absorbed_ + epsilon_ * potentials_;
  return potentials_;
}

void DualAscent::evaluate() {
  log_partition_ = point_.evaluate(v_, marginals_);
}

double DualAscent::round_off() const {
  // An eigendecomposition errs by a rounding of the largest exponent, which is about 1 / epsilon.
  const double exponents = point_.scales_in_closed_form() ? 1 : 1 / epsilon_;
  return 2 * round_off_of(exponents + std::abs(log_partition_) + constraints_.weighted_size(v_));
}

bool DualAscent::search_line() {
  const double slope = gradient_.dot(direction_);
  if (!(slope > 0)) return false;
  const double before = dual();
  const double noise = noise_of_a_gain * round_off();
  line_start_ = v_;
  double length = 1;
  for (int trial = 0; trial < most_trials; ++trial) {
    v_ = line_start_ + length * direction_;
    evaluate();
    const double gain = dual() - before;
    const double end_slope = (constraints_.target() - marginals_).dot(direction_);
    // Near the top the gain is lost in round-off, but the slope still shows an overshoot.
    if (gain >= least_gain * length * slope + noise ||
        (gain >= -noise && end_slope >= -steepest_overshoot * slope)) {
      caution_ = std::clamp(caution_ * (trial == 0 ? caution_relief : 2 / length), least_caution,
                            most_caution);
      return true;
    }
    // The top of the parabola that has this slope at the start and this gain at the end.
    const double top = length * slope / (2 * (length * slope - gain));
    length *= std::isfinite(top) ? std::clamp(top, hardest_cut, 0.5) : hardest_cut;
  }
  v_ = line_start_;
  evaluate();
  return false;
}

bool DualAscent::newton_step_on(std::optional<Index> factor) {
  gradient_ = constraints_.target() - marginals_;
  const double norm = gradient_.lpNorm<1>();
  const NewtonRequest request{
      .factor = factor,
      .damping = caution_ * norm + least_damping,
      .accuracy = factor ? finest_residual : std::clamp(norm, finest_residual, roughest_residual)};
  return point_.newton_direction(request, gradient_, direction_) && search_line();
}

void DualAscent::scale(Index factor) {
  const auto held = constraints_.block(marginals_, factor).array().max(least_marginal);
  constraints_.block(v_, factor).array() +=
      (constraints_.block(constraints_.target(), factor).array() / held).log();
}

void DualAscent::match_all_but_last() {
  log_partition_ = point_.match_first_and_evaluate(v_, marginals_);
  for (Index factor = 0; factor + 1 < constraints_.factors(); ++factor) {
    if (!point_.scales_in_closed_form()) {
      newton_step_on(factor);
    } else if (factor > 0) {
      scale(factor);
      evaluate();
    }
  }
}

bool DualAscent::newton_step() {
  const bool moved = newton_step_on(std::nullopt);
  if (point_.scales_in_closed_form()) {
    // Newton's model is poor for weights that are off by orders of magnitude. Scaling mends those.
    scale(constraints_.factors() - 1);
    match_all_but_last();
  }
  return moved;
}

void DualAscent::sinkhorn_step() {
  const double before = dual();
  const Index last = constraints_.factors() - 1;
  if (point_.scales_in_closed_form()) {
    scale(last);
  } else {
    newton_step_on(last);
  }
  unmixed_ = v_;
  anderson_.mix(sweep_start_, v_);
  sweep_start_ = v_;
  const bool near = constraints_.weighted_size(v_ - unmixed_) < wildest_mix / epsilon_;
  if (near) match_all_but_last();
  // An accelerated point that lowers the dual is given up for the plain one.
  if (!near || !(dual() >= before - noise_of_a_gain * round_off())) {
    anderson_.forget();
    sweep_start_ = v_ = unmixed_;
    match_all_but_last();
  }
}

}  // namespace barrier_ot::detail
