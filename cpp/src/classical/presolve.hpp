#pragma once

#include <vector>

#include "classical/space.hpp"
#include "classical/support.hpp"
#include "costs/selection.hpp"
#include "problem/limits.hpp"
#include "problem/weights.hpp"

namespace barrier_ot::detail {

/// The problem that the dense methods see: on the positive weights, with the axes in order of size,
/// and with a non-negative cost of moderate range. Either reduction sets the monitor's units.
class ClassicalPresolve {
 public:
  ClassicalPresolve(const ClassicalCost& whole, const CostSummary& summary, const Weights& weights,
                    Monitor& monitor);

  /// Returns false, and changes nothing, if some cells are too dear to resolve beside the cheap
  /// ones and the others do not plainly carry a plan.
  bool reduce_by_least_cost();
  /// Works for any cost, but runs the working set.
  void reduce_by_vertex();

  [[nodiscard]] bool has_closed_cells() const { return cost_.greatest > 1 + lost_in_a_sum; }
  [[nodiscard]] const Vector& shift() const { return shift_; }
  /// Call it once: it takes the cost.
  ClassicalSpace make_space() { return {grid_, std::move(cost_)}; }

  /// Selects from potentials of the whole problem.
  [[nodiscard]] Vector restrict(const Vector& potentials) const {
    return potentials(support_.places());
  }

  /// Returns the potentials of the whole problem, and sets its plan and marginal error.
  Vector undo(const Vector& plan, Vector potentials, Result<double>& result) const;

 private:
  [[nodiscard]] Vector extend(const Vector& potentials) const;
  [[nodiscard]] double cost_of_dropped_weights() const;
  void subtract_shift(double range, bool has_dear_cells);

  const ClassicalCost& whole_;
  const Weights& weights_;
  Monitor& monitor_;
  Selection support_;
  const Grid& grid_;
  const Constraints& constraints_;
  ReducedCost cost_;
  CostSummary summary_;
  Vector shift_;
  EmptyCells empty_;
  std::vector<double> empty_costs_;
};

}  // namespace barrier_ot::detail
