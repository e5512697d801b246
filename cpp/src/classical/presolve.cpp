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
// Above a plan of equal costs, cells dearer than this many times those costs are penalties.
constexpr double least_penalty = 1e8;
// Subtracting potentials leaves their round-off in the cost. A range of at least this share of them
// keeps that from closing a cell.
constexpr double least_range_over_potentials = 1e-10;
// If the plan pays nothing, a range this far below the step closes every other cell.
constexpr double range_over_step = 1e-4;
// The exponential of minus this underflows to zero.
constexpr double vanishing_exponent = 750;

Selection select_support(const Grid& whole, const Options& options) {
  const Constraints& all = whole.constraints();
  const Vector weights = (all.target().array() > lost_in_a_power(options)).select(all.target(), 0);
  std::vector<Index> order(all.factors());
  for (Index k = 0; k < all.factors(); ++k) {
    for (Index i = 0; i < all.size(k); ++i) {
      const double weight = weights[all.offset(k) + i];
      if (weight == 0 || weight >= lost_in_a_square) continue;
      refuse("marginals[", k, "]: found the share ", weight, " of the mass at [", i,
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

/// How far above the least cost the cheap cells lie, from a sample. A plan needs a cell for each
/// index of the longest axis, so it can hardly pay much less, unless it pays nothing.
double cheap_level(const ClassicalCost& cost, double least) {
  const Index cells = cost.grid.cells();
  const Index longest = std::ranges::max(cost.grid.constraints().sizes());
  const Index count =
      std::min(cells, std::max(least_sample, cheap_cells_in_sample * cells / longest));
  std::vector<double> heights = sample_heights(cost, least, count);
  const Index wanted = longest * count / cells - static_cast<Index>(std::erase(heights, 0));
  // If the cheap cells all cost the same, only their own size can stand for their spread.
  const double own_size = least == 0 ? 1 : std::abs(least);
  if (heights.empty()) return own_size;
  const auto cheap = heights.begin() + std::clamp<Index>(wanted - 1, 0, std::ssize(heights) - 1);
  std::ranges::nth_element(heights, cheap);
  return wanted < cheap_cells_in_sample && *cheap > least_penalty * own_size ? own_size : *cheap;
}

}  // namespace

ClassicalPresolve::ClassicalPresolve(const ClassicalCost& whole, const CostSummary& summary,
                                     const Weights& weights, Monitor& monitor)
    : whole_(whole),
      weights_(weights),
      monitor_(monitor),
      support_(select_support(whole.grid, monitor.options())),
      grid_(support_.grid()),
      constraints_(grid_.constraints()),
      cost_{.cells = gather(whole, support_)},
      summary_(grid_.cells() == whole.grid.cells()
                   ? summary
                   : DenseCells(grid_, cost_.cells.data()).summarize()),
      shift_(Vector::Zero(constraints_.dimension())) {}

bool ClassicalPresolve::reduce_by_least_cost() {
  if (constraints_.has_one_coupling() && !summary_.has_forbidden) {
    shift_.tail(grid_.cells()) = cost_.cells;  // The whole cost is a lift.
    subtract_shift(0, false);
    return true;
  }
  const double least = summary_.least;
  if (least == infinity) return false;
  const double cheap = std::max(cheap_level(DenseCells(grid_, cost_.cells.data()), least),
                                blur(weights_.mass, monitor_.options()));
  const double ceiling = std::min(least + widest_open_ratio * cheap, summary_.greatest);
  const bool has_dear_cells = summary_.has_forbidden || ceiling < summary_.greatest;
  double range = summary_.range();
  if (has_dear_cells) {
    if (!OpenCells(grid_, cost_.cells, ceiling).carry_a_plan()) return false;
    const auto cells = cost_.cells.array();
    range = std::max((cells <= ceiling).select(cells, least).maxCoeff() - least, cheap);
  }
  constraints_.raise(shift_, least);
  subtract_shift(range, has_dear_cells);
  if (has_dear_cells) cost_.open = range * (1 / monitor_.units().scale);
  return true;
}

// No scaling suits both ordinary and huge costs. The exact potentials tell which huge cells are
// needed, and subtracting them leaves a cost that is large only where no optimal plan goes.
void ClassicalPresolve::reduce_by_vertex() {
  const DenseCells cost(grid_, cost_.cells.data());
  const LinearProgram program{cost, summary_, weights_.precision};
  Vertex vertex = find_vertex(program, monitor_, {.meets_tolerance = true});
  shift_ = vertex.potentials;
  const Progress found = vertex.progress;
  const double unseen = cost_of_dropped_weights();
  monitor_.bound(weights_.mass * (found.lower_bound - unseen),
                 weights_.mass * (found.upper_bound + unseen));

  Vector heights = shift_;
  constraints_.raise(heights, -summary_.least);
  double range = std::max(monitor_.tolerance().paid_scale(found.cost),
                          least_range_over_potentials * heights.cwiseAbs().maxCoeff());
  if (range == 0) range = range_over_step * monitor_.tolerance().scale(found.cost);
  if (monitor_.options().epsilon && summary_.has_forbidden) {
    empty_ = find_empty_cells(program, std::move(vertex), monitor_);
    for (const Index cell : empty_.cells)
      empty_costs_.push_back(std::exchange(cost_.cells[cell], infinity));
  }
  subtract_shift(range, true);
  // Which cells are closed rests on the vertex. So what that leaves in doubt, at a time limit or
  // for weights too light to resolve, stays in doubt.
  Units units = monitor_.units();
  units.noise += found.gap;
  monitor_.set_units(units);
}

// Potentials of the whole problem, with -inf at the weights that were left out.
Vector ClassicalPresolve::extend(const Vector& potentials) const {
  Vector all = Vector::Constant(weights_.unit.dimension(), -infinity);
  all(support_.places()) = potentials;
  return all;
}

// However light they are, they may have to pay for a huge cell, or may spare another weight one. To
// first order that is the largest potential which the shift leaves feasible for them.
double ClassicalPresolve::cost_of_dropped_weights() const {
  const Constraints& all = weights_.unit;
  if ((all.target().array() > 0).count() == constraints_.dimension()) return 0;
  Vector dropped = all.target();
  dropped(support_.places()).setZero();
  const double dearest = monitor_.tolerance().widest() + shift_.cwiseAbs().maxCoeff();
  double total = 0;
  for (Index k = 0; k < all.factors(); ++k) {
    total += all.block(dropped, k)
                 .dot(whole_.slice_minima(extend(shift_), k).cwiseAbs().cwiseMin(dearest));
  }
  return total;
}

void ClassicalPresolve::subtract_shift(double range, bool has_dear_cells) {
  const Options& options = monitor_.options();
  Units units = choose_units(weights_.mass, range, shift_.dot(constraints_.target()), options);
  units.noise = constraints_.round_off(shift_) + cost_of_dropped_weights();
  const double ceiling = dearest_reduced_cost(options);
  cost_.closed = options.epsilon ? forbidden_cost : ceiling;
  const double factor = 1 / units.scale;
  Vector inner;
  grid_.inner_sums(shift_, inner);
  grid_.for_each_row([&](Index /*part*/, Index row) {
    auto cells = grid_.row(cost_.cells, row).array();
    const auto slack = (cells - (grid_.outer_sum(shift_, row) + inner.array())) * factor;
    if (has_dear_cells) {
      cells = (cells == infinity).select(cost_.closed, slack.max(0.0).min(ceiling));
    } else {
      cells = slack;
    }
  });
  cost_.greatest = has_dear_cells ? cost_.cells.maxCoeff() : range * factor;
  units.understates_cost = cost_.greatest >= ceiling;
  monitor_.set_units(units);
}

Vector ClassicalPresolve::undo(const Vector& plan, Vector potentials,
                               Result<double>& result) const {
  const Options& options = monitor_.options();
  // On a cell that the plan must leave empty, a relaxation's slack is made positive, and large
  // enough for an entropic plan's formula to give zero.
  const double margin =
      (is_entropic(options) ? vanishing_exponent : 1) * blur(weights_.mass, options);
  double push = 0;
  for (Index i = 0; i < std::ssize(empty_.cells); ++i) {
    push = std::max(push, grid_.lift_at(potentials, empty_.cells[i]) - empty_costs_[i] + margin);
  }
  if (push > 0) potentials += push * empty_.witness;
  Vector all = extend(potentials);
  complete_potentials(whole_, margin, all);

  result.plan.reserve(whole_.grid.cells());
  os::advise_huge_pages(result.plan.data(), sizeof(double) * whole_.grid.cells());
  result.plan.resize(whole_.grid.cells());
  support_.scatter(plan, weights_.mass, result.plan.data());
  result.marginal_error =
      weights_.unit.largest_l1_error(marginals_of(whole_.grid, result.plan.data()) / weights_.mass);
  return all;
}

}  // namespace barrier_ot::detail
