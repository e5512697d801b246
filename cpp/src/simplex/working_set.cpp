// Costs are taken relative to the least one, so an offset costs no digits. The price of unshipped
// mass is a guess of the potentials plus a penalty, which rises only while mass stays unshipped. So
// the potentials stay of the size of the costs in use, however huge the others are.
#include "simplex/working_set.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/random.hpp"
#include "simplex/assignment.hpp"
#include "simplex/coarsening.hpp"
#include "simplex/finishing.hpp"
#include "simplex/light_weights.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index sampled_cells = 255;          // The penalty starts at twice their median cost.
constexpr double least_sampled_share = 0.03;  // Of a smaller one, the sample holds too few.
constexpr double spare_helpings = 1.3;        // Some indices have fewer tight cells than others.
constexpr double penalty_growth = 16;
constexpr double largest_penalty = 1e300;  // Sums of a few must not overflow.
// Mass that is still unshipped at this many times the range and the number of indices has no route.
constexpr double hopeless_penalty = 1e6;
// A reduced cost counts as negative beyond 128 roundings of the largest potential, which is far
// more than the potentials are usually off.
constexpr double pricing_roundings = 128;
constexpr double usual_share_of_tolerance = 1.0 / 256;
// Beyond one for each index, only round-off brings cells back.
constexpr Index spare_rounds = 1000;
/// How many cells a round finds for each index.
struct Helpings {
  Index first;
  Index later;
};
constexpr Helpings network_helpings{9, 6};
constexpr Helpings tensor_helpings{5, 3};  // A revised pivot visits every cell.
// A coarser problem's solve stops once fewer than one index in this finds a cell.
constexpr Index rough_ratio = 4;
// A vertex is refined until its gap is a tenth of the tolerance, but within these limits.
constexpr double finest_resolution = 1e-12;
constexpr double coarsest_resolution = 1e-10;

double first_penalty(const LinearProgram& program) {
  auto heights = sample_heights(program.cost, program.summary.least, sampled_cells);
  std::erase_if(heights, [](double height) { return height <= 0; });
  if (heights.empty()) return 2 * (program.summary.range() > 0 ? program.summary.range() : 1);
  const auto middle = heights.begin() + (std::ssize(heights) - 1) / 2;
  std::ranges::nth_element(heights, middle);
  return 2 * *middle;
}

class ColumnGeneration {
 public:
  ColumnGeneration(const LinearProgram& program, Monitor& monitor, Start start, double penalty)
      : program_(program),
        cost_(program.cost),
        constraints_(cost_.grid.constraints()),
        monitor_(monitor),
        base_(program.summary.least),
        cells_per_index_(is_network() ? network_helpings : tensor_helpings),
        simplex_(is_network() ? make_network_simplex(cost_.grid) : make_tensor_simplex(cost_.grid)),
        guess_(std::move(start.guess)),
        shift_(std::move(start.shift)),
        penalty_(std::min(penalty, largest_penalty)),
        priced_{std::move(start.cells), 0} {
    const bool has_plan = !priced_.cells.empty();
    if (!has_plan && shift_.size() == 0) complete_guess();
    set_prices();
    potentials_ = with_shift(guess_);
    if (!has_plan) price_cells(first_threshold(), cells_per_index_.first);
  }

  /// With `must_ship` false it only seeks rough potentials, and keeps the first penalty.
  Basis run(bool reports, bool must_ship) {
    const auto keep_going = [&] { return monitor_.has_time(); };
    for (Index round = 0; reports ? monitor_.may_continue() : keep_going(); ++round) {
      if (round == 0) ship_gradually(std::exchange(priced_.cells, {}), keep_going);
      for (const Index cell : priced_.cells) add_cell(cell);
      simplex_->optimize(tolerance_, keep_going);
      potentials_ = with_shift(simplex_->potentials());
      price_cells(-2 * tolerance_, cells_per_index_.later);
      if (reports) report();
      if (!must_ship && std::ssize(priced_.cells) < constraints_.dimension() / rough_ratio) break;
      if (round > spare_rounds + constraints_.dimension()) break;
      if (!priced_.cells.empty() || !keep_going()) continue;
      if (is_excused(simplex_->unshipped())) break;
      raise_penalty();
    }
    Vector feasible = hide_zero_weights(potentials_);
    constraints_.raise(feasible, std::min(priced_.least_reduced_cost, 0.0));
    // A trace of unshipped mass shifts one marginal's potentials up by the penalty, and another's
    // down. Pinning takes that constant out again.
    constraints_.pin(feasible);
    const double left = simplex_->unshipped();
    return {simplex_->plan(), std::move(feasible), left, is_excused(left),
            usual_share_of_tolerance * tolerance_};
  }

