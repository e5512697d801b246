// Solves a sum over pairs that form a forest exactly, by gluing the vertices of its subtrees.
#include <algorithm>
#include <utility>

#include "classical/joint_plan.hpp"
#include "simplex/finishing.hpp"
#include "solvers/subtrees.hpp"

namespace barrier_ot::detail {
namespace {

bool solve_exactly(ClassicalJob& job, const ClassicalCost& cost) {
  const Constraints& all = job.weights.unit;
  JointPlan joint(all);
  const SumOfSolutions sum =
      solve_subtrees(job, cost, job.options.tol, [&](const SolvedSubtree& solved) {
        const auto& [subtree, part, entries] = solved;
        if (part == nullptr) joint.glue_target(subtree.axes[0]);
        if (part != nullptr) joint.glue(subtree.axes, std::get<SparsePlan>(part->solution.plan));
      });
  Vertex vertex{joint.shipments(cost.grid), sum.potentials};
  // As in each subtree, the round-off of a complete plan's mass does not count on the least cost.
  const double base = sum.is_stopped ? 0 : cost.summarize().least;
  const auto [net_cost, magnitude] = cost_of_plan(cost, vertex.plan, base);
  const double value = net_cost + base;
  const double unexplained = std::abs(value - sum.value) - round_off_of(magnitude + sum.size);
  vertex.progress = {.lower_bound = sum.bounds().least,
                     .upper_bound = sum.bounds().greatest,
                     .gap = sum.gap + std::max(unexplained, 0.0),
                     .cost = value,
                     .marginal_error = all.largest_l1_error(marginals_of(cost.grid, vertex.plan)),
                     .is_checked = !sum.is_stopped};
  return job.offer_vertex(std::move(vertex));
}

struct ExactForest {
  static std::optional<Needs> needs(ClassicalJob& job) { return needs_of_subtrees(job); }

  // Every subtree must have a plan, however late it is.
  static Next run(ClassicalJob& job, double /*rival_operations*/) {
    const MustFinish gluing;
    return next_after_gluing(job, solve_exactly(job, job.prepare_parts().cost));
  }
};

}  // namespace

Solver exact_forest_solver() {
  return solver_from<ExactForest>();
}

}  // namespace barrier_ot::detail
