#include "problem/tolerance.hpp"

#include <algorithm>
#include <cmath>

namespace barrier_ot::detail {
namespace {

// An optimal plan for an ordinary cost pays about a tenth of its range.
constexpr double range_over_paid = 10;
// When the plan pays next to nothing, a method aims this far below the range. At the default
// tolerance that is about as far as an interior point gets before round-off slows it.
constexpr double deepest_aim = 1e-4;
// A gap this small against the value itself is the round-off of summing that value. It is all that
// is left where the levels are equal, or differ only in their last digits.
constexpr double unresolvable_share = 16 * machine_epsilon;

}  // namespace

double Tolerance::scale_at(double cost, const Levels& levels) const {
  const double paid = std::max(blur_, std::min(cost - levels.least, std::abs(cost)));
  // The cost is a mean of levels, so it shows a range that an estimate may have missed.
  const double range = std::max({levels.range, std::min(cost - levels.least, widest_), blur_});
  return std::min(range, std::max(range_over_paid * paid, levels.step));
}

const Levels& Tolerance::measure_near(double cost) {
  // A cost that has moved by a small part of the step is still nearest to about the same levels.
  if (!measured_ || !(4 * std::abs(cost - measured_cost_) < measured_->step)) {
    measured_ = measure_(cost);
    measured_cost_ = cost;
    estimate_ = {measured_->least, measured_->range};
  }
  return *measured_;
}

double Tolerance::scale(double cost) {
  return scale_at(cost, measure_near(cost));
}

bool Tolerance::is_round_off(double gap, double cost) const {
  return gap <= std::min(tol_, unresolvable_share) * std::abs(cost);
}

bool Tolerance::allows(double gap, double cost) {
  if (gap <= tol_ * paid_scale(cost) || is_round_off(gap, cost)) return true;
  return gap <= tol_ * std::max(widest_, blur_) && gap <= tol_ * scale(cost);
}

double Tolerance::aim(double gap, double cost, double seen_range) {
  // An exact plan that pays less than the estimate of the least level shows that estimate to be of
  // no use. A relaxed one needs no better, since it pays at least its blur.
  const bool refutes_estimate = blur_ == 0 && !measured_ && cost < estimate_.least;
  if (refutes_estimate && gap <= tol_ * seen_range) measure_near(cost);
  const double paid = std::min(paid_scale(cost), seen_range);
  const double deepest = deepest_aim * seen_range;
  if (paid >= deepest || gap > tol_ * deepest) return tol_ * std::max(paid, deepest);
  return tol_ * std::max(paid, std::min(deepest, scale(cost)));
}

}  // namespace barrier_ot::detail
