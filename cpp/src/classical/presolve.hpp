// Reduces a classical problem for the methods that work on a Space, and maps their answer back.
// This is the part that does not depend on how the cost is held.
#pragma once

#include <vector>

#include "classical/support.hpp"
#include "costs/selection.hpp"
#include "problem/job.hpp"
#include "problem/limits.hpp"
#include "problem/weights.hpp"

namespace barrier_ot::detail {

/// The exponential of minus this underflows to zero.
inline constexpr double vanishing_exponent = 750;

/// What a presolve starts from.
struct WholeProblem {
  LinearProgram program;
  const Weights& weights;
  const Options& options;
  Tolerance& tolerance;
};

enum class AxisOrder : std::uint8_t { as_given, shortest_first, longest_first };

/// The problem that a method sees: on the positive weights, and with a non-negative cost.
///
/// Each form of the cost derives from this. It adds `make_space()`, and `undo_plan(space,
/// marginals, solution)`, which sets the solution's plan and records its marginals.
class ClassicalPresolve : public Interface {
 public:
  [[nodiscard]] const Reduction& reduction() const { return reduction_; }
  /// The vertex that it used, if any, in the numbering of the whole problem.
  [[nodiscard]] const std::optional<Vertex>& vertex() const { return vertex_; }

  /// Restricts potentials of the whole problem to the positive weights.
  [[nodiscard]] virtual Vector restrict(const Vector& potentials) const {
    return potentials(support_.places());
  }
  /// A merged point's potential is above the mean of its repeats' by epsilon times this.
  [[nodiscard]] virtual Vector entropies_of_merging() const { return Vector::Zero(shift_.size()); }
  /// Extends flat numbers to the whole problem, with `missing` at the weights that were left out.
  [[nodiscard]] Vector extend(const Vector& flat, double missing = -infinity) const;
  /// Returns the potentials of the whole problem.
  [[nodiscard]] virtual Vector undo_potentials(Vector potentials) const;

 protected:
  ClassicalPresolve(const WholeProblem& whole, AxisOrder order);

  /// Sets the shift to the potentials of an optimal vertex of the cost on the support. For a
  /// relaxation it also finds the empty cells. Returns the range of costs that matter.
  double shift_by_vertex(const ClassicalCost& cost, const CostSummary& summary);
  [[nodiscard]] double mass_of(const Solution<double>& solution) const {
    return solution.chosen_mass.value_or(weights_.mass);
  }
  /// Records the marginals of the whole problem's plan, which are given at unit mass.
  void record_marginals(const Vector& marginals, Solution<double>& solution) const;
  /// Sets the units, once the shift is known.
  void choose_units_for(double range);

  const ClassicalCost& whole_;
  const Weights& weights_;
  const Options& options_;
  Tolerance& tolerance_;
  Selection support_;
  const Grid& grid_;
  const Constraints& constraints_;
  Reduction reduction_;
  Vector& shift_ = reduction_.shift;
  EmptyCells empty_;

 private:
  [[nodiscard]] double cost_of_dropped_weights() const;
  double flatten_shift(double widest);

  double least_cost_;
  std::optional<Vertex> vertex_;
  std::vector<double> empty_costs_;
};

}  // namespace barrier_ot::detail
