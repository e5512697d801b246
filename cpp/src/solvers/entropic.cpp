// Solves the entropic relaxation by continuation. Epsilon falls in stages, and the potentials are
// absorbed into the cost at each (Schmitzer, "Stabilized sparse scaling algorithms for entropy
// regularized transport problems", 2019). A stage starts from the straight line through the last
// two.
#include <algorithm>
#include <cmath>
#include <limits>

#include "methods/dual_ascent.hpp"
#include "methods/stall.hpp"
#include "solvers/solver.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double stage_ratio = 4;
constexpr double easy_epsilon = 0.05;  // From here up, the product coupling is a good start.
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
// Below this, the round-off of the cost is a sizeable part of an exponent.
constexpr double least_epsilon = 1e-15;
// The potentials of small eigenvalues converge last, so an exact start is solved beyond the
// tolerance.
constexpr double exact_start_margin = 1e-2;
// A warm start that takes more steps than this is no better than an exact start.
constexpr Index steps_of_an_exact_start = 20;

class Continuation {
 public:
  Continuation(const Task& task, double epsilon, GibbsPoint& point, Index most_steps)
      : task_(task),
        constraints_(task.space.constraints()),
        point_(point),
        ascent_(constraints_, point),
        steps_left_(most_steps),
        epsilon_(epsilon),
        last_epsilon_(std::max(epsilon, least_epsilon)),
        slope_(constraints_.log_target()) {
    const Method asked = task.monitor.options().method;
    may_switch_ = asked == Method::automatic;
    use(asked == Method::sinkhorn || (may_switch_ && point.sweeps_per_newton_step() > 0)
            ? Method::sinkhorn
            : Method::newton);
  }

  Outcome run() {
    bool solved = start_warm() && descend();
    for (const bool strict : {false, true}) {
      if (solved) break;
      strict_ = strict;
      start_cold();
      solved = descend();
    }
    return certify_last_point();
  }

 private:
  bool may_continue() { return task_.monitor.may_continue() && steps_left_ > 0; }

  void use(Method method) {
    method_ = method;
    task_.monitor.begin(method);
    task_.monitor.limit_iterations(point_.scales_in_closed_form() ? classical_iterations
                                                                  : quantum_iterations);
  }

  void start_cold() {
    double epsilon = last_epsilon_;
    while (epsilon < easy_epsilon) epsilon *= stage_ratio;
    slope_ = constraints_.log_target();
    ascent_.restart(epsilon * slope_, epsilon, true);
  }

  /// Starts at the least epsilon at which the given potentials are roughly right.
  bool start_warm() {
    if (!task_.warm_start) return false;
    for (double epsilon = last_epsilon_;; epsilon *= stage_ratio) {
      ascent_.restart(*task_.warm_start, epsilon, true);
      if (task_.space.marginal_error(ascent_.marginals()) < acceptable_start_error) return true;
      if (!has_time()) return true;
      if (epsilon >= easy_epsilon) return false;
    }
  }

  /// Lowers epsilon stage by stage. Returns false if the last stage stalled for a reason other than
  /// round-off.
  bool descend() {
    // A point that is half evaluated is of no use, so the steps look at the clock between
    // evaluations.
    const MustFinish evaluations;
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
    converge(true);
    const Progress progress = assess();
    return task_.rule.accepts(progress) || is_round_off(progress) || !may_continue();
  }

  /// Extrapolating can do harm where tiny weights have not converged. It then keeps the last
  /// stage's potentials, which are safe: the dual at fixed potentials only rises as epsilon falls.
  void enter_stage(double epsilon) {
    const double safe_value = constraints_.target().dot(earlier_);
    guess_ = earlier_ + (epsilon - ascent_.epsilon()) * slope_;
    ascent_.restart(guess_, epsilon, false);
    if (!(constraints_.target().dot(ascent_.potentials()) >= safe_value - epsilon) && has_time()) {
      ascent_.restart(earlier_, epsilon, false);
    }
  }

  [[nodiscard]] bool is_round_off(const Progress& progress) const {
    return progress.marginal_error < noise_in_the_error * ascent_.round_off();
  }

