#include "problem/tolerance.hpp"

#include <algorithm>
#include <cmath>

namespace barrier_ot::detail {
namespace {

// For an ordinary cost, the net cost of an optimal plan is about a tenth of the range.
constexpr double range_over_net_cost = 10;
// If the net cost is nearly zero, a method aims this far below the range. At the default tolerance,
// that is about as far as an interior point gets before round-off slows it.
constexpr double deepest_aim = 1e-4;
// A gap below this share of the value is the round-off of summing that value. No other gap is left
// if the levels are equal, or differ only in their last digits.
constexpr double unresolvable_share = 16 * machine_epsilon;

}  // namespace

double Tolerance::scale_at(double cost, const Levels& levels) const {
  const double net_cost =
      std::max(relaxation_scale_, std::min(cost - levels.least, std::abs(cost)));
  // The cost is a mean of levels, so it shows a range that an estimate may have missed.
  const double range =
      std::max({levels.range, std::min(cost - levels.least, widest_), relaxation_scale_});
  return std::min(range, std::max(range_over_net_cost * net_cost, levels.step));
}

Levels Tolerance::measure_near(double cost) {
  // A step matters only if it is above the net cost. If the cost has moved by a small part of
  // either, such a step is still between the same levels.
  if (measured_ && 4 * std::abs(cost - measured_cost_) <
                       std::max({measured_->step, relaxation_scale_,
                                 std::min(cost - measured_->least, std::abs(cost))})) {
    return *measured_;
  }
  Levels levels;
  if (!measure_ || !completes_in_time([&] { levels = measure_(cost); })) return estimate_;
  measured_ = levels;
  measured_cost_ = cost;
  estimate_ = {levels.least, levels.range};
  return levels;
}

double Tolerance::scale(double cost) {
  return scale_at(cost, measure_near(cost));
}

bool Tolerance::is_round_off(double gap, double cost) const {
  return gap <= std::min(tol_, unresolvable_share) * std::abs(cost);
}

bool Tolerance::allows(double gap, double cost) {
  if (gap <= tol_ * net_cost_scale(cost) || is_round_off(gap, cost)) return true;
  return gap <= tol_ * std::max(widest_, relaxation_scale_) && gap <= tol_ * scale(cost);
}

double Tolerance::aim(double gap, double cost, double seen_range) {
  // If an exact plan costs less than the estimate of the least level, that estimate is useless. A
  // relaxation needs no better one, since its net cost counts as at least its own scale.
  const bool refutes_estimate = relaxation_scale_ == 0 && !measured_ && cost < estimate_.least;
  if (refutes_estimate && gap <= tol_ * seen_range) measure_near(cost);
  const double net_cost = std::min(net_cost_scale(cost), seen_range);
  const double deepest = deepest_aim * seen_range;
  if (net_cost >= deepest || gap > tol_ * deepest) return tol_ * std::max(net_cost, deepest);
  return tol_ * std::max(net_cost, std::min(deepest, scale(cost)));
}

}  // namespace barrier_ot::detail
