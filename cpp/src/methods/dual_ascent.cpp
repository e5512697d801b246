#include "methods/dual_ascent.hpp"

#include <algorithm>
#include <cmath>

namespace barrier_ot::detail {
namespace {

/// A sweep starts by choosing the first potential anew, so its old value is no part of the error.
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
  if (afresh) {
    point_.reset();
    absorbed_.setZero();
  }
  direction_ = potentials - absorbed_;
  point_.absorb(direction_, epsilon);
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
  const double exponents = point_.scales_in_closed_form() ? 1 : 1 / epsilon_;
  return 16 * machine_epsilon *
         (exponents + std::abs(log_partition_) + v_.cwiseAbs().dot(constraints_.target()));
}

bool DualAscent::search_line() {
  const double slope = gradient_.dot(direction_);
  if (!(slope > 0)) return false;
  const double before = dual();
  const double noise = 4 * round_off();
  line_start_ = v_;
  double length = 1;
  for (int trial = 0; trial < 30; ++trial) {
    v_ = line_start_ + length * direction_;
    evaluate();
    const double gain = dual() - before;
    const double end_slope = (constraints_.target() - marginals_).dot(direction_);
    // Near the top the gain is lost in round-off, but the slope still shows an overshoot.
    if (gain >= 1e-2 * length * slope + noise || (gain >= -noise && end_slope >= -0.8 * slope)) {
      caution_ = std::clamp(caution_ * (trial == 0 ? 0.2 : 2 / length), 1e-10, 1e9);
      return true;
    }
    // The top of the parabola through what is known.
    const double top = length * slope / (2 * (length * slope - gain));
    length *= std::isfinite(top) ? std::clamp(top, 0.1, 0.5) : 0.1;
  }
  v_ = line_start_;
  evaluate();
  return false;
}

bool DualAscent::newton_step_on(std::optional<Index> factor) {
  gradient_ = constraints_.target() - marginals_;
  const double norm = gradient_.lpNorm<1>();
  const NewtonRequest request{.factor = factor,
                              .damping = caution_ * norm + 1e-15,
                              .accuracy = factor ? 1e-3 : std::clamp(norm, 1e-3, 0.1)};
  return point_.newton_direction(request, gradient_, direction_) && search_line();
}

void DualAscent::scale(Index factor) {
  // A marginal that has underflowed rises as far as it safely can.
  const auto held = constraints_.block(marginals_, factor).array().max(1e-290);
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
  const bool near = (v_ - unmixed_).cwiseAbs().dot(constraints_.target()) < 30 / epsilon_;
  if (near) match_all_but_last();
  if (!near || !(dual() >= before - 4 * round_off())) {
    anderson_.forget();
    sweep_start_ = v_ = unmixed_;
    match_all_but_last();
  }
}

}  // namespace barrier_ot::detail
