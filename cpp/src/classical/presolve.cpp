#include "classical/presolve.hpp"

#include <algorithm>
#include <utility>

namespace barrier_ot::detail {
namespace {

// Subtracting potentials leaves their round-off in the cost. If the range is at least this share of
// them, that round-off cannot close a cell.
constexpr double least_range_over_potentials = 1e-10;
// If the plan's net cost is zero, a range this far below the step closes every other cell.
constexpr double range_over_step = 1e-4;

Selection select_support(const Grid& whole, const Constraints& all, const Options& options,
                         AxisOrder wanted) {
  const Vector weights = (all.target().array() > lost_in_a_power(options)).select(all.target(), 0);
  std::vector<Index> order(all.sites());
  for (Index k = 0; k < all.sites(); ++k) {
    for (Index i = 0; i < all.size(k); ++i) {
      const double weight = weights[all.offset(k) + i];
      if (weight == 0 || weight >= lost_in_a_square) continue;
      refuse(marginal_argument(k), ": found the share ", weight, " of the mass at [", i,
             "], but the barrier needs each weight to be zero or at least ", lost_in_a_square,
             " of it");
    }
    order[k] = k;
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
  Vertex vertex = find_vertex(program, {.tolerance = &tolerance_});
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
  if (options_.epsilon && summary.has_forbidden) {
    empty_ = find_empty_cells(program, std::move(vertex));
    empty_costs_.resize(empty_.cells.size());
    cost.read(0, empty_.cells, empty_costs_.data());
  }
  return range;
}

void ClassicalPresolve::choose_units_for(double range) {
  Units& units = reduction_.units;
  units = choose_units(weights_.mass, range, shift_.dot(constraints_.target()), options_);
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
