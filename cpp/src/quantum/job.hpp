// A quantum transport problem while it is being solved.
#pragma once

#include <memory>

#include "costs/operator_sum.hpp"
#include "methods/methods.hpp"
#include "problem/job.hpp"
#include "quantum/presolve.hpp"

namespace barrier_ot::detail {

/// Whether the result holds its plan as a matrix.
template <class Scalar>
bool forms_plan(const GivenQuantumCost<Scalar>& cost, const States<Scalar>& states) {
  return cost.is_stored() || states.order <= thresholds.largest_formed_plan;
}

template <class Scalar>
class QuantumJob final : public TransportJob<Scalar> {
 public:
  using DenseMethod = FunctionRef<Outcome(const Task&, QuantumSpace<Scalar>&)>;
  using Job::monitor;
  using Job::options;

  /// Checks and repairs the marginals, and checks the cost.
  QuantumJob(const Problem<Scalar>& given, const Options& with_options, Monitor& its_monitor);

  [[nodiscard]] bool has_unequal_masses() const override { return !states.is_plain(); }

  /// The cost in the eigenbases of the marginals, and the blocks of its symmetry. Each is computed
  /// when it is first asked for.
  const QuantumPresolve<Scalar>& presolve();
  const Frame<Scalar>& blocks();
  [[nodiscard]] Tolerance tolerance_for(const QuantumReduction& reduction) const;

  /// The potentials to start from: the caller's, or those that a solver has handed over.
  [[nodiscard]] std::optional<Vector> warm_start(const Frame<Scalar>& frame) const;
  void hand_over(const Frame<Scalar>& frame, const Vector& potentials);

  /// The needs of a method that holds the plan in blocks, and this many whole Newton matrices.
  Needs dense_needs(double newton_matrices = 1);
  /// Runs such a method on the presolved problem, and offers its solution.
  Next solve_dense(DenseMethod method);
  /// These two are for a method that takes any space. A quantum cost has only the one.
  Needs space_needs() { return dense_needs(); }
  Next solve_in_space(DenseMethod method) { return solve_dense(method); }
  /// Discards the blocks of an approximate symmetry, which drop too much for a tolerance of this
  /// scale. The next blocks drop less.
  void refine_blocks(double scale);

  Result<Scalar> finish();

  const Problem<Scalar>& problem;
  const States<Scalar> states;
  const std::unique_ptr<const QuantumCost<Scalar>> cost;
  const bool forms_whole_plan;
  /// The marginals after repair, to which the solutions refer.
  std::vector<std::vector<Scalar>> solved_marginals;

 private:
  void offer_product_coupling();

  std::unique_ptr<QuantumPresolve<Scalar>> presolve_;
  std::unique_ptr<Frame<Scalar>> blocks_;
  double dropping_scale_;  // The blocks may drop a share of the tolerance at this scale.
  std::vector<std::vector<Scalar>> handed_over_;
};

}  // namespace barrier_ot::detail
