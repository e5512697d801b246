// Relates the reduced problem, which a method sees, to the caller's:
//
//   cost = scale * reduced cost + lift(shift),    plan = mass * reduced plan.
#pragma once

#include <algorithm>

#include "barrier_ot/options.hpp"
#include "linalg/types.hpp"
#include "problem/requirement.hpp"
#include "runtime/message.hpp"

namespace barrier_ot::detail {

struct Units {
  double mass = 1;
  double scale = 1;
  double offset = 0;   ///< <unit-mass marginals, shift>.
  double epsilon = 1;  ///< The caller's epsilon divided by the reduced one.
  double range = 1;    ///< The range of the part of the cost that the method must resolve.
  double noise = 0;    ///< The round-off of the reduction, in the cost of a unit of mass.
  /// The entries that the reduction dropped can lower that cost by at most this.
  double dropped = 0;
  /// Whether some reduced cells cost less than the expensive or forbidden cells that they replace.
  /// The method's upper bounds then prove nothing about the caller's problem.
  bool understates_cost = false;
  /// If these choose the plan's mass, `mass` is only of its usual size.
  MassTerms mass_terms{};

  /// The cost of a unit of mass in the caller's units.
  [[nodiscard]] double cost(double reduced) const { return scale * reduced + offset; }
};

/// What a presolve has done to the cost. It does not change while a method runs.
struct Reduction {
  Units units;
  Vector shift;
};

/// The range of costs over which a relaxed plan spreads. It is zero for the exact problem. A
/// barrier does not grow with the mass, while the cost and the entropy do.
inline double relaxation_scale(double mass, const Options& options) {
  return options.epsilon.value_or(0) / (options.regularizer == Regularizer::barrier ? mass : 1);
}

/// Classical potentials of this weighted size may be shifted against each other by this much.
/// Beyond it, their round-off spoils the proof or the formula for a relaxed plan.
inline double largest_harmless_shift(double size, double mass, const Options& options) {
  constexpr double over_size = 1e4;              // This loses four digits of the value.
  constexpr double over_relaxation_scale = 1e7;  // This leaves nine digits of a slack near epsilon.
  return std::max(over_size * size, over_relaxation_scale * relaxation_scale(mass, options));
}

/// Scales the cost so that its range and the reduced epsilon are both at most 1.
inline Units choose_units(const Units& given, double range, double offset, const Options& options) {
  const double mass = given.mass;
  double scale = std::max(range, relaxation_scale(mass, options));
  if (scale == 0) scale = 1;
  if (!std::isfinite(mass * (scale + std::abs(offset))) || !std::isnormal(scale)) {
    refuse(cost_argument, ": its scale ", scale, " at total mass ", mass,
           " is outside the range of double precision; rescale the problem");
  }
  return {.mass = mass,
          .scale = scale,
          .offset = offset,
          .epsilon = options.regularizer == Regularizer::barrier ? mass * scale : scale,
          .range = range > 0 ? range : scale,
          .mass_terms = given.mass_terms};
}

}  // namespace barrier_ot::detail
