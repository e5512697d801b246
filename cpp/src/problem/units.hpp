// How the problem that a method sees relates to the caller's:
//
//   cost = scale * reduced cost + lift(shift),    plan = mass * reduced plan.
#pragma once

#include <algorithm>
#include <optional>

#include "barrier_ot/options.hpp"
#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// The spread of the cost, which `tol` is relative to. When huge entries sit above a narrow band
/// of ordinary ones, they count only as far as the plan uses them.
struct Spread {
  double whole = 0;
  double band = infinity;  ///< The width of the band, if there is one.
  double bottom = 0;       ///< Where the band starts.

  [[nodiscard]] double at(double plan_cost) const {
    return std::min(whole, std::max(band, 4 * (plan_cost - bottom)));
  }
};

/// The width of the lowest group of these increasing levels that is wider than `noise` and has the
/// next level `ratio` times further up. Infinite if there is none.
double band_width(const Vector& levels, double ratio, double noise);

struct Units {
  double mass = 1;
  double scale = 1;
  double offset = 0;   ///< <unit-mass marginals, shift>.
  double epsilon = 1;  ///< The caller's epsilon over the reduced one.
  Spread spread;

  [[nodiscard]] double value(double reduced) const { return mass * (scale * reduced + offset); }
};

/// How far above the least cost a relaxed plan reaches. Zero for the exact problem.
double blur(double mass, const Options& options);

/// Scales the cost so that its spread and the reduced epsilon are both at most 1.
Units choose_units(double mass, Spread spread, double offset, const Options& options);

}  // namespace barrier_ot::detail
