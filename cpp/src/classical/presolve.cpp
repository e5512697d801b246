#include "classical/presolve.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "classical/levels.hpp"
#include "classical/open_cells.hpp"
#include "problem/checks.hpp"

namespace barrier_ot::detail {
namespace {

// Cells that an exact solve avoids anyway cost no more than this many ranges.
constexpr double exact_ceiling = 30;
// A method resolves the cheap cells to the default tolerance if the dearest cost at most this many
// times as much.
constexpr double widest_ratio = 1e5;
// Solving again pays if the range that the method sees can shrink by this factor.
constexpr double worthwhile_zoom = 100;
// Subtracting potentials leaves their round-off in the cost. A range of at least this share of them
// keeps that from closing a cell.
constexpr double least_range_over_potentials = 1e-10;
// If the plan pays nothing, a range this far below the step closes every other cell.
constexpr double range_over_step = 1e-4;

/// The Hessian holds squares of weights, and these must not underflow.
double least_weight(const Options& options) {
  if (options.method == Method::short_step) return 1e-20;
  return options.epsilon && options.regularizer == Regularizer::barrier ? 0 : 1e-100;
}

Constraints select_support(const Grid& whole, const Options& options, std::vector<Index>& places,
                           Vector& steps) {
  const Constraints& all = whole.constraints();
  const double threshold = least_weight(options);
  const auto kept = [&](Index k) {
    return (all.block(all.target(), k).array() > threshold).count();
  };
  std::vector<Index> order(all.factors());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](Index k) { return std::pair(kept(k), k); });

  Constraints support;
  std::vector<double> strides;
  for (const Index k : order) {
    std::vector<double> weights;
    for (Index i = 0; i < all.size(k); ++i) {
      const double weight = all.target()[all.offset(k) + i];
      if (weight <= threshold) continue;
      if (weight < 1e-140) {
        refuse("marginals[", k, "]: found the share ", weight, " of the mass at [", i,
               "], but the barrier needs each weight to be zero or at least 1e-140 of it");
      }
      weights.push_back(weight);
      places.push_back(all.offset(k) + i);
      strides.push_back(real(i * whole.axis(k).inner));
    }
    support.add_factor(as_matrix(weights.data(), std::ssize(weights), 1),
                       Vector::Ones(std::ssize(weights)));
  }
  steps = as_matrix(strides.data(), std::ssize(strides), 1);
  return support;
}

}  // namespace

ClassicalPresolve::ClassicalPresolve(const Problem<double>& problem, const Weights& weights,
                                     const Grid& whole, Monitor& monitor, bool must_use_vertex)
    : problem_(problem),
      weights_(weights),
      whole_(whole),
      monitor_(monitor),
      constraints_(select_support(whole, monitor.options(), places_, steps_)),
      grid_(constraints_),
      selection_(grid_, steps_),
      cost_{.cells = selection_.gather(problem.cost.data())},
      shift_(Vector::Zero(constraints_.dimension())) {
  const CostSummary summary = summarize(grid_, cost_.cells.data());
  if (constraints_.has_one_coupling() && !summary.has_forbidden) {
    shift_.tail(grid_.cells()) = cost_.cells;
    subtract_shift(0, false);
  } else if (must_use_vertex || !reduce_by_least_cost(summary)) {
    reduce_by_vertex(summary);
  }
}

bool ClassicalPresolve::vertex_would_help(double paid) const {
  if (used_vertex_) return false;
  return has_dear_cells_ ||
         worthwhile_zoom * monitor_.tolerance().scale(paid) < monitor_.units().range;
}

// However light they are, they may have to pay for a huge cell, or may spare another weight one. To
// first order that is the largest potential which the shift leaves feasible for them.
double ClassicalPresolve::cost_of_dropped_weights() const {
  const Constraints& all = whole_.constraints();
  if ((all.target().array() > 0).count() == std::ssize(places_)) return 0;
  Vector potentials = Vector::Constant(all.dimension(), -infinity);
  potentials(places_) = shift_;
  Vector dropped = all.target();
  dropped(places_).setZero();
  double total = 0;
  for (Index k = 0; k < all.factors(); ++k) {
    const Vector prices = slice_minima(whole_, problem_.cost.data(), potentials, k).cwiseAbs();
    const double dearest = monitor_.tolerance().widest() + shift_.cwiseAbs().maxCoeff();
    total += all.block(dropped, k).dot(prices.cwiseMin(dearest));
  }
  return total;
}

