// The multiplier of a requirement is the potential that it sees, less a constant. For a limit that
// is the level. For a penalty it is the constant at which the penalty asks for the plan's mass. The
// marginals that set the mass share what the other constants leave. The gradient is then
//
//   the multiplier, for a constraint, and strength * (1 - p / b) for a penalty,
//
// plus the derivative of the reference measure of "kl".
#include "methods/gradient.hpp"

#include <algorithm>

#include "problem/duality.hpp"

namespace barrier_ot::detail {
namespace {

/// The lift of the multipliers less that of the potentials that are seen.
double constant_of_regularizer(const GradientTerms& terms, const Options& options) {
  const double epsilon = options.epsilon.value_or(0);
  if (options.regularizer != Regularizer::kl) return is_entropic(options) ? epsilon : 0;
  return -epsilon * terms.posing.mass_terms.log_reference().value_or(std::log(terms.mass));
}

}  // namespace

Vector gradient_with_unequal_masses(const GradientTerms& terms, const Options& options) {
  const Constraints& all = terms.constraints;
  const auto sets_mass = [&](Index k) {
    return all.demand(k) == Demand::equal && !std::holds_alternative<double>(options.mass);
  };
  const double of_reference =
      options.regularizer == Regularizer::kl ? options.epsilon.value_or(0) : 0;
  const double log_reference =
      terms.posing.mass_terms.log_reference().value_or(std::log(terms.mass));
  Vector gradient = terms.seen;
  Vector shares = Vector::Zero(all.dimension());
  double left = constant_of_regularizer(terms, options);
  double setters = 0;
  for (Index k = 0; k < all.sites(); ++k) {
    auto own = all.block(gradient, k);
    const auto unit = all.block(all.identity(), k);
    const double given_mass = terms.posing.mass_of(k);
    const Vector ratios = terms.mass / given_mass * all.block(terms.ratios, k);
    const double strength = all.requirement(k).strength;
    if (sets_mass(k)) {
      all.block(shares, k) = unit;
      ++setters;
    } else if (all.demand(k) == Demand::penalised) {
      left += dual_term(all, k, own, 1) - strength * std::log(given_mass / terms.mass);
      own = strength * (unit - ratios);
    } else {
      const auto spectrum = all.algebra().decompose(k, own);
      const double level = level_of(all, k, *spectrum);
      left += level;
      own = spectrum->compose((spectrum->values.array() - level).min(0.0));
    }
    own += of_reference * (std::exp(log_reference) / given_mass * unit - ratios);
  }
  return gradient + left / std::max(setters, 1.0) * shares;
}

}  // namespace barrier_ot::detail
