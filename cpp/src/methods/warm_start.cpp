// Potentials determine a point of some central path: X = mu S^-1, with mu fixed by the unit mass.
// Lowering them raises mu and blurs X, so that it can follow a larger change of the problem.
#include "methods/warm_start.hpp"

#include <algorithm>
#include <cmath>

namespace barrier_ot::detail {
namespace {

/// Centres with unit mass. Returns mu, or zero if the potentials are infeasible.
double centre_with_unit_mass(const Constraints& constraints, const Vector& potentials,
                             InteriorPoint& point) {
  if (!point.centre(potentials, 1)) return 0;
  const double mass = point.iterate().marginals.dot(constraints.identity());
  const double mu = real(constraints.factors()) / mass;
  return std::isnormal(mu) && point.centre(potentials, mu) ? mu : 0;
}

}  // namespace

bool start_warm(const Task& task, InteriorPoint& point) {
  if (!task.warm_start) return false;
  const Constraints& constraints = task.space.constraints();
  const double cells = real(constraints.cells());
  Vector potentials = *task.warm_start;
  const auto error = [&] { return task.space.marginal_error(point.iterate().marginals); };

  // The potentials of a barrier relaxation are well inside, and may serve as they are.
  const double mu = centre_with_unit_mass(constraints, potentials, point);
  const double near = std::clamp(30 * mu * cells, 1e-4, 0.5);
  if (task.epsilon && mu >= 0.02 * *task.epsilon && error() <= near) return true;

  const double least = task.space.slack_range(potentials).least;
  if (!(std::abs(least) < 10)) return false;
  const double depth = std::max(1e-3, cells * task.epsilon.value_or(0));
  constraints.raise(potentials, least - depth);
  return centre_with_unit_mass(constraints, potentials, point) > 0 && error() < 1;
}

}  // namespace barrier_ot::detail
