#pragma once

#include <optional>
#include <vector>

#include "classical/input.hpp"
#include "classical/space.hpp"
#include "classical/support.hpp"
#include "problem/monitor.hpp"

namespace barrier_ot::detail {

/// The problem that the dense methods see: on the positive weights, with the axes in order of size,
/// and with a non-negative cost of moderate spread.
class ClassicalPresolve {
 public:
  /// Sets the monitor's units. With `must_use_vertex`, it does not try the cheaper reduction.
  ClassicalPresolve(const Problem<double>& problem, const Weights& weights, const Grid& whole,
                    Monitor& monitor, bool must_use_vertex);

  /// Whether a solve that ended short at this cost per unit of mass could gain from the vertex.
  [[nodiscard]] bool vertex_would_help(double paid) const;

  [[nodiscard]] const Vector& shift() const { return shift_; }
  /// Call it once: it takes the cost.
  ClassicalSpace make_space() { return {grid_, std::move(cost_)}; }

  /// Selects from potentials of the whole problem.
  [[nodiscard]] Vector restrict(const Vector& potentials) const { return potentials(places_); }

  /// Returns the potentials of the whole problem, and sets its plan and marginal error.
  Vector undo(const Vector& plan, Vector potentials, Result<double>& result) const;

 private:
  [[nodiscard]] double cost_of_dropped_weights() const;
  bool reduce_by_least_cost(const CostSummary& summary);
  void reduce_by_vertex(const CostSummary& summary);
  void subtract_shift(double range, bool has_dear_cells);

  const Problem<double>& problem_;
  const Weights& weights_;
  const Grid& whole_;
  Monitor& monitor_;
  std::vector<Index> places_;  // The whole problem's flat coordinate for each of ours.
  Vector steps_;
  Constraints constraints_;
  Grid grid_;
  Selection selection_;
  ReducedCost cost_;
  Vector shift_;
  bool used_vertex_ = false;
  bool has_dear_cells_ = false;
  EmptyCells empty_;
  std::vector<double> empty_costs_;
};

}  // namespace barrier_ot::detail
