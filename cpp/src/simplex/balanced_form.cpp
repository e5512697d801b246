#include "simplex/balanced_form.hpp"

#include <algorithm>
#include <tuple>
#include <utility>

#include "linalg/accurate_sum.hpp"
#include "problem/duality.hpp"
#include "problem/limits.hpp"
#include "simplex/assignment.hpp"
#include "simplex/coarsening.hpp"
#include "simplex/finishing.hpp"

namespace barrier_ot::detail {
namespace {

/// The weights with their dummies, at unit mass. It sets `total` to their mass before that.
Constraints weights_with_dummies(const Constraints& all, double& total) {
  std::vector<Vector> allowed;
  Vector slacks = Vector::Zero(all.sites());
  for (Index k = 0; k < all.sites(); ++k) {
    allowed.push_back(allowances(all.requirement(k), all.block(all.target(), k)));
    if (all.demand(k) != Demand::equal) slacks[k] = accurate_sum(allowed[k]) - 1;
  }
  total = 1 + slacks.sum();
  Constraints extended;
  for (Index k = 0; k < all.sites(); ++k) {
    const double dummy = slacks.head(k).sum() + slacks.tail(all.sites() - k - 1).sum();
    Vector weights = Vector::Constant(all.size(k) + (dummy > 0 ? 1 : 0), dummy);
    weights.head(all.size(k)) = allowed[k];
    extended.add_site(weights / total, Vector::Ones(weights.size()));
  }
  return extended;
}

Numbering numbering_with_dummies(const ClassicalCost& given, const Constraints& extended) {
  double cells = 1;
  for (const Index size : extended.sizes()) cells *= real(size);
  if (cells <= most_cells) return given.grid.numbering();
  if (given.listed_cells() || extended.sites() == 2) {
    refuse(cost_argument, ": with an index for the slack on each axis it has ", cells,
           " cells, but at most 2^53 can be numbered");
  }
  return Numbering::by_register;
}

}  // namespace

BalancedForm::Extended::Extended(const LinearProgram& given, double tol)
    : constraints(weights_with_dummies(given.cost.grid.constraints(), total)),
      grid(constraints, numbering_with_dummies(given.cost, constraints)),
      dummies(given.cost.grid, grid),
      cost(make_slack_cost(grid, given.cost, given.summary, find_coarse_groups)),
      program{*cost,
              summary_with_slack(grid, given.summary),
              given.precision,
              {dummies.has_dummy(0), dummies.has_dummy(1)}},
      tolerance(make_tolerance(*cost, program.summary, tol, 0)) {}

BalancedForm::BalancedForm(const LinearProgram& given, Tolerance& tolerance)
    : given_(given), tolerance_(tolerance) {
  const Constraints& all = given.cost.grid.constraints();
  if (all.is_balanced() || all.constrained_sites() < 2) return;
  require_allowed_cell(given.summary);
  extended_ = std::make_unique<Extended>(given, tolerance.tol());
}

Units BalancedForm::units(double mass) const {
  if (!extended_) return {.mass = mass};
  const double least = given_.summary.least;
  return {.mass = mass, .scale = extended_->total, .offset = least, .noise = round_off_of(least)};
}

Vertex BalancedForm::solve(FunctionRef<Vertex()> solver) const {
  try {
    return solver();
  } catch (const InfeasibleError&) {
    if (!extended_) throw;
    refuse_unshippable_mass();
  }
}

std::optional<Basis> BalancedForm::match() const {
  const std::optional<Start> matched = extended_ ? match_if_rectangular(given_) : std::nullopt;
  if (!matched) return std::nullopt;
  const Dummies& dummies = extended_->dummies;
  const Axis longer = given_.cost.grid.axis(dummies.has_slack(0) ? 0 : 1);
  const double weight = 1 / real(longer.size);
  Basis basis{.plan = std::vector<Shipment>(longer.size),
              .potentials = dummies.padded(matched->guess),
              .unshipped = 0,
              .is_within_precision = true,
              .round_off = 0};
  for (Index i = 0; i < longer.size; ++i)
    basis.plan[i] = {dummies.slack_cell(dummies.has_slack(0) ? 0 : 1, i), weight};
  for (const Index cell : matched->cells)
    basis.plan[longer.digit(cell)].cell = dummies.cell_of_real(cell);
  return basis;
}

// The dummies make the slack cells tight at the levels.
Vector BalancedForm::extend(const Vector& potentials) const {
  if (!extended_) return potentials;
  const Constraints& all = given_.cost.grid.constraints();
  Vector own = potentials;
  all.raise(own, -given_.summary.least);
  Vector levels = Vector::Zero(all.sites());
  for (Index k = 0; k < all.sites(); ++k) {
    if (all.demand(k) != Demand::equal)
      levels[k] = level_of(all, k, *all.algebra().decompose(k, all.block(own, k)));
  }
  const Index exact = all.count(Demand::equal);
  const double share = levels.sum() / real(exact > 0 ? exact : all.sites() - 1);
  own = extended_->dummies.padded(own);
  for (Index k = 0; k < all.sites(); ++k) {
    if (extended_->dummies.has_dummy(k))
      own[extended_->dummies.dummy(k)] =
          levels[k] - (exact == 0 || all.demand(k) == Demand::equal ? share : 0);
  }
  return own;
}

std::vector<Index> BalancedForm::undo(std::vector<Index> cells) const {
  if (!extended_) return cells;
  for (Index& cell : cells) cell = extended_->dummies.real_cell(cell);
  std::erase_if(cells, [](Index cell) { return cell < 0; });
  return cells;
}

// A plan that was stopped early may have too much mass on its real cells.
std::vector<Shipment> BalancedForm::real_plan(const std::vector<Shipment>& plan) const {
  std::vector<Shipment> found;
  AccurateSum sum;
  for (const auto& [cell, mass] : plan) {
    const Index own = extended_->dummies.real_cell(cell);
    if (own >= 0) sum += found.emplace_back(Shipment{own, extended_->total * mass}).mass;
  }
  if (sum.value() > 1 + extended_->total * lost_in_a_sum) {
    for (Shipment& shipment : found) shipment.mass /= sum.value();
  }
  return found;
}

Vector BalancedForm::real_potentials(const Vector& potentials) const {
  Vector found = undo(potentials);
  given_.cost.grid.constraints().raise(found, given_.summary.least);
  return found;
}

Vertex BalancedForm::undo(Vertex vertex) const {
  if (!extended_) return vertex;
  const Units own = units(1);
  const Constraints& all = given_.cost.grid.constraints();
  vertex.plan = real_plan(vertex.plan);
  // The heavy dummies can make all potentials far larger than what the plan pays.
  lower_huge_potentials(own.scale * std::abs(vertex.progress.cost), vertex.potentials);
  vertex.potentials = real_potentials(vertex.potentials);
  lower_to_levels(all, vertex.potentials);
  Progress& progress = vertex.progress;
  std::tie(progress.lower_bound, progress.upper_bound) = bounds_for_caller(progress, own);
  const Vector marginals = marginals_of(given_.cost.grid, vertex.plan);
  progress.gap *= own.scale;
  progress.cost = cost_of_plan(given_.cost, vertex.plan, own.offset).value +
                  own.offset * accurate_sum(all.block(marginals, 0));
  progress.marginal_error = all.largest_l1_error(marginals);
  vertex.noise = own.scale * vertex.noise + own.noise;
  return vertex;
}

BestSoFar BalancedForm::undo(BestSoFar best) const {
  if (!extended_) return best;
  std::tie(best.lower_bound, best.upper_bound) = bounds_for_caller(
      {.lower_bound = best.lower_bound, .upper_bound = best.upper_bound}, units(1));
  best.plan = real_plan(best.plan);
  if (best.potentials.size() > 0) best.potentials = real_potentials(best.potentials);
  return best;
}

}  // namespace barrier_ot::detail
