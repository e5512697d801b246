#include "problem/posing.hpp"

#include <algorithm>
#include <cmath>

namespace barrier_ot::detail {
namespace {

// A penalty this far below epsilon cannot change a digit of the plan's shape.
constexpr double negligible_strength = 1e-30;
constexpr Requirement no_requirement{.demand = Demand::free, .limit = infinity};

double limiting_mass(std::span<const GivenMarginal> marginals, Kind kind, const Options& options) {
  const auto limit_of = [](const GivenMarginal& own) { return own.is_free ? infinity : own.mass; };
  const Index lightest = std::ranges::min_element(marginals, {}, limit_of) - marginals.begin();
  const GivenMarginal& least = marginals[lightest];
  const double* asked = std::get_if<double>(&options.mass);
  if (asked == nullptr && least.is_free)
    refuse("mass: every marginal is free, so none sets a greatest mass; pass a number");
  if (asked == nullptr) return least.mass;
  const double allowance = std::max(options.input_tol, sum_allowance(least.precision, least.size));
  if (*asked > (1 + allowance) * limit_of(least)) {
    refuse("mass: found ", *asked, ", but ", marginal_argument(lightest), " has only ",
           noun_for_mass(kind), " ", least.mass, ", and no plan can exceed that; pass mass='max' ",
           "for the greatest mass");
  }
  return *asked;
}

void pose_limits(std::span<GivenMarginal> marginals, Posing& posing) {
  for (Index k = 0; k < std::ssize(marginals); ++k) {
    GivenMarginal& own = marginals[k];
    own.has_own_mass = true;
    if (own.is_free) continue;
    const double limit = own.mass / posing.mass;
    if (limit <= 1 + sum_allowance(own.precision, own.size)) {
      posing.masses[k] = posing.mass;  // There is no slack, and an interior point would need some.
    } else if (limit * own.least_share >= 1) {
      posing.requirements[k] = no_requirement;  // The whole plan would fit on any one index.
    } else {
      posing.requirements[k] = {.demand = Demand::at_most, .limit = limit};
    }
  }
}

void pose_penalties(std::span<GivenMarginal> marginals, const Options& options, Posing& posing) {
  const std::vector<double>& strengths = options.unbalanced;
  if (strengths.size() > 1 && strengths.size() != marginals.size()) {
    refuse("unbalanced: found ", strengths.size(), " strengths for ", marginals.size(),
           " marginals; give one, or one for each");
  }
  for (Index k = 0; k < std::ssize(marginals); ++k) {
    const double strength = strengths[strengths.size() > 1 ? k : 0];
    if (marginals[k].is_free || strength == infinity) continue;
    marginals[k].has_own_mass = true;
    posing.mass_terms.add_penalty(strength, marginals[k].mass);
    posing.requirements[k] =
        strength > negligible_strength * options.epsilon.value_or(0)
            ? Requirement{.demand = Demand::penalised, .limit = infinity, .strength = strength}
            : no_requirement;
  }
}

void choose_mass(std::span<const GivenMarginal> marginals, Kind kind, Posing& posing) {
  if (std::ranges::all_of(marginals, &GivenMarginal::is_free))
    refuse("marginals: every one is free, so nothing sets the plan's mass; pass mass");
  if (std::ranges::all_of(marginals, &GivenMarginal::has_own_mass)) {
    posing.mass_terms.release();
    posing.mass = posing.mass_terms.centre();
    return;
  }
  posing.mass = common_mass(marginals, kind);
  for (Index k = 0; k < std::ssize(marginals); ++k) {
    if (!marginals[k].has_own_mass) posing.masses[k] = posing.mass;
  }
}

}  // namespace

Posing pose(std::span<GivenMarginal> marginals, Kind kind, const Options& options) {
  Posing posing;
  if (!asks_for_unequal_masses(options) &&
      std::ranges::none_of(marginals, &GivenMarginal::is_free)) {
    posing.mass = common_mass(marginals, kind);
    return posing;
  }
  check_masses(marginals, kind);
  for (GivenMarginal& own : marginals) {
    own.has_own_mass = own.is_free;
    if (own.is_free) posing.free_sites.push_back(std::ssize(posing.masses));
    posing.requirements.push_back(own.is_free ? no_requirement : Requirement{});
    posing.masses.push_back(own.mass);
  }
  if (has_partial_mass(options)) {
    posing.mass = limiting_mass(marginals, kind, options);
    pose_limits(marginals, posing);
    return posing;
  }
  if (!options.unbalanced.empty()) pose_penalties(marginals, options, posing);
  choose_mass(marginals, kind, posing);
  if (!options.unbalanced.empty() && options.regularizer == Regularizer::kl) {
    double log_product = 0;
    for (const double mass : posing.masses) log_product += std::log(mass);
    posing.mass_terms.set_reference(log_product);
  }
  return posing;
}

}  // namespace barrier_ot::detail
