// Decides which marginals are repaired and which are refused, in either space.
//
// A valid marginal is Hermitian, non-negative and of the common mass. The repair takes the
// Hermitian part, drops what is negative and rescales, which reaches a nearest valid marginal in
// the l1 or trace norm.
#pragma once

#include <span>
#include <string>

#include "problem/checks.hpp"

namespace barrier_ot::detail {

/// Measurements of a marginal as the caller gave it.
struct GivenMarginal {
  Index size = 0;
  double precision = 0;
  double mass = 0;
  double defect = 0;       ///< The norm of its negative and its anti-Hermitian part.
  double distance = 0;     ///< The norm of the whole repair, which depends on the common mass.
  double least_share = 0;  ///< Its least positive weight or eigenvalue, at unit mass.
  bool is_free = false;
  bool has_own_mass = false;  ///< Whether it need not have the common mass.
};

/// "total mass" or "trace".
const char* noun_for_mass(Kind kind);

/// The relative error that `roundings` roundings in this precision can explain. It has a ceiling,
/// since a half-precision type would otherwise explain almost any error.
double round_off_allowance(double precision, double roundings);

/// The same for a sum of `terms` numbers, whose errors add like a random walk.
double sum_allowance(double precision, Index terms);

/// Refuses a mass that is not positive and finite.
void check_masses(std::span<const GivenMarginal> marginals, Kind kind);

/// The mass of the most precise marginal that has no mass of its own. Among equals it takes the one
/// nearest to 1, since most data are probabilities.
double common_mass(std::span<const GivenMarginal> marginals, Kind kind);

/// Refuses a repair that neither `input_tol` nor round-off covers, and returns the largest repair
/// relative to the mass. `describe_defect(k)` says what is wrong with marginal k, apart from its
/// mass.
double admit(std::span<const GivenMarginal> marginals, Kind kind, double input_tol,
             FunctionRef<std::string(Index)> describe_defect);

}  // namespace barrier_ot::detail
