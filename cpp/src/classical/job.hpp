// A classical transport problem while it is being solved.
#pragma once

#include <memory>

#include "classical/cost_input.hpp"
#include "classical/presolve.hpp"
#include "methods/methods.hpp"
#include "problem/job.hpp"
#include "simplex/working_set.hpp"

namespace barrier_ot::detail {

class ClassicalJob final : public TransportJob<double> {
 public:
  using DenseMethod = FunctionRef<Outcome(const Task&, ClassicalSpace&)>;

  /// Checks the marginals and the shape of the cost, but does not read the cost yet.
  ClassicalJob(const Problem<double>& problem, const Options& with_options, Monitor& its_monitor);

  /// Refuses a cost with a bad entry. With `dense`, the grid is ready for passes over every cell.
  void read_cost(bool dense = false);
  /// Reads the cost, forms it as an array if `dense` is set, and sets the tolerance.
  LinearProgram prepare(bool dense);

  /// The needs of a method that holds a few numbers for each cell, and this many Newton matrices.
  [[nodiscard]] Needs dense_needs(double newton_matrices = 0) const;
  /// Runs such a method on the presolved problem, and offers its solution.
  Next solve_dense(DenseMethod method);
  /// Returns whether the vertex is optimal.
  bool offer_vertex(Vertex vertex);

  /// The best solution. Its plan is dense if the method was.
  Solution<double> take_solution();
  Result<double> finish();

  const Weights weights;
  const GivenClassicalCost given_cost;
  const CostSize cost_size;
  std::optional<Vector> warm_start;
  Tolerance tolerance;

 private:
  [[nodiscard]] LinearProgram program() const { return {*cost_, summary_, weights.precision}; }
  Solution<double> undo_presolve(const ClassicalPresolve& presolve, const StoppingRule& rule,
                                 ClassicalSpace& space, Outcome& outcome) const;
  void choose_constants(Vector& potentials) const;
  [[nodiscard]] Solution<double> solution_of(const Vertex& vertex) const;
  void offer_without_solving();

  std::unique_ptr<Grid> grid_;
  std::unique_ptr<ClassicalCost> cost_;
  CostSummary summary_;
  bool is_dense_solve_ = false;
  bool presolves_from_vertex_ = false;
};

}  // namespace barrier_ot::detail
