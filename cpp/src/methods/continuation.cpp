#include "methods/continuation.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "methods/dual_ascent.hpp"
#include "methods/stall.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double stage_ratio = 4;
constexpr double easy_epsilon = 0.05;  // From here up, the product coupling is a good start.
// Up to this ratio of a penalty's strength to epsilon, earlier stages save no sweeps.
constexpr double easy_strength = 30;
// A sweep moves a potential by at most 700 epsilon, so from here it crosses the range in 15.
constexpr double least_easy_epsilon = 1e-4;
// These are the default limits on the iterations. A classical sweep is cheap, since it needs no
// eigendecomposition.
constexpr Index classical_iterations = 100'000;
constexpr Index quantum_iterations = 10'000;
// A stage gives up after this many iterations without progress.
constexpr int newton_patience = 40;
constexpr int sinkhorn_patience = 2000;
// Sinkhorn may spend the work of this many Newton steps on a stage.
constexpr double newton_steps_before_switch = 3;
constexpr double acceptable_start_error = 0.7;  // This is a marginal error, which is at most 2.
constexpr double noise_in_the_error = 30;       // The marginal error sums many noisy entries.
constexpr double noisy_margin = 0.9;
// An early stage may stop at the smaller of two errors: the first number times (final epsilon / its
// epsilon)^2, and the second times the square root of its epsilon. No stage is solved beyond the
// third number.
constexpr double error_per_squared_ratio = 1.6;
constexpr double error_per_root_epsilon = 0.3;
constexpr double finest_stage_error = 1e-12;
// On a long chain of cells, a small marginal error hides large errors in the potentials, which the
// later stages correct only slowly. Newton's method can afford to go on to this share of a mean
// classical weight. On chains of 5,000 indices, that saves two thirds of its steps.
constexpr double error_per_index = 1e-2;
// An early stage takes at least one step, unless it starts within this share of its error.
constexpr double share_without_a_step = 0.1;
// Below this, the round-off of the cost is a sizeable part of an exponent.
constexpr double least_epsilon = 1e-15;
// A guide is solved to the first of these marginal errors. Its potentials start the finer problem
// at less than the second, so a warm start that is further off loses to them.
constexpr double guiding_error = 1e-4;
constexpr double error_after_a_guide = 1e-2;

class Continuation {
 public:
  Continuation(const Task& task, GibbsPoint& point, const ContinuationRequest& request)
      : task_(task),
        constraints_(task.space.constraints()),
        point_(point),
        guide_(request.guide),
        ascent_(task, point),
        steps_left_(request.most_steps),
        epsilon_(request.epsilon),
        last_epsilon_(std::max(epsilon_, least_epsilon)),
        slope_(task_.space.log_independent_plan()) {
    const Method asked = task.monitor.options().method;
    may_switch_ = asked == Method::automatic;
    use(asked == Method::sinkhorn || (may_switch_ && point.sweeps_per_newton_step() > 0)
            ? Method::sinkhorn
            : Method::newton);
  }

  Outcome run() {
    Outcome outcome;
    const auto solve = [&] {
      bool solved = (start_warm() && descend()) || (start_from_structure() && descend());
      for (const bool strict : {false, true}) {
        if (solved) break;
        strict_ = strict;
        start_cold();
        solved = descend();
      }
      outcome = measure_point(true);
    };
    if (completes_in_time(solve)) return outcome;
    if (!kept_) throw OutOfTime();
    return std::move(*kept_);
  }

  Vector approach() {
    is_guide_ = true;
    if (!start_from_structure()) start_cold();
    descend();
    return ascent_.potentials();
  }

 private:
  bool may_continue() { return task_.monitor.may_continue() && steps_left_ > 0; }

  void use(Method method) {
    method_ = method;
    task_.monitor.begin(method);
    task_.monitor.limit_iterations(point_.scales_in_closed_form() ? classical_iterations
                                                                  : quantum_iterations);
  }

  /// The least epsilon of a stage that is at least this.
  [[nodiscard]] double stage_from(double least) const {
    double epsilon = last_epsilon_;
    while (epsilon < least) epsilon *= stage_ratio;
    return epsilon;
  }

  [[nodiscard]] bool has_guide() const { return guide_.least_epsilon < easy_epsilon; }

  void start_from_product(double epsilon) {
    slope_ = task_.space.log_independent_plan();
    ascent_.restart(epsilon * slope_, epsilon, Source::targets);
  }

