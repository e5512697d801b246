#include "classical/presolve.hpp"

#include <algorithm>
#include <utility>

#include "simplex/balanced_form.hpp"

namespace barrier_ot::detail {
namespace {

// Subtracting potentials leaves their round-off in the cost. If the range is at least this share of
// them, that round-off cannot close a cell.
constexpr double least_range_over_potentials = 1e-10;
// If the plan's net cost is zero, a range this far below the step closes every other cell.
constexpr double range_over_step = 1e-4;
// A penalised index keeps less than a rounding of its mass if it must pay this many strengths.
constexpr double range_over_strength = 40;

Selection select_support(const Grid& whole, const Constraints& all, const Options& options,
                         AxisOrder wanted) {
  Vector weights = (all.target().array() > lost_in_a_power(options)).select(all.target(), 0);
  std::vector<Index> order(all.sites());
  for (Index k = 0; k < all.sites(); ++k) {
    order[k] = k;
    if (!all.requirement(k).is_constraint() && is_entropic(options)) {
      // However light an index is, the plan may give it much.
      const auto own = all.block(all.target(), k);
      all.block(weights, k) = (own.array() > lost_in_a_logarithm).select(own, 0);
      continue;
    }
    for (Index i = 0; i < all.size(k); ++i) {
      const double weight = weights[all.offset(k) + i];
      if (weight == 0 || weight >= lost_in_a_square) continue;
      refuse(marginal_argument(k), ": found the share ", weight, " of the mass at [", i,
             "], but the barrier needs each weight to be zero or at least ", lost_in_a_square,
             " of it");
    }
  }
  std::ranges::sort(order, {}, [&](Index k) {
    const Index length = (all.block(weights, k).array() > 0).count();
    if (wanted == AxisOrder::as_given) return std::pair(k, k);
    return std::pair(wanted == AxisOrder::shortest_first ? length : -length, k);
  });
  return {whole, weights, order};
}

}  // namespace

ClassicalPresolve::ClassicalPresolve(const WholeProblem& whole, AxisOrder order)
    : whole_(whole.program.cost),
      weights_(whole.weights),
      options_(whole.options),
      tolerance_(whole.tolerance),
      support_(select_support(whole_.grid, weights_.unit, options_, order)),
      grid_(support_.grid()),
      constraints_(grid_.constraints()),
      reduction_{{}, Vector::Zero(constraints_.dimension())},
      least_cost_(whole.program.summary.least) {}

double ClassicalPresolve::shift_by_vertex(const ClassicalCost& cost, const CostSummary& summary) {
  const LinearProgram program{cost, summary, weights_.precision};
  BalancedForm form(program, tolerance_);
  Vertex balanced =
      form.solve([&] { return find_vertex(form.program(), {.tolerance = &form.tolerance()}); });
  const Vertex vertex = form.undo(balanced);
  shift_ = vertex.potentials;
  const Progress found = vertex.progress;
  const double unseen = cost_of_dropped_weights();
  vertex_ = {vertex.plan, extend(shift_), found, vertex.noise + unseen};
  for (Shipment& shipment : vertex_->plan) shipment.cell = support_.cell_in_whole(shipment.cell);
  std::ranges::sort(vertex_->plan, {}, &Shipment::cell);
  complete_potentials(whole_, 0, vertex_->potentials);

  Vector heights = shift_;
  constraints_.raise(heights, -summary.least);
  double range = std::max(tolerance_.net_cost_scale(found.cost),
                          least_range_over_potentials * heights.cwiseAbs().maxCoeff());
  if (range == 0) range = range_over_step * tolerance_.scale(found.cost);
  if (!constraints_.is_balanced()) range = std::max(range, flatten_shift(summary.range()));
  // With one constraint at most, nothing but itself keeps an allowed cell empty.
  if (options_.epsilon && summary.has_forbidden &&
      form.program().cost.grid.constraints().is_balanced()) {
    empty_ = find_empty_cells(form.program(), std::move(balanced));
    empty_.cells = form.undo(std::move(empty_.cells));
    if (!empty_.cells.empty()) empty_.witness = form.undo(empty_.witness);
    empty_costs_.resize(empty_.cells.size());
    cost.read(0, empty_.cells, empty_costs_.data());
  }
  return range;
}

// Only a constant costs the same whatever a marginal is. It returns the range of costs that the
// potentials then have to cross.
double ClassicalPresolve::flatten_shift(double widest) {
  double range = 0;
  for (Index k = 0; k < constraints_.sites(); ++k) {
    if (constraints_.demand(k) == Demand::equal) continue;
    auto own = constraints_.block(shift_, k);
    range += own.maxCoeff() - own.minCoeff() +
             std::min(widest, range_over_strength * constraints_.requirement(k).strength);
    own.setConstant(own.minCoeff());
  }
  return range;
}

void ClassicalPresolve::record_marginals(const Vector& marginals,
                                         Solution<double>& solution) const {
  solution.marginal_error = weights_.unit.largest_l1_error(marginals);
  if (!weights_.is_plain()) solution.marginals = weights_.unit.split(mass_of(solution) * marginals);
}

void ClassicalPresolve::choose_units_for(double range) {
  Units& units = reduction_.units;
  units = choose_units(weights_.units(), range, shift_.dot(constraints_.target()), options_);
  units.noise = constraints_.round_off(shift_) + cost_of_dropped_weights();
  // The vertex decides which cells are closed. So its gap, from a time limit or from weights too
  // small to resolve, counts as an error of the reduction.
  if (vertex_) units.noise += vertex_->progress.gap;
}

Vector ClassicalPresolve::extend(const Vector& flat, double missing) const {
  Vector all = Vector::Constant(weights_.unit.dimension(), missing);
  all(support_.places()) = flat;
  return all;
}

// However small they are, the dropped weights may need a huge cell, or may save another weight from
// one. To first order, their effect is the largest potential that the shift leaves feasible for
// them.
double ClassicalPresolve::cost_of_dropped_weights() const {
  const Constraints& all = weights_.unit;
  if ((all.target().array() > 0).count() == constraints_.dimension()) return 0;
  Vector dropped = all.target();
  dropped(support_.places()).setZero();
  const double greatest = tolerance_.widest() + shift_.cwiseAbs().maxCoeff();
  double total = 0;
  for (Index k = 0; k < all.sites(); ++k) {
    total += all.block(dropped, k)
                 .dot(whole_.slice_minima(extend(shift_), k).cwiseAbs().cwiseMin(greatest));
  }
  return total;
}

Vector ClassicalPresolve::undo_potentials(Vector potentials) const {
  // On a cell that the plan must leave empty, a relaxation's slack is made positive, and large
  // enough for an entropic plan's formula to give zero.
  const double margin =
      (is_entropic(options_) ? vanishing_exponent : 1) * relaxation_scale(weights_.mass, options_);
  double push = 0;
  for (Index i = 0; i < std::ssize(empty_.cells); ++i) {
    push = std::max(push, grid_.lift_at(potentials, empty_.cells[i]) - empty_costs_[i] + margin);
  }
  if (push > 0) potentials += push * empty_.witness;
  Vector all = extend(potentials);
  if (completes_in_time([&] { complete_potentials(whole_, margin, all); })) return all;
  complete_without_search(weights_.unit, least_cost_ - margin, all);
  return all;
}

}  // namespace barrier_ot::detail
