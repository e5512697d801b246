#include "methods/dual_ascent.hpp"

#include <algorithm>
#include <cmath>

namespace barrier_ot::detail {
namespace {

constexpr int most_trials = 30;
// A gain is the difference of two duals, so it has a few times their round-off.
constexpr double noise_of_a_gain = 4;
// A step must gain this share of what its slope promises (Armijo), or else must not end on a slope
// that is this steep in the other direction (Wolfe).
constexpr double least_gain = 1e-2;
constexpr double steepest_overshoot = 0.8;
// After a failed trial, the step is multiplied by between this and a half.
constexpr double hardest_cut = 0.1;
// After a full step, the ratio of the damping to the gradient's norm is multiplied by the first of
// these. It stays between the other two.
constexpr double damping_decrease = 0.2;
constexpr double least_damping_ratio = 1e-10;
constexpr double largest_damping_ratio = 1e9;
constexpr double least_damping = 1e-15;  // This keeps the system regular at the optimum.
// The residual of an iterative solve follows the gradient's norm, within these limits.
constexpr double finest_residual = 1e-3;
constexpr double roughest_residual = 0.1;
constexpr double least_marginal = 1e-290;  // This replaces a marginal that has underflowed.
// Acceleration may move the potentials by this many times the cost's range.
constexpr double largest_mixing_change = 30;

/// The weights of Anderson's error. A sweep overwrites the first potential, so that one gets none.
Vector sweep_weights(const Constraints& constraints, Vector metric) {
  constraints.block(metric, 0).setZero();
  return metric;
}

}  // namespace

DualAscent::DualAscent(const Constraints& constraints, GibbsPoint& point, bool is_symmetric)
    : constraints_(constraints),
      point_(point),
      is_symmetric_(is_symmetric),
      mixed_(constraints.dimension() - (point.scales_in_closed_form() ? constraints.length(0) : 0)),
      anderson_(sweep_weights(constraints, point.metric()).tail(mixed_)) {
  for (Vector* vector : {&absorbed_, &v_, &marginals_, &potentials_, &gradient_, &direction_,
                         &line_start_, &sweep_start_, &unmixed_}) {
    vector->setZero(constraints.dimension());
  }
}

void DualAscent::restart(const Vector& potentials, double epsilon, bool afresh) {
  if (point_.computes_cost()) {
    // Constants from the early stages would take digits from the potentials.
    constraints_.pin(absorbed_ = potentials);
    point_.absorb(absorbed_, epsilon, true);
  } else {
    if (afresh) absorbed_.setZero();
    direction_ = potentials - absorbed_;
    point_.absorb(direction_, epsilon, afresh);
    absorbed_ = potentials;
  }
  epsilon_ = epsilon;
  v_.setZero();
  corrects_ = !is_symmetric_;
  anderson_.forget();
  evaluate();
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
  for (int trial = 0; trial < most_trials && (trial == 0 || has_time()); ++trial) {
    v_ = line_start_ + length * direction_;
    evaluate();
    const double gain = dual() - before;
    const double end_slope = (constraints_.target() - marginals_).dot(direction_);
    // Near the maximum, the gain is lost in round-off, but the slope still shows an overshoot.
    if (gain >= least_gain * length * slope + noise ||
        (gain >= -noise && end_slope >= -steepest_overshoot * slope)) {
      damping_ratio_ = std::clamp(damping_ratio_ * (trial == 0 ? damping_decrease : 2 / length),
                                  least_damping_ratio, largest_damping_ratio);
      return true;
    }
    // This is the maximum of the parabola that has this slope at the start and this gain at the
    // end.
    const double top = length * slope / (2 * (length * slope - gain));
    length *= std::isfinite(top) ? std::clamp(top, hardest_cut, 0.5) : hardest_cut;
  }
  v_ = line_start_;
  evaluate();
  return false;
}

bool DualAscent::newton_step_on(std::optional<Index> site) {
  gradient_ = constraints_.target() - marginals_;
  const double norm = gradient_.lpNorm<1>();
  const NewtonRequest request{
      .site = site,
      .damping = damping_ratio_ * norm + least_damping,
      .accuracy = site ? finest_residual : std::clamp(norm, finest_residual, roughest_residual)};
  bool found = false;
  completes_in_time([&] { found = point_.newton_direction(request, gradient_, direction_); });
  return found && has_time() && search_line();
}

void DualAscent::scale(Index site) {
  const auto held = constraints_.block(marginals_, site).array().max(least_marginal);
  constraints_.block(v_, site).array() +=
      (constraints_.block(constraints_.target(), site).array() / held).log();
}

// A plain sweep hardly changes the error of a cloud against itself at a small epsilon. The mean of
// the two potentials at least halves it, if the kernel is positive definite (Feydy and others,
// "Interpolating between optimal transport and MMD using Sinkhorn divergences", 2019).
void DualAscent::average_potentials() {
  const auto difference = [&](const Vector& flat) {
    return constraints_.block(flat, 0) - constraints_.block(flat, 1);
  };
  constraints_.block(v_, 1) += (difference(absorbed_) / epsilon_ + difference(v_)) / 2;
}

void DualAscent::match_all_but_last() {
  evaluate();
  for (Index site = 0; site + 1 < constraints_.sites(); ++site) {
    if (!point_.scales_in_closed_form()) {
      if (has_time()) newton_step_on(site);
    } else if (site > 0) {
      scale(site);
      evaluate();
    }
  }
}

bool DualAscent::newton_step() {
  const bool moved = newton_step_on(std::nullopt);
  if (point_.scales_in_closed_form()) {
    // Newton's model is poor for weights that are off by orders of magnitude. A Sinkhorn sweep
    // corrects those.
    scale(constraints_.sites() - 1);
    match_all_but_last();
  }
  return moved;
}

void DualAscent::sinkhorn_step() {
  const double before = dual();
  const Index last = constraints_.sites() - 1;
  if (is_symmetric_) {
    average_potentials();
  } else if (point_.scales_in_closed_form()) {
    scale(last);
  } else {
    newton_step_on(last);
  }
  if (!point_.scales_in_closed_form() && !has_time()) return;
  unmixed_ = v_;
  const bool is_corrected = corrects_ && point_.correct_coarsely(v_);
  anderson_.mix(sweep_start_.tail(mixed_), v_.tail(mixed_));
  sweep_start_ = v_;
  const bool near = constraints_.weighted_size(v_ - unmixed_) < largest_mixing_change / epsilon_;
  if (near) match_all_but_last();
  // If the accelerated point lowers the dual, the plain one replaces it.
  if (!near || !(dual() >= before - noise_of_a_gain * round_off())) {
    anderson_.forget();
    corrects_ = corrects_ && !is_corrected;
    sweep_start_ = v_ = unmixed_;
    match_all_but_last();
  }
}

}  // namespace barrier_ot::detail
