// Turns the options `mass` and `unbalanced`, and the free marginals, into a requirement for each
// marginal. It is the same for both spaces.
#pragma once

#include <span>
#include <vector>

#include "barrier_ot/result.hpp"
#include "problem/admission.hpp"
#include "problem/units.hpp"

namespace barrier_ot::detail {

struct Posing {
  /// The plan's mass. If the penalties choose that, it is the mass at which they are least.
  double mass = 0;
  MassTerms mass_terms;
  /// These two are empty if no option and no free marginal has changed the plain problem.
  std::vector<Requirement> requirements;
  std::vector<double> masses;     ///< The mass of each marginal after its repair.
  std::vector<Index> free_sites;  ///< These are free as given, and have uniform targets.

  [[nodiscard]] bool is_plain() const { return requirements.empty(); }
  [[nodiscard]] Requirement requirement(Index k) const {
    return is_plain() ? Requirement{} : requirements[k];
  }
  [[nodiscard]] double mass_of(Index k) const { return is_plain() ? mass : masses[k]; }
  /// The units of the caller's cost, at unit mass.
  [[nodiscard]] Units units(double noise = 0) const {
    return {.mass = mass, .noise = noise, .mass_terms = mass_terms};
  }
  /// Puts the plan's marginals into a result that has the given ones.
  template <class Scalar>
  void report(std::vector<std::vector<Scalar>> plan_marginals, Result<Scalar>& result) const {
    for (const Index k : free_sites) result.marginals[k] = plan_marginals[k];
    result.plan_marginals = std::move(plan_marginals);
  }
};

/// Refuses a combination that has no solution. It marks the marginals that need not have the common
/// mass.
Posing pose(std::span<GivenMarginal> marginals, Kind kind, const Options& options);

}  // namespace barrier_ot::detail
