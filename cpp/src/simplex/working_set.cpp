// Costs are taken relative to the least one, so an offset costs no digits. The price of unshipped
// mass is a guess of the potentials plus a penalty, which rises only while mass stays unshipped. So
// the potentials stay of the size of the costs in use, however huge the others are.
#include "simplex/working_set.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/message.hpp"
#include "runtime/random.hpp"
#include "simplex/finishing.hpp"
#include "simplex/pricing.hpp"
#include "simplex/subsample.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double largest_penalty = 1e300;

/// The median of some positive costs, or 1.
double typical_cost(const LinearProgram& program) {
  std::vector<double> costs;
  Random random;
  const Index cells = program.grid.cells();
  for (Index i = 0; i < std::min<Index>(cells, 255); ++i) {
    const double cost =
        program.cost[cells <= 255 ? i : random.below(cells)] - program.summary.least;
    if (cost > 0 && cost < infinity) costs.push_back(cost);
  }
  if (costs.empty()) {
    const double spread = program.summary.greatest - program.summary.least;
    return spread > 0 ? spread : 1;
  }
  const auto middle = costs.begin() + (std::ssize(costs) - 1) / 2;
  std::ranges::nth_element(costs, middle);
  return *middle;
}

Vector without_hidden(const Vector& potentials) {
  return potentials.array().isFinite().select(potentials, 0);
}

class ColumnGeneration {
 public:
  /// `guess` is relative to the least cost, and -inf where unknown.
  ColumnGeneration(const LinearProgram& program, Monitor& monitor, Vector guess, double penalty)
      : program_(program),
        grid_(program.grid),
        constraints_(grid_.constraints()),
        monitor_(monitor),
        simplex_(constraints_.factors() == 2 ? make_network_simplex(grid_)
                                             : make_revised_simplex(grid_)),
        guess_(std::move(guess)),
        penalty_(std::min(penalty, largest_penalty)) {
    complete_guess();
    set_prices();
    potentials_ = guess_;
    priced_ = price_cells(infinity, 2 * cells_per_index());
  }

  /// With `must_ship` false it only seeks potentials, and keeps the first penalty.
  void run(bool reports, bool must_ship) {
    const auto keep_going = [&] { return monitor_.has_time(); };
    for (int round = 0; reports ? monitor_.may_continue() : keep_going(); ++round) {
      for (const Index cell : priced_.cells) simplex_->add_cell(cell, relative_cost(cell));
      simplex_->optimize(tolerance_, keep_going);
      potentials_ = simplex_->potentials();
      priced_ = price_cells(-2 * tolerance_, cells_per_index());
      if (reports) report();
      if (!must_ship && std::ssize(priced_.cells) < constraints_.dimension() / 4) return;
      if (round > 1000 + constraints_.dimension()) return;  // Round-off keeps cells coming back.
      if (!priced_.cells.empty() || !keep_going()) continue;
      if (unshipped() == 0) return;
      raise_penalty();
    }
  }

  /// Relative to the least cost, and -inf at zero weights.
  [[nodiscard]] Vector feasible_potentials() const {
    Vector potentials = hide_zero_weights(potentials_);
    constraints_.raise(potentials, std::min(priced_.least_reduced_cost, 0.0));
    // Unshipped round-off holds one marginal's potentials up by the penalty, and another's down.
    constraints_.pin(potentials);
    return potentials;
  }

