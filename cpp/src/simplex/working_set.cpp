// Costs are taken relative to the least one, so an offset costs no digits. The price of unshipped
// mass is a guess of the potentials plus a penalty, which rises only while mass stays unshipped. So
// the potentials stay of the size of the costs in use, however huge the others are.
#include "simplex/working_set.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/random.hpp"
#include "simplex/assignment.hpp"
#include "simplex/cheapest_slices.hpp"
#include "simplex/coarsening.hpp"
#include "simplex/finishing.hpp"
#include "simplex/groups.hpp"
#include "simplex/hubs.hpp"
#include "simplex/light_weights.hpp"
#include "simplex/sparse_matching.hpp"
#include "simplex/staircase.hpp"
#include "simplex/sweep.hpp"

namespace barrier_ot::detail {
namespace {

// The penalty starts at twice the median cost of so many cells.
constexpr Index sampled_cells = 255;
// For a smaller share, the sample holds too few cells.
constexpr double least_sampled_share = 0.03;
constexpr double oversampling = 1.3;         // Some indices have fewer tight cells than others.
constexpr double operations_per_cell = 500;  // Reading one cell usually misses the cache.
// The hubs' prices first move by this share of the penalty that has shipped the mass.
constexpr double first_hub_step = 1.0 / 16;
// A start whose gap is known gets this share of it as its penalty, which keeps the potentials near
// the guess. On six clouds of 120 points in 2 and in 10 dimensions, shares of 1 and of 0.1 leave
// wider bounds after a second.
constexpr double penalty_over_gap = 0.3;
// If mass then stays unshipped, the guess first moves to the potentials this many times, with this
// slow growth of the penalty. Each move raises the lower bound (Marsten, Hogan and Blankenship,
// "The boxstep method for large-scale optimization", 1975). On those clouds it halves the gap at
// 0.5 s.
constexpr Index recentrings = 6;
constexpr double recentred_growth = 1.5;
// The first round of such a start ships nothing, and the second about four fifths of the mass. Only
// then does the plan beat the start once it is completed.
constexpr double most_unshipped_to_complete = 0.5;
constexpr double least_share_of_the_penalty = 1e-6;
constexpr double penalty_growth = 16;
constexpr double largest_penalty = 1e300;  // Sums of a few must not overflow.
// If mass stays unshipped at a penalty of this many times the range times the number of indices, it
// has no route.
constexpr double infeasible_penalty = 1e6;
// A reduced cost counts as negative beyond 128 roundings of the largest potential, which is far
// more than the potentials are usually off.
constexpr double pricing_roundings = 128;
constexpr double usual_share_of_tolerance = 1.0 / 256;
// Only round-off could need more rounds than this, beyond one for each index.
constexpr Index spare_rounds = 1000;
/// The number of cells that the first round and the later rounds find for each index.
struct CellsPerIndex {
  Index first;
  Index later;
};
constexpr CellsPerIndex network_cells_per_index{9, 6};
// These are fewer, since a revised pivot visits every cell.
constexpr CellsPerIndex tensor_cells_per_index{5, 3};
// The solve of a coarser problem stops once fewer than one index in this many finds a cell.
constexpr Index rough_ratio = 4;
// A vertex is refined until its gap is a tenth of the tolerance, but within these limits.
constexpr double finest_resolution = 1e-12;
constexpr double coarsest_resolution = 1e-10;
constexpr double huge_over_scale = 100;  // The round-off of a smaller cost is below the resolution.

// The working set holds lists of candidates for each index, and the cells that it has taken from
// them.
constexpr double working_bytes_per_index = 600;
constexpr double working_bytes_per_cell = 35;
constexpr double working_cells_per_index = 40;

double first_penalty(const LinearProgram& program) {
  auto heights = sample_heights(program.cost, program.summary.least, sampled_cells);
  std::erase_if(heights, [](double height) { return height <= 0; });
  if (heights.empty()) return 2 * (program.summary.range() > 0 ? program.summary.range() : 1);
  const auto middle = heights.begin() + (std::ssize(heights) - 1) / 2;
  std::ranges::nth_element(heights, middle);
  return 2 * *middle;
}

std::unique_ptr<Simplex> make_simplex(const ClassicalCost& cost) {
  if (cost.grid.constraints().sites() == 2) return make_network_simplex(cost.grid);
  return cost.is_symmetric() ? make_symmetric_simplex(cost.grid) : make_tensor_simplex(cost.grid);
}

bool may_continue(Reporting* reporting) {
  return reporting != nullptr ? reporting->monitor.may_continue() : has_time();
}

class ColumnGeneration {
 public:
  ColumnGeneration(const LinearProgram& program, Reporting* reporting, Start start, double penalty)
      : program_(program),
        cost_(program.cost),
        constraints_(cost_.grid.constraints()),
        reporting_(reporting),
        base_(program.summary.least),
        cells_per_index_(is_network() ? network_cells_per_index : tensor_cells_per_index),
        simplex_(make_simplex(cost_)),
        guess_(std::move(start.guess)),
        shift_(std::move(start.shift)),
        penalty_(std::min(penalty, largest_penalty)),
        priced_{std::move(start.cells), 0},
        routes_(std::move(start.routes)),
        is_sweep_(start.is_sweep),
        recentrings_left_(start.gap < infinity ? recentrings : 0) {
    const bool has_plan = !priced_.cells.empty();
    // Tightening one axis after another would spoil the symmetry of a guess.
    if (!has_plan && shift_.size() == 0 && !cost_.is_symmetric()) complete_guess();
    set_prices();
    potentials_ = with_shift(guess_);
    if (!has_plan && !is_network()) priced_.cells = corner_if_tight();
    if (priced_.cells.empty()) price_cells(first_threshold(), cells_per_index_.first);
  }

