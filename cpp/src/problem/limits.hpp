// The limits of double precision: the smallest weights and the largest costs that a method can
// handle.
#pragma once

#include "problem/checks.hpp"

namespace barrier_ot::detail {

// A small weight can be lost to the round-off of the whole mass in a sum, or to underflow in a
// power. All weights here are shares of the mass.

/// The simplex methods work with sums of weights, and may misplace a weight below this.
inline constexpr double lost_in_a_sum = 1e-14;

/// The barrier squares each weight. It cannot leave one out, since each has its own term.
inline constexpr double lost_in_a_square = 1e-140;

/// An entropic marginal without a constraint needs only the logarithms of its weights. It leaves
/// out those that have all but underflowed.
inline constexpr double lost_in_a_logarithm = 1e-280;

/// The dense methods leave out weights up to this size. The Hessian holds squares of cells, which
/// are smaller still than their weights, and the short-step radius holds a product of all the
/// marginals.
inline double lost_in_a_power(const Options& options) {
  constexpr double in_the_hessian = 1e-100;
  constexpr double in_the_radius = 1e-20;
  if (options.method == Method::short_step) return in_the_radius;
  return options.epsilon && !is_entropic(options) ? 0 : in_the_hessian;
}

/// Cells are numbered in double precision, which is exact up to here.
inline constexpr double most_cells = 0x1p53;

// A method cannot resolve cheap cells beside far more expensive ones. Those expensive cells are
// called closed, and the others open. The scale of the solve comes from the open cells.

/// An open cell costs at most this many times as much as the cheap ones. That leaves eleven digits
/// for the tolerance.
inline constexpr double widest_open_ratio = 1e5;

/// The reduced cost that stands for a forbidden cell in a relaxation. It is finite, so that no pass
/// needs a mask.
inline constexpr double forbidden_cost = 1e250;

/// The greatest cost of an allowed cell in reduced units, where open cells cost at most 1. An exact
/// plan already avoids a cell that costs 30. A relaxed plan depends on every cost, however large.
inline double greatest_reduced_cost(const Options& options) {
  return options.epsilon ? 1e-20 * forbidden_cost : 30;
}

}  // namespace barrier_ot::detail