  [[nodiscard]] Vertex vertex() const {
    Vertex vertex{.plan = simplex_->plan(), .potentials = feasible_potentials()};
    const bool complete = unshipped() == 0 || complete_plan(program_, vertex.plan);
    for (const auto& [cell, mass] : vertex.plan) {
      vertex.used_spread = std::max(vertex.used_spread, relative_cost(cell));
    }
    double round_off = tolerance_ / 256;
    if (complete && vertex.used_spread == 0) {  // No plan is cheaper than the least cost.
      vertex.potentials = hide_zero_weights(Vector::Zero(guess_.size()));
      round_off = 0;
    }
    if (complete) place_light_weights(program_, round_off, vertex.plan, vertex.potentials);
    tidy(vertex.plan);
    // Potentials that have been as large as the penalty keep its round-off, however small they are.
    restore_feasibility(grid_, program_.cost, program_.summary.least, vertex.potentials);
    double relative = 0;
    double shipped = 0;
    Vector residual = constraints_.target();
    for (const auto& [cell, mass] : vertex.plan) {
      relative += mass * relative_cost(cell);
      shipped += mass;
      for (Index k = 0; k < constraints_.factors(); ++k)
        residual[grid_.coordinate(cell, k)] -= mass;
    }
    vertex.used_spread = std::max(vertex.used_spread, relative);
    const Vector potentials = without_hidden(vertex.potentials);
    const double lower = constraints_.target().dot(potentials);
    const double lower_error = constraints_.round_off(potentials);
    // To first order, mending the marginals costs what the potentials say.
    const double upper_error =
        lower_error + std::abs(residual.dot(potentials)) + 8 * machine_epsilon * relative;
    const double base = program_.summary.least;
    const bool feasible = complete && unshipped() == simplex_->unshipped();
    vertex.cost = relative + base * (std::abs(shipped - 1) < 1e-12 ? 1 : shipped);
    vertex.noise = 4 * machine_epsilon * std::abs(base);
    vertex.lower_bound = lower - lower_error + base - vertex.noise;
    vertex.upper_bound = feasible ? relative + upper_error + base + vertex.noise : infinity;
    vertex.gap = complete ? std::abs(relative - lower) + lower_error : infinity;
    constraints_.raise(vertex.potentials, base);
    complete_potentials(grid_, program_.cost, 0, vertex.potentials);
    return vertex;
  }

 private:
  /// A network pivot visits few of the cells, and a revised one visits them all.
  [[nodiscard]] Index cells_per_index() const { return constraints_.factors() == 2 ? 6 : 3; }

  [[nodiscard]] double relative_cost(Index cell) const {
    return program_.cost[cell] - program_.summary.least;
  }

  [[nodiscard]] Vector hide_zero_weights(const Vector& potentials) const {
    return (constraints_.target().array() > 0).select(potentials, -infinity);
  }

  /// Makes the guess feasible, and tight in every slice that has an allowed cell.
  void complete_guess() {
    guess_ = hide_zero_weights(guess_);
    for (Index k = 0; k < constraints_.factors(); ++k) {
      const Vector minima =
          slice_minima(grid_, program_.cost, guess_, k).array() - program_.summary.least;
      // Far above the penalty, it would only be the price of a huge cell.
      constraints_.block(guess_, k) = minima.cwiseMin(penalty_);
      guess_ = hide_zero_weights(guess_);
    }
    guess_ = without_hidden(guess_);
  }

  void set_prices() {
    simplex_->set_prices(guess_.array() + penalty_);
    tolerance_ = 0x1p-45 * real(constraints_.factors()) * (penalty_ + guess_.cwiseAbs().maxCoeff());
  }

  [[nodiscard]] Priced price_cells(double threshold, Index per_index) const {
    const Index slice = grid_.cells() / std::ranges::max(constraints_.sizes());
    return price(grid_, {program_.cost, program_.summary.least, hide_zero_weights(potentials_),
                         threshold, tolerance_ / 2, std::min(per_index, slice)});
  }

  /// Where forbidden cells split the problem, the parts' masses agree only to the weights'
  /// precision.
  [[nodiscard]] double unshipped() const {
    const double mass = simplex_->unshipped();
    return program_.summary.has_forbidden && mass <= 2 * program_.precision ? 0 : mass;
  }

  [[nodiscard]] double lower_bound() const {
    return constraints_.target().dot(potentials_) + std::min(priced_.least_reduced_cost, 0.0);
  }

  void raise_penalty() {
    const double spread = program_.summary.greatest - program_.summary.least;
    const double enough = 1e6 * real(constraints_.dimension()) * spread;
    // No plan costs more than the dearest allowed cell, so a larger lower bound refutes them all.
    if (program_.summary.has_forbidden && (lower_bound() > 2 * spread || penalty_ > enough)) {
      throw InfeasibleError(message("cost: its forbidden (+inf) cells leave no plan; a share ",
                                    unshipped(), " of the mass finds no allowed cell"));
    }
    if (penalty_ >= largest_penalty) refuse("cost: a plan needs entries near overflow; rescale it");
    penalty_ = std::min(16 * penalty_, largest_penalty);
    set_prices();
  }

