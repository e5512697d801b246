// Reduces a classical problem for the dense methods, and maps their answer back.
#pragma once

#include <vector>

#include "classical/space.hpp"
#include "classical/support.hpp"
#include "costs/selection.hpp"
#include "problem/job.hpp"
#include "problem/limits.hpp"
#include "problem/weights.hpp"

namespace barrier_ot::detail {

/// The problem that the dense methods see: on the positive weights, with the axes in order of size,
/// and with a non-negative cost of moderate range.
class ClassicalPresolve {
 public:
  /// It subtracts the least cost if that is enough, and otherwise, or with `from_vertex`, the
  /// potentials of an optimal vertex.
  ClassicalPresolve(const LinearProgram& whole, const Weights& weights, const Options& options,
                    Tolerance& tolerance, bool from_vertex);

  [[nodiscard]] const Reduction& reduction() const { return reduction_; }
  [[nodiscard]] bool has_closed_cells() const { return cost_.greatest > 1 + lost_in_a_sum; }
  /// The vertex that it used, if any, in the numbering of the whole problem.
  [[nodiscard]] const std::optional<Vertex>& vertex() const { return vertex_; }
  /// The memory for finding that vertex.
  [[nodiscard]] double vertex_bytes() const {
    return working_set_bytes(weights_.unit, weights_.cells, std::nullopt);
  }
  [[nodiscard]] ClassicalSpace make_space() const { return {grid_, cost_}; }

  /// Restricts potentials of the whole problem to the positive weights.
  [[nodiscard]] Vector restrict(const Vector& potentials) const {
    return potentials(support_.places());
  }

  /// Returns the potentials of the whole problem, and sets its plan and marginal error.
  Vector undo(const Vector& plan, Vector potentials, Solution<double>& solution) const;

 private:
  /// Returns false, and changes nothing, if some cells are too expensive to resolve beside the
  /// cheap ones, and no plan on the other cells is found quickly.
  bool reduce_by_least_cost();
  void reduce_by_vertex();

  [[nodiscard]] Vector extend(const Vector& potentials) const;
  [[nodiscard]] double cost_of_dropped_weights() const;
  void subtract_shift(double range, bool has_expensive_cells);

  const ClassicalCost& whole_;
  const Weights& weights_;
  const Options& options_;
  Tolerance& tolerance_;
  Selection support_;
  const Grid& grid_;
  const Constraints& constraints_;
  ReducedCost cost_;
  CostSummary summary_;
  Reduction reduction_;
  Vector& shift_ = reduction_.shift;
  std::optional<Vertex> vertex_;
  EmptyCells empty_;
  std::vector<double> empty_costs_;
};

}  // namespace barrier_ot::detail
