#include "problem/admission.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

namespace barrier_ot::detail {
namespace {

// A long calculation in double precision can leave this error, even in a few numbers.
constexpr double least_allowance = 1e-12;
// This is four roundings in float16. Only a type whose single rounding is larger gets more.
constexpr double greatest_allowance = 4e-3;
// Normalising and storing a number takes this many roundings, besides those of any sum.
constexpr double roundings_of_an_entry = 4;
// Rounded or estimated data is seldom off by more than this share of the mass. A larger repair
// would solve another problem, so a refusal does not suggest it.
constexpr double largest_likely_noise = 0.1;
constexpr const char* options_for_unequal_masses =
    ". To keep their masses, pass mass='max' or a number for partial transport, or a finite "
    "strength in unbalanced, or FREE in place of a marginal";

Index reference_marginal(std::span<const GivenMarginal> marginals) {
  const auto rank = [](const GivenMarginal& marginal) {
    return std::tuple(marginal.has_own_mass, marginal.precision, std::abs(marginal.mass - 1));
  };
  return std::ranges::min_element(marginals, {}, rank) - marginals.begin();
}

/// Each of the n weights or eigenvalues may be negative by the round-off of a sum.
bool defect_is_round_off(const GivenMarginal& marginal) {
  const double size = real(marginal.size);
  const double roundings = size * (roundings_of_an_entry + std::sqrt(size));
  const double allowance = round_off_allowance(marginal.precision, roundings);
  return marginal.defect <= std::max(allowance, size * least_allowance) * marginal.mass;
}

bool mass_is_round_off(const GivenMarginal& marginal, const GivenMarginal& reference) {
  const double allowance = sum_allowance(marginal.precision, marginal.size) +
                           sum_allowance(reference.precision, reference.size);
  return std::abs(marginal.mass - reference.mass) <= allowance * reference.mass;
}

/// The next larger number with one significant digit.
double rounded_up(double value) {
  const double unit = std::pow(10.0, std::floor(std::log10(value)));
  return unit * (std::floor(value / unit * (1 + least_allowance)) + 1);
}

}  // namespace

const char* noun_for_mass(Kind kind) {
  return kind == Kind::classical ? "total mass" : "trace";
}

double round_off_allowance(double precision, double roundings) {
  return std::min(roundings * precision, std::max(greatest_allowance, precision));
}

double sum_allowance(double precision, Index terms) {
  const double roundings = roundings_of_an_entry + std::sqrt(real(terms));
  return std::max(least_allowance, round_off_allowance(precision, roundings));
}

void check_masses(std::span<const GivenMarginal> marginals, Kind kind) {
  if (marginals.empty()) refuse("marginals: found none");
  for (Index k = 0; k < std::ssize(marginals); ++k) {
    if (!(std::isnormal(marginals[k].mass) && marginals[k].mass > 0)) {
      refuse(marginal_argument(k), ": found ", noun_for_mass(kind), " ", marginals[k].mass,
             ", but it must be positive and finite");
    }
  }
}

double common_mass(std::span<const GivenMarginal> marginals, Kind kind) {
  check_masses(marginals, kind);
  return marginals[reference_marginal(marginals)].mass;
}

double admit(std::span<const GivenMarginal> marginals, Kind kind, double input_tol,
             FunctionRef<std::string(Index)> describe_defect) {
  const Index reference = reference_marginal(marginals);
  const auto standard = [&](Index k) -> const GivenMarginal& {
    return marginals[marginals[k].has_own_mass ? k : reference];
  };
  double largest = 0;
  double largest_refused = input_tol;
  Index refused = -1;
  for (Index k = 0; k < std::ssize(marginals); ++k) {
    const double error = marginals[k].distance / standard(k).mass;
    largest = std::max(largest, error);
    if (error <= largest_refused) continue;
    if (defect_is_round_off(marginals[k]) && mass_is_round_off(marginals[k], standard(k))) continue;
    largest_refused = error;
    refused = k;
  }
  if (refused < 0) return largest;

  const GivenMarginal& worst = marginals[refused];
  const double mass = standard(refused).mass;
  const double mass_error = std::abs(worst.mass - mass);
  const bool blames_defect =
      worst.defect > std::min(input_tol * mass, mass_error) && !defect_is_round_off(worst);
  const std::string advice =
      largest_refused <= largest_likely_noise
          ? message_with_digits(3, ". A repair would move it by ", largest_refused,
                                " of the mass. If that is only noise or rounding, pass input_tol=",
                                rounded_up(largest_refused))
          : "";
  if (blames_defect || worst.has_own_mass)
    refuse(marginal_argument(refused), ": ", describe_defect(refused), advice);
  const auto [first, second] = std::minmax(reference, refused);
  refuse(marginal_argument(first), " has ", noun_for_mass(kind), " ", marginals[first].mass,
         " and ", marginal_argument(second), " has ", marginals[second].mass,
         ", but they must be equal. To compare their shapes, normalise each to ",
         noun_for_mass(kind), " 1", kind == Kind::w1 ? "" : options_for_unequal_masses, advice);
}

}  // namespace barrier_ot::detail
