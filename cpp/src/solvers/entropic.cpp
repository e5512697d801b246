// Solves the entropic relaxation. The continuation is the same in every space, and this file
// chooses what it starts from.
#include "methods/continuation.hpp"
#include "solvers/solver.hpp"

namespace barrier_ot::detail {
namespace {

// The potentials of small eigenvalues converge last, so an exact start is solved beyond the
// tolerance.
constexpr double exact_start_margin = 1e-2;
// A warm start that takes more steps than this is no better than an exact start.
constexpr Index steps_of_an_exact_start = 20;

template <class StoringSpace>
Outcome maximize_dual(const Task& task, StoringSpace& space) {
  return follow_epsilon(task, *make_gibbs_point(space), {task.epsilon.value_or(1)});
}

/// The problem on groups of points is the guide, and has a coarser one of its own.
Guide guide_of(const Task& task, ComputedSpace& space) {
  const auto solve = [&](double epsilon) {
    ComputedSpace coarser = space.coarser();
    Task own{coarser, task.monitor, task.rule, Vector::Zero(coarser.constraints().dimension()),
             epsilon, std::nullopt};
    own.reference = reference_of(coarser.constraints(), task.monitor.options());
    return space.kernel().refine(
        approach_epsilon(own, coarser.kernel(), {epsilon, guide_of(own, coarser)}), epsilon);
  };
  return {space.kernel().blur(), solve};
}

Outcome maximize_dual(const Task& task, ComputedSpace& space) {
  return follow_epsilon(task, space.kernel(), {task.epsilon.value_or(1), guide_of(task, space)});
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
  return epsilon < 1 && light.any() && space.constraints().count(Demand::penalised) == 0 &&
         interior_point_is_cheap(space.blocks());
}

template <class Scalar>
Outcome maximize_dual(const Task& task, QuantumSpace<Scalar>& space) {
  const double epsilon = task.epsilon.value_or(1);
  const auto run = [&](const Task& started, Index most_steps) {
    return follow_epsilon(started, *make_gibbs_point(space), {epsilon, {}, most_steps});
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
  static Needs needs(SpaceJob auto& job) { return job.space_needs(); }
  static Next run(SpaceJob auto& job, double /*rival_operations*/) {
    return job.solve_in_space(
        [](const Task& task, auto& space) { return maximize_dual(task, space); });
  }
};

}  // namespace

Solver entropic_solver() {
  return solver_from<Entropic>();
}

}  // namespace barrier_ot::detail
