// The algorithm of Theorems 2.5, 3.3, 4.5 and 5.5 in Friedland, "Barrier relaxations of the
// classical and quantum optimal transport problems" (2025). The constants are from Renegar, "A
// mathematical view of interior-point methods in convex optimization" (2001). On potentials of
// equal traces, with the paper's starting point u0 and radius r, it uses the barrier
//
//   f(u) = -log det S - log(r^2 - |u - u0|^2),    of parameter theta = N + 1.
//
// Both phases minimise f(u) - eta <c, u>, with one Newton step for each change of eta by the
// fraction 1 / (8 sqrt(theta)). The first has c = grad f(u0), and lowers eta from 1 until u is near
// the minimum of f. The second has c = b, and raises eta. The Newton decrement stays below 1/9.
#include <algorithm>
#include <cmath>

#include "linalg/pinned_system.hpp"
#include "methods/paper.hpp"
#include "solvers/solver.hpp"

namespace barrier_ot::detail {
namespace {

// Beyond this, the squares of slacks overflow.
constexpr double largest_radius = 1e140;
// Below this, the least slacks are lost in the round-off of the cost.
constexpr double least_mu = 1e-15;
// Renegar's first phase ends at this decrement. The second starts at no more than 1.5 times it.
constexpr double near_the_centre = 1.0 / 6;
// The plan is not formed, and its cost is <X, S> + <A(X), u>. Far from the optimum those two
// cancel, and A(X) comes from an ill-conditioned product, so a bound allows this share of <X, S>
// for error.
constexpr double error_of_implied_cost = 1e-6;

// The next iteration, forming the plan and checking it take about as long as this many iterations.
constexpr double iterations_to_finish = 4;

/// The barrier f with its derivatives at one point.
///
/// Tiny weights have huge potentials, and equal traces would share those out and round the others
/// away. So f is applied to the projection of any potentials onto equal traces, and the constants
/// that it then ignores are pinned. The steps are the same.
class BallBarrier {
 public:
  BallBarrier(const Space& space, StoredPlan& plan, TransportPoint& point)
      : constraints_(space.constraints()),
        point_(point),
        system_(constraints_.dimension(), constraints_.pinned()),
        origin_(constraints_.identity()),
        projector_(constraints_.dimension(), constraints_.dimension()),
        hessian_(projector_.rows(), projector_.rows()) {
    const Range cost = plan.slack_range(Vector::Zero(constraints_.dimension()));
    const auto levels = starting_levels(constraints_.sizes(), cost.least);
    const Vector reciprocals = constraints_.of_target([](double weight) { return 1 / weight; });
    std::vector<double> least_weights;
    for (Index k = 0; k < constraints_.sites(); ++k) {
      constraints_.block(origin_, k) *= levels[k];
      least_weights.push_back(1 / constraints_.block(reciprocals, k).maxCoeff());
    }
    const double norm = std::max(-cost.least, cost.greatest);
    radius_ = std::min(ball_radius(constraints_.sizes(), least_weights, norm), largest_radius);
    for (Index column = 0; column < projector_.cols(); ++column) {
      outward_ = Vector::Unit(projector_.rows(), column);
      constraints_.equalize_traces(outward_);
      projector_.col(column) = outward_;
    }
  }

  [[nodiscard]] const Vector& origin() const { return origin_; }
  [[nodiscard]] const Vector& gradient() const { return gradient_; }

  /// Returns false outside the domain. Leaves the point at X = mu S^-1.
  bool evaluate(const Vector& potentials, double mu) {
    outward_ = potentials - origin_;
    constraints_.equalize_traces(outward_);
    const double room = radius_ * radius_ - outward_.squaredNorm();
    if (!(room > 0) || !point_.place(potentials, mu)) return false;
    outward_ *= 2 / room;
    NewtonSystem& equations = point_.linearize();
    point_.write(hessian_);
    gradient_ = equations.inverse_slack_marginals() + outward_;
    return system_.factor([&](Matrix& matrix) {
      matrix.triangularView<Eigen::Lower>() =
          hessian_ / mu + 2 / room * projector_ + outward_.lazyProduct(outward_.transpose());
    });
  }

  /// Sets `step` to the inverse Hessian times `force`, and returns its local norm.
  double solve(const Vector& force, Vector& step) const {
    step = force;
    system_.solve(step.data());
    return std::sqrt(std::abs(step.dot(force)));
  }

  /// The marginals of mu (S^-1 + S^-1 lift(step) S^-1), which is a plan for a step of norm below 1.
  void marginals_after(const Vector& step, Vector& marginals) const {
    marginals = point_.iterate().marginals;
    for (Index j = 0; j < step.size(); ++j) {
      const Index below = step.size() - j - 1;
      marginals[j] += hessian_.col(j).tail(below + 1).dot(step.tail(below + 1));
      marginals.tail(below) += step[j] * hessian_.col(j).tail(below);
    }
  }