  /// A classical sweep contracts quickly from any start if all sites but one have weak penalties.
  [[nodiscard]] double first_epsilon() const {
    if (constraints_.is_balanced() || !point_.scales_in_closed_form()) return easy_epsilon;
    std::vector<double> strengths;
    for (Index k = 0; k < constraints_.sites(); ++k) {
      const Requirement required = constraints_.requirement(k);
      strengths.push_back(required.is_constraint() ? infinity : required.strength);
    }
    std::ranges::sort(strengths, std::greater());
    return std::clamp(strengths[1] / (easy_strength * task_.rule.units().scale), least_easy_epsilon,
                      easy_epsilon);
  }

  void start_cold() { start_from_product(stage_from(strict_ ? easy_epsilon : first_epsilon())); }

  Vector solve_guide(double epsilon) {
    Vector potentials = guide_.potentials(epsilon);
    use(method_);
    return potentials;
  }

  /// Returns false if the problem has nothing that spares it the early stages.
  bool start_from_structure() {
    if (task_.is_symmetric) {
      start_from_product(last_epsilon_);  // Every point is matched with itself at no cost.
      return true;
    }
    if (!has_guide()) return false;
    const double epsilon = stage_from(guide_.least_epsilon);
    const Vector potentials = solve_guide(epsilon);
    slope_ = task_.space.log_independent_plan();
    ascent_.restart(potentials, epsilon, Source::targets);
    return true;
  }

  /// Starts at the least epsilon at which the given potentials are roughly right.
  bool start_warm() {
    if (!task_.warm_start) return false;
    const double highest = task_.is_symmetric ? 0 : std::min(guide_.least_epsilon, easy_epsilon);
    for (double epsilon = last_epsilon_;; epsilon *= stage_ratio) {
      ascent_.restart(*task_.warm_start, epsilon, Source::elsewhere);
      const bool has_rival = (has_guide() || task_.is_symmetric) && epsilon >= highest;
      const double error =
          std::max(task_.space.marginal_error(ascent_.marginals()), ascent_.residual());
      if (error < (has_rival ? error_after_a_guide : acceptable_start_error)) {
        // The sweeps still need the guide, since its Newton matrix corrects their smooth errors.
        if (has_rival && !task_.is_symmetric && !task_.rule.accepts(assess())) solve_guide(epsilon);
        return true;
      }
      if (!has_time()) return true;
      if (epsilon >= highest) return false;
    }
  }

  /// Lowers epsilon stage by stage. Returns false if the last stage stalled for a reason other than
  /// round-off.
  bool descend() {
    // A point that is half evaluated is of no use, so the steps look at the clock between
    // evaluations if they can.
    const MustFinish evaluations(!point_.computes_cost());
    task_.monitor.reserve(task_.finishing_seconds, 1);
    double earlier_epsilon = 0;
    while (ascent_.epsilon() > last_epsilon_) {
      converge(false);
      if (!may_continue()) return true;
      const double epsilon = ascent_.epsilon();
      const Vector& potentials = ascent_.potentials();
      if (earlier_epsilon > 0) slope_ = (potentials - earlier_) / (epsilon - earlier_epsilon);
      earlier_ = potentials;
      earlier_epsilon = epsilon;
      enter_stage(epsilon / stage_ratio);
    }
    converge(!is_guide_);
    if (is_guide_) return true;
    const Progress progress = assess();
    return task_.rule.accepts(progress) || is_round_off(progress) || !may_continue();
  }

  /// Extrapolating can do harm where tiny weights have not converged. It then keeps the last
  /// stage's potentials, which are safe: the dual at fixed potentials only rises as epsilon falls.
  void enter_stage(double epsilon) {
    const double safe_value = ascent_.value_of(earlier_, epsilon);
    guess_ = earlier_ + (epsilon - ascent_.epsilon()) * slope_;
    ascent_.restart(guess_, epsilon, Source::last_stage);
    if (!(ascent_.value_of(ascent_.potentials(), epsilon) >= safe_value - epsilon) && has_time()) {
      ascent_.restart(earlier_, epsilon, Source::last_stage);
    }
  }

  [[nodiscard]] bool is_round_off(const Progress& progress) const {
    return progress.error() < noise_in_the_error * ascent_.round_off();
  }

