// Bounds and gaps of interior points.
#pragma once

#include "methods/methods.hpp"

namespace barrier_ot::detail {

/// The bounds from feasible potentials and any X in the cone, and the gap between them.
Progress exact_progress(Space& space, const Vector& potentials, const Vector& marginals,
                        double plan_cost);

/// The barrier objective at X less the dual function at u, without <A(X) - b, u>. It is epsilon
/// times the sum of z - 1 - log z over the eigenvalues z of X S / epsilon.
double barrier_divergence(InteriorPoint& point, double epsilon);

/// Proves the potentials feasible from the cost itself, and measures the plan. An exact solve's
/// plan is made feasible first.
Outcome certify(const Task& task, InteriorPoint& point);

}  // namespace barrier_ot::detail
