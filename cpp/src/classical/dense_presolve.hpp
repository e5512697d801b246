// Reduces a classical problem for the dense methods.
#pragma once

#include "classical/presolve.hpp"
#include "classical/space.hpp"

namespace barrier_ot::detail {

/// It puts the axes in order of size, and leaves a cost of moderate range.
class DensePresolve : public ClassicalPresolve {
 public:
  /// It subtracts the least cost if that is enough, and otherwise, or with `from_vertex`, the
  /// potentials of an optimal vertex.
  DensePresolve(const WholeProblem& whole, bool from_vertex);

  [[nodiscard]] bool has_closed_cells() const { return cost_.greatest > 1 + lost_in_a_sum; }
  /// The memory for finding a vertex.
  [[nodiscard]] double vertex_bytes() const {
    return working_set_bytes(weights_.unit, weights_.cells, std::nullopt);
  }
  /// If the reduction leaves every cell in its place, the method works in the result's own array.
  [[nodiscard]] ClassicalSpace make_space();
  /// It frees the reduced cost first, so that the plan can take memory that is already mapped.
  void undo_plan(ClassicalSpace& space, const Vector& marginals, Solution<double>& solution);

 private:
  /// The cost on the support. It is copied only if something needs it before the shift is known.
  Vector& cells();
  /// Returns false, and changes nothing, if some cells are too expensive to resolve beside the
  /// cheap ones, and no plan on the other cells is found quickly.
  bool reduce_by_least_cost();
  void reduce_by_vertex();
  void subtract_shift(double range, bool has_expensive_cells);

  ReducedCost cost_;
  CostSummary summary_;
  Vector reduced_plan_;
  std::vector<double> whole_plan_;
};

}  // namespace barrier_ot::detail