 private:
  const Constraints& constraints_;
  TransportPoint& point_;
  PinnedSystem system_;
  Vector origin_;
  double radius_ = 0;
  Matrix projector_;
  Matrix hessian_;  // M at X = mu S^-1.
  Vector outward_;  // The gradient of the ball's term.
  Vector gradient_;
};

class ShortStep {
 public:
  ShortStep(const Task& task, StoredPlan& plan, TransportPoint& point)
      : task_(task),
        point_(point),
        barrier_(task.space, plan, point),
        cells_(real(task.space.constraints().cells())),
        fraction_(1 / (8 * std::sqrt(cells_ + 1))),
        potentials_(barrier_.origin()),
        last_inside_(potentials_),
        best_plan_{potentials_} {}

  Outcome run(StoredPlan& plan) {
    if (approach_centre()) follow_path();
    point_.place(best_plan_.potentials, best_plan_.mu);
    if (best_plan_.step.size() > 0)
      point_.linearize().direct(best_plan_.step, best_plan_.mu).take({.primal = 1, .dual = 0});
    return certify(task_, plan, point_, last_inside_);
  }

 private:
  /// The iterations only bound their plans. This is enough to form one of them at the end.
  struct ImpliedPlan {
    Vector potentials;
    double mu = 1;
    Vector step{};  // It is empty for the plan mu S^-1 itself.
    double upper_bound = infinity;
  };

  void record(const Progress& progress, const Vector& step) {
    if (!(progress.upper_bound > best_plan_.upper_bound))
      best_plan_ = {potentials_, mu_, step, progress.upper_bound};
    // The history now promises a plan, so the method must get to form it.
    if (!must_finish_) must_finish_.emplace();
    task_.record(progress, iterations_to_finish);
  }

  bool evaluate() {
    if (!barrier_.evaluate(potentials_, mu_)) return false;
    last_inside_ = potentials_;
    return true;
  }

  /// Sets the Newton step for f(u) - eta <objective, u>, and returns its decrement.
  double newton_step(const Vector& objective, double eta) {
    force_ = eta * objective - barrier_.gradient();
    return barrier_.solve(force_, step_);
  }

  bool approach_centre() {
    if (!evaluate()) return false;
    const Vector objective = barrier_.gradient();
    for (double eta = 1; newton_step(objective, 0) > near_the_centre;) {
      if (!task_.monitor.may_continue()) return false;
      eta *= 1 - fraction_;
      newton_step(objective, eta);
      potentials_ += step_;
      if (!evaluate()) return false;
      const double decrement = newton_step(objective, eta);
      const Iterate& iterate = point_.iterate();
      Progress progress = exact_progress(task_, potentials_, iterate.marginals, iterate.cost);
      progress.epsilon = infinity;
      progress.newton_decrement = decrement;
      record(progress, {});
    }
    return true;
  }

  void follow_path() {
    const Vector& target = task_.space.constraints().target();
    double eta = near_the_centre / 2 / barrier_.solve(target, step_);

    while (task_.monitor.may_continue()) {
      newton_step(target, eta);
      potentials_ += step_;
      mu_ = 1 / eta;
      if (!evaluate()) return;
      const double decrement = newton_step(target, eta);
      if (!(decrement < 1)) return;  // A longer step gives no plan.
      barrier_.marginals_after(step_, marginals_);
      const double complementarity = mu_ * cells_ + point_.iterate().marginals.dot(step_);
      Progress progress = exact_progress(task_, potentials_, marginals_,
                                         complementarity + marginals_.dot(potentials_));
      progress.upper_bound += error_of_implied_cost * complementarity;
      progress.epsilon = mu_;
      progress.newton_decrement = decrement;
      record(progress, step_);
      if (task_.rule.shortfall(progress) <= task_.margin || mu_ < least_mu) break;
      eta *= 1 + fraction_;
    }
  }

  const Task& task_;
  TransportPoint& point_;
  BallBarrier barrier_;
  double cells_;
  double fraction_;
  double mu_ = 1;
  Vector potentials_;
  Vector last_inside_;
  ImpliedPlan best_plan_;
  std::optional<MustFinish> must_finish_;
  Vector force_;
  Vector step_;
  Vector marginals_;
};

struct ShortStepSolver {
  static Needs needs(DenseJob auto& job) { return job.dense_needs(3); }
  static Next run(DenseJob auto& job, double /*rival_operations*/) {
    return job.solve_dense([](const Task& task, auto& space) {
      return ShortStep(task, space, *make_interior_point(space)).run(space);
    });
  }
};

}  // namespace

Solver short_step_solver() {
  return solver_from<ShortStepSolver>();
}

}  // namespace barrier_ot::detail
