// Solves a sum over pairs that form a forest by splitting it at the axes whose marginals are given.
//
// Plans on the two sides of such an axis can be glued along it at no cost, so each side is a
// problem of its own. That holds with entropy too, since gluing them independently has the most of
// it. An exact problem is split wherever it can be. An entropic one is split only if every marginal
// is given, and otherwise the kernel of a tree takes it whole.
#include <algorithm>
#include <utility>

#include "classical/joint_plan.hpp"
#include "kernels/markov_gluing.hpp"
#include "kernels/tree_kernel.hpp"
#include "runtime/thresholds.hpp"
#include "simplex/finishing.hpp"
#include "solvers/parts.hpp"

namespace barrier_ot::detail {
namespace {

// If the glued plan misses the tolerance, the pairs are solved once more to this share of theirs.
constexpr double share_of_a_second_attempt = 1e-2;
constexpr double finest_pair_tolerance = 1e-13;

/// Some pairs that axes without a given marginal hold together. A block without pairs only brings
/// in the first axis of a component.
struct Block {
  std::vector<Index> axes;
  std::vector<Index> pairs{};
  Branch last{};  ///< It is the branch of the last pair.
};

/// Each block shares at most one axis with those before it.
std::vector<Block> find_blocks(const Constraints& all, std::span<const AxisPair> pairs) {
  std::vector<Block> blocks;
  std::vector<Index> owners(all.sites());  // Each axis is owned by the block that brings it in.
  const auto bring_in = [&](Index axis) {
    owners[axis] = std::ssize(blocks);
    blocks.push_back({{axis}});
  };
  bring_in(0);
  for (const auto& [parent, child, pair] : spanning_branches(all.sites(), pairs)) {
    if (pair < 0) {
      bring_in(child);
      continue;
    }
    const bool is_cut = all.demand(parent) == Demand::equal;
    owners[child] = is_cut ? std::ssize(blocks) : owners[parent];
    Block& block = is_cut ? blocks.emplace_back(Block{{parent}}) : blocks[owners[parent]];
    block.axes.push_back(child);
    block.pairs.push_back(pair);
    block.last = {parent, child, pair};
  }
  for (Block& block : blocks) {
    if (block.pairs.size() == 1)
      block.axes.assign(pairs[block.pairs[0]].begin(), pairs[block.pairs[0]].end());
  }
  return blocks;
}

GivenClassicalCost cost_of_block(const ClassicalCost& cost, const Block& block) {
  if (block.pairs.size() == 1) return cost.pairs()[block.pairs[0]]->given;
  const auto place_of = [&](Index axis) {
    return static_cast<int>(std::ranges::find(block.axes, axis) - block.axes.begin());
  };
  std::vector<PairCost> pairs;
  for (const Index pair : block.pairs) {
    const PairPart& part = *cost.pairs()[pair];
    PairCost& own = pairs.emplace_back(PairCost{{place_of(part.axes[0]), place_of(part.axes[1])}});
    std::visit(Overloaded{[&](std::span<const double> values) { own.values = values; },
                          [&](const PointClouds& points) { own.points = points; },
                          [&](const RegularGrid& grid) { own.grid = grid; },
                          [&](const AllowedCells& cells) { own.cells = cells; },
                          [](const std::vector<PairCost>& /*never a part*/) {}},
               part.given);
  }
  return pairs;
}

/// A solved block, and the matrix of its cost if that was formed.
struct SolvedBlock {
  const Block& block;
  SolvedPart* part = nullptr;
  const double* entries = nullptr;
};
using BlockVisitor = FunctionRef<void(const SolvedBlock&)>;

/// A relaxation would form the matrix of a few points itself, and the gluing needs it again.
Matrix form_if_small(const ClassicalJob& job, const PairPart& part) {
  const bool is_small = real(part.grid.cells()) <= thresholds.most_formed_cells;
  return job.options.epsilon && is_small && part.cost->geometry() ? part.table(0) : Matrix();
}

/// Solves the blocks in order. A block without pairs is visited with no solution.
SumOfSolutions solve_blocks(ClassicalJob& job, const ClassicalCost& cost, double tol,
                            BlockVisitor visit) {
  const std::vector<Block> blocks = find_blocks(job.weights.unit, axes_of_parts(cost.pairs()));
  std::vector<Range> later(blocks.size(), {0, 0});
  for (Index b = std::ssize(blocks) - 1; b > 0; --b) {
    Range& sum = later[b - 1] = later[b];
    for (const Index pair : blocks[b].pairs) {
      const CostSummary& own = cost.pairs()[pair]->summary;
      sum.least += own.least - round_off_of(own.least);
      sum.greatest += own.has_forbidden ? infinity : own.greatest + round_off_of(own.greatest);
    }
  }
  std::vector<Vector> starts;
  completes_in_time([&] {
    if (job.warm_start)
      starts = potentials_of_pairs(cost, *job.warm_start, job.options.epsilon.value_or(0));
  });
  SumOfSolutions sum(job.weights.unit);
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    const Block& block = blocks[b];
    if (block.pairs.empty()) {
      visit({block});
      continue;
    }
    PartRequest request{.tol = tol,
                        .rest = Range{sum.bounds().least + later[b].least,
                                      sum.bounds().greatest + later[b].greatest}};
    if (!starts.empty() && block.pairs.size() == 1)
      request.warm_start = std::move(starts[block.pairs[0]]);
    const Matrix formed = form_if_small(job, *cost.pairs()[block.pairs[0]]);
    const std::span<const double> entries(formed.data(), formed.size());
    SolvedPart part =
        solve_part(job, weights_on(job.weights, block.axes),
                   entries.empty() ? cost_of_block(cost, block) : entries, std::move(request));
    if (part.method != Method::automatic) job.monitor.begin(part.method);
    visit({block, &part, entries.empty() ? nullptr : entries.data()});
    sum.add(block.axes, part);
  }
  return sum;
}

bool solve_exactly(ClassicalJob& job, const ClassicalCost& cost) {
  const Constraints& all = job.weights.unit;
  JointPlan joint(all);
  const SumOfSolutions sum =
      solve_blocks(job, cost, job.options.tol, [&](const SolvedBlock& solved) {
        const auto& [block, part, entries] = solved;
        if (part == nullptr) joint.glue_target(block.axes[0]);
        if (part != nullptr) joint.glue(block.axes, std::get<SparsePlan>(part->solution.plan));
      });
  Vertex vertex{joint.shipments(cost.grid), sum.potentials};
  // As in each block, the round-off of a complete plan's mass does not count on the least cost.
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
  const SumOfSolutions sum = solve_blocks(job, cost, tol, [&](const SolvedBlock& solved) {
    const Block& block = solved.block;
    SolvedPart* part = solved.part;
    if (part == nullptr) return;
    const auto add = [&] { glued.add(block.last, coupling_of(part->solution), solved.entries); };
    // A formula needs a pass. If there is no time for that, a plan without work replaces it.
    if (!std::holds_alternative<PlanFormula>(part->solution.plan)) {
      add();
    } else if (!completes_in_time(add)) {
      const Range bounds = part->bounds;
      *part =
          solve_part(job, weights_on(job.weights, block.axes), cost_of_block(cost, block), {tol});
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

struct Forest {
  static std::optional<Needs> needs(ClassicalJob& job) {
    const Constraints& all = job.weights.unit;
    const Method method = job.options.method;
    const bool can_glue = job.options.epsilon
                              ? all.is_balanced()
                              : method == Method::automatic || method == Method::working_set;
    if (!can_glue || job.has_solution() || !is_sum_over_forest(job.given_cost, job.weights))
      return std::nullopt;
    const auto is_whole = [&](const Block& block) { return std::ssize(block.axes) == all.sites(); };
    if (std::ranges::any_of(find_blocks(all, axes_of_pairs(job.given_cost)), is_whole))
      return std::nullopt;
    return needs_of_parts(job);
  }

  // Every block must have a plan, however late it is. A small problem that round-off has defeated
  // goes on to the solvers of the whole.
  static Next run(ClassicalJob& job, double /*rival_operations*/) {
    const MustFinish gluing;
    job.monitor.begin(job.options.epsilon ? Method::newton : Method::working_set);
    const ClassicalCost& cost = job.prepare_parts().cost;
    const bool is_optimal =
        job.options.epsilon ? solve_with_entropy(job, cost) : solve_exactly(job, cost);
    return is_optimal || !job.has_solution() ||
                   job.weights.cells > thresholds.most_cells_formed_after_a_stall
               ? Next::finish
               : Next::hand_over;
  }
};

}  // namespace

Solver forest_solver() {
  return solver_from<Forest>();
}

}  // namespace barrier_ot::detail
