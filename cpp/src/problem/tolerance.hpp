// The rule for "optimal": the gap for a unit of mass is at most tol times
//
//   scale = min(range, max(10 * net cost, step)).
//
// A level is an entry of a classical cost, or an eigenvalue of a quantum one, as the caller gave
// it. The net cost is the distance of the plan's mean cost from the least level or from zero,
// whichever is nearer. So neither an offset nor a level that the plan avoids can raise it. If the
// net cost is zero, the only unit left is the step between the two levels nearest to the plan's
// cost. For a relaxation, the net cost counts as at least `relaxation_scale`. A gap in the last
// digits of the value is also allowed.
#pragma once

#include <functional>
#include <optional>

#include "barrier_ot/options.hpp"
#include "linalg/types.hpp"

namespace barrier_ot::detail {

struct Levels {
  double least = 0;
  double range = 0;
  /// The distance from the level nearest to the plan's cost to the next level or to zero.
  double step = 0;
};

/// Finds `Levels::step` in two passes. for_each_level(visit) must call visit on every level. Levels
/// within `noise` of each other count as one.
template <class ForEachLevel>
double step_near(double cost, double noise, const ForEachLevel& for_each_level) {
  double nearest = 0;
  for_each_level([&](double level) {
    if (std::abs(level - cost) < std::abs(nearest - cost)) nearest = level;
  });
  double step = std::abs(nearest) > noise ? std::abs(nearest) : infinity;
  for_each_level([&](double level) {
    const double distance = std::abs(level - nearest);
    if (distance > noise && distance < step) step = distance;
  });
  return step;
}

/// Costs and gaps are per unit of mass, in the caller's units.
class Tolerance {
 public:
  /// Gives the true levels near a plan's cost. It may take an eigendecomposition.
  using Measure = std::function<Levels(double)>;

  Tolerance() = default;
  /// `estimate` may overstate the least level and understate the rest, which only makes the rule
  /// stricter. `measure` is called if that decides the answer. `widest` is an upper bound on the
  /// range.
  Tolerance(double tol, double relaxation_scale, Levels estimate, double widest, Measure measure)
      : tol_(tol),
        relaxation_scale_(relaxation_scale),
        estimate_(estimate),
        widest_(widest),
        measure_(std::move(measure)) {}

  [[nodiscard]] double tol() const { return tol_; }
  /// Applies the rule.
  [[nodiscard]] bool allows(double gap, double cost);
  /// Whether the gap is in the last digits of the cost, and within `tol` of it.
  [[nodiscard]] bool is_round_off(double gap, double cost) const;

  /// The first is the scale of the rule. The second is a quick estimate from below that leaves out
  /// the step.
  [[nodiscard]] double scale(double cost);
  [[nodiscard]] double net_cost_scale(double cost) const { return scale_at(cost, estimate_); }

  [[nodiscard]] double widest() const { return widest_; }

  /// The gap that a method should aim at. The rule allows it. It shrinks with the net cost, even
  /// where the step would allow more, and is at most tol times the range that the method sees.
  [[nodiscard]] double aim(double gap, double cost, double seen_range);

 private:
  /// Finds the true levels, unless those from an earlier call still apply. They then replace the
  /// estimate. If time runs out, it returns the estimate.
  Levels measure_near(double cost);
  [[nodiscard]] double scale_at(double cost, const Levels& levels) const;

  double tol_ = 0;
  double relaxation_scale_ = 0;
  Levels estimate_;
  double widest_ = 0;
  Measure measure_;
  std::optional<Levels> measured_;
  double measured_cost_ = 0;
};

}  // namespace barrier_ot::detail
