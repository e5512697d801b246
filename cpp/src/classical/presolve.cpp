#include "classical/presolve.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "problem/checks.hpp"
#include "runtime/random.hpp"

namespace barrier_ot::detail {
namespace {

// Cells that an exact solve avoids anyway cost no more than this many spreads.
constexpr double exact_ceiling = 30;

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

/// The spread of the ordinary costs, if others dwarf them. It looks at a sample.
double ordinary_spread(const Grid& grid, const Vector& cost, const CostSummary& summary) {
  const Index longest = std::ranges::max(grid.constraints().sizes());
  const Index count = std::min(grid.cells(), std::max<Index>(2048, 4 * grid.cells() / longest));
  Vector levels(count + 2);
  Random random;
  for (Index i = 0; i < count; ++i) {
    levels[i] =
        std::min(cost[count == grid.cells() ? i : random.below(grid.cells())], summary.greatest);
  }
  levels.tail(2) << summary.least, summary.greatest;
  std::sort(levels.begin(), levels.end());
  // A plan needs a cell for each index of the longest axis, so fewer need a far wider gap.
  const double lowest = levels[std::max<Index>(longest * count / grid.cells(), 2)] - levels[0];
  const double band = std::min(band_width(levels, 100, 0.99 * lowest), band_width(levels, 1e8, 0));
  const double median = levels[count / 2 + 1] - levels[0];
  const bool top_heavy = median > 0 && median < 1e-4 * (summary.greatest - summary.least);
  // If the ordinary costs are all equal, only their own size can stand for their spread.
  const double unit = summary.least == 0 ? 1 : std::abs(summary.least);
  const auto next = std::upper_bound(levels.begin(), levels.end(), summary.least);
  const bool flat = next != levels.end() && *next - summary.least > 1e8 * unit;
  return std::min({band, top_heavy ? median : infinity, flat ? unit : infinity});
}

}  // namespace

ClassicalPresolve::ClassicalPresolve(const Problem<double>& problem, const Weights& weights,
                                     const Grid& whole, Monitor& monitor)
    : problem_(problem),
      weights_(weights),
      whole_(whole),
      monitor_(monitor),
      constraints_(select_support(whole, monitor.options(), places_, steps_)),
      grid_(constraints_),
      selection_(grid_, steps_),
      cost_(selection_.gather(problem.cost.data())),
      shift_(Vector::Zero(constraints_.dimension())) {
  const CostSummary summary = summarize(grid_, cost_.data());
  if (constraints_.has_one_coupling() && !summary.has_forbidden) {
    shift_.tail(cost_.size()) = cost_;
    cost_.setZero();
    monitor.set_units(
        choose_units(weights.mass, {}, shift_.dot(constraints_.target()), monitor.options()));
    return;
  }
  const double band = summary.least == infinity ? infinity : ordinary_spread(grid_, cost_, summary);
  if (summary.has_forbidden || std::isfinite(band)) {
    reduce_wide_cost(summary, band);
  } else {
    reduce_plain_cost(summary);
  }
}

void ClassicalPresolve::reduce_plain_cost(const CostSummary& summary) {
  const double spread = summary.greatest - summary.least;
  const Units units = choose_units(weights_.mass, {spread}, summary.least, monitor_.options());
  monitor_.set_units(units);
  constraints_.raise(shift_, summary.least);
  grid_.for_each_row([&](Index /*part*/, Index row) {
    grid_.row(cost_, row) = (grid_.row(cost_, row).array() - summary.least) * (1 / units.scale);
  });
  greatest_cost_ = spread * (1 / units.scale);
}

// No scaling suits both ordinary and huge costs. The exact potentials tell which huge cells are
// needed, and subtracting them leaves a cost that is large only where no optimal plan goes.
void ClassicalPresolve::reduce_wide_cost(const CostSummary& summary, double band) {
  const Options& options = monitor_.options();
  const LinearProgram program{grid_, cost_.data(), summary, weights_.precision};
  Vertex vertex = find_vertex(program, monitor_);
  monitor_.bound(weights_.mass * vertex.lower_bound, weights_.mass * vertex.upper_bound);
  shift_ = vertex.potentials;
  const double spread =
      std::min(summary.greatest - summary.least,
               std::max({band, vertex.used_spread, blur(weights_.mass, options)}));
  const Units units =
      choose_units(weights_.mass, {spread}, shift_.dot(constraints_.target()), options);
  monitor_.set_units(units);
  if (options.epsilon && summary.has_forbidden) {
    empty_ = find_empty_cells(program, std::move(vertex), monitor_);
    for (const Index cell : empty_.cells)
      empty_costs_.push_back(std::exchange(cost_[cell], infinity));
  }

  closed_cost_ = options.epsilon ? forbidden_cost : exact_ceiling;
  const double ceiling = options.epsilon ? 1e-20 * forbidden_cost : exact_ceiling;
  Vector inner;
  subtract_lift(grid_, cost_, shift_, inner, cost_);
  cost_ = cost_.unaryExpr([&](double slack) {
    return slack == infinity ? closed_cost_ : std::clamp(slack / units.scale, 0.0, ceiling);
  });
  greatest_cost_ = cost_.maxCoeff();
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