 private:
  [[nodiscard]] bool is_network() const { return constraints_.factors() == 2; }
  [[nodiscard]] double cost_in_simplex(Index cell) const {
    const double height = cost_.at(cell) - base_;
    return shift_.size() == 0 ? height : std::max(height - cost_.grid.lift_at(shift_, cell), 0.0);
  }
  [[nodiscard]] double slack_at_guess(Index cell) const {
    return cost_in_simplex(cell) - cost_.grid.lift_at(guess_, cell);
  }
  void add_cell(Index cell) { simplex_->add_cell(cell, cost_in_simplex(cell)); }

  /// Each potential is lowered by the round-off of its own shift. So a huge one cannot make a cell
  /// look negative, and costs the lower bound only in proportion to its weight.
  [[nodiscard]] Vector with_shift(Vector potentials) const {
    if (shift_.size() > 0) potentials += shift_ - round_off_of(1) * shift_.cwiseAbs();
    return potentials;
  }

  /// Along a long axis, only the indices near a boundary between the others' shares must move. This
  /// is about how many those are, and for equal sizes it is that size.
  [[nodiscard]] double unsettled_indices() const {
    const Index longest = std::ranges::max(constraints_.sizes());
    return std::sqrt(real(longest * (constraints_.dimension() - longest)));
  }

  /// If the first round wants a fair share of all the cells, a sample tells how slack they may be.
  /// That spares the lists most of their work.
  [[nodiscard]] double first_threshold() const {
    const Index cells = cost_.grid.cells();
    const double share =
        spare_helpings * real(cells_per_index_.first) * unsettled_indices() / real(cells);
    if (share < least_sampled_share || share >= 1) return infinity;
    Random random;
    std::vector<double> slacks;
    for (Index i = 0; i < sampled_cells; ++i) {
      const double slack = slack_at_guess(random.below(cells));
      if (slack > tolerance_) slacks.push_back(slack);
    }
    const Index rank = std::lround(share * sampled_cells);
    if (rank >= std::ssize(slacks)) return infinity;
    std::ranges::nth_element(slacks, slacks.begin() + rank);
    return slacks[rank] + tolerance_;
  }

  /// The full penalty would ship the mass by any route, and leave many long pivots to mend that. So
  /// the penalty starts small, and rises only until the mass is shipped. While it is p, no cell can
  /// gain whose slack at the guess is over 2p, so the cells come in order of slack, in doubling
  /// batches.
  void ship_gradually(const std::vector<Index>& cells, FunctionRef<bool()> keep_going) {
    using Slack = std::pair<double, Index>;
    std::vector<Slack> waiting;
    for (const Index cell : cells) {
      const double slack = slack_at_guess(cell);
      if (slack > tolerance_) {
        waiting.emplace_back(slack, cell);
      } else {
        add_cell(cell);
      }
    }
    Index batch = std::lround(unsettled_indices());
    for (auto next = waiting.begin(); next != waiting.end() && keep_going(); batch *= 2) {
      const auto last = next + std::min<Index>(batch, waiting.end() - next) - 1;
      std::ranges::nth_element(next, last, waiting.end(), {}, &Slack::first);
      const double penalty = last->first / 2;
      if (penalty >= penalty_) break;
      for (; next <= last; ++next) add_cell(next->second);
      simplex_->set_prices(guess_.array() + penalty);
      simplex_->optimize(tolerance_, keep_going);
      if (simplex_->unshipped() == 0) break;
    }
    set_prices();
  }

