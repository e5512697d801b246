#include "problem/requirement.hpp"

#include <algorithm>

#include "runtime/message.hpp"

namespace barrier_ot::detail {
namespace {

// A lighter plan is returned at this mass, so that its cells keep their proportions.
constexpr double least_plan_mass = 1e-280;

double relative_entropy_of_masses(double log_mass, double log_other) {
  return relative_entropy_term(std::exp(log_mass), std::exp(log_other), log_mass - log_other);
}

}  // namespace

void MassTerms::add_penalty(double strength, double given_mass) {
  if (strength == 0) return;
  const double log_given = std::log(given_mass);
  const double log_centre = std::lerp(log_centre_, log_given, strength / (strength_ + strength));
  least_ = penalties_at(log_centre) + strength * relative_entropy_of_masses(log_centre, log_given);
  strength_ += strength;
  log_centre_ = log_centre;
}

double MassTerms::penalties_at(double log_mass) const {
  return strength_ > 0 ? least_ + strength_ * relative_entropy_of_masses(log_mass, log_centre_) : 0;
}

double MassTerms::bound(double for_unit_mass, double mass, double sign) const {
  if (strength_ == 0) {
    if (!is_released_) return mass * for_unit_mass;
    return for_unit_mass >= 0 || sign > 0 ? 0 : -infinity;
  }
  const double log_mass = is_released_ ? log_centre_ : std::log(mass);
  const double constant = penalties_at(log_mass);
  const double exponent = -for_unit_mass / strength_;
  const double varying =
      is_released_ ? -strength_ * centre() * std::expm1(exponent) : mass * for_unit_mass;
  if (std::isinf(varying)) return varying < 0 && sign > 0 ? constant : varying;
  // An exponential has the round-off of its argument, and so has a difference of logarithms.
  const double roundings = 1 + std::abs(log_mass) + (is_released_ ? std::max(exponent, 0.0) : 0);
  const double slope = std::sqrt(2 * strength_ * std::exp(log_mass)) * std::sqrt(constant);
  return constant + varying + sign * roundings * round_off_of(constant + slope + std::abs(varying));
}

double MassTerms::best_mass(double objective, double mass, const Options& options) const {
  if (!is_released_ || std::isnan(objective)) return mass;
  const double epsilon = options.epsilon.value_or(0);
  // The entropy m log m is least at m = 1 / e.
  const double pull = epsilon * (log_reference_.value_or(-1) - log_centre_);
  const double best = std::exp(log_centre_ + (pull - objective) / (strength_ + epsilon));
  if (best == infinity) {
    refuse(
        "unbalanced: the best plan's mass overflows, since negative costs outweigh the "
        "penalties; raise the strength, or add a constant to the cost");
  }
  return std::max(best, least_plan_mass);
}

double MassTerms::value_at(double mass, const Options& options) const {
  if (strength_ == 0 && !log_reference_) return 0;
  const double log_mass = std::log(mass);
  return penalties_at(log_mass) +
         options.epsilon.value_or(0) *
             relative_entropy_of_masses(log_mass, log_reference_.value_or(log_mass));
}

}  // namespace barrier_ot::detail
