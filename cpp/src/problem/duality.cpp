#include "problem/duality.hpp"

#include <algorithm>
#include <numbers>

#include "linalg/accurate_sum.hpp"
#include "linalg/sorting.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double largest_allowance = 2;

Vector allowances_along(const Constraints& all, Index site, const SiteSpectrum& potential) {
  return allowances(all.requirement(site), potential.diagonal_of(all.block(all.target(), site)));
}

double level_among(const Vector& potentials, const Vector& allowed) {
  AccurateSum filled;
  double level = std::nan("");
  if (potentials.hasNaN()) return level;
  for (const Index i : sorted_order(potentials)) {
    if (allowed[i] > 0) level = potentials[i];
    filled += allowed[i];
    if (filled.value() >= 1) break;
  }
  return level;
}

double term_of_limit(const Constraints& all, Index site, const SiteView& potential) {
  const auto spectrum = all.algebra().decompose(site, potential);
  const Vector allowed = allowances_along(all, site, *spectrum);
  const double level = level_among(spectrum->values, allowed);
  const Vector depths = (spectrum->values.array() - level).min(0.0);
  const Vector terms = (allowed.array() > 0).select(allowed.cwiseProduct(depths), 0);
  return level + accurate_sum(terms);
}

double penalty_on(const Constraints& all, Index site, const Distribution& marginal, double scale) {
  const auto target = Distribution::of_marginal(all.algebra(), site, all.block(all.target(), site));
  return all.requirement(site).strength / scale * marginal.relative_entropy(target);
}

// The closed form, a logarithm times the strength, would lose the digits of a strong penalty.
double term_of_penalty(const Constraints& all, Index site, const SiteView& potential,
                       double scale) {
  const Distribution preferred = preferred_marginal(all, site, potential, scale);
  return preferred.coordinates().dot(potential) + penalty_on(all, site, preferred, scale);
}

}  // namespace

Vector allowances(const Requirement& requirement, const SiteView& shares) {
  return shares.unaryExpr([&](double share) {
    return share > 0 ? std::min(requirement.limit * share, largest_allowance) : 0;
  });
}

double level_of(const Constraints& constraints, Index site, const SiteSpectrum& potential) {
  return level_among(potential.values, allowances_along(constraints, site, potential));
}

void lower_to_levels(const Constraints& constraints, Vector& potentials) {
  for (Index k = 0; k < constraints.sites(); ++k) {
    if (constraints.demand(k) != Demand::at_most && constraints.demand(k) != Demand::free) continue;
    const auto spectrum = constraints.algebra().decompose(k, constraints.block(potentials, k));
    constraints.block(potentials, k) =
        spectrum->compose(spectrum->values.cwiseMin(level_of(constraints, k, *spectrum)));
  }
}

Distribution preferred_marginal(const Constraints& constraints, Index site,
                                const SiteView& potential, double scale) {
  return Distribution::of_exponent(
      constraints.algebra(), site,
      constraints.log_target(site) - scale / constraints.requirement(site).strength * potential);
}

double dual_term(const Constraints& constraints, Index site, const SiteView& potential,
                 double scale) {
  if (constraints.demand(site) == Demand::equal)
    return constraints.block(constraints.target(), site).dot(potential);
  return constraints.demand(site) == Demand::penalised
             ? term_of_penalty(constraints, site, potential, scale)
             : term_of_limit(constraints, site, potential);
}

double dual_objective(const Constraints& constraints, const Vector& potentials, double scale) {
  if (constraints.is_balanced()) return constraints.target().dot(potentials);
  double sum = 0;
  for (Index k = 0; k < constraints.sites(); ++k)
    sum += dual_term(constraints, k, constraints.block(potentials, k), scale);
  return sum;
}

double penalty_of(const Constraints& constraints, const Vector& marginals, double scale) {
  double sum = 0;
  for (Index k = 0; k < constraints.sites(); ++k) {
    if (constraints.demand(k) != Demand::penalised) continue;
    const auto own = constraints.block(marginals, k);
    sum +=
        penalty_on(constraints, k, Distribution::of_marginal(constraints.algebra(), k, own), scale);
  }
  return sum;
}

// The sum of p log(p / b) is superadditive and convex in p. So taking a mass away and adding it
// elsewhere raises it by at most the binary entropy of that mass, plus the mass times the largest
// log(1 / b).
double penalty_of_moving(const Constraints& constraints, double moved, double scale) {
  if (!(moved > 0) || constraints.count(Demand::penalised) == 0) return 0;
  moved = std::min(moved, 1.0);
  const double entropy = std::min(moved * (1 - std::log(moved)), std::numbers::ln2);
  double sum = 0;
  for (Index k = 0; k < constraints.sites(); ++k) {
    if (constraints.demand(k) != Demand::penalised) continue;
    const Vector logarithms = constraints.log_target(k);
    const double rarest = -(logarithms.array() > -infinity).select(logarithms, 0).minCoeff();
    sum += constraints.requirement(k).strength / scale * (entropy + moved * rarest);
  }
  return sum;
}

double gap_of_marginals(const Constraints& constraints, const Vector& marginals,
                        const Vector& potentials, double scale) {
  if (constraints.is_balanced()) return constraints.infeasibility_gap(marginals, potentials);
  double of_constraints = 0;
  double of_penalties = 0;
  double objective = 0;
  for (Index k = 0; k < constraints.sites(); ++k) {
    const auto marginal = constraints.block(marginals, k);
    const auto own = constraints.block(potentials, k);
    objective += marginal.dot(own);
    if (constraints.demand(k) == Demand::equal) {
      of_constraints += (marginal - constraints.block(constraints.target(), k)).dot(own);
    } else if (constraints.demand(k) == Demand::penalised) {
      of_penalties += constraints.requirement(k).strength / scale *
                      Distribution::of_marginal(constraints.algebra(), k, marginal)
                          .relative_entropy(preferred_marginal(constraints, k, own, scale));
    } else {
      of_constraints += marginal.dot(own) - term_of_limit(constraints, k, own);
    }
  }
  return std::max(std::abs(of_constraints) + of_penalties - round_off_of(objective), 0.0);
}

}  // namespace barrier_ot::detail
