// Solves W1 with predictor-corrector steps, where splitting is too slow.
#include "methods/predictor_corrector.hpp"
#include "solvers/solver.hpp"
#include "w1/interior_point.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index most_path_iterations = 60;
constexpr Index largest_path_order = 64;  // Above this order, the interior point takes minutes.
// It takes as long as the first number of splitting steps, plus the second times the order cubed.
constexpr double path_steps = 100;
constexpr double path_steps_per_cube = 0.1;
// It holds this many Newton matrices, and a share of one for each part.
constexpr double shared_matrices = 5;
constexpr double share_per_part = 0.25;

struct W1InteriorPoint {
  template <class Scalar>
  static std::optional<Needs> needs(W1Job<Scalar>& job) {
    const double order = real(job.program.basis().order());
    if (order > largest_path_order) return std::nullopt;
    return Needs{.bytes = sizeof(double) * std::pow(order, 4) *
                          (shared_matrices + share_per_part * real(job.program.parts())),
                 .operations = path_steps + path_steps_per_cube * std::pow(order, 3)};
  }

  template <class Scalar>
  static Next run(W1Job<Scalar>& job, double /*rival_steps*/) {
    job.monitor.limit_iterations(most_w1_iterations);
    const Program& program = job.program;
    const SteadyWork steady(program.operations());
    const auto point = make_interior_point(program);
    PredictorCorrector stepper(*point, point->target(),
                               real(2 * program.parts() * program.basis().order()), 0);
    for (Index done = 0;
         done < most_path_iterations && job.monitor.may_continue() && stepper.step(); ++done) {
      if (!job.offer(point->primal(), point->dual())) return Next::finish;
    }
    return Next::hand_over;  // Round-off has ended the path, but splitting may gain a few digits.
  }
};

}  // namespace

Solver w1_interior_point_solver() {
  return solver_from<W1InteriorPoint>();
}

}  // namespace barrier_ot::detail