  void converge(bool last_stage) {
    const auto patience = [&] {
      return method_ == Method::newton ? newton_patience : sinkhorn_patience;
    };
    Stall stall(patience());
    Progress progress = assess();
    for (Index steps = 0; may_continue(); ++steps, --steps_left_) {
      keep_point(steps);
      const double aim = stage_tolerance() * (steps > 0 ? 1 : share_without_a_step);
      if (last_stage ? task_.rule.shortfall(progress) <= task_.margin : progress.error() <= aim) {
        return;
      }
      const bool slow = real(steps) > newton_steps_before_switch * point_.sweeps_per_newton_step();
      if (may_switch_ && method_ == Method::sinkhorn && slow) {
        use(Method::newton);
        stall = Stall(patience());
      }
      if (method_ == Method::sinkhorn) ascent_.sinkhorn_step();
      const bool moved = method_ == Method::sinkhorn || ascent_.newton_step();
      progress = assess();
      if (!is_guide_) task_.record(progress, 1);
      // At the level of round-off the error only fluctuates, so a point that passes is kept.
      if (last_stage && is_round_off(progress) && task_.rule.accepts(progress, noisy_margin))
        return;
      if (stall.observe(progress.error(), !moved || is_round_off(progress))) return;
    }
  }

  /// Measuring a point can take a pass, so it is done less and less often in a stage.
  void keep_point(Index steps) {
    const bool may_be_cut = task_.monitor.options().time_limit && point_.computes_cost();
    if (may_be_cut && !is_guide_ && std::has_single_bit(static_cast<std::size_t>(steps + 1)))
      kept_ = measure_point(false);
  }

  /// An error in the potentials is divided by epsilon in the exponent, so it grows with each stage.
  [[nodiscard]] double stage_tolerance() const {
    const double remaining = last_epsilon_ / ascent_.epsilon();
    const double final =
        is_guide_ ? guiding_error : std::max(task_.monitor.options().tol, finest_stage_error);
    if (strict_ || (is_guide_ && remaining == 1)) return final;
    double loose = std::min(error_per_squared_ratio * remaining * remaining,
                            error_per_root_epsilon * std::sqrt(ascent_.epsilon()));
    if (method_ == Method::newton && point_.sweeps_per_newton_step() > 0)
      loose = std::min(loose, error_per_index / real(constraints_.dimension()));
    return std::max(final, loose);
  }

  [[nodiscard]] double most_entropy() const { return task_.space.log_degree(); }

  /// The gap for the epsilon that was asked for. The second term covers a stage whose epsilon is
  /// still larger.
  [[nodiscard]] double gap(const Vector& marginals, const Vector& potentials) const {
    return task_.infeasibility_gap(marginals, potentials) +
           (ascent_.epsilon() - epsilon_) * most_entropy();
  }

  // X has unit mass, so S = -epsilon log X is in the cone, and <C, X> = <A(X), u> + epsilon H(X)
  // with the entropy H between 0 and log N.
  Progress assess() {
    const Vector& potentials = ascent_.potentials();
    const Vector& marginals = ascent_.marginals();
    Progress progress =
        exact_progress(task_, potentials, marginals,
                       marginals.dot(potentials) + ascent_.epsilon() * most_entropy());
    progress.cost = marginals.dot(potentials);
    progress.epsilon = ascent_.epsilon();
    progress.residual = ascent_.residual();
    progress.gap = gap(marginals, potentials);
    return progress;
  }

  Outcome measure_point(bool tightens) {
    const MustFinish finishing(!point_.computes_cost());
    Outcome outcome;
    outcome.potentials = ascent_.potentials();
    outcome.marginals.resizeLike(outcome.potentials);
    const double cost = point_.finish_plan(outcome.marginals);
    const double entropy = cost - outcome.marginals.dot(outcome.potentials);
    outcome.penalty = -entropy / ascent_.epsilon();
    guess_ = outcome.potentials;
    if (tightens) task_.space.tighten(guess_);
    const MustFinish bounds;  // The point now holds this outcome's plan, and no earlier one.
    outcome.progress = exact_progress(task_, guess_, outcome.marginals, cost);
    outcome.progress.gap = gap(outcome.marginals, outcome.potentials);
    return outcome;
  }

  const Task& task_;
  const Constraints& constraints_;
  GibbsPoint& point_;
  const Guide& guide_;
  DualAscent ascent_;
  Index steps_left_;
  double epsilon_;
  double last_epsilon_;
  Method method_ = Method::newton;
  bool may_switch_ = false;
  bool strict_ = false;  // Whether every stage is solved in full.
  Vector slope_;         // The derivative of the potentials in epsilon.
  Vector earlier_;
  Vector guess_;
  bool is_guide_ = false;
  std::optional<Outcome> kept_;  // This is what remains if the time limit ends a pass.
};

}  // namespace

Outcome follow_epsilon(const Task& task, GibbsPoint& point, const ContinuationRequest& request) {
  return Continuation(task, point, request).run();
}

Vector approach_epsilon(const Task& task, GibbsPoint& point, const ContinuationRequest& request) {
  return Continuation(task, point, request).approach();
}

}  // namespace barrier_ot::detail
