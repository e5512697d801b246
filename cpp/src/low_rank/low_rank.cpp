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
// Rounds without progress, this far from the optimum, mean that V and u are chasing each other. A
// softer penalty ends that.
constexpr int cycle_patience = 30;
constexpr double least_cycling_gap = 1e-3;
constexpr double softening = 0.7;
constexpr double steps_of_an_easy_problem = 300;
constexpr double usual_fitting_steps = 30;  // Fitting the marginals takes the work of this many.
// Near a plan of very low rank, that fit can take thousands of steps and still fail, while more
// rounds would soon make it easy. So a proof that can be tried again gives it only this share of
// the work so far, or the work of an easy problem.
constexpr double fitting_share = 0.5;

// Shares of the gap that is aimed at: the estimate at which a proof is tried, what the potentials
// are lowered by beyond the estimate of their need, and what mending the fitted marginals may add.
constexpr double estimate_share = 0.5;
constexpr double lowering_share = 0.3;
constexpr double repair_share = 0.05;
constexpr double retry_gain = 4;  // After a proof fails, the estimate must fall by this much more.
// S V leaves the span of V, and lowers the least eigenvalue by its square over the next ones, which
// are taken as this small.
constexpr double usual_spectral_gap = 1e-3;
constexpr double noise_floor = 1e-13;      // Of the estimated gap.
constexpr double heaviest_dropped = 1e-9;  // A column that is left out of the factor returned.

// At a cold start: the marginals' error, and the level of the potentials, where the cost has mean 0
// and standard deviation 1/2.
constexpr double first_error = 0.1;
constexpr double first_level = -0.5;
// An interior point starts well from potentials that are lowered by this much along w.
constexpr double handover_depth = 0.015;
// At a warm start: the weight of a new column, and the size of another problem's potentials.
constexpr double warm_spare_weight = 1e-8;
constexpr double foreign_size = 1e3;

template <class Scalar>
class LowRank {
 public:
  explicit LowRank(LowRankTask<Scalar>& task)
      : task_(task),
        monitor_(task.monitor),
        constraints_(task.slack.constraints()),
        rank_(highest_rank(constraints_.sizes())),
        proof_(task.slack, task.monitor),
        point_(task.slack, first_factor(), first_potentials()),
        started_(monitor_.elapsed()) {}

  LowRankOutcome<Scalar> run() {
    Stall stall(stall_patience);
    Stall cycle(cycle_patience);
    assess();
    double bar = infinity;  // The estimate at which a proof is worth another try.
    while (has_time() && monitor_.may_continue()) {
      spent_ += point_.run_round([&] { return has_time(); });
      assess();
      monitor_.record(progress_);
      const double goal = estimate_share * monitor_.aim(progress_);
      if (progress_.gap <= std::min(goal, bar)) {
        if (auto proven = try_to_finish()) return std::move(*proven);
        bar = progress_.gap / retry_gain;
      }
      forecast_.observe(spent_, progress_.gap);
      const bool stalled = stall.observe(progress_.gap, progress_.gap < noise_floor);
      if (stalled || forecast_.loses_to(task_.rival_operations, goal)) {
        if (task_.rival_operations == infinity || !monitor_.may_continue()) break;
        return {
            {.potentials = lowered_by(handover_depth), .marginals = {}, .progress = {}}, {}, true};
      }
      if (cycle.observe(progress_.gap, false) && progress_.gap > least_cycling_gap) {
        point_.soften(softening);
        cycle = Stall(cycle_patience);
      }
      adapt_rank();
    }
    return finish_anyway();
  }

