// Warm starts for the interior point.
//
// Potentials determine a point on some central path: X = mu S^-1, with mu fixed by the unit mass.
// Lowering them raises mu and spreads X out, so that it can follow a larger change of the problem.
#include <algorithm>
#include <cmath>

#include "methods/methods.hpp"

namespace barrier_ot::detail {
namespace {

// A barrier's potentials are used unchanged if two things hold. Their mu is at least the first
// share of the new epsilon. Their marginal error is at most the second number times their gap N mu,
// clamped between the last two.
constexpr double least_mu_over_epsilon = 0.02;
constexpr double error_over_gap = 30;
constexpr double always_near = 1e-4;
constexpr double never_near = 0.5;
// Otherwise they are lowered until the least slack is this large, or N epsilon if that is larger.
constexpr double least_depth = 1e-3;
// Potentials whose least slack is this far from zero belong to another problem altogether.
constexpr double largest_warm_slack = 10;

/// Moves to the central point of unit mass. Returns mu, or zero if the potentials are infeasible.
double centre_with_unit_mass(const Constraints& constraints, const Vector& potentials,
                             TransportPoint& point) {
  if (!point.place(potentials, 1)) return 0;
  const double mu =
      real(constraints.sites()) / point.iterate().marginals.dot(constraints.identity());
  return std::isnormal(mu) && point.place(potentials, mu) ? mu : 0;
}

}  // namespace

bool start_warm(const Task& task, StoredPlan& plan, TransportPoint& point) {
  const Constraints& constraints = task.space.constraints();
  // The potentials alone do not give the slacks of the limits.
  if (!task.warm_start || !constraints.is_balanced()) return false;
  const double cells = task.space.degree();
  Vector potentials = *task.warm_start;
  const auto error = [&] { return task.space.marginal_error(point.iterate().marginals); };

  const double mu = centre_with_unit_mass(constraints, potentials, point);
  const double near = std::clamp(error_over_gap * mu * cells, always_near, never_near);
  if (task.epsilon && mu >= least_mu_over_epsilon * *task.epsilon && error() <= near) return true;

  const double least = plan.slack_range(potentials).least;
  if (!(std::abs(least) < largest_warm_slack)) return false;
  constraints.raise(potentials, least - std::max(least_depth, cells * task.epsilon.value_or(0)));
  return centre_with_unit_mass(constraints, potentials, point) > 0 && error() < 1;
}

}  // namespace barrier_ot::detail
