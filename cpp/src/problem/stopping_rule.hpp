// Decides when a method may stop, and whether its last point is "optimal". It applies the rule of
// problem/tolerance.hpp, which is in the caller's units, to a point in reduced units.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "problem/tolerance.hpp"
#include "problem/units.hpp"

namespace barrier_ot::detail {

/// The quality of an iterate, in reduced units.
struct Progress {
  double lower_bound = -infinity;
  double upper_bound = infinity;
  double gap = infinity;
  double cost = 0;  ///< The cost of the plan, or an estimate from below.
  double marginal_error = 0;
  double epsilon = 0;
  double newton_decrement = 0;
  bool is_checked = true;  ///< False if the time limit prevented the final check of the point.
  /// How far the marginals that need not equal their targets are from those that their potentials
  /// ask for. The gap may be only its square, so a method aims to make it small too.
  double residual = 0;

  [[nodiscard]] double error() const { return std::max(marginal_error, residual); }
};

/// The quality of a solution, in the caller's units.
struct Quality {
  double value = 0;
  double value_linear = 0;
  double marginal_error = 0;
  double lower_bound = -infinity;  ///< The bound that its potentials prove.
  double upper_bound = infinity;   ///< The bound that its plan proves.
  double gap = infinity;
  bool is_optimal = false;
  double mean_cost = 0;  ///< It is `value_linear` over the mass, and does not underflow with that.
  std::optional<double> chosen_mass{};  ///< The plan's mass, if the penalties have chosen it.
};

/// The lower and the upper bound in the caller's units, widened by the round-off of the reduction.
std::pair<double, double> bounds_for_caller(const Progress& progress, const Units& units);

class StoppingRule {
 public:
  StoppingRule(Tolerance& tolerance, const Units& units) : tolerance_(tolerance), units_(units) {}

  [[nodiscard]] const Units& units() const { return units_; }
  /// The scale that multiplies `tol` at this point, in the caller's units.
  [[nodiscard]] double scale(const Progress& progress) const {
    return tolerance_.scale(units_.cost(progress.cost));
  }
  /// The gap that a method should aim at, in reduced units.
  [[nodiscard]] double aim(const Progress& progress) const;
  /// The larger of the gap and the error of the marginals, each divided by its aim.
  [[nodiscard]] double shortfall(const Progress& progress) const;
  /// Whether the point is optimal within `margin` times the tolerance. It can be so before it
  /// reaches the aim.
  [[nodiscard]] bool accepts(const Progress& progress, double margin = 1) const;
  /// Whether the point would be optimal but for what the reduction rounded or dropped.
  [[nodiscard]] bool fails_only_by_reduction(const Progress& progress) const;
  /// Completes `quality`, whose values and marginal error must be those of the returned plan.
  void assess(Progress returned, Quality& quality) const;

 private:
  /// The gap for a unit of mass in the caller's units, including the error of the reduction.
  [[nodiscard]] double whole_gap(const Progress& progress) const;

  Tolerance& tolerance_;
  Units units_;
};

}  // namespace barrier_ot::detail