  /// If `must_ship` is false, it seeks only rough potentials.
  Basis run(bool must_ship) {
    for (Index round = 0; may_continue(reporting_); ++round) {
      if (round == 0) ship_first(std::exchange(priced_.cells, {}));
      for (const Index cell : priced_.cells) add_cell(cell);
      simplex_->optimize(tolerance_);
      if (reporting_ != nullptr) keep_plan();
      potentials_ = with_shift(simplex_->potentials());
      price_cells(-2 * tolerance_, cells_per_index_.later);
      if (reporting_ != nullptr) report();
      if (!must_ship && is_roughly_solved()) break;
      if (round > spare_rounds + constraints_.dimension()) break;
      if (!priced_.cells.empty() || !has_time()) continue;
      if (is_within_precision(simplex_->unshipped())) break;
      raise_penalty();
    }
    // A violation that is only round-off is taken from every cell, which leaves a margin for later
    // roundings. A larger one is cheaper to take from its own slice, as the finish does.
    Vector potentials = hide_zero_weights(potentials_);
    constraints_.raise(potentials, std::min(0.0, std::max(-constraints_.round_off(potentials),
                                                          priced_.least_reduced_cost)));
    // A trace of unshipped mass shifts one marginal's potentials up by the penalty, and another's
    // down. Pinning takes that constant out again.
    constraints_.pin(potentials);
    const double left = simplex_->unshipped();
    return {simplex_->vertex(), std::move(potentials), left, is_within_precision(left),
            usual_share_of_tolerance * tolerance_};
  }

  [[nodiscard]] double penalty() const { return penalty_; }

 private:
  [[nodiscard]] bool is_network() const { return constraints_.sites() == 2; }
  /// Far points need a high penalty at every size, and it is cheapest to find it on the smallest.
  /// Other costs may have huge cells that only the coarser problem needs, so they keep the penalty.
  [[nodiscard]] bool is_roughly_solved() const {
    const bool may_raise = is_network() && !cost_.is_stored() && !program_.summary.has_forbidden &&
                           penalty_growth * penalty_ < largest_penalty;
    return std::ssize(priced_.cells) < std::max<Index>(constraints_.dimension() / rough_ratio, 1) &&
           !(may_raise && simplex_->unshipped() > 0);
  }
  [[nodiscard]] double cost_in_simplex(Index cell) const {
    checkpoint_at(cells_read_++, operations_per_cell);
    const double height = cost_.at(cell) - base_;
    return shift_.size() == 0 ? height : std::max(height - cost_.grid.lift_at(shift_, cell), 0.0);
  }
  [[nodiscard]] double slack_at_guess(Index cell) const {
    return cost_in_simplex(cell) - cost_.grid.lift_at(guess_, cell);
  }
  void add_cell(Index cell) { simplex_->add_cell(cell, cost_in_simplex(cell)); }

