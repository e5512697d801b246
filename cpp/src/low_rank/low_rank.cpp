#include "low_rank/low_rank.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/random_matrix.hpp"
#include "low_rank/factor_fit.hpp"
#include "low_rank/factor_point.hpp"
#include "low_rank/factor_proof.hpp"
#include "low_rank/factor_rank.hpp"
#include "methods/forecast.hpp"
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
// Fitting the marginals usually takes the work of 30 steps. A time limit keeps time for twice as
// many, but at most this share of the limit.
constexpr double reserved_fitting_steps = 60;
constexpr double largest_fitting_reserve = 0.25;
// Near a plan of very low rank, that fit can take thousands of steps and still fail, while more
// rounds would soon make it easy. So if the proof can be tried again, the fit gets only this share
// of the work so far, or the work of an easy problem.
constexpr double fitting_share = 0.5;

// These are shares of the gap that is aimed at. A proof is tried once the estimate is below the
// first. The potentials are then lowered by the second, beyond their estimated need. Repairing the
// fitted marginals may add the third.
constexpr double estimate_share = 0.5;
constexpr double lowering_share = 0.3;
constexpr double repair_share = 0.05;
constexpr double retry_gain = 4;  // After a proof fails, the estimate must fall by this much more.
// The part of S V outside the span of V lowers the least eigenvalue by its square, divided by the
// next eigenvalues. Those are assumed to be this small.
constexpr double usual_spectral_gap = 1e-3;
constexpr double noise_floor = 1e-13;  // The round-off in the estimated gap.
// The returned factor leaves out columns below this weight.
constexpr double heaviest_dropped = 1e-9;

// A cold start has this error in the marginals, and this level of the potentials. The reduced cost
// has mean 0 and standard deviation 1/2.
constexpr double first_error = 0.1;
constexpr double first_level = -0.5;
// An interior point starts well from potentials that are lowered by this much along w.
constexpr double handover_depth = 0.015;
// A warm start gets a new column of this weight. Potentials above the second size belong to an
// unrelated problem.
constexpr double warm_spare_weight = 1e-8;
constexpr double largest_warm_potentials = 1e3;