 private:
  /// Like a sample of the product coupling, with this weight in each column.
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
    if (task_.warm_start && constraints_.weighted_size(*task_.warm_start) < foreign_size)
      return *task_.warm_start;
    Vector potentials = Vector::Zero(constraints_.dimension());
    constraints_.raise(potentials, first_level);
    return potentials;
  }

  /// Under a time limit, it stops while there is still time for a proof, if there ever was.
  bool has_time() {
    const double left = monitor_.seconds_left();
    const double used = monitor_.elapsed() - started_;
    const double reserve = spent_ > 0 ? 2 * proof_.operations() / spent_ * used : 0;
    if (left <= reserve && reserve < used + left) monitor_.call_time();
    return monitor_.has_time();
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
                 .upper_bound = upper_bound(point_.fresh_cost().value_or(infinity), marginals),
                 .gap = std::isnan(gap) ? infinity : gap,
                 .cost = complementarity + constraints_.target().dot(point_.potentials()),
                 .marginal_error = trace_norm_error(constraints_, marginals)};
  }

  /// The shift is subtracted anew in every product, so its round-off counts in both bounds.
  [[nodiscard]] double noise(double size) const {
    return 2 * (constraints_.round_off(task_.slack.shift()) + round_off_of(size));
  }

  double upper_bound(double cost, const Vector& marginals) {
    const double bound = proof_.upper_bound(cost, marginals);
    return bound + noise(1 + std::abs(bound));
  }

  /// The heaviest `count` of the columns that `assess` found.
  [[nodiscard]] MatrixOf<Scalar> heaviest(Index count) const {
    MatrixOf<Scalar> kept(point_.factor().rows(), count);
    multiply<Scalar>(point_.factor(), columns_.turn.rightCols(count), kept);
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
    forecast_.distrust();  // A plan of high rank goes with a slack that has many tiny eigenvalues.
  }

  /// The plan that would be returned, with its upper bound.
  LowRankOutcome<Scalar> settle_plan(double most_fitting_steps) {
    const Index rank =
        (columns_.weights.array() >= std::min(progress_.gap, heaviest_dropped)).count();
    MatrixOf<Scalar> factor = heaviest(std::max<Index>(rank, 1));
    // An error in the marginals is also paid for in the part of the cost that the presolve took
    // out.
    const double price = task_.slack.norm() + task_.slack.shift().norm();
    const double error =
        repair_share * std::min(monitor_.aim(progress_) / price, monitor_.options().tol);
    const auto may_fit = [&] {
      return --most_fitting_steps >= 0 &&
             proof_.may_take_time(usual_fitting_steps * point_.step_operations());
    };
    Outcome outcome;
    outcome.marginals = fit_marginals(task_.slack.frame(), error, may_fit, factor);
    MatrixOf<Scalar> product(factor.rows(), factor.cols());
    task_.slack.turned().multiply(factor, product);
    const double cost = task_.slack.plan_cost(factor, product, outcome.marginals);
    outcome.progress = {.upper_bound = upper_bound(cost, outcome.marginals),
                        .gap = std::max(proof_.upper_bound(cost, outcome.marginals) - cost, 0.0),
                        .cost = cost,
                        .marginal_error = trace_norm_error(constraints_, outcome.marginals)};
    return {std::move(outcome), std::move(factor)};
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

  /// If the factorisation fails for a direction that V lacks, that becomes a new column.
  std::optional<LowRankOutcome<Scalar>> try_to_finish() {
    LowRankOutcome<Scalar> settled = settle_plan(
        std::max(steps_of_an_easy_problem, fitting_share * spent_ / point_.step_operations()));
    const double lowering = lowering_share * monitor_.aim(progress_) - columns_.least_slack;
    set_potentials(lowered_by(lowering), settled.outcome);
    if (!monitor_.accepts(settled.outcome.progress)) return std::nullopt;
    if (proof_.is_feasible(settled.outcome.potentials)) return settled;

    spent_ += proof_.operations();
    VectorOf<Scalar> missed;
    const double least = proof_.seek_least_slack(point_.potentials(), point_.scaling(), missed);
    if (least < -retry_gain * std::abs(lowering))
      reshape(joined(point_.factor(), std::sqrt(-least) * missed));
    return std::nullopt;
  }

  /// Lowers the potentials further and further, until they factor or the safe ones are better.
  LowRankOutcome<Scalar> finish_anyway() {
    LowRankOutcome<Scalar> settled = settle_plan(infinity);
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
    set_potentials(std::move(potentials), settled.outcome);
    return settled;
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
  double spent_ = 0;  // In operations.
  Columns<Scalar> columns_;
  Progress progress_;
};

}  // namespace

template <class Scalar>
double least_low_rank_operations(const QuantumCost<Scalar>& turned,
                                 const std::vector<Index>& ranks) {
  return steps_of_an_easy_problem *
         FactorPoint<Scalar>::operations_per_step(turned, ranks, first_rank(ranks));
}

template <class Scalar>
LowRankOutcome<Scalar> solve_low_rank(LowRankTask<Scalar> task) {
  const DenormalMode flush(true);
  task.monitor.begin(Method::low_rank, default_rounds);
  return LowRank<Scalar>(task).run();
}

template LowRankOutcome<double> solve_low_rank(LowRankTask<double>);
template LowRankOutcome<Complex> solve_low_rank(LowRankTask<Complex>);
template double least_low_rank_operations(const QuantumCost<double>&, const std::vector<Index>&);
template double least_low_rank_operations(const QuantumCost<Complex>&, const std::vector<Index>&);

}  // namespace barrier_ot::detail
