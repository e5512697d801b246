#include "classical/presolve.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "classical/open_cells.hpp"
#include "costs/scanned_cost.hpp"

namespace barrier_ot::detail {
namespace {

// A sample has this many cells, or enough to hold a few of the cheap ones.
constexpr Index least_sample = 2048;
constexpr Index cheap_cells_in_sample = 4;
// If the cheap cells all cost the same, a cell that costs this many times as much is taken as a
// penalty.
constexpr double least_penalty = 1e8;
// Subtracting potentials leaves their round-off in the cost. If the range is at least this share of
// them, that round-off cannot close a cell.
constexpr double least_range_over_potentials = 1e-10;
// If the plan's net cost is zero, a range this far below the step closes every other cell.
constexpr double range_over_step = 1e-4;
// The exponential of minus this underflows to zero.
constexpr double vanishing_exponent = 750;

Selection select_support(const Grid& whole, const Options& options) {
  const Constraints& all = whole.constraints();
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
    return std::pair((all.block(weights, k).array() > 0).count(), k);
  });
  return {whole, weights, order};
}

/// Estimates from a sample how far above the least cost the cheap cells lie. A plan needs a cell
/// for each index of the longest axis, so its net cost can hardly be much less, unless it is zero.
double cheap_level(const ClassicalCost& cost, double least) {
  const Index cells = cost.grid.cells();
  const Index longest = std::ranges::max(cost.grid.constraints().sizes());
  const Index count =
      std::min(cells, std::max(least_sample, cheap_cells_in_sample * cells / longest));
  std::vector<double> heights = sample_heights(cost, least, count);
  const Index wanted = longest * count / cells - static_cast<Index>(std::erase(heights, 0));
  // If the cheap cells all cost the same, their own size is the only scale that they have.
  const double own_size = least == 0 ? 1 : std::abs(least);
  if (heights.empty()) return own_size;
  const auto cheap = heights.begin() + std::clamp<Index>(wanted - 1, 0, std::ssize(heights) - 1);
  std::ranges::nth_element(heights, cheap);
  return wanted < cheap_cells_in_sample && *cheap > least_penalty * own_size ? own_size : *cheap;
}

}  // namespace

ClassicalPresolve::ClassicalPresolve(const LinearProgram& whole, const Weights& weights,
                                     const Options& options, Tolerance& tolerance, bool from_vertex)
    : whole_(whole.cost),
      weights_(weights),
      options_(options),
      tolerance_(tolerance),
      support_(select_support(whole_.grid, options)),
      grid_(support_.grid()),
      constraints_(grid_.constraints()),
      cost_{.cells = gather(whole_, support_)},
      summary_(grid_.cells() == whole_.grid.cells()
                   ? whole.summary
                   : DenseCells(grid_, cost_.cells.data()).summarize()),
      reduction_{{}, Vector::Zero(constraints_.dimension())} {
  if (from_vertex || !reduce_by_least_cost()) reduce_by_vertex();
}

bool ClassicalPresolve::reduce_by_least_cost() {
  if (constraints_.has_one_coupling() && !summary_.has_forbidden) {
    shift_.tail(grid_.cells()) = cost_.cells;  // The whole cost is a lift.
    subtract_shift(0, false);
    return true;
  }
  const double least = summary_.least;
  if (least == infinity) return false;
  const double cheap = std::max(cheap_level(DenseCells(grid_, cost_.cells.data()), least),
                                relaxation_scale(weights_.mass, options_));
  const double ceiling = std::min(least + widest_open_ratio * cheap, summary_.greatest);
  const bool has_expensive_cells = summary_.has_forbidden || ceiling < summary_.greatest;
  double range = summary_.range();
  if (has_expensive_cells) {
    if (!OpenCells(grid_, cost_.cells, ceiling).carry_a_plan()) return false;
    const auto cells = cost_.cells.array();
    range = std::max((cells <= ceiling).select(cells, least).maxCoeff() - least, cheap);
  }
  constraints_.raise(shift_, least);
  subtract_shift(range, has_expensive_cells);
  if (has_expensive_cells) cost_.open = range * (1 / reduction_.units.scale);
  return true;
}