  void report() {
    double upper = 0;
    for (const auto& [cell, mass] : simplex_->plan()) upper += mass * relative_cost(cell);
    const CostSummary& summary = program_.summary;
    // The plan may leave out the lightest weights, and their cells may be the dearest.
    const auto weights = constraints_.target().array();
    upper += (weights < lightest_seen_weight).select(weights, 0).sum() *
             (summary.greatest - summary.least);
    if (const double left = simplex_->unshipped(); left > 0) {
      upper += summary.has_forbidden ? infinity : left * (summary.greatest - summary.least);
    }
    const double lower = lower_bound();
    const double noise = tolerance_ + 4 * machine_epsilon * std::abs(summary.least);
    monitor_.record({.lower_bound = lower - noise + summary.least,
                     .upper_bound = upper + noise + summary.least,
                     .gap = std::abs(upper - lower),
                     .marginal_error = unshipped()});
  }

  const LinearProgram& program_;
  const Grid& grid_;
  const Constraints& constraints_;
  Monitor& monitor_;
  std::unique_ptr<Simplex> simplex_;
  Vector guess_;
  double penalty_;
  double tolerance_ = 0;
  Vector potentials_;
  Priced priced_;
};

/// The potentials of a subsample, itself started from a smaller one.
Vector guess_potentials(const LinearProgram& program, Monitor& monitor, double penalty) {
  const Constraints& all = program.grid.constraints();
  Vector guess = Vector::Zero(all.dimension());
  if (program.grid.cells() < 40 * all.dimension() || std::ranges::max(all.sizes()) < 64)
    return guess;
  const Subsample sample = subsample(program.grid);
  const Grid grid(sample.constraints);
  const Vector cost = Selection(grid, sample.steps).gather(program.cost);
  const LinearProgram smaller{grid, cost.data(), program.summary, program.precision};
  ColumnGeneration solver(smaller, monitor, guess_potentials(smaller, monitor, penalty), penalty);
  solver.run(false, false);
  guess.setConstant(-infinity);
  guess(sample.places) = solver.feasible_potentials();
  return guess;
}

}  // namespace

Vertex find_vertex(const LinearProgram& program, Monitor& monitor, const VertexRequest& request) {
  if (program.summary.least == infinity) {
    throw InfeasibleError("cost: every cell is forbidden (+inf), which leaves no plan");
  }
  const Constraints& constraints = program.grid.constraints();
  require_memory(working_set_bytes(constraints, real(program.grid.cells())));
  const auto solve = [&](Vector guess, double penalty) {
    ColumnGeneration solver(program, monitor, std::move(guess), penalty);
    solver.run(request.reports, true);
    return solver.vertex();
  };
  const double penalty = 2 * typical_cost(program);
  Vector guess =
      request.warm_start ? *request.warm_start : guess_potentials(program, monitor, penalty);
  if (request.warm_start) {
    for (Index k = 0; k < constraints.factors(); ++k) {
      auto block = constraints.block(guess, k).array();
      block -= double{(block * constraints.block(constraints.target(), k).array()).sum()};
      block = block.min(penalty).max(-penalty);
    }
  }
  Vertex vertex = solve(std::move(guess), penalty);
  // If the typical cost was a huge one, its round-off has blurred the costs in use.
  const double resolution = std::max(1e-12, std::min(1e-10, 0.1 * monitor.options().tol));
  Tolerance& tolerance = monitor.tolerance();
  while (request.meets_tolerance && vertex.gap > resolution * tolerance.paid_scale(vertex.cost) &&
         (request.reports ? monitor.may_continue() : monitor.has_time())) {
    const double scale = tolerance.scale(vertex.cost);
    if (!(vertex.gap > resolution * scale && scale > 0)) break;
    Vertex finer = solve(Vector::Zero(constraints.dimension()), scale);
    const bool much_finer = finer.gap < 0.1 * vertex.gap;
    if (finer.gap < vertex.gap) vertex = std::move(finer);
    if (!much_finer) break;
  }
  return vertex;
}

double working_set_bytes(const Constraints& constraints, double cells) {
  const double indices = real(constraints.dimension());
  return 1.6 * cells + 2000 * indices + (constraints.factors() > 2 ? 24 * indices * indices : 0);
}

}  // namespace barrier_ot::detail
