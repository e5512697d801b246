#include "low_rank/low_rank.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "low_rank/factor_fit.hpp"
#include "low_rank/factor_point.hpp"
#include "low_rank/factor_proof.hpp"
#include "low_rank/factor_rank.hpp"
#include "low_rank/factor_start.hpp"
#include "low_rank/metric_control.hpp"
#include "methods/stall.hpp"

namespace barrier_ot::detail {
namespace {

constexpr int default_rounds = 5000;
constexpr int stall_patience = 400;
// This many rounds without progress, this far from the optimum, mean that V and u are cycling. A
// weaker penalty ends that.
constexpr int cycle_patience = 30;
constexpr double least_cycling_gap = 1e-3;
constexpr double softening = 0.7;
constexpr double steps_of_an_easy_problem = 300;
// A hard problem takes half as many cheap steps, and then gains this many digits with the barrier.
constexpr double digits_after_the_switch = 5;
// Fitting the marginals usually takes the work of 30 steps. A time limit keeps time for twice as
// many, but at most this share of the limit.
constexpr double reserved_fitting_steps = 60;
constexpr double largest_fitting_reserve = 0.25;
// Near a plan of very low rank, that fit can take thousands of steps and still fail, while more
// rounds would soon make it easy. So if the proof can be tried again, the fit gets only this share
// of the work so far, or the work of an easy problem. With the barrier's metric, the rounds gain so
// much that the second number of steps takes the place of that.
constexpr double fitting_share = 0.5;
constexpr double least_fitting_steps_with_barrier = 40;
// The metric is refreshed only if the time that is left would allow this many refreshes.
constexpr double refreshes_of_a_stage = 2;

// These are shares of the gap that is aimed at. A proof is tried once the estimate is below the
// first. The potentials are then lowered by the second, beyond their estimated need. Repairing the
// fitted marginals may add the third.
constexpr double estimate_share = 0.5;
constexpr double lowering_share = 0.3;
constexpr double repair_share = 0.05;
constexpr double retry_gain = 4;  // After a proof fails, the estimate must fall by this much more.
// With the barrier's metric, the slack has so many tiny eigenvalues that V may miss the least. So a
// proof that fails is repeated with this many times the margin, while "optimal" allows that.
constexpr double margin_growth = 8;

// A point short of the aim is tried if its estimate is this share of what "optimal" allows.
constexpr double settling_margin = 0.1;
// The part of S V outside the span of V lowers the least eigenvalue by its square, divided by the
// next eigenvalues. Those are assumed to be this small. The barrier's metric keeps that part small.
constexpr double usual_spectral_gap = 1e-3;
constexpr double noise_floor = 1e-13;  // The round-off in the estimated gap.
// The returned factor leaves out columns below this weight.
constexpr double heaviest_dropped = 1e-9;

// Below this gap, the cost is known well enough to give the scale of the tolerance.
constexpr double gap_of_a_settled_cost = 1e-3;

// An interior point starts well from potentials that are lowered by this much along w.
constexpr double handover_depth = 0.015;

template <class Scalar>
class LowRank {
 public:
  explicit LowRank(LowRankTask<Scalar>& task)
      : task_(task),
        monitor_(task.monitor),
        constraints_(task.slack.constraints()),
        rank_(std::min(highest_rank(constraints_.sizes()), task.slack.blocks()[0].order)),
        metric_(task.slack),
        start_(task.slack),
        proof_(task.slack),
        point_(task.slack,
               start_.first_factor(task.warm_start ? task.warm_factor : MatrixOf<Scalar>()),
               start_.first_potentials(task.warm_start)),
        started_(monitor_.deadline().elapsed()),
        product_cost_(task.slack.cost_diagonal().dot(task.slack.product_weights())) {}

  LowRankOutcome<Scalar> run() {
    assess();
    std::optional<LowRankOutcome<Scalar>> outcome;
    completes_in_time([&] { outcome = iterate(); });
    return outcome ? std::move(*outcome) : best_with(proof_.safe_potentials());
  }