  [[nodiscard]] Vector hide_zero_weights(const Vector& potentials) const {
    return (constraints_.target().array() > 0).select(potentials, -infinity);
  }

  /// Makes the guess feasible, and tight in every slice that has an allowed cell.
  void complete_guess() {
    for (Index k = 0; k < constraints_.factors(); ++k) {
      const Vector minima = cost_.slice_minima(hide_zero_weights(guess_), k).array() - base_;
      // A potential far above the penalty would come from a slice of huge cells, and spoil the
      // others.
      constraints_.block(guess_, k) =
          (minima.array() < penalty_growth * penalty_).select(minima, penalty_);
    }
    guess_ = (constraints_.target().array() > 0).select(guess_, 0);
  }

  void set_prices() {
    simplex_->set_prices(guess_.array() + penalty_);
    tolerance_ = pricing_roundings * machine_epsilon * real(constraints_.factors()) *
                 (penalty_ + guess_.cwiseAbs().maxCoeff());
  }

  void price_cells(double threshold, Index wanted) {
    const Index slice = (cost_.candidates() - 1) / std::ranges::max(constraints_.sizes()) + 1;
    priced_ = cost_.price({base_, hide_zero_weights(potentials_), threshold, tolerance_ / 2,
                           std::clamp<Index>(slice, 1, wanted)});
  }

  /// If forbidden cells split the problem into parts, each part's marginals have equal masses only
  /// to the precision of the weights. So that much may stay unshipped.
  [[nodiscard]] bool is_excused(double unshipped) const {
    return unshipped <= (program_.summary.has_forbidden ? 2 * program_.precision : 0);
  }

  [[nodiscard]] double lower_bound() const {
    return constraints_.target().dot(potentials_) + std::min(priced_.least_reduced_cost, 0.0);
  }

  void raise_penalty() {
    const double range = program_.summary.range();
    // The penalty must also outweigh a poor guess, even where all allowed cells cost the same.
    const double reach = range + with_shift(guess_).cwiseAbs().maxCoeff();
    const bool hopeless = penalty_ > hopeless_penalty * real(constraints_.dimension()) * reach;
    // No plan costs more than the dearest allowed cell, so a larger lower bound refutes them all.
    if (program_.summary.has_forbidden && (lower_bound() > 2 * range + tolerance_ || hopeless)) {
      throw InfeasibleError(message("cost: its forbidden (+inf) cells leave no plan; a share ",
                                    simplex_->unshipped(), " of the mass finds no allowed cell"));
    }
    if (penalty_ >= largest_penalty) refuse("cost: a plan needs entries near overflow; rescale it");
    penalty_ = std::min(penalty_growth * penalty_, largest_penalty);
    set_prices();
  }

  void report() {
    const std::vector<Shipment> plan = simplex_->plan();
    double paid = 0;
    for (const auto& [cell, mass] : plan) paid += mass * (cost_.at(cell) - base_);
    const double left = simplex_->unshipped();
    const double range = program_.summary.range();
    const bool may_be_blocked = left > 0 && program_.summary.has_forbidden;
    const double upper =
        may_be_blocked ? infinity : paid + mass_to_repair(cost_.grid, plan) * range;
    const double noise = tolerance_ + round_off_of(base_);
    monitor_.record(
        {.lower_bound = lower_bound() - noise + base_,
         .upper_bound = upper + noise + base_,
         .gap = may_be_blocked ? infinity : std::abs(paid + left * range - lower_bound()),
         .marginal_error = left});
  }

  const LinearProgram& program_;
  const ClassicalCost& cost_;
  const Constraints& constraints_;
  Monitor& monitor_;
  double base_;
  Helpings cells_per_index_;
  std::unique_ptr<Simplex> simplex_;
  Vector guess_;
  Vector shift_;
  double penalty_;
  double tolerance_ = 0;
  Vector potentials_;
  Priced priced_;
};

