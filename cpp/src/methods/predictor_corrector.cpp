#include "methods/predictor_corrector.hpp"

#include <algorithm>
#include <cmath>

namespace barrier_ot::detail {
namespace {

// A step goes between these two shares of the way to the boundary. It goes further if a longer step
// is possible.
constexpr double least_step_fraction = 0.8;
constexpr double largest_step_fraction = 0.99;
// The second-order term describes a full step. It is scaled down if the predictor's step is shorter
// than this.
constexpr double trusted_reach = 0.4;
// If the corrector's step is below this share of the predictor's, the iterate would get stuck at
// the boundary.
constexpr double least_kept_reach = 0.9;

double shorter(Steps steps) {
  return std::min(steps.primal, steps.dual);
}

Steps shortened(Steps longest, double fraction) {
  return {std::min(1.0, fraction * longest.primal), std::min(1.0, fraction * longest.dual)};
}

bool take(Direction& direction) {
  const Steps longest = direction.longest_steps();
  return direction.take(shortened(longest, std::lerp(least_step_fraction, largest_step_fraction,
                                                     std::min(1.0, shorter(longest)))));
}

}  // namespace

bool PredictorCorrector::step() {
  NewtonSystem& system = point_.linearize();
  change_.setZero();
  if (!solve_for(system, floor_)) return false;
  Predictor& predictor = system.predict(change_, floor_);
  const Steps predicted = shortened(predictor.longest_steps(), 1);
  const double target = centring_target(predicted);
  const double weight = std::min(1.0, shorter(predicted) / trusted_reach);

  change_ = -weight * predictor.second_order_marginals();
  if (!solve_for(system, target)) return false;
  Direction& corrector = predictor.correct(change_, target, weight);
  if (!(shorter(corrector.longest_steps()) < least_kept_reach * shorter(predicted)))
    return take(corrector);
  change_.setZero();
  return solve_for(system, target) && take(system.direct(change_, target));
}

/// Solves for du. On entry, `change_` holds the second-order part of the right-hand side.
bool PredictorCorrector::solve_for(NewtonSystem& system, double target) {
  return system.solve_for(change_, target_, target) && change_.allFinite();
}

/// Mehrotra's rule: the further the predictor lowers mu, the less centring is needed. His
/// exponent is 3, and it falls to 2 after a short step.
double PredictorCorrector::centring_target(Steps steps) const {
  if (mu() <= floor_) return floor_;
  const double now = iterate_.complementarity;
  const double along_marginals = iterate_.marginals.dot(change_);
  const double along_residual = (target_ - iterate_.marginals).dot(change_);
  const double predicted = now + steps.primal * (degree_ * floor_ - now + along_marginals) -
                           steps.dual * (along_marginals + steps.primal * along_residual);
  const double ratio = std::clamp((predicted / degree_ - floor_) / (mu() - floor_), 0.0, 1.0);
  const double exponent = std::max(2.0, 3 * shorter(steps) * shorter(steps));
  return floor_ + std::pow(ratio, exponent) * (mu() - floor_);
}

}  // namespace barrier_ot::detail