 private:
  LowRankOutcome<Scalar> iterate() {
    Stall stall(stall_patience);
    Stall cycle(cycle_patience);
    double retry_below = infinity;  // The estimate at which a proof is worth another try.
    while (monitor_.may_continue()) {
      const double operations = point_.run_round();
      spent_ += operations;
      assess();
      reserve_time_for_proof();
      monitor_.record(progress_, task_.rule.units());
      metric_.observe(operations, progress_.gap);
      const double goal = std::min(estimate_share * task_.rule.aim(progress_), retry_below);
      if (progress_.gap <= goal || (progress_.gap <= retry_below && may_settle(goal))) {
        if (auto proven = try_to_finish()) return std::move(*proven);
        retry_below = progress_.gap / retry_gain;
      }
      if (drops_too_much()) {
        best_.too_coarse_at = progress_;
        return hand_over(0);
      }
      if (stall.observe(progress_.gap, progress_.gap < noise_floor) ||
          spent_ > task_.rival_operations) {
        if (task_.rival_operations == infinity || !monitor_.may_continue()) break;
        return hand_over(handover_depth);
      }
      if (cycle.observe(progress_.gap, false) && progress_.gap > least_cycling_gap) {
        point_.soften(softening);
        cycle = Stall(cycle_patience);
      }
      if (metric_.wants_refresh(point_, std::min(goal, retry_below)) && has_time_for_refresh())
        refresh_metric();
      adapt_rank();
    }
    return finish_unconverged();
  }

  /// For a plan that costs almost nothing, the aim is far below what "optimal" requires. If that
  /// aim is out of reach, a point that meets the requirement with a margin will do.
  [[nodiscard]] bool may_settle(double goal) const {
    return metric_.is_exhausted(point_, goal) &&
           task_.rule.accepts({.gap = progress_.gap, .cost = progress_.cost}, settling_margin);
  }

  /// Whether the blocks of an approximate symmetry leave too little of the tolerance. That depends
  /// on the cost of the plan, so it is known only once that cost has settled.
  [[nodiscard]] bool drops_too_much() const {
    if (!task_.is_nearly_symmetric || progress_.gap > gap_of_a_settled_cost) return false;
    return task_.rule.fails_only_by_reduction(
        {.gap = estimate_share * task_.rule.aim(progress_), .cost = progress_.cost});
  }

  [[nodiscard]] bool has_time_for_refresh() {
    return monitor_.may_continue() &&
           monitor_.deadline().seconds_left() - proof_seconds_ >
               refreshes_of_a_stage * metric_.refresh_operations() * seconds_per_operation();
  }

  void refresh_metric() {
    const bool was_diagonal = point_.barrier() == nullptr;
    spent_ += metric_.refresh(point_, columns_.least_slack);
    const auto& log = monitor_.options().log;
    if (log && was_diagonal && point_.barrier() != nullptr)
      log("low rank is slow here, so the barrier's Hessian now preconditions it");
  }

  [[nodiscard]] double seconds_per_operation() const {
    return (monitor_.deadline().elapsed() - started_) / spent_;
  }

  /// Under a time limit, keeps time for fitting the marginals. It also keeps time for two
  /// factorisations, unless they would take the whole limit.
  void reserve_time_for_proof() {
    const std::optional<double> limit = monitor_.options().time_limit;
    if (!limit) return;
    proof_seconds_ = 2 * proof_.operations() * seconds_per_operation();
    if (proof_seconds_ >= *limit - started_) proof_seconds_ = 0;
    const double fitting =
        reserved_fitting_steps * point_.step_operations() * seconds_per_operation();
    monitor_.reserve(proof_seconds_ + std::min(fitting, largest_fitting_reserve * *limit));
  }

  /// Estimates the gap that a proof would leave, once the marginals are fitted.
  void assess() {
    const auto& factor = point_.factor();
    const auto& product = point_.slack_product();
    columns_ = proof_.weigh(factor, product);
    const Vector marginals = constraints_.target() + point_.residual();
    const double complementarity = inner_product<Scalar>(factor, product);
    double stray = 0;
    for (Index j = 0; j < product.cols() && point_.barrier() == nullptr; ++j)
      stray += product.col(j).cwiseAbs2().dot(point_.scaling());
    const double gap = std::abs(complementarity - columns_.least_slack) + point_.penalty() +
                       stray / usual_spectral_gap;
    progress_ = {.lower_bound = -task_.slack.norm() - noise(task_.slack.norm()),
                 .upper_bound = product_bound(),
                 .gap = std::isnan(gap) ? infinity : gap,
                 .cost = complementarity + constraints_.target().dot(point_.potentials()),
                 .marginal_error = trace_norm_error(constraints_, marginals)};
    if (const auto cost = point_.fresh_cost()) keep_if_best(outcome_of(factor, *cost, marginals));
    progress_.upper_bound = std::min(progress_.upper_bound, best_.outcome.progress.upper_bound);
  }