  /// Each potential is lowered by the round-off of its own shift. So a huge one cannot make a cell
  /// look negative, and it lowers the bound only in proportion to its weight.
  [[nodiscard]] Vector with_shift(Vector potentials) const {
    if (shift_.size() > 0) potentials += shift_ - round_off_of(1) * shift_.cwiseAbs();
    return potentials;
  }

  /// If the cost is a lift, as a constant one is, then every cell ties. Random ones among them
  /// would fill the factors of the basis, while those of the north-west corner keep it triangular.
  [[nodiscard]] std::vector<Index> corner_if_tight() const {
    Random random;
    const auto is_tight = [&](Index cell) { return std::abs(slack_at_guess(cell)) <= tolerance_; };
    if (!is_tight(cost_.grid.random_cell(random))) return {};
    std::vector<Index> cells;
    for (const Shipment& shipment : finish_without_search(program_, {}).plan)
      cells.push_back(shipment.cell);
    return std::ranges::all_of(cells, is_tight) ? cells : std::vector<Index>();
  }

  /// Estimates how many indices must change their cell. Along a long axis, only those near a
  /// boundary between the shares of the other indices must. For equal sizes, the estimate is that
  /// size.
  [[nodiscard]] double unsettled_indices() const {
    const Index longest = std::ranges::max(constraints_.sizes());
    return std::sqrt(real(longest * (constraints_.dimension() - longest)));
  }

