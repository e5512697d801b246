// Exact classical transport by column generation. It takes every kind of cost as it is.
#include "simplex/finishing.hpp"
#include "solvers/solver.hpp"

namespace barrier_ot::detail {
namespace {

/// The program with costs measured from the least that a plan can meet, which skips zero weights.
LinearProgram on_positive_weights(LinearProgram program) {
  const Constraints& all = program.cost.grid.constraints();
  if (all.target().minCoeff() > 0) return program;
  const Vector hidden = (all.target().array() > 0).select(Vector::Zero(all.dimension()), -infinity);
  program.summary.least = (program.cost.slice_minima(hidden, 0) - all.block(hidden, 0)).minCoeff();
  return program;
}

struct WorkingSet {
  static Needs needs(ClassicalJob& job) {
    const auto [is_dense, candidates, bytes] = job.cost_size;
    const double indices = real(job.weights.unit.dimension());
    return {.bytes = working_set_bytes(job.weights.unit, candidates,
                                       is_dense ? std::nullopt : std::optional(bytes)),
            .longest_blas_array = indices,
            .result_bytes = sizeof(Shipment) * indices};
  }

  static Next run(ClassicalJob& job, double /*rival_operations*/) {
    const LinearProgram program = job.prepare(false);
    Reporting reporting{job.monitor, job.weights.mass};
    bool is_optimal = false;
    completes_in_time([&] {
      is_optimal = job.offer_vertex(
          find_vertex(on_positive_weights(program), {&reporting, &job.tolerance, job.warm_start}));
    });
    if (!job.has_solution() || (!is_optimal && !job.monitor.may_continue()))
      job.offer_vertex(finish_without_search(program, std::move(reporting.best)));
    return Next::finish;
  }
};

}  // namespace

Solver working_set_solver() {
  return solver_from<WorkingSet>();
}

}  // namespace barrier_ot::detail
