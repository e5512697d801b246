// Solves a sum over pairs that form a forest with entropy, by gluing the pairs' plans as a Markov
// chain. Every marginal must be given, and otherwise the kernel of a tree takes the problem whole.
#include <algorithm>
#include <utility>

#include "kernels/markov_gluing.hpp"
#include "kernels/tree_kernel.hpp"
#include "solvers/subtrees.hpp"

namespace barrier_ot::detail {
namespace {

// If the glued plan misses the tolerance, the pairs are solved once more to this share of theirs.
constexpr double share_of_a_second_attempt = 1e-2;
constexpr double finest_pair_tolerance = 1e-13;

PairPlan coupling_of(Solution<double>& solution) {
  if (auto* formula = std::get_if<PlanFormula>(&solution.plan))
    return {.formula = std::move(*formula)};
  if (auto* sparse = std::get_if<SparsePlan>(&solution.plan))
    return {.plan = std::move(sparse->masses), .cells = std::move(sparse->cells)};
  return {.plan = std::get<std::vector<double>>(std::move(solution.plan))};
}

bool has_lost_mass(const Constraints& all, const Vector& marginals) {
  constexpr double rounded_loss = 1e-12;
  for (Index k = 0; k < all.sites(); ++k) {
    if (all.block(marginals, k).sum() < 1 - rounded_loss) return true;
  }
  return false;
}

/// The value at unit mass, with "kl" or else "entropy", of a plan that has the Gibbs form of these
/// potentials.
double value_of_gibbs_plan(const ClassicalJob& job, const Vector& marginals,
                           const Vector& potentials) {
  const Constraints& all = job.weights.unit;
  const double reference =
      job.options.regularizer == Regularizer::kl ? job.options.epsilon.value_or(0) : 0;
  const Vector logarithms = (all.target().array() > 0).select(all.log_target(), 0);
  return marginals.dot(potentials - reference * logarithms);
}

/// The sum of the pairs' values counts the entropy of an axis once for each of its pairs.
double value_of_stopped_plan(const ClassicalJob& job, const ClassicalCost& cost, double sum) {
  if (job.options.regularizer == Regularizer::kl) return sum;
  const Constraints& all = job.weights.unit;
  const Vector terms =
      (all.target().array() > 0).select(all.target().cwiseProduct(all.log_target()), 0);
  double excess = -terms.sum();
  for (const auto& part : cost.pairs())
    excess += all.block(terms, part->axes[0]).sum() + all.block(terms, part->axes[1]).sum();
  return sum - job.options.epsilon.value_or(0) * excess;
}

bool solve_with_entropy(ClassicalJob& job, const ClassicalCost& cost,
                        std::span<const Branch> branches, double tol) {
  const Constraints& all = job.weights.unit;
  const double epsilon = job.options.epsilon.value_or(1);
  const double mass = job.weights.mass;
  MarkovPlan glued(cost, branches, all.target());
  double unproven = 0;
  const SumOfSolutions sum = solve_subtrees(job, cost, tol, [&](const SolvedSubtree& solved) {
    const Subtree& subtree = solved.subtree;
    SolvedPart* part = solved.part;
    if (part == nullptr) return;
    const auto add = [&] { glued.add(subtree.last, coupling_of(part->solution), solved.entries); };
    // A formula needs a pass. If there is no time for that, a plan without work replaces it.
    if (!std::holds_alternative<PlanFormula>(part->solution.plan)) {
      add();
    } else if (!completes_in_time(add)) {
      const Range bounds = part->bounds;
      *part = solve_part(job, weights_on(job.weights, subtree.axes), cost_of_subtree(cost, subtree),
                         {tol});
      part->bounds = bounds;
      add();
    }
    unproven += part->solution.is_optimal ? 0 : part->solution.gap;
  });
  // A stopped pair with forbidden cells may have lost mass, and its coupling then fits no other.
  if (sum.is_stopped && has_lost_mass(all, glued.marginals)) {
    const auto [lower, upper] =
        bounds_for_caller({sum.bounds().least, sum.bounds().greatest}, job.weights.units());
    job.monitor.bound(lower, upper);
    return false;
  }
  Vector potentials = sum.potentials + epsilon * glued.log_factors.cwiseMax(-vanishing_exponent);
  Solution<double> solution;
  const double of_mass =
      job.options.regularizer == Regularizer::entropy ? epsilon * std::log(mass) : 0;
  solution.value =
      mass * (of_mass + (sum.is_stopped ? value_of_stopped_plan(job, cost, sum.value)
                                        : value_of_gibbs_plan(job, glued.marginals, potentials))) +
      job.weights.mass_terms.value_at(mass, job.options);
  solution.value_linear = mass * glued.cost;
  solution.marginal_error = all.largest_l1_error(glued.marginals);
  if (!job.weights.is_plain()) solution.marginals = all.split(mass * glued.marginals);
  all.raise(potentials, epsilon * std::log(mass));
  job.choose_constants(potentials);
  solution.potentials = all.split(potentials);
  // The value comes from the potentials, which lose its digits if they are huge and cancel.
  unproven +=
      std::max(all.round_off(potentials) - round_off_of(real(all.sites()) * glued.cost), 0.0);
  const Progress progress{.lower_bound = sum.bounds().least,
                          .upper_bound = sum.bounds().greatest,
                          .gap = unproven + all.infeasibility_gap(glued.marginals, potentials),
                          .cost = glued.cost,
                          .is_checked = !sum.is_stopped};
  StoppingRule(job.tolerance, job.weights.units()).assess(progress, solution);
  scale_tree(mass, solution.plan.emplace<PlanTree>(glued.take_tree()));
  const bool is_optimal = solution.is_optimal;
  job.warm_start = std::move(potentials);
  job.offer(std::move(solution));
  return is_optimal;
}

/// The error of each coupling reaches all the axes beyond it.
bool solve_with_entropy(ClassicalJob& job, const ClassicalCost& cost) {
  const std::vector<Branch> branches =
      spanning_branches(job.weights.unit.sites(), axes_of_parts(cost.pairs()));
  std::vector<double> depths(job.weights.unit.sites());
  for (const auto& [parent, child, pair] : branches)
    depths[child] = pair < 0 ? 0 : depths[parent] + 1;
  const double finest = std::min(job.options.tol, finest_pair_tolerance);
  const double tol = std::max(job.options.tol / std::ranges::max(depths), finest);
  if (solve_with_entropy(job, cost, branches, tol)) return true;
  return tol > finest && job.monitor.may_continue() &&
         solve_with_entropy(job, cost, branches, std::max(share_of_a_second_attempt * tol, finest));
}

struct EntropicForest {
  static std::optional<Needs> needs(ClassicalJob& job) {
    return job.weights.unit.is_balanced() ? needs_of_subtrees(job) : std::nullopt;
  }

  // Every pair must have a plan, however late it is.
  static Next run(ClassicalJob& job, double /*rival_operations*/) {
    const MustFinish gluing;
    job.monitor.begin(Method::newton);
    return next_after_gluing(job, solve_with_entropy(job, job.prepare_parts().cost));
  }
};

}  // namespace

Solver entropic_forest_solver() {
  return solver_from<EntropicForest>();
}

}  // namespace barrier_ot::detail
