// A classical or a quantum problem with overlapping marginals, while it is being solved.
#pragma once

#include <memory>
#include <optional>

#include "costs/quantum_cost.hpp"
#include "methods/methods.hpp"
#include "overlap/state_space.hpp"
#include "overlap/table_cost.hpp"
#include "overlap/table_space.hpp"
#include "problem/job.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class OverlapJob final : public TransportJob<Scalar> {
 public:
  using Job::kind;
  using Job::monitor;
  using Job::options;

  /// Checks and repairs the marginals, and checks the cost.
  OverlapJob(const Problem<Scalar>& given, Kind of_kind, const Options& with_options,
             Monitor& its_monitor);

  [[nodiscard]] bool has_unequal_masses() const override { return !frame_.is_plain(); }

  [[nodiscard]] Needs space_needs() const;
  /// Runs the method on the common support of the marginals, and offers its solution.
  template <class AnyMethod>
  Next solve_in_space(const AnyMethod& method) {
    if (kind == Kind::classical) {
      solve_table(method);
    } else {
      solve_state(method);
    }
    return Next::finish;
  }

  Result<Scalar> finish();

 private:
  using Array = MatrixOf<Scalar>;
  template <class OwnSpace>
  using SpaceMethod = FunctionRef<Outcome(const Task&, OwnSpace&)>;

  void solve_table(SpaceMethod<TableSpace> method);
  void solve_state(SpaceMethod<StateSpace<Scalar>> method);
  /// `form_plan` returns the plan on all the sites, at unit mass. It returns whether the method has
  /// stalled without a feasible plan.
  template <class OwnSpace>
  bool run(SpaceMethod<OwnSpace> method, OwnSpace& space, const Reduction& reduction,
           Tolerance tolerance, FunctionRef<Array()> form_plan);
  /// Looks for a witness in a space whose cost is zero.
  template <class OwnSpace>
  void test_compatibility(OwnSpace& space);
  /// Whether the solve may form a matrix with a row for each coordinate of the marginals.
  [[nodiscard]] bool forms_newton_matrix() const;
  void remove_redundancy(ScalablePlan& plan, bool is_restricted);
  [[nodiscard]] Reduction reduction_for(Range levels, double noise) const;
  [[nodiscard]] Solution<Scalar> undo(const Reduction& reduction, Outcome& outcome,
                                      const Array& plan) const;
  /// A bound from below on the levels of the cost, which takes no eigenvalues.
  [[nodiscard]] double least_level() const;
  void offer_uniform_plan();

  const Problem<Scalar>& problem_;
  SetFrame<Scalar> frame_;
  std::unique_ptr<const TableCost> table_;
  std::unique_ptr<const QuantumCost<Scalar>> operator_;
  WitnessSearch<Scalar> search_;
};

}  // namespace barrier_ot::detail