  void converge(bool last_stage) {
    const auto patience = [&] {
      return method_ == Method::newton ? newton_patience : sinkhorn_patience;
    };
    Stall stall(patience());
    Progress progress = assess();
    for (Index steps = 0; may_continue(); ++steps, --steps_left_) {
      if (last_stage ? task_.rule.shortfall(progress) <= task_.margin
                     : progress.marginal_error <= stage_tolerance() && steps > 0) {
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
      task_.record(progress, 1);
      // At the level of round-off the error only fluctuates, so a point that passes is kept.
      if (last_stage && is_round_off(progress) && task_.rule.accepts(progress, noisy_margin))
        return;
      if (stall.observe(progress.marginal_error, !moved || is_round_off(progress))) return;
    }
  }

  /// An error in the potentials is divided by epsilon in the exponent, so it grows with each stage.
  [[nodiscard]] double stage_tolerance() const {
    const double remaining = last_epsilon_ / ascent_.epsilon();
    const double final = std::max(task_.monitor.options().tol, finest_stage_error);
    if (strict_) return final;
    const double loose = std::min(error_per_squared_ratio * remaining * remaining,
                                  error_per_root_epsilon * std::sqrt(ascent_.epsilon()));
    return std::max(final, loose);
  }

  [[nodiscard]] double most_entropy() const { return std::log(real(constraints_.cells())); }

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
        exact_progress(task_.space, potentials, marginals,
                       marginals.dot(potentials) + ascent_.epsilon() * most_entropy());
    progress.cost = marginals.dot(potentials);
    progress.epsilon = ascent_.epsilon();
    progress.gap = gap(marginals, potentials);
    return progress;
  }

  Outcome certify_last_point() {
    const MustFinish finishing;
    Outcome outcome;
    outcome.potentials = ascent_.potentials();
    outcome.marginals.resizeLike(outcome.potentials);
    const double cost = point_.finish_plan(outcome.marginals);
    const double entropy = cost - outcome.marginals.dot(outcome.potentials);
    outcome.penalty = -entropy / ascent_.epsilon();
    guess_ = outcome.potentials;
    task_.space.tighten(guess_);
    outcome.progress = exact_progress(task_.space, guess_, outcome.marginals, cost);
    outcome.progress.gap = gap(outcome.marginals, outcome.potentials);
    return outcome;
  }

  const Task& task_;
  const Constraints& constraints_;
  GibbsPoint& point_;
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
};

bool needs_exact_start(const ClassicalSpace& /*space*/, double /*epsilon*/) {
  return false;
}

// The cost couples an eigenvector of small weight to the others, so its weight falls only like the
// inverse square of its potential, which must grow to about 1 / sqrt(weight). Newton's method on
// the entropic dual gains a small factor in each step, while an interior point takes its usual few.
template <class Scalar>
bool needs_exact_start(const QuantumSpace<Scalar>& space, double epsilon) {
  constexpr double light_weight = 1e-6;
  const Vector light =
      space.constraints().of_target([](double b) { return b < light_weight ? 1.0 : 0.0; });
  // At the reduced epsilon of 1, the cost is too weak to matter.
  return epsilon < 1 && light.any() && interior_point_is_cheap(space.blocks());
}

Outcome maximize_dual(const Task& task, auto& space) {
  const double epsilon = task.epsilon.value_or(1);
  const auto run = [&](const Task& started, Index most_steps) {
    return Continuation(started, epsilon, *make_gibbs_point(space), most_steps).run();
  };
  constexpr Index unlimited = std::numeric_limits<Index>::max();
  if (!needs_exact_start(space, epsilon)) return run(task, unlimited);
  if (task.warm_start) {
    Outcome outcome = run(task, steps_of_an_exact_start);
    if (task.rule.accepts(outcome.progress) || !task.monitor.may_continue()) return outcome;
  }
  const Task exact{task.space,   task.monitor, task.rule,         task.origin,
                   std::nullopt, std::nullopt, exact_start_margin};
  Task started = task;
  started.warm_start = follow_central_path(exact, space, *make_interior_point(space)).potentials +
                       epsilon * task.space.constraints().log_target();
  return run(started, unlimited);
}

struct Entropic {
  static Needs needs(DenseJob auto& job) { return job.dense_needs(); }
  static Next run(DenseJob auto& job, double /*rival_operations*/) {
    return job.solve_dense(
        [](const Task& task, auto& space) { return maximize_dual(task, space); });
  }
};

}  // namespace

Solver entropic_solver() {
  return solver_from<Entropic>();
}

}  // namespace barrier_ot::detail