  /// If the first round wants a large share of all the cells, a sample shows how large their slack
  /// may be. That saves the lists most of their work.
  [[nodiscard]] double first_threshold() const {
    const Index cells = cost_.grid.cells();
    const double share =
        oversampling * real(cells_per_index_.first) * unsettled_indices() / real(cells);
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

  /// Along a chain, a small penalty would let the cheapest cells push mass from one end to the
  /// other, and every pivot that undid that would go round the whole chain. Once all the mass is
  /// shipped, the net flow across each link is right, and the cycles are short.
  void ship_first(const std::vector<Index>& cells) {
    if (!is_sweep_) {
      ship_gradually(cells);
      return;
    }
    for (const Index cell : cells) add_cell(cell);
    simplex_->ship_at_any_cost();
  }

  /// The full penalty would ship the mass by any route, and many long pivots would have to undo
  /// that. So the penalty starts small, and rises only until the mass is shipped. While it is p, a
  /// cell whose slack at the guess is over 2p cannot enter. So the cells are added in order of
  /// slack, in batches that double in size.
  void ship_gradually(const std::vector<Index>& cells) {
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
    Hubs hubs(program_, *simplex_);
    double reached = penalty_;
    Index batch = std::lround(unsettled_indices());
    auto next = waiting.begin();
    for (; next != waiting.end() && has_time(); batch *= 2) {
      const auto last = next + std::min<Index>(batch, waiting.end() - next) - 1;
      std::ranges::nth_element(next, last, waiting.end(), {}, &Slack::first);
      const double penalty = last->first / 2;
      if (penalty >= penalty_) break;
      for (; next <= last; ++next) add_cell(next->second);
      simplex_->set_prices(hubs.prices(guess_, reached = penalty));
      simplex_->optimize(tolerance_);
      if (simplex_->unshipped() == 0) break;
    }
    if (is_network() && (hubs.are_held() || simplex_->unshipped() > 0)) {
      // Mass that is still unshipped needs the other cells. Rounds might find them only one by one.
      for (; next != waiting.end(); ++next) add_cell(next->second);
      for (const Index cell : routes_) add_cell(cell);
    }
    if (hubs.are_held())
      hubs.settle(hubs.prices(guess_, penalty_), first_hub_step * reached, penalty_, tolerance_);
    set_prices();
  }

  [[nodiscard]] Vector hide_zero_weights(const Vector& potentials) const {
    return (constraints_.target().array() > 0).select(potentials, -infinity);
  }

  /// Makes the guess feasible, and tight in every slice that has an allowed cell.
  void complete_guess() {
    for (Index k = 0; k < constraints_.sites(); ++k) {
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
    tolerance_ = pricing_roundings * machine_epsilon * real(constraints_.sites()) *
                 (penalty_ + guess_.cwiseAbs().maxCoeff());
  }

  void price_cells(double threshold, Index wanted) {
    const Index slice = (cost_.candidates() - 1) / std::ranges::max(constraints_.sizes()) + 1;
    priced_ = cost_.price({base_, hide_zero_weights(potentials_), threshold, tolerance_ / 2,
                           std::clamp<Index>(slice, 1, wanted)});
    if (reporting_ == nullptr) return;
    const double bound = lower_bound() - noise() + base_;
    if (!(bound > reporting_->best.lower_bound)) return;
    reporting_->best.lower_bound = bound;
    Vector& kept = reporting_->best.potentials = hide_zero_weights(potentials_);
    const bool has_slices = priced_.slice_minima.size() > 0;
    if (has_slices) constraints_.block(kept, 0) += priced_.slice_minima;
    constraints_.raise(
        kept, (has_slices ? 0 : std::min(priced_.least_reduced_cost, 0.0)) - noise() + base_);
  }

  /// If forbidden cells split the problem into parts, each part's marginals have equal masses only
  /// to the precision of the weights. So that much may stay unshipped.
  [[nodiscard]] bool is_within_precision(double unshipped) const {
    return unshipped <= (program_.summary.has_forbidden ? 2 * program_.precision : 0);
  }

  [[nodiscard]] double lower_bound() const {
    const double lowering =
        priced_.slice_minima.size() > 0
            ? constraints_.block(constraints_.target(), 0).dot(priced_.slice_minima)
            : std::min(priced_.least_reduced_cost, 0.0);
    return constraints_.dual_value(potentials_) + lowering;
  }

  void raise_penalty() {
    const double range = program_.summary.range();
    // The penalty must also outweigh a poor guess, even where all allowed cells cost the same.
    const double reach = range + with_shift(guess_).cwiseAbs().maxCoeff();
    const bool exceeds_any_route =
        penalty_ > infeasible_penalty * real(constraints_.dimension()) * reach;
    // No plan costs more than the most expensive allowed cell, so a larger lower bound proves that
    // there is no plan.
    if (program_.summary.has_forbidden &&
        (lower_bound() > 2 * range + tolerance_ || exceeds_any_route)) {
      refuse<InfeasibleError>(cost_argument, ": its forbidden (+inf) cells leave no plan; a share ",
                              simplex_->unshipped(), " of the mass finds no allowed cell");
    }
    if (penalty_ >= largest_penalty)
      refuse(cost_argument, ": a plan needs entries near overflow; rescale it");
    const bool recentres = recentrings_left_-- > 0;
    if (recentres) guess_ = (constraints_.target().array() > 0).select(potentials_, 0);
    penalty_ =
        std::min((recentres ? recentred_growth : penalty_growth) * penalty_, largest_penalty);
    set_prices();
  }

  [[nodiscard]] double noise() const { return tolerance_ + round_off_of(base_); }

  /// This comes before the search, which the time limit may cut short.
  void keep_plan() {
    std::vector<Shipment> plan = simplex_->plan();
    const double net_cost = cost_of_plan(cost_, plan, base_).value;
    const double left = simplex_->unshipped();
    if (reporting_->seconds_to_complete > 0 && left <= most_unshipped_to_complete)
      reporting_->monitor.reserve(reporting_->seconds_to_complete);
    const double range = program_.summary.range();
    const bool may_be_blocked = left > 0 && program_.summary.has_forbidden;
    plan_cost_ = may_be_blocked ? infinity : net_cost + left * range;
    const double upper =
        may_be_blocked ? infinity
                       : net_cost + mass_to_repair(cost_.grid, plan) * range + noise() + base_;
    if (!(upper <= reporting_->best.upper_bound)) return;
    reporting_->best.upper_bound = upper;
    reporting_->best.plan = std::move(plan);
  }

  void report() {
    reporting_->monitor.record({.lower_bound = lower_bound() - noise() + base_,
                                .upper_bound = reporting_->best.upper_bound,
                                .gap = std::abs(plan_cost_ - lower_bound()),
                                .marginal_error = simplex_->unshipped()},
                               reporting_->units);
  }

  const LinearProgram& program_;
  const ClassicalCost& cost_;
  const Constraints& constraints_;
  Reporting* reporting_;
  double base_;
  CellsPerIndex cells_per_index_;
  std::unique_ptr<Simplex> simplex_;
  Vector guess_;
  Vector shift_;
  double penalty_;
  double tolerance_ = 0;
  double plan_cost_ = 0;  // Above the least cost, with unshipped mass at the greatest.
  Vector potentials_;
  Priced priced_;
  std::vector<Index> routes_;
  bool is_sweep_;
  Index recentrings_left_;
  mutable Index cells_read_ = 0;
};

/// Only differences within a marginal matter, and larger ones than the penalty would only mislead.
Vector centred_and_clipped(const Constraints& all, Vector potentials, double penalty) {
  for (Index k = 0; k < all.sites(); ++k) {
    all.block(potentials, k).array() -= all.block(potentials, k).dot(all.block(all.target(), k));
  }
  return potentials.cwiseMin(penalty).cwiseMax(-penalty);
}

/// Starts from the potentials and the plan of a coarser problem, which itself starts from a coarser
/// one. It raises the penalty if that problem had to.
Start find_start(const LinearProgram& program, double& penalty) {
  if (auto matched = match_if_assignment(program)) return std::move(*matched);
  std::optional<Leaders> leaders =
      program.cost.is_symmetric() ? std::nullopt : find_coarse_groups(program.cost);
  if (!leaders) return {Vector::Zero(program.cost.grid.constraints().dimension())};
  const Groups groups(program, std::move(*leaders));
  const LinearProgram& smaller = groups.program();
  Start coarser = find_start(smaller, penalty);
  ColumnGeneration solver(smaller, nullptr, std::move(coarser), penalty);
  Basis basis = solver.run(false);
  penalty = solver.penalty();
  const Constraints& kept = smaller.cost.grid.constraints();
  Start start{groups.to_leaders(centred_and_clipped(kept, std::move(basis.potentials), infinity))};
  if (kept.sites() > 2) return start;
  for (const Shipment& shipment : groups.split(std::move(basis.plan))) {
    if (program.cost.at(shipment.cell) < infinity) start.routes.push_back(shipment.cell);
  }
  return start;
}

void record_as_one_round(const Vertex& vertex, Reporting* reporting) {
  if (reporting == nullptr) return;
  Units units = reporting->units;
  units.noise += units.scale * vertex.noise;
  reporting->monitor.record(vertex.progress, units);
}

Vertex solve_by_slices(const LinearProgram& program, Reporting* reporting) {
  if (!may_continue(reporting)) return finish_without_search(program, {});
  Vertex vertex = fill_cheapest_slices(program);
  record_as_one_round(vertex, reporting);
  return vertex;
}

/// Solves the problems that need no pivots.
std::optional<Vertex> solve_directly(const LinearProgram& program, const VertexRequest& request) {
  Reporting* reporting = request.reporting;
  const Orders* orders = program.cost.monge_orders();
  const bool is_matching = program.cost.listed_cells() && is_assignment(program);
  if ((!request.optimum && orders == nullptr && !is_matching) || !may_continue(reporting))
    return std::nullopt;
  std::optional<Basis> basis = request.optimum;
  if (!basis) basis = is_matching ? match_listed_cells(program) : staircase(program, *orders);
  if (!basis) return std::nullopt;
  Vertex vertex = finish(program, std::move(*basis));
  record_as_one_round(vertex, reporting);
  return vertex;
}

Vertex solve_from(const LinearProgram& program, Reporting* reporting, Start start, double penalty) {
  return finish(program, ColumnGeneration(program, reporting, std::move(start), penalty).run(true));
}

/// Solves a balanced problem from the best start that it has.
Vertex solve_first(const LinearProgram& program, const VertexRequest& request) {
  const Constraints& all = program.cost.grid.constraints();
  double penalty = first_penalty(program);
  if (auto direct = solve_directly(program, request)) return std::move(*direct);
  Start start;
  if (std::optional<Sweep> sweep = find_sweep(program.cost)) {
    start = {
        .guess = Vector::Zero(all.dimension()), .cells = std::move(sweep->cells), .is_sweep = true};
    penalty *= real(sweep->length);
  } else if (request.warm_start) {
    start.guess = centred_and_clipped(all, *request.warm_start, penalty);
  } else if (request.start) {
    start = *request.start;
    all.raise(start.guess, -program.summary.least);
    penalty =
        std::clamp(penalty_over_gap * start.gap, least_share_of_the_penalty * penalty, penalty);
  } else {
    start = find_start(program, penalty);
  }
  return solve_from(program, request.reporting, std::move(start), penalty);
}

}  // namespace

Vertex find_vertex(const LinearProgram& program, const VertexRequest& request) {
  require_allowed_cell(program.summary);
  const Constraints& all = program.cost.grid.constraints();
  if (!all.is_balanced()) return solve_by_slices(program, request.reporting);
  Vertex vertex = solve_first(program, request);
  if (request.tolerance == nullptr) return vertex;

  // The round-off of huge costs hides the small costs of the plan. Each remedy below is given the
  // scale of those small costs, and is repeated as long as it gains a digit.
  Tolerance& tolerance = *request.tolerance;
  const double resolution =
      std::clamp(tolerance.tol() / 10, finest_resolution, coarsest_resolution);
  const Progress& found = vertex.progress;
  const auto refine = [&](FunctionRef<std::optional<Vertex>(double)> remedy) {
    while (found.gap > resolution * tolerance.net_cost_scale(found.cost) &&
           !tolerance.is_round_off(found.gap, found.cost) && may_continue(request.reporting)) {
      const double scale = tolerance.scale(found.cost);
      if (!(found.gap > resolution * scale && scale > 0)) return;
      std::optional<Vertex> finer;
      completes_in_time([&] { finer = remedy(scale); });
      const double before = found.gap;
      if (finer && finer->progress.gap < before) vertex = std::move(*finer);
      if (!(found.gap < before / 10)) return;
    }
  };
  // If the plan needs no huge cell, a fresh start with a small penalty never produces huge
  // potentials. A long chain of ordinary cells needs large potentials too, and no start can avoid
  // those.
  refine([&](double scale) -> std::optional<Vertex> {
    const bool has_huge_cells = program.summary.range() > huge_over_scale * scale;
    if (!has_huge_cells && all.round_off(vertex.potentials) > found.gap / 10) return std::nullopt;
    return solve_from(program, request.reporting, {Vector::Zero(all.dimension())}, scale);
  });
  // If a light weight does need one, subtracting the potentials makes that cell cheap. That cannot
  // gain a digit where heavy weights have huge potentials too.
  refine([&](double scale) -> std::optional<Vertex> {
    if (all.round_off(vertex.potentials) > found.gap / 10) return std::nullopt;
    Vector shift = vertex.potentials;
    all.raise(shift, -program.summary.least);
    return solve_from(program, request.reporting,
                      {.guess = Vector::Zero(all.dimension()), .shift = std::move(shift)}, scale);
  });
  refine([&](double scale) { return resolve_light_weights(program, vertex, resolution * scale); });
  return vertex;
}

double working_set_bytes(const Sites& sites, double candidates,
                         std::optional<double> copied_bytes) {
  const double indices = real(std::reduce(sites.sizes().begin(), sites.sizes().end()));
  const double cells = std::min(working_cells_per_index * indices, candidates);
  // A cost that is not dense is copied, and its coarser copies take less than that again.
  const double copies =
      copied_bytes ? 2 * *copied_bytes : sizeof(double) * cells_in_coarser_problems(sites.sizes());
  return copies + working_bytes_per_index * indices + working_bytes_per_cell * cells;
}

}  // namespace barrier_ot::detail