template <class Scalar>
class LowRank {
 public:
  explicit LowRank(LowRankTask<Scalar>& task)
      : task_(task),
        monitor_(task.monitor),
        constraints_(task.slack.constraints()),
        rank_(highest_rank(constraints_.sizes())),
        proof_(task.slack),
        point_(task.slack, first_factor(), first_potentials()),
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
      spent_ += point_.run_round();
      assess();
      reserve_time_for_proof();
      monitor_.record(progress_, task_.rule.units());
      const double goal = estimate_share * task_.rule.aim(progress_);
      if (progress_.gap <= std::min(goal, retry_below)) {
        if (auto proven = try_to_finish()) return std::move(*proven);
        retry_below = progress_.gap / retry_gain;
      }
      forecast_.observe(spent_, progress_.gap);
      const bool stalled = stall.observe(progress_.gap, progress_.gap < noise_floor);
      if (stalled || forecast_.loses_to(task_.rival_operations, goal)) {
        if (task_.rival_operations == infinity || !monitor_.may_continue()) break;
        return hand_over();
      }
      if (cycle.observe(progress_.gap, false) && progress_.gap > least_cycling_gap) {
        point_.soften(softening);
        cycle = Stall(cycle_patience);
      }
      adapt_rank();
    }
    return finish_unconverged();
  }

  /// Returns columns that resemble a sample of the product coupling, with this weight in each.
  MatrixOf<Scalar> random_columns(Index count, double weight) {
    const Vector roots = task_.slack.product_weights().cwiseSqrt();
    MatrixOf<Scalar> columns =
        roots.asDiagonal() * random_matrix<Scalar>(roots.size(), count, random_);
    return std::sqrt(weight * real(count)) / columns.norm() * columns;
  }

  static MatrixOf<Scalar> joined(const MatrixOf<Scalar>& left, const MatrixOf<Scalar>& right) {
    MatrixOf<Scalar> both(left.rows(), left.cols() + right.cols());
    both.leftCols(left.cols()) = left;
    both.rightCols(right.cols()) = right;
    return both;
  }

  MatrixOf<Scalar> first_factor() {
    const Index rank = first_rank(constraints_.sizes());
    const MatrixOf<Scalar>& warm = task_.warm_factor;
    // A factor that has lost much of its mass to other supports belongs to another problem.
    const bool is_warm = task_.warm_start && warm.cols() <= highest_rank(constraints_.sizes()) &&
                         std::abs(warm.squaredNorm() - 1) < 0.5;
    MatrixOf<Scalar> factor = is_warm ? joined(warm, random_columns(1, warm_spare_weight))
                                      : random_columns(rank, 1 / real(rank));
    fit_marginals(task_.slack.frame(), first_error, [] { return false; }, factor);
    return factor;
  }

  [[nodiscard]] Vector first_potentials() const {
    if (task_.warm_start && constraints_.weighted_size(*task_.warm_start) < largest_warm_potentials)
      return *task_.warm_start;
    Vector potentials = Vector::Zero(constraints_.dimension());
    constraints_.raise(potentials, first_level);
    return potentials;
  }

  /// Under a time limit, keeps time for fitting the marginals. It also keeps time for two
  /// factorisations, unless they would take the whole limit.
  void reserve_time_for_proof() {
    const std::optional<double> limit = monitor_.options().time_limit;
    if (!limit) return;
    const double seconds_per_operation = (monitor_.deadline().elapsed() - started_) / spent_;
    proof_seconds_ = 2 * proof_.operations() * seconds_per_operation;
    if (proof_seconds_ >= *limit - started_) proof_seconds_ = 0;
    const double fitting =
        reserved_fitting_steps * point_.step_operations() * seconds_per_operation;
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
    for (Index j = 0; j < product.cols(); ++j)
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

  /// A plan with its upper bound. The gap so far has only what repairing the plan would cost.
  LowRankOutcome<Scalar> outcome_of(MatrixOf<Scalar> factor, double cost, const Vector& marginals) {
    const double bound = proof_.upper_bound(cost, marginals);
    const Progress progress{.upper_bound = bound + noise(1 + std::abs(bound)),
                            .gap = std::max(bound - cost, 0.0),
                            .cost = cost,
                            .marginal_error = trace_norm_error(constraints_, marginals)};
    return {{.potentials = {}, .marginals = marginals, .progress = progress}, std::move(factor)};
  }

  void keep_if_best(const LowRankOutcome<Scalar>& plan) {
    if (best_.factor.size() == 0 ||
        plan.outcome.progress.upper_bound < best_.outcome.progress.upper_bound)
      best_ = plan;
  }

  /// The best plan so far, with potentials that are known to be feasible.
  LowRankOutcome<Scalar> best_with(Vector potentials) {
    set_potentials(std::move(potentials), best_.outcome);
    const Progress& kept = best_.outcome.progress;
    if (kept.marginal_error > monitor_.options().tol && kept.upper_bound > product_bound())
      best_.factor = {};
    return std::move(best_);
  }

  /// If a limit may stop the rival early, the plan is fitted first, since it may stay the best.
  LowRankOutcome<Scalar> hand_over() {
    if (monitor_.may_stop_early()) fit_plan(steps_of_an_easy_problem);
    best_.handed_over = lowered_by(handover_depth);
    return best_with(proof_.safe_potentials());
  }

  /// Returns the `count` columns of greatest weight that `assess` found.
  [[nodiscard]] MatrixOf<Scalar> heaviest(Index count) const {
    MatrixOf<Scalar> kept(point_.factor().rows(), count);
    multiply<Scalar>(point_.factor(), columns_.rotation.rightCols(count), kept);
    return kept;
  }

  void reshape(MatrixOf<Scalar> factor) {
    point_.reshape(std::move(factor));
    assess();
  }

  void adapt_rank() {
    const Index added = rank_.next(columns_.weights, progress_.gap) - columns_.weights.size();
    if (added < 0) reshape(heaviest(columns_.weights.size() + added));
    if (added <= 0) return;
    const double weight = RankControl::spare_weight(progress_.gap);
    reshape(joined(point_.factor(), random_columns(added, weight)));
    forecast_.expect_slowdown();  // A plan of high rank goes with a slack that has many tiny
                                  // eigenvalues.
  }

  /// Fits the marginals, and returns the plan with its upper bound.
  LowRankOutcome<Scalar> fit_plan(double most_fitting_steps) {
    const Index rank =
        (columns_.weights.array() >= std::min(progress_.gap, heaviest_dropped)).count();
    MatrixOf<Scalar> factor = heaviest(std::max<Index>(rank, 1));
    // An error in the marginals also changes the cost of the lift that the presolve subtracted.
    const double price = task_.slack.norm() + task_.slack.shift().norm();
    const double error =
        repair_share * std::min(task_.rule.aim(progress_) / price, monitor_.options().tol);
    const auto may_fit = [&] {
      return --most_fitting_steps >= 0 &&
             monitor_.deadline().seconds_left() + thresholds.grace_seconds / 2 > proof_seconds_;
    };
    const Vector marginals = fit_marginals(task_.slack.frame(), error, may_fit, factor);
    MatrixOf<Scalar> product(factor.rows(), factor.cols());
    task_.slack.rotated().multiply(factor, product);
    const double cost = task_.slack.plan_cost(factor, product, marginals);
    LowRankOutcome<Scalar> settled = outcome_of(std::move(factor), cost, marginals);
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
    LowRankOutcome<Scalar> settled = fit_plan(
        std::max(steps_of_an_easy_problem, fitting_share * spent_ / point_.step_operations()));
    const double lowering = lowering_share * task_.rule.aim(progress_) - columns_.least_slack;
    set_potentials(lowered_by(lowering), settled.outcome);
    if (!task_.rule.accepts(settled.outcome.progress)) return std::nullopt;
    if (proof_.is_feasible(settled.outcome.potentials)) return settled;

    spent_ += proof_.operations();
    VectorOf<Scalar> missed;
    const double least = proof_.seek_least_slack(point_.potentials(), point_.scaling(), missed);
    if (least < -retry_gain * std::abs(lowering))
      reshape(joined(point_.factor(), std::sqrt(-least) * missed));
    return std::nullopt;
  }

  /// Lowers the potentials further and further, until their slack has a Cholesky factor or the safe
  /// potentials are better.
  LowRankOutcome<Scalar> finish_unconverged() {
    fit_plan(infinity);
    VectorOf<Scalar> missed;
    const double least =
        std::fmin(columns_.least_slack,
                  proof_.seek_least_slack(point_.potentials(), point_.scaling(), missed));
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
  Forecast forecast_;
  Random random_;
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
double least_low_rank_operations(const QuantumCost<Scalar>& rotated,
                                 const std::vector<Index>& ranks) {
  return steps_of_an_easy_problem *
         FactorPoint<Scalar>::operations_per_step(rotated, ranks, first_rank(ranks));
}

template <class Scalar>
LowRankOutcome<Scalar> solve_low_rank(LowRankTask<Scalar> task) {
  const DenormalMode flush(true);
  task.monitor.limit_iterations(default_rounds);
  return LowRank<Scalar>(task).run();
}

template LowRankOutcome<double> solve_low_rank(LowRankTask<double>);
template LowRankOutcome<Complex> solve_low_rank(LowRankTask<Complex>);
template double least_low_rank_operations(const QuantumCost<double>&, const std::vector<Index>&);
template double least_low_rank_operations(const QuantumCost<Complex>&, const std::vector<Index>&);

}  // namespace barrier_ot::detail
