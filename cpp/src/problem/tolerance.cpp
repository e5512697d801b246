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

}  // namespace

double Tolerance::scale_at(double cost, const Levels& levels) const {
  const double paid = std::max(blur_, std::min(cost - levels.least, std::abs(cost)));
  return std::min(std::max(levels.range, blur_), std::max(range_over_paid * paid, levels.step));
}

double Tolerance::scale(double cost) {
  // A cost that has moved by a small part of the step is still nearest to about the same levels.
  if (!measured_ || !(4 * std::abs(cost - measured_cost_) < measured_->step)) {
    measured_ = measure_(cost);
    measured_cost_ = cost;
  }
  return scale_at(cost, *measured_);
}

bool Tolerance::allows(double gap, double cost) {
  if (gap <= tol_ * paid_scale(cost)) return true;
  return gap <= tol_ * std::max(widest_, blur_) && gap <= tol_ * scale(cost);
}

double Tolerance::aim(double gap, double cost, double seen_range) {
  const double paid = std::min(paid_scale(cost), seen_range);
  const double deepest = deepest_aim * seen_range;
  if (paid >= deepest || gap > tol_ * deepest) return tol_ * std::max(paid, deepest);
  return tol_ * std::max(paid, std::min(deepest, scale(cost)));
}

}  // namespace barrier_ot::detail
