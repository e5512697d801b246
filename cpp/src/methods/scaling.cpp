#include "methods/scaling.hpp"

#include <cmath>
#include <utility>

#include "linalg/accurate_sum.hpp"
#include "linalg/sorting.hpp"
#include "problem/limits.hpp"

namespace barrier_ot::detail {
namespace {

// A penalised potential stops rising where it asks for a mass that would underflow.
constexpr double deepest_log_ratio = 700;
// A pass whose mass is off by a larger logarithm than this may have lost cells to underflow.
constexpr double largest_rescaling = 30;

}  // namespace

Scaling::Scaling(const Requirement& requirement, double strength, const SiteView& target,
                 Vector base)
    : limit_(requirement.limit),
      strength_(strength),
      log_target_(target.array().log()),
      base_(std::move(base)),
      matching_(base_.size()),
      log_ratios_(base_.size()),
      response_(limit_ < infinity ? 1 : strength / (1 + strength)),
      pull_(limit_ < infinity ? 0 : 1 / (1 + strength)) {
  set_constant(0);
}

void Scaling::set_constant(double constant) {
  constant_ = constant;
  offset_ = limit_ < infinity ? std::log(limit_) : constant;
  ceiling_ = constant + strength_ * (constant + deepest_log_ratio);
}

// As c rises, the indices reach their limits in the order of m + base.
double Scaling::constant_of_limit() const {
  const Vector heights = matching_ + base_;
  if (heights.hasNaN()) return constant_;
  const std::vector<Index> order = sorted_order(heights);
  const Vector target = log_target_.array().exp();
  Vector tails = target(order);  // The mass from each place on, if c is that place's height.
  for (Index place = tails.size() - 2; place >= 0; --place)
    tails[place] += tails[place + 1] * std::exp(heights[order[place]] - heights[order[place + 1]]);
  AccurateSum left;
  left += 1;
  Index place = 0;
  for (; place + 1 < tails.size() && left.value() > limit_ * tails[place] + lost_in_a_sum; ++place)
    left += -limit_ * target[order[place]];
  return heights[order[place]] + std::log(std::min(left.value() / tails[place], limit_));
}

double Scaling::constant_of_penalty() const {
  const Vector exponents = log_target_ - pull_ * (matching_ + base_);
  const double top = exponents.maxCoeff();
  return -top - std::log((exponents.array() - top).exp().sum());
}

void Scaling::respond(Eigen::Ref<Vector> values) {
  matching_ = values.cwiseMin(largest_value);
  set_constant(limit_ < infinity ? constant_of_limit() : constant_of_penalty());
  for (Index i = 0; i < values.size(); ++i) respond(i, values[i]);
}

std::optional<double> Scaling::settle(bool may_repeat) {
  const double used = constant_;
  set_constant(limit_ < infinity ? constant_of_limit() : constant_of_penalty());
  // A factor corrects the whole plan, which is wrong for the indices at their limits.
  if (may_repeat &&
      std::abs(constant_ - used) > (limit_ < infinity ? lost_in_a_sum : largest_rescaling))
    return std::nullopt;
  return -std::log(accurate_sum(marginal()));
}

}  // namespace barrier_ot::detail
