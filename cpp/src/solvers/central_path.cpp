// The primal-dual interior point, for the exact problem and for the barrier relaxation.
#include "solvers/solver.hpp"

namespace barrier_ot::detail {
namespace {

struct CentralPath {
  static Needs needs(SpaceJob auto& job) { return job.space_needs(); }
  static Next run(SpaceJob auto& job, double /*rival_operations*/) {
    return job.solve_in_space([](const Task& task, std::derived_from<StoredPlan> auto& space) {
      return follow_central_path(task, space, *make_interior_point(space));
    });
  }
};

}  // namespace

Solver central_path_solver() {
  return solver_from<CentralPath>();
}

}  // namespace barrier_ot::detail
