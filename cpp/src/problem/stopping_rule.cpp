#include "problem/stopping_rule.hpp"

namespace barrier_ot::detail {
namespace {

// Round-off below this share of the value affects only its last digits. No tolerance asks for
// those, so a large offset in the cost does not make a solve inaccurate.
constexpr double last_digits = 256 * machine_epsilon;

}  // namespace

std::pair<double, double> bounds_for_caller(const Progress& progress, const Units& units) {
  const auto widened = [&](double reduced, double sign) {
    const double cost = units.cost(reduced);
    const double margin = units.noise + 2 * machine_epsilon * std::abs(cost);
    return units.mass_terms.bound(cost + sign * (margin + (sign < 0 ? units.dropped : 0)),
                                  units.mass, sign);
  };
  // Unlike std::max, fmax and fmin replace a NaN.
  return {
      std::fmax(widened(progress.lower_bound, -1), -infinity),
      units.understates_cost ? infinity : std::fmin(widened(progress.upper_bound, 1), infinity)};
}

double StoppingRule::aim(const Progress& progress) const {
  return tolerance_.aim(units_.scale * progress.gap, units_.cost(progress.cost), units_.range) /
         units_.scale;
}

double StoppingRule::shortfall(const Progress& progress) const {
  if (std::isnan(progress.gap + progress.marginal_error + progress.residual)) return infinity;
  return std::max(progress.gap > 0 ? progress.gap / aim(progress) : 0,
                  progress.error() / tolerance_.tol());
}

double StoppingRule::whole_gap(const Progress& progress) const {
  const double unseen =
      units_.noise + units_.dropped - last_digits * std::abs(units_.cost(progress.cost));
  return units_.scale * progress.gap + std::max(unseen, 0.0);
}

bool StoppingRule::accepts(const Progress& progress, double margin) const {
  return progress.is_checked && progress.marginal_error <= margin * tolerance_.tol() &&
         tolerance_.allows(whole_gap(progress) / margin, units_.cost(progress.cost));
}

bool StoppingRule::fails_only_by_reduction(const Progress& progress) const {
  return !accepts(progress) && progress.marginal_error <= tolerance_.tol() &&
         tolerance_.allows(units_.scale * progress.gap, units_.cost(progress.cost));
}

void StoppingRule::assess(Progress returned, Quality& quality) const {
  std::tie(quality.lower_bound, quality.upper_bound) = bounds_for_caller(returned, units_);
  quality.gap = quality.chosen_mass.value_or(units_.mass) * whole_gap(returned);
  returned.marginal_error = quality.marginal_error;
  quality.is_optimal = std::isfinite(quality.value) && accepts(returned);
}

}  // namespace barrier_ot::detail
