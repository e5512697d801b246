#include "problem/weights.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "linalg/accurate_sum.hpp"
#include "problem/admission.hpp"

namespace barrier_ot::detail {
namespace {

/// Returns the non-negative part.
Vector read_marginal(const Marginal<double>& marginal, Index index) {
  if (is_free(marginal)) {
    require_memory(sizeof(double) * real(marginal.free_size));
    return Vector::Constant(marginal.free_size, 1 / real(marginal.free_size));
  }
  if (marginal.values.empty())
    refuse(marginal_argument(index), ": found no weights, but needs one");
  for (Index i = 0; i < std::ssize(marginal.values); ++i) {
    if (!std::isfinite(marginal.values[i])) {
      refuse(marginal_argument(index), ": found ", marginal.values[i], " at [", i,
             "], but weights must be finite, with no NaN");
    }
  }
  return as_vector(marginal.values).cwiseMax(0);
}

std::string describe_negative_weight(std::span<const double> weights) {
  const auto least = std::ranges::min_element(weights);
  return message("found ", *least, " at [", least - weights.begin(),
                 "], but weights must be non-negative");
}

}  // namespace

std::vector<std::vector<double>> Weights::repaired() const {
  Vector flat = unit.target();
  for (Index k = 0; k < unit.sites(); ++k) unit.block(flat, k) *= mass_of(k);
  return unit.split(flat);
}

Weights read_weights(const Problem<double>& problem, const Options& options) {
  check_lists(problem, Kind::classical);
  Weights weights;
  std::vector<GivenMarginal> given;
  given.reserve(problem.marginals.size());
  for (const auto& marginal : problem.marginals) {
    const Vector positive = read_marginal(marginal, std::ssize(given));
    // Marginals whose totals differ by round-off would leave mass unshipped.
    const double positive_mass = accurate_sum(positive);
    const double negative_mass =
        is_free(marginal) ? 0 : (positive - as_vector(marginal.values)).sum();
    given.push_back({.size = positive.size(),
                     .precision = marginal.precision,
                     .mass = positive_mass - negative_mass,
                     .defect = negative_mass,
                     .is_free = is_free(marginal)});
    if (has_partial_mass(options))
      given.back().least_share =
          (positive.array() > 0).select(positive, infinity).minCoeff() / positive_mass;
    weights.unit.add_site(positive / positive_mass, Vector::Ones(positive.size()));
    weights.precision = std::max(weights.precision, marginal.precision);
    weights.cells *= real(positive.size());
  }
  static_cast<Posing&>(weights) = pose(given, Kind::classical, options);
  for (Index k = 0; k < std::ssize(given); ++k) {
    GivenMarginal& own = given[k];
    own.distance = own.defect + std::abs(own.mass + own.defect - weights.mass_of(k));
    weights.unit.require(k, weights.requirement(k));
  }
  weights.input_error = admit(given, Kind::classical, options.input_tol, [&](Index k) {
    return describe_negative_weight(problem.marginals[k].values);
  });
  weights.precision = std::max(weights.precision, weights.input_error);
  return weights;
}

}  // namespace barrier_ot::detail
