// When a weight is too light, and a cell too dear, for double precision.
#pragma once

#include "problem/checks.hpp"

namespace barrier_ot::detail {

// A weight is too light for a calculation that would lose it: in a sum, to the round-off of the
// whole mass; in a power, to underflow. All weights here are shares of the mass.

/// The simplex methods work with sums of weights, and may misplace a lighter one.
inline constexpr double lost_in_a_sum = 1e-14;

/// The barrier takes the square of each weight. It can leave none out, since each has its own term.
inline constexpr double lost_in_a_square = 1e-140;

/// The dense methods leave out weights up to this. The Hessian holds squares of cells, which are
/// lighter still than their weights, and the short-step radius holds a product of all the
/// marginals.
inline double lost_in_a_power(const Options& options) {
  constexpr double in_the_hessian = 1e-100;
  constexpr double in_the_radius = 1e-20;
  if (options.method == Method::short_step) return in_the_radius;
  return options.epsilon && !is_entropic(options) ? 0 : in_the_hessian;
}

// A cell is too dear if a method cannot resolve the cheap cells beside it. Such cells are closed:
// the scale of the solve comes from the others.

/// The dearest open cell over the cheap ones. That leaves eleven digits for the tolerance.
inline constexpr double widest_open_ratio = 1e5;

/// The reduced cost that stands for a forbidden cell in a relaxation. It is finite, so that no pass
/// needs a mask.
inline constexpr double forbidden_cost = 1e250;

/// The most that an allowed cell may cost in reduced units, where open cells cost at most 1. An
/// exact plan avoids a cell at 30 already. A relaxed one depends on every cost, however large.
inline double dearest_reduced_cost(const Options& options) {
  return options.epsilon ? 1e-20 * forbidden_cost : 30;
}

}  // namespace barrier_ot::detail