  /// The shift is subtracted anew in every product, so its round-off counts in both bounds.
  [[nodiscard]] double noise(double size) const {
    return 2 * (constraints_.round_off(task_.slack.shift()) + round_off_of(size));
  }

  [[nodiscard]] double product_bound() const {
    return product_cost_ + noise(1 + std::abs(product_cost_));
  }

  /// A plan with its upper bound. The gap so far has only what repairing the plan would cost, which
  /// is
  /// only bounded if it is within `allowance`.
  LowRankOutcome<Scalar> outcome_of(MatrixOf<Scalar> factor, double cost, const Vector& marginals,
                                    double allowance = infinity) {
    const double bound = proof_.upper_bound(cost, marginals, allowance);
    const Progress progress{.upper_bound = bound + noise(1 + std::abs(bound)),
                            .gap = std::max(bound - cost, 0.0),
                            .cost = cost,
                            .marginal_error = trace_norm_error(constraints_, marginals)};
    return {{.potentials = {}, .marginals = marginals, .progress = progress}, std::move(factor)};
  }

  void keep_if_best(const LowRankOutcome<Scalar>& plan) {
    if (best_.factor.size() == 0 ||
        plan.outcome.progress.upper_bound < best_.outcome.progress.upper_bound) {
      best_.outcome = plan.outcome;
      best_.factor = plan.factor;
    }
  }

  /// The best plan so far, with potentials that are known to be feasible.
  LowRankOutcome<Scalar> best_with(Vector potentials) {
    set_potentials(std::move(potentials), best_.outcome);
    const Progress& kept = best_.outcome.progress;
    if (kept.marginal_error > monitor_.options().tol && kept.upper_bound > product_bound())
      best_.factor = {};
    return std::move(best_);
  }

  /// Leaves the rest to another solve, with the potentials lowered by `depth`. If a limit may stop
  /// that
  /// solve early, the plan is fitted first, since it may stay the best.
  LowRankOutcome<Scalar> hand_over(double depth) {
    if (monitor_.may_stop_early()) fit_plan(steps_of_an_easy_problem);
    best_.handed_over = lowered_by(depth);
    return best_with(proof_.safe_potentials());
  }

  void reshape(MatrixOf<Scalar> factor) {
    point_.reshape(std::move(factor));
    assess();
  }

  void adapt_rank() {
    const Index rank = rank_.next(columns_.weights, progress_.gap, point_.barrier() != nullptr);
    const Index added = rank - columns_.weights.size();
    if (added < 0) reshape(proof_.heaviest(point_.factor(), columns_, rank));
    if (added <= 0) return;
    const double weight = RankControl::spare_weight(progress_.gap);
    reshape(joined(point_.factor(), start_.new_columns(added, weight, point_.barrier())));
  }

  /// The number of steps that a fit may take, if the proof can be tried again.
  [[nodiscard]] double fitting_budget() const {
    const bool rounds_gain_much = point_.barrier() != nullptr && progress_.gap >= noise_floor;
    return std::max(rounds_gain_much ? least_fitting_steps_with_barrier : steps_of_an_easy_problem,
                    fitting_share * spent_ / point_.step_operations());
  }

  /// Fits the marginals, and returns the plan with its upper bound.
  LowRankOutcome<Scalar> fit_plan(double most_fitting_steps) {
    const double lightest =
        std::min({progress_.gap, heaviest_dropped, columns_.block_weights.maxCoeff()});
    const Index rank = (columns_.block_weights.array() >= lightest).colwise().count().maxCoeff();
    MatrixOf<Scalar> factor =
        proof_.heaviest(point_.factor(), columns_, std::max<Index>(rank, 1), lightest);
    // An error in the marginals also changes the cost of the lift that the presolve subtracted.
    const double price = task_.slack.norm() + task_.slack.shift().norm();
    const double error =
        repair_share * std::min(task_.rule.aim(progress_) / price, monitor_.options().tol);
    const auto may_fit = [&] {
      return --most_fitting_steps >= 0 &&
             monitor_.deadline().seconds_left() + thresholds.grace_seconds / 2 > proof_seconds_;
    };
    const Vector marginals =
        fit_marginals(task_.slack.frame(), error, may_fit, factor, point_.barrier());
    MatrixOf<Scalar> product(factor.rows(), factor.cols());
    task_.slack.rotated().multiply(factor, product);
    const double cost = task_.slack.plan_cost(factor, product, marginals);
    LowRankOutcome<Scalar> settled =
        outcome_of(std::move(factor), cost, marginals,
                   has_time() ? lowering_share * task_.rule.aim(progress_) : infinity);
    keep_if_best(settled);
    return settled;
  }

