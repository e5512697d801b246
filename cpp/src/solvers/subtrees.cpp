#include "solvers/subtrees.hpp"

#include <algorithm>
#include <utility>

#include "kernels/tree_kernel.hpp"
#include "runtime/thresholds.hpp"

namespace barrier_ot::detail {
namespace {

std::vector<Subtree> find_subtrees(const Constraints& all, std::span<const AxisPair> pairs) {
  std::vector<Subtree> subtrees;
  std::vector<Index> owners(all.sites());  // Each axis is owned by the subtree that brings it in.
  const auto bring_in = [&](Index axis) {
    owners[axis] = std::ssize(subtrees);
    subtrees.push_back({{axis}});
  };
  bring_in(0);
  for (const auto& [parent, child, pair] : spanning_branches(all.sites(), pairs)) {
    if (pair < 0) {
      bring_in(child);
      continue;
    }
    const bool is_cut = all.demand(parent) == Demand::equal;
    owners[child] = is_cut ? std::ssize(subtrees) : owners[parent];
    Subtree& subtree = is_cut ? subtrees.emplace_back(Subtree{{parent}}) : subtrees[owners[parent]];
    subtree.axes.push_back(child);
    subtree.pairs.push_back(pair);
    subtree.last = {parent, child, pair};
  }
  for (Subtree& subtree : subtrees) {
    if (subtree.pairs.size() == 1)
      subtree.axes.assign(pairs[subtree.pairs[0]].begin(), pairs[subtree.pairs[0]].end());
  }
  return subtrees;
}

/// A relaxation would form the matrix of a few points itself, and the gluing needs it again.
Matrix form_if_small(const ClassicalJob& job, const PairPart& part) {
  const bool is_small = real(part.grid.cells()) <= thresholds.most_formed_cells;
  return job.options.epsilon && is_small && part.cost->geometry() ? part.table(0) : Matrix();
}

}  // namespace

GivenClassicalCost cost_of_subtree(const ClassicalCost& cost, const Subtree& subtree) {
  if (subtree.pairs.size() == 1) return cost.pairs()[subtree.pairs[0]]->given;
  const auto place_of = [&](Index axis) {
    return static_cast<int>(std::ranges::find(subtree.axes, axis) - subtree.axes.begin());
  };
  std::vector<PairCost> pairs;
  for (const Index pair : subtree.pairs) {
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

SumOfSolutions solve_subtrees(ClassicalJob& job, const ClassicalCost& cost, double tol,
                              SubtreeVisitor visit) {
  const std::vector<Subtree> subtrees =
      find_subtrees(job.weights.unit, axes_of_parts(cost.pairs()));
  std::vector<Range> later(subtrees.size(), {0, 0});
  for (Index b = std::ssize(subtrees) - 1; b > 0; --b) {
    Range& sum = later[b - 1] = later[b];
    for (const Index pair : subtrees[b].pairs) {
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
  for (std::size_t b = 0; b < subtrees.size(); ++b) {
    const Subtree& subtree = subtrees[b];
    if (subtree.pairs.empty()) {
      visit({subtree});
      continue;
    }
    PartRequest request{.tol = tol,
                        .rest = Range{sum.bounds().least + later[b].least,
                                      sum.bounds().greatest + later[b].greatest}};
    if (!starts.empty() && subtree.pairs.size() == 1)
      request.warm_start = std::move(starts[subtree.pairs[0]]);
    const Matrix formed = form_if_small(job, *cost.pairs()[subtree.pairs[0]]);
    const std::span<const double> entries(formed.data(), formed.size());
    SolvedPart part =
        solve_part(job, weights_on(job.weights, subtree.axes),
                   entries.empty() ? cost_of_subtree(cost, subtree) : entries, std::move(request));
    if (part.method != Method::automatic) job.monitor.begin(part.method);
    visit({subtree, &part, entries.empty() ? nullptr : entries.data()});
    sum.add(subtree.axes, part);
  }
  return sum;
}

std::optional<Needs> needs_of_subtrees(const ClassicalJob& job) {
  if (job.has_solution() || !is_sum_over_forest(job.given_cost, job.weights)) return std::nullopt;
  const Constraints& all = job.weights.unit;
  const auto is_whole = [&](const Subtree& subtree) {
    return std::ssize(subtree.axes) == all.sites();
  };
  if (std::ranges::any_of(find_subtrees(all, axes_of_pairs(job.given_cost)), is_whole))
    return std::nullopt;
  return needs_of_parts(job);
}

Next next_after_gluing(const ClassicalJob& job, bool is_optimal) {
  return is_optimal || !job.has_solution() ||
                 job.weights.cells > thresholds.most_cells_formed_after_a_stall
             ? Next::finish
             : Next::hand_over;
}

}  // namespace barrier_ot::detail