// No scaling suits both ordinary and huge costs. The exact potentials tell which huge cells are
// needed, and subtracting them leaves a cost that is large only where no optimal plan goes.
void ClassicalPresolve::reduce_by_vertex() {
  require_memory(vertex_bytes());
  const DenseCells cost(grid_, cost_.cells.data());
  const LinearProgram program{cost, summary_, weights_.precision};
  Vertex vertex = find_vertex(program, {.tolerance = &tolerance_});
  shift_ = vertex.potentials;
  const Progress found = vertex.progress;
  const double unseen = cost_of_dropped_weights();
  vertex_ = {vertex.plan, extend(shift_), found, vertex.noise + unseen};
  for (Shipment& shipment : vertex_->plan) shipment.cell = support_.cell_in_whole(shipment.cell);
  std::ranges::sort(vertex_->plan, {}, &Shipment::cell);
  complete_potentials(whole_, 0, vertex_->potentials);

  Vector heights = shift_;
  constraints_.raise(heights, -summary_.least);
  double range = std::max(tolerance_.net_cost_scale(found.cost),
                          least_range_over_potentials * heights.cwiseAbs().maxCoeff());
  if (range == 0) range = range_over_step * tolerance_.scale(found.cost);
  if (options_.epsilon && summary_.has_forbidden) {
    empty_ = find_empty_cells(program, std::move(vertex));
    for (const Index cell : empty_.cells)
      empty_costs_.push_back(std::exchange(cost_.cells[cell], infinity));
  }
  subtract_shift(range, true);
  // The vertex decides which cells are closed. So its gap, from a time limit or from weights too
  // small to resolve, counts as an error of the reduction.
  reduction_.units.noise += found.gap;
}

// Extends potentials to the whole problem, with -inf at the weights that were left out.
Vector ClassicalPresolve::extend(const Vector& potentials) const {
  Vector all = Vector::Constant(weights_.unit.dimension(), -infinity);
  all(support_.places()) = potentials;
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

void ClassicalPresolve::subtract_shift(double range, bool has_expensive_cells) {
  Units units = choose_units(weights_.mass, range, shift_.dot(constraints_.target()), options_);
  units.noise = constraints_.round_off(shift_) + cost_of_dropped_weights();
  const double ceiling = greatest_reduced_cost(options_);
  cost_.closed = options_.epsilon ? forbidden_cost : ceiling;
  const double factor = 1 / units.scale;
  Vector inner;
  grid_.inner_sums(shift_, inner);
  grid_.for_each_row([&](Index /*part*/, Index row) {
    auto cells = grid_.row(cost_.cells, row).array();
    const auto slack = (cells - (grid_.outer_sum(shift_, row) + inner.array())) * factor;
    if (has_expensive_cells) {
      cells = (cells == infinity).select(cost_.closed, slack.max(0.0).min(ceiling));
    } else {
      cells = slack;
    }
  });
  cost_.greatest = has_expensive_cells ? cost_.cells.maxCoeff() : range * factor;
  units.understates_cost = cost_.greatest >= ceiling;
  reduction_.units = units;
}

Vector ClassicalPresolve::undo(const Vector& plan, Vector potentials,
                               Solution<double>& solution) const {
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
  complete_potentials(whole_, margin, all);

  std::vector<double> whole_plan = zeros<double>(whole_.grid.cells());
  support_.scatter(plan, weights_.mass, whole_plan.data());
  solution.marginal_error =
      weights_.unit.largest_l1_error(marginals_of(whole_.grid, whole_plan.data()) / weights_.mass);
  solution.plan = std::move(whole_plan);
  return all;
}

}  // namespace barrier_ot::detail