  /// Completes the outcome with these potentials, as if they were feasible.
  void set_potentials(Vector potentials, Outcome& outcome) const {
    const double lower = constraints_.target().dot(potentials);
    outcome.progress.gap += std::abs(outcome.progress.cost - lower);
    outcome.progress.lower_bound = lower - noise(1 + constraints_.weighted_size(potentials));
    outcome.potentials = std::move(potentials);
  }

  [[nodiscard]] Vector lowered_by(double amount) const {
    return point_.potentials() - amount * proof_.lowering();
  }

  /// Tries to prove the point optimal. If the Cholesky factorisation fails along a direction that V
  /// lacks, that direction becomes a new column.
  std::optional<LowRankOutcome<Scalar>> try_to_finish() {
    LowRankOutcome<Scalar> settled = fit_plan(fitting_budget());
    const Progress fitted = settled.outcome.progress;
    const double first_margin =
        lowering_share * std::max(task_.rule.aim(progress_), progress_.gap / estimate_share);
    for (double margin = first_margin;; margin *= margin_growth) {
      settled.outcome.progress = fitted;
      set_potentials(lowered_by(margin - columns_.least_slack), settled.outcome);
      if (!task_.rule.accepts(settled.outcome.progress)) {
        if (margin == first_margin) return std::nullopt;
        break;
      }
      if (proof_.is_feasible(settled.outcome.potentials)) return settled;
      spent_ += proof_.operations();
      if (point_.barrier() == nullptr) break;
    }
    VectorOf<Scalar> missed;
    const double least = proof_.seek_least_slack(point_, missed);
    if (least < -retry_gain * std::abs(first_margin - columns_.least_slack))
      reshape(joined<Scalar>(point_.factor(), std::sqrt(-least) * missed));
    return std::nullopt;
  }

  /// Lowers the potentials further and further, until their slack has a Cholesky factor or the safe
  /// potentials are better.
  LowRankOutcome<Scalar> finish_unconverged() {
    fit_plan(infinity);
    VectorOf<Scalar> missed;
    const double least = std::fmin(columns_.least_slack, proof_.seek_least_slack(point_, missed));
    Vector potentials = proof_.safe_potentials();
    const double room = constraints_.target().dot(point_.potentials() - potentials);
    double margin = std::abs(least) / 2 + noise_floor;
    while (margin - least < room && !proof_.is_feasible(lowered_by(margin - least)))
      margin *= retry_gain;
    if (margin - least < room) potentials = lowered_by(margin - least);
    return best_with(std::move(potentials));
  }

  LowRankTask<Scalar>& task_;
  Monitor& monitor_;
  const Constraints& constraints_;
  RankControl rank_;
  MetricControl<Scalar> metric_;
  FactorStart<Scalar> start_;
  FactorProof<Scalar> proof_;
  FactorPoint<Scalar> point_;
  double started_;
  double product_cost_;  // The cost of the product coupling, which the job can always fall back on.
  double proof_seconds_ = 0;
  LowRankOutcome<Scalar> best_;  // The plan with the least upper bound, without potentials.
  double spent_ = 0;             // The operations so far.
  Columns<Scalar> columns_;
  Progress progress_;
};

}  // namespace

template <class Scalar>
LowRankWork estimate_low_rank(const QuantumCost<Scalar>& rotated, const Frame<Scalar>& frame) {
  const Blocks& blocks = frame.blocks();
  const Index rank = first_rank(frame.constraints().sizes(), blocks);
  const double step = FactorPoint<Scalar>::operations_per_step(
      BlockCost<Scalar>::operations(rotated, blocks), blocks, rank);
  const double easy = steps_of_an_easy_problem * step;
  return {easy, easy / 2 + MetricControl<Scalar>::usual_operations(blocks, rank, step,
                                                                   digits_after_the_switch)};
}

template <class Scalar>
LowRankOutcome<Scalar> solve_low_rank(LowRankTask<Scalar> task) {
  const DenormalMode flush(true);
  task.monitor.limit_iterations(default_rounds);
  return LowRank<Scalar>(task).run();
}

template LowRankOutcome<double> solve_low_rank(LowRankTask<double>);
template LowRankOutcome<Complex> solve_low_rank(LowRankTask<Complex>);
template LowRankWork estimate_low_rank(const QuantumCost<double>&, const Frame<double>&);
template LowRankWork estimate_low_rank(const QuantumCost<Complex>&, const Frame<Complex>&);

}  // namespace barrier_ot::detail