// Returns false if there are cells too dear to resolve together with the cheap ones, and the others
// do not plainly carry a plan.
bool ClassicalPresolve::reduce_by_least_cost(const CostSummary& summary) {
  if (summary.least == infinity) return false;
  const double cheap =
      std::max(cheap_level(grid_, cost_.cells, summary), blur(weights_.mass, monitor_.options()));
  const double ceiling = std::min(summary.least + widest_ratio * cheap, summary.greatest);
  const bool has_dear_cells = summary.has_forbidden || ceiling < summary.greatest;
  double range = summary.greatest - summary.least;
  if (has_dear_cells) {
    if (!OpenCells(grid_, cost_.cells, ceiling).carry_a_plan()) return false;
    const auto cells = cost_.cells.array();
    range =
        std::max((cells <= ceiling).select(cells, summary.least).maxCoeff() - summary.least, cheap);
  }
  constraints_.raise(shift_, summary.least);
  subtract_shift(range, has_dear_cells);
  if (has_dear_cells) cost_.open = range * (1 / monitor_.units().scale);
  return true;
}

// No scaling suits both ordinary and huge costs. The exact potentials tell which huge cells are
// needed, and subtracting them leaves a cost that is large only where no optimal plan goes.
void ClassicalPresolve::reduce_by_vertex(const CostSummary& summary) {
  used_vertex_ = true;
  const LinearProgram program{grid_, cost_.cells.data(), summary, weights_.precision};
  Vertex vertex = find_vertex(program, monitor_, {.meets_tolerance = true});
  shift_ = vertex.potentials;
  const double unseen = cost_of_dropped_weights();
  const double upper = weights_.mass * (vertex.upper_bound + unseen);
  const bool has_light_weights = constraints_.target().minCoeff() < lightest_seen_weight;
  monitor_.bound(weights_.mass * (vertex.lower_bound - unseen),
                 has_light_weights ? infinity : upper);
  if (has_light_weights) monitor_.bound_unless_refuted(upper);
  Tolerance& tolerance = monitor_.tolerance();
  Vector heights = shift_;
  constraints_.raise(heights, -summary.least);
  double range = std::max(tolerance.paid_scale(vertex.cost),
                          least_range_over_potentials * heights.cwiseAbs().maxCoeff());
  if (range == 0) range = range_over_step * tolerance.scale(vertex.cost);
  if (monitor_.options().epsilon && summary.has_forbidden) {
    empty_ = find_empty_cells(program, std::move(vertex), monitor_);
    for (const Index cell : empty_.cells)
      empty_costs_.push_back(std::exchange(cost_.cells[cell], infinity));
  }
  subtract_shift(range, true);
}

void ClassicalPresolve::subtract_shift(double range, bool has_dear_cells) {
  const Options& options = monitor_.options();
  const Vector& target = constraints_.target();
  Units units = choose_units(weights_.mass, range, shift_.dot(target), options);
  units.noise = constraints_.round_off(shift_) + cost_of_dropped_weights();
  cost_.closed = options.epsilon ? forbidden_cost : exact_ceiling;
  // In a relaxation, a finite cell keeps its cost, short of being taken for a forbidden one.
  const double ceiling = options.epsilon ? 1e-20 * forbidden_cost : exact_ceiling;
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
  has_dear_cells_ = has_dear_cells;
  monitor_.set_units(units);
}

Vector ClassicalPresolve::undo(const Vector& plan, Vector potentials,
                               Result<double>& result) const {
  const Options& options = monitor_.options();
  // Where the plan is zero, the slack is positive, and an entropic plan's formula underflows.
  const double margin = (is_entropic(options) ? 750 : 1) * blur(weights_.mass, options);
  double push = 0;
  for (Index i = 0; i < std::ssize(empty_.cells); ++i) {
    push = std::max(push, grid_.lift_at(potentials, empty_.cells[i]) - empty_costs_[i] + margin);
  }
  if (push > 0) potentials += push * empty_.witness;

  Vector all = Vector::Constant(whole_.constraints().dimension(), -infinity);
  all(places_) = potentials;
  complete_potentials(whole_, problem_.cost.data(), margin, all);

  result.plan.reserve(whole_.cells());
  advise_huge_pages(result.plan.data(), sizeof(double) * whole_.cells());
  result.plan.resize(whole_.cells());
  selection_.scatter(plan, weights_.mass, result.plan.data());
  result.marginal_error = largest_l1_error(
      whole_.constraints(), marginals_of(whole_, result.plan.data()) / weights_.mass);
  return all;
}

}  // namespace barrier_ot::detail
