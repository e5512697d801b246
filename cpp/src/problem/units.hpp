// How the problem that a method sees relates to the caller's:
//
//   cost = scale * reduced cost + lift(shift),    plan = mass * reduced plan.
#pragma once

#include <algorithm>

#include "barrier_ot/options.hpp"
#include "linalg/types.hpp"
#include "runtime/message.hpp"

namespace barrier_ot::detail {

struct Units {
  double mass = 1;
  double scale = 1;
  double offset = 0;   ///< <unit-mass marginals, shift>.
  double epsilon = 1;  ///< The caller's epsilon over the reduced one.
  double range = 1;    ///< Of the part of the cost that the method must resolve.
  double noise = 0;    ///< The round-off of the reduction, in the cost of a unit of mass.
  double dropped = 0;  ///< The most by which what the reduction left out can lower that cost.
  /// Whether the reduced cost of some cells stands for a dearer or a forbidden one. The method's
  /// upper bounds then prove nothing about the caller's problem.
  bool understates_cost = false;

  /// What a unit of mass pays in the caller's units.
  [[nodiscard]] double cost(double reduced) const { return scale * reduced + offset; }
};

/// How far above the least cost a relaxed plan reaches. Zero for the exact problem. A barrier does
/// not grow with the mass, while the cost and the entropy do.
inline double blur(double mass, const Options& options) {
  return options.epsilon.value_or(0) / (options.regularizer == Regularizer::barrier ? mass : 1);
}

/// How far classical potentials of this weighted size may be shifted against each other, before
/// their round-off spoils the proof or the formula for a relaxed plan.
inline double largest_harmless_shift(double size, double mass, const Options& options) {
  constexpr double over_size = 1e4;  // Costs four digits of the value.
  constexpr double over_blur = 1e7;  // Leaves nine digits of a slack near epsilon.
  return std::max(over_size * size, over_blur * blur(mass, options));
}

/// Scales the cost so that its range and the reduced epsilon are both at most 1.
inline Units choose_units(double mass, double range, double offset, const Options& options) {
  double scale = std::max(range, blur(mass, options));
  if (scale == 0) scale = 1;
  if (!std::isfinite(mass * (scale + std::abs(offset))) || !std::isnormal(scale)) {
    refuse("cost: its scale ", scale, " at total mass ", mass,
           " is outside the range of double precision; rescale the problem");
  }
  return {.mass = mass,
          .scale = scale,
          .offset = offset,
          .epsilon = options.regularizer == Regularizer::barrier ? mass * scale : scale,
          .range = range > 0 ? range : scale};
}

}  // namespace barrier_ot::detail