/// Only differences within a marginal matter, and larger ones than the penalty would only mislead.
Vector centred_and_clipped(const Constraints& all, Vector potentials, double penalty) {
  for (Index k = 0; k < all.factors(); ++k) {
    all.block(potentials, k).array() -= all.block(potentials, k).dot(all.block(all.target(), k));
  }
  return potentials.cwiseMin(penalty).cwiseMax(-penalty);
}

/// The potentials of a coarser problem, itself started from a coarser one.
Start find_start(const LinearProgram& program, Monitor& monitor, double penalty) {
  const Grid& whole = program.cost.grid;
  const Constraints& all = whole.constraints();
  if (auto matched = match_if_assignment(program)) return std::move(*matched);
  const std::optional<Vector> weights = coarse_weights(program.cost);
  if (!weights) return {Vector::Zero(all.dimension())};
  const Selection sample(whole, *weights);
  const auto cost = program.cost.select(sample);
  const LinearProgram smaller{*cost, program.summary, program.precision};
  ColumnGeneration solver(smaller, monitor, find_start(smaller, monitor, penalty), penalty);
  Vector guess = Vector::Constant(all.dimension(), -infinity);
  guess(sample.places()) = centred_and_clipped(sample.grid().constraints(),
                                               solver.run(false, false).potentials, infinity);
  return {std::move(guess)};
}

}  // namespace

Vertex find_vertex(const LinearProgram& program, Monitor& monitor, const VertexRequest& request) {
  if (program.summary.least == infinity) {
    throw InfeasibleError("cost: every cell is forbidden (+inf), which leaves no plan");
  }
  const Constraints& all = program.cost.grid.constraints();
  const auto solve = [&](Start start, double penalty) {
    return finish(
        program,
        ColumnGeneration(program, monitor, std::move(start), penalty).run(request.reports, true));
  };
  const double penalty = first_penalty(program);
  Vertex vertex =
      solve(request.warm_start ? Start{centred_and_clipped(all, *request.warm_start, penalty)}
                               : find_start(program, monitor, penalty),
            penalty);
  if (!request.meets_tolerance) return vertex;

  // Huge costs leave round-off that hides those which the plan pays. Each remedy is given the scale
  // of the latter, and is repeated as long as it gains a digit.
  const double resolution =
      std::clamp(monitor.options().tol / 10, finest_resolution, coarsest_resolution);
  Tolerance& tolerance = monitor.tolerance();
  const Progress& found = vertex.progress;
  const auto refine = [&](FunctionRef<std::optional<Vertex>(double)> remedy) {
    while (found.gap > resolution * tolerance.paid_scale(found.cost) &&
           !tolerance.is_round_off(found.gap, found.cost) &&
           (request.reports ? monitor.may_continue() : monitor.has_time())) {
      const double scale = tolerance.scale(found.cost);
      if (!(found.gap > resolution * scale && scale > 0)) return;
      std::optional<Vertex> finer = remedy(scale);
      const double before = found.gap;
      if (finer && finer->progress.gap < before) vertex = std::move(*finer);
      if (!(found.gap < before / 10)) return;
    }
  };
  // If the plan needs no huge cell, a fresh start with a small penalty never meets their size.
  refine([&](double scale) { return solve({Vector::Zero(all.dimension())}, scale); });
  // If a light weight does need one, subtracting the potentials makes that cell cheap. That cannot
  // gain a digit where heavy weights have huge potentials too.
  refine([&](double scale) -> std::optional<Vertex> {
    if (all.round_off(vertex.potentials) > found.gap / 10) return std::nullopt;
    Vector shift = vertex.potentials;
    all.raise(shift, -program.summary.least);
    return solve({.guess = Vector::Zero(all.dimension()), .shift = std::move(shift)}, scale);
  });
  refine([&](double scale) {
    return resolve_light_weights(program, monitor, vertex, resolution * scale);
  });
  return vertex;
}

}  // namespace barrier_ot::detail
