// Exact classical transport by column generation. It takes every kind of cost as it is.
#include <numeric>

#include "runtime/thresholds.hpp"
#include "simplex/balanced_form.hpp"
#include "simplex/finishing.hpp"
#include "simplex/groups.hpp"
#include "solvers/axis_matching.hpp"

namespace barrier_ot::detail {
namespace {

// Merging copies the cost, and makes equal weights unequal. A few repeats do the solve no harm.
// So it must leave at most these shares of the cells. A dense copy needs no more memory than the
// coarser problems would.
constexpr double largest_share_kept = 0.8;
constexpr double largest_dense_share = 0.1;

/// The program with costs measured from the least that a plan can meet, which skips zero weights.
LinearProgram on_positive_weights(LinearProgram program) {
  const Constraints& all = program.cost.grid.constraints();
  if (all.target().minCoeff() > 0 || program.least_is_bound) return program;
  const Vector hidden = (all.target().array() > 0).select(Vector::Zero(all.dimension()), -infinity);
  program.summary.least = (program.cost.slice_minima(hidden, 0) - all.block(hidden, 0)).minCoeff();
  return program;
}

/// Groups the indices that are repeats, unless that and dropping zero weights would gain little.
std::optional<Leaders> find_repeats(const ClassicalCost& cost) {
  const Constraints& all = cost.grid.constraints();
  if (all.sites() != 2 || real(std::ranges::max(all.sizes())) < thresholds.least_merged_axis ||
      !all.is_balanced() || cost.monge_orders() != nullptr) {
    return std::nullopt;
  }
  Leaders leaders = cost.repeats();
  std::vector<bool> is_kept(leaders.size());
  for (Index i = 0; i < all.dimension(); ++i) {
    if (all.target()[i] > 0) is_kept[leaders[i]] = true;
  }
  const auto share = [&](Index k) {
    const auto first = is_kept.begin() + all.offset(k);
    return real(std::count(first, first + all.size(k), true)) / real(all.size(k));
  };
  const bool is_dense = cost.is_stored() && !cost.listed_cells();
  if (share(0) * share(1) > (is_dense ? largest_dense_share : largest_share_kept))
    return std::nullopt;
  return leaders;
}

/// Solves with the repeats merged, if there are many. It leaves `groups` set in that case, and the
/// best point in `request` then belongs to their problem.
Vertex find_merged_vertex(const LinearProgram& program, VertexRequest request,
                          std::optional<Groups>& groups) {
  std::optional<Leaders> leaders = request.optimum ? std::nullopt : find_repeats(program.cost);
  if (!leaders) return find_vertex(program, request);
  groups.emplace(program, std::move(*leaders));
  if (request.warm_start) request.warm_start = groups->of_leaders(*request.warm_start);
  Vertex vertex = find_vertex(groups->program(), request);
  vertex.plan = groups->split(std::move(vertex.plan));
  vertex.potentials = groups->to_members(vertex.potentials);
  return with_split_plan(program, std::move(vertex));
}

struct WorkingSet {
  static Needs needs(ClassicalJob& job) {
    const auto [is_dense, candidates, bytes, bytes_of_parts] = job.cost_size;
    const double indices = real(job.weights.unit.dimension());
    // Sorting needs no lists of cells.
    const auto* points = std::get_if<PointClouds>(&job.given_cost);
    const bool is_line = points != nullptr && points->clouds.size() == 2 &&
                         points->dimension == 1 && job.weights.unit.is_balanced();
    return {.bytes = working_set_bytes(job.weights.unit, is_line ? 0 : candidates,
                                       is_dense ? std::nullopt : std::optional(bytes)),
            .longest_blas_array = indices,
            .result_bytes = sizeof(Shipment) * indices};
  }

  static Next run(ClassicalJob& job, double /*rival_operations*/) {
    const LinearProgram program = job.prepare(false);
    const LinearProgram positive = on_positive_weights(program);
    BalancedForm form(positive, job.tolerance);
    Reporting reporting{job.monitor, form.units(job.weights.mass),
                        seconds_to_match_again(job, program)};
    VertexRequest request{&reporting, &form.tolerance()};
    if (job.warm_start) request.warm_start = form.extend(*job.warm_start);
    if (job.start && job.weights.unit.is_balanced()) request.start = job.start;
    std::optional<Groups> groups;
    bool is_optimal = false;
    const bool is_finished = completes_in_time([&] {
      request.optimum = form.match();
      Vertex vertex = form.solve(
          [&] { return find_merged_vertex(form.program(), std::move(request), groups); });
      const MustFinish finishing;
      is_optimal = job.offer_vertex(form.undo(std::move(vertex)));
    });
    if (is_optimal) return Next::finish;
    if (is_finished && job.monitor.may_continue())
      return job.drop_shortcut() ? Next::restart : Next::finish;
    BestSoFar best = std::move(reporting.best);
    if (groups) {
      const MustFinish finishing;
      best.plan = groups->split(std::move(best.plan));
      if (best.potentials.size() > 0) best.potentials = groups->to_members(best.potentials);
    }
    Vertex stopped = finish_without_search(program, form.undo(std::move(best)));
    if (program.cost.is_symmetric()) thin_out(program.cost, stopped);
    if (reporting.seconds_to_complete > 0) match_again(job, program, stopped);
    job.offer_vertex(std::move(stopped));
    return Next::finish;
  }
};

}  // namespace

Solver working_set_solver() {
  return solver_from<WorkingSet>();
}

}  // namespace barrier_ot::detail
