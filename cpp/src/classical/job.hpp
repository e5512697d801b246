// A classical transport problem while it is being solved.
#pragma once

#include <memory>

#include "classical/computed_space.hpp"
#include "classical/cost_input.hpp"
#include "classical/dense_presolve.hpp"
#include "classical/listed_space.hpp"
#include "methods/methods.hpp"
#include "problem/job.hpp"
#include "simplex/working_set.hpp"

namespace barrier_ot::detail {

/// How a method on a Space holds the cost.
enum class CostForm : std::uint8_t {
  dense,
  listed,    ///< It holds the allowed cells. Only the relaxations do this.
  computed,  ///< It holds the points, or the pairs of a tree. Only the entropic relaxation does
             ///< this.
};

class ClassicalJob final : public TransportJob<double> {
 public:
  template <class OwnSpace>
  using SpaceMethod = FunctionRef<Outcome(const Task&, OwnSpace&)>;

  /// Checks the marginals and the shape of the cost, but does not read the cost yet.
  ClassicalJob(const Problem<double>& problem, const Options& with_options, Monitor& its_monitor);
  /// The job of a part of another problem, whose input has been checked.
  ClassicalJob(Weights its_weights, GivenClassicalCost cost, const Options& with_options,
               Monitor& its_monitor);

  [[nodiscard]] bool has_unequal_masses() const override { return !weights.is_plain(); }

  /// Refuses a cost with a bad entry. With `dense`, the grid is ready for passes over every cell.
  void read_cost(bool dense = false);
  /// Reads the cost, forms it as an array if `dense` is set, and sets the tolerance.
  LinearProgram prepare(bool dense);

  /// The same for a solver that takes a sum over pairs apart. It makes no search, so the least
  /// entry of the summary is only a bound.
  LinearProgram prepare_parts();
  /// Makes the next exact solve more careful, after round-off has defeated one. Returns false if no
  /// shortcut is left to drop.
  bool drop_shortcut();

  /// The needs of a method that holds a few numbers for each cell, and this many Newton matrices.
  [[nodiscard]] Needs dense_needs(double newton_matrices = 0) const;
  /// Runs such a method on the presolved problem, and offers its solution.
  Next solve_dense(SpaceMethod<ClassicalSpace> method);

  /// Chooses the form of the cost for a method that takes it as it is, and gives its needs.
  Needs space_needs();
  /// Runs that method, which is called with the space of the chosen form.
  template <class AnyMethod>
  Next solve_in_space(const AnyMethod& method) {
    if constexpr (std::is_invocable_v<AnyMethod, const Task&, ComputedSpace&>) {
      if (form_ == CostForm::computed) return solve_computed(method);
    }
    return form_ == CostForm::listed ? solve_listed(method) : solve_dense(method);
  }

  /// Returns whether the vertex is optimal.
  bool offer_vertex(Vertex vertex);

  /// Gives the potentials the constants that a result has.
  void choose_constants(Vector& potentials) const;

  /// The best solution. Its plan is dense if the method was, or if the options ask for that.
  Solution<double> take_solution();
  Result<double> finish();

  const Weights weights;
  const GivenClassicalCost given_cost;
  const CostSize cost_size;
  std::optional<Vector> warm_start;
  /// A solver that hands over to the working set may leave it this, in the cost's own units.
  std::optional<Start> start;
  /// The solver that leaves `start` records here how long it took to match every axis of its plan
  /// again, divided by the cells of that plan.
  double sweep_seconds_per_cell = infinity;
  Tolerance tolerance;

 private:
  struct Attempt {
    bool is_over;       ///< The solution is optimal, or a limit has been reached.
    bool costs_little;  ///< The plan's net cost is far below the range that the method saw.
  };

  [[nodiscard]] CostForm choose_form() const;
  [[nodiscard]] double bytes_of_messages() const;
  WholeProblem whole_problem(bool dense) { return {prepare(dense), weights, options, tolerance}; }
  Next solve_listed(SpaceMethod<ListedSpace> method);
  Next solve_computed(SpaceMethod<ComputedSpace> method);
  Next after_unstored(Attempt ended);
  template <class Presolve, class OwnSpace>
  Attempt attempt(Presolve& presolve, SpaceMethod<OwnSpace> method, double finishing_seconds);
  [[nodiscard]] LinearProgram program() const {
    return {
        *cost_, summary_, weights.precision, {}, skips_hard_search_ && cost_->is_hard_to_search()};
  }
  template <class Presolve, class OwnSpace>
  Solution<double> undo_presolve(Presolve& presolve, const StoppingRule& rule, OwnSpace& space,
                                 Outcome& outcome) const;
  /// The vertex is optimal without the penalties, so those are added to its upper bound.
  [[nodiscard]] std::pair<double, double> bounds_of(const Vertex& vertex) const;
  [[nodiscard]] double upper_bound_by_slices(const Solution<double>& solution) const;
  [[nodiscard]] Solution<double> solution_of(const Vertex& vertex) const;
  void offer_without_solving();

  std::unique_ptr<Grid> grid_;
  std::unique_ptr<ClassicalCost> cost_;
  CostSummary summary_;
  CostForm form_ = CostForm::dense;
  bool is_prepared_ = false;
  bool skips_hard_search_ = true;
  bool uses_symmetry_ = true;
  bool must_form_cost_ = false;
  bool is_dense_solve_ = false;
  bool presolves_from_vertex_ = false;
};

}  // namespace barrier_ot::detail
