// How the problem that a method sees relates to the caller's:
//
//   cost = scale * reduced cost + lift(shift),    plan = mass * reduced plan.
#pragma once

#include "barrier_ot/options.hpp"
#include "linalg/types.hpp"

namespace barrier_ot::detail {

struct Units {
  double mass = 1;
  double scale = 1;
  double offset = 0;   ///< <unit-mass marginals, shift>.
  double epsilon = 1;  ///< The caller's epsilon over the reduced one.
  double range = 1;    ///< Of the part of the cost that the method must resolve.
  double noise = 0;    ///< The round-off of the reduction, in the cost of a unit of mass.
  /// Whether the reduced cost of some cells stands for a dearer or a forbidden one. The method's
  /// upper bounds then prove nothing about the caller's problem.
  bool understates_cost = false;

  /// What a unit of mass pays in the caller's units.
  [[nodiscard]] double cost(double reduced) const { return scale * reduced + offset; }
};

/// How far above the least cost a relaxed plan reaches. Zero for the exact problem.
double blur(double mass, const Options& options);

/// How far classical potentials of this weighted size may be shifted against each other, before
/// their round-off spoils the proof or the formula for a relaxed plan.
double largest_harmless_shift(double size, double mass, const Options& options);

/// Scales the cost so that its range and the reduced epsilon are both at most 1.
Units choose_units(double mass, double range, double offset, const Options& options);

}  // namespace barrier_ot::detail
