#include "solvers/parts.hpp"

#include <utility>

namespace barrier_ot::detail {

void add_axis(const Weights& whole, Index axis, Weights& part) {
  const Constraints& all = whole.unit;
  part.unit.add_site(all.block(all.target(), axis), Vector::Ones(all.size(axis)),
                     all.requirement(axis));
  part.mass = 1;
  part.precision = whole.precision;
  part.cells *= real(all.size(axis));
  if (part.unit.is_balanced()) return;
  part.masses.assign(part.unit.sites(), 1);
  part.requirements.resize(part.unit.sites());
  part.requirements.back() = all.requirement(axis);
}

Weights weights_on(const Weights& whole, std::span<const Index> axes) {
  Weights part;
  for (const Index axis : axes) add_axis(whole, axis, part);
  return part;
}

SolvedPart solve_part(ClassicalJob& whole, Weights weights, GivenClassicalCost cost,
                      PartRequest request) {
  Options options = whole.options;
  options.tol = request.tol;
  options.compact_plan = true;
  options.max_iter = request.rest ? options.max_iter : std::nullopt;
  options.callback = nullptr;
  if (request.rest) {
    options.callback = [&whole, rest = *request.rest](const IterationRecord& record) {
      const double lower = record.lower_bound + rest.least;
      const double upper = record.upper_bound + rest.greatest;
      whole.monitor.record({.lower_bound = lower - round_off_of(rest.least),
                            .upper_bound = upper + round_off_of(rest.greatest),
                            .gap = record.gap,
                            .marginal_error = record.marginal_error,
                            .epsilon = record.epsilon},
                           whole.weights.units());
      return !whole.monitor.may_continue();
    };
  }
  Monitor monitor(options, whole.monitor);
  ClassicalJob job(std::move(weights), std::move(cost), options, monitor);
  if (request.warm_start.size() > 0) job.warm_start = std::move(request.warm_start);
  const bool may_start = whole.monitor.may_continue();
  if (may_start) {
    run_solvers(&job);
  } else {
    job.read_cost();
  }
  whole.monitor.reserve(0);
  SolvedPart part{job.take_solution()};
  Summary summary;
  monitor.finish(part.solution, summary);
  part.bounds = {summary.lower_bound, summary.upper_bound};
  part.method = summary.method;
  part.is_stopped =
      summary.status != Status::optimal && (!may_start || summary.status != Status::inaccurate);
  return part;
}

void SumOfSolutions::add(std::span<const Index> axes, const SolvedPart& part) {
  for (std::size_t k = 0; k < axes.size(); ++k)
    all.block(potentials, axes[k]) += as_vector<double>(part.solution.potentials[k]);
  lower += part.bounds.least;
  upper += part.bounds.greatest;
  value += part.solution.value;
  gap += part.solution.gap;
  size += std::abs(part.solution.value_linear);
  is_stopped = is_stopped || part.is_stopped;
}

// A vertex has about a cell for each index. Each cell is held in a joint plan, in a register and in
// the result.
Needs needs_of_parts(const ClassicalJob& job) {
  constexpr double bytes_per_index_of_a_cell = 40;
  const double indices = real(job.weights.unit.dimension());
  Needs needs{.bytes = job.cost_size.bytes_of_parts, .longest_blas_array = indices};
  if (job.options.epsilon) return needs;
  needs.result_bytes = sizeof(std::int64_t) * indices * real(job.weights.unit.sites());
  needs.bytes += bytes_per_index_of_a_cell * indices * real(job.weights.unit.sites());
  return needs;
}

}  // namespace barrier_ot::detail
