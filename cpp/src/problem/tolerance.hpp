// The one rule for "optimal": the gap per unit of mass is at most tol times a scale,
//
//   scale = min(range, max(10 * paid, step)).
//
// A level is an entry of a classical cost, or an eigenvalue of a quantum one, as the caller gave
// it. `paid` is the distance of the plan's mean cost from the least level or from zero, whichever
// is nearer, so neither an offset nor a level that the plan leaves empty can raise it. A plan may
// pay nothing, and then only the step between the two levels nearest to its cost gives a unit. A
// relaxation pays at least its blur. A gap in the last digits of the value itself is allowed too.
#pragma once

#include <functional>
#include <optional>

#include "barrier_ot/options.hpp"
#include "linalg/types.hpp"

namespace barrier_ot::detail {

struct Levels {
  double least = 0;
  double range = 0;
  double step = 0;  ///< From the level nearest to the plan's cost to the next one. Zero is a level.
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
  /// stricter. `measure` is called when that matters. `widest` is at least the range.
  Tolerance(double tol, double blur, Levels estimate, double widest, Measure measure)
      : tol_(tol),
        blur_(blur),
        estimate_(estimate),
        widest_(widest),
        measure_(std::move(measure)) {}

  /// The rule itself.
  [[nodiscard]] bool allows(double gap, double cost);
  /// Whether the gap is in the last digits of the cost, and within `tol` of it.
  [[nodiscard]] bool is_round_off(double gap, double cost) const;

  /// The scale of the rule, and a quick estimate from below that leaves out the step.
  [[nodiscard]] double scale(double cost);
  [[nodiscard]] double paid_scale(double cost) const { return scale_at(cost, estimate_); }

  [[nodiscard]] double widest() const { return widest_; }

  /// The gap for a method to aim at, which the rule allows. It follows the paid scale down, also
  /// where the step would excuse more, and is at most tol times the range that the method sees.
  [[nodiscard]] double aim(double gap, double cost, double seen_range);

 private:
  /// Finds the true levels, unless those at hand serve. They then replace the estimate too.
  const Levels& measure_near(double cost);
  [[nodiscard]] double scale_at(double cost, const Levels& levels) const;

  double tol_ = 0;
  double blur_ = 0;
  Levels estimate_;
  double widest_ = 0;
  Measure measure_;
  std::optional<Levels> measured_;
  double measured_cost_ = 0;
};

}  // namespace barrier_ot::detail
