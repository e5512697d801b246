#include "kernels/markov_gluing.hpp"

#include <array>
#include <utility>

#include "kernels/kernel.hpp"
#include "linalg/accurate_sum.hpp"
#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

struct Rescaled {
  Vector earlier;  ///< The marginal that the parent's side had.
  Vector child;
  double cost = 0;
};

Vector ratios_of(const Vector& wanted, const Vector& found) {
  return (found.array() > 0).select(wanted.cwiseQuotient(found), 0);
}

/// Multiplies a row by a factor and by one for each column, and returns its cost.
BARRIER_OT_VECTORIZED
double rescale_row(const double* costs, double factor, const double* factors, Index length,
                   double* row) {
  double cost = 0;
  BARRIER_OT_SIMD(reduction(+ : cost) simdlen(16))
  for (Index j = 0; j < length; ++j) {
    row[j] *= factor * factors[j];
    cost += row[j] * (costs[j] < infinity ? costs[j] : 0);
  }
  return cost;
}

Rescaled rescale_matrix(const PairPart& part, const double* stored, Index side,
                        const Vector& wanted, std::vector<double>& plan) {
  const Grid& grid = part.grid;
  const Constraints& both = part.weights;
  Vector marginals = marginals_of(grid, plan.data());
  Rescaled found{both.block(marginals, side), {}};
  Vector factors = Vector::Ones(both.dimension());
  both.block(factors, side) = ratios_of(wanted, found.earlier);
  Vector costs(grid.rows());
  MarginalSums sums(grid);
  sums.clear();
  grid.for_each_row([&](Index thread, Index i) {
    const Vector line = stored != nullptr ? Vector() : part.line(0, i);
    double* row = &plan[i * grid.width()];
    costs[i] = rescale_row(stored != nullptr ? stored + i * grid.width() : line.data(), factors[i],
                           &factors[grid.rows()], grid.width(), row);
    sums.add_row(thread, i, row);
  });
  sums.collect(marginals);
  found.child = both.block(marginals, 1 - side);
  found.cost = accurate_sum(costs);
  return found;
}

Rescaled rescale_list(const PairPart& part, Index side, const Vector& wanted, PairPlan& coupling) {
  Rescaled found{Vector::Zero(wanted.size()), Vector::Zero(part.weights.size(1 - side))};
  const Index count = std::ssize(coupling.cells);
  for (Index i = 0; i < count; ++i)
    found.earlier[part.grid.digit(coupling.cells[i], side)] += coupling.plan[i];
  const Vector ratios = ratios_of(wanted, found.earlier);
  AccurateSum cost;
  for (Index i = 0; i < count; ++i) {
    checkpoint_at(i, 4 * operations_per_move);
    const Index cell = coupling.cells[i];
    const double mass = coupling.plan[i] *= ratios[part.grid.digit(cell, side)];
    found.child[part.grid.digit(cell, 1 - side)] += mass;
    cost += mass * part.cost->at(cell);
  }
  found.cost = cost.value();
  return found;
}

Rescaled rescale_formula(const PairPart& part, Index side, const Vector& wanted,
                         PlanFormula& formula) {
  const Constraints& both = part.weights;
  const Vector log_scales = both.join(formula.log_scales);
  Vector weights = both.join(formula.marginals).cwiseMax(least_slice_mass);
  both.block(weights, side) = (wanted.array() > 0).select(wanted.cwiseMax(least_slice_mass), 0);
  const Selection selection(part.grid, (log_scales.array() > -infinity).select(weights, 0),
                            std::array{side, 1 - side});
  const auto kernel = make_kernel_of_plan(*part.cost, selection, formula.epsilon);
  kernel->absorb(both.join(formula.anchors)(selection.places()), formula.epsilon, true);
  Vector v = log_scales(selection.places());
  Vector marginals;
  kernel->evaluate(v, marginals);
  Rescaled found{as_vector<double>(formula.marginals[side]), {}, kernel->finish_plan(marginals)};
  const auto extend = [&](const Vector& selected, double missing) {
    Vector flat = Vector::Constant(both.dimension(), missing);
    flat(selection.places()) = selected;
    return both.split(flat);
  };
  formula = {formula.epsilon, 1, extend(kernel->finished().anchors, 0),
             extend(kernel->finished().log_scales, -infinity), extend(marginals, 0)};
  found.child = as_vector<double>(formula.marginals[1 - side]);
  return found;
}

Rescaled rescale(const PairPart& part, const double* entries, Index side, const Vector& wanted,
                 PairPlan& coupling) {
  if (coupling.formula) return rescale_formula(part, side, wanted, *coupling.formula);
  if (coupling.plan.size() == coupling.cells.size())
    return rescale_list(part, side, wanted, coupling);
  return rescale_matrix(part, entries != nullptr ? entries : part.cost->array(), side, wanted,
                        coupling.plan);
}

}  // namespace

MarkovPlan::MarkovPlan(const ClassicalCost& sum, std::span<const Branch> branches, Vector roots)
    : marginals(std::move(roots)),
      log_factors(marginals.array().log()),
      sum_(sum),
      couplings_(sum.pairs().size()) {
  for (const Branch& branch : branches) {
    if (branch.pair >= 0) sum.grid.constraints().block(log_factors, branch.child).setZero();
  }
}

void MarkovPlan::add(const Branch& branch, PairPlan coupling, const double* entries) {
  const Constraints& all = sum_.grid.constraints();
  const PairPart& part = *sum_.pairs()[branch.pair];
  const Rescaled found = rescale(part, entries, part.side_of(branch.parent),
                                 all.block(marginals, branch.parent), coupling);
  all.block(log_factors, branch.parent).array() -=
      (found.earlier.array() > 0).select(found.earlier.array().log(), 0);
  all.block(marginals, branch.child) = found.child;
  cost += found.cost;
  coupling.axes = {static_cast<int>(part.axes[0]), static_cast<int>(part.axes[1])};
  couplings_[branch.pair] = std::move(coupling);
}

PlanTree MarkovPlan::take_tree() {
  return {std::move(couplings_), sum_.grid.constraints().split(marginals)};
}

void scale_tree(double factor, PlanTree& tree) {
  if (factor == 1) return;
  const auto scale = [&](std::vector<double>& entries) {
    as_matrix(entries.data(), std::ssize(entries), 1) *= factor;
  };
  std::ranges::for_each(tree.marginals, scale);
  for (PairPlan& pair : tree.pairs) {
    scale(pair.plan);
    if (!pair.formula) continue;
    pair.formula->mass *= factor;
    std::ranges::for_each(pair.formula->marginals, scale);
  }
}

}  // namespace barrier_ot::detail
