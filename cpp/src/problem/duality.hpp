// The terms that the requirements on the marginals add to the primal and to the dual objective.
//
// A requirement is a convex function F of a marginal p of unit mass. It is zero or infinite for a
// constraint, and the strength times KL(p || b) for a penalty. Its term in the dual is
//
//   h(u) = the least <p, u> + F(p),
//
// which is <b, u> for "equal". Adding a constant to u adds it to h, whatever the requirement. So
// the potentials need no multiplier for the mass, and the dual's only constraint is lift(u) <= C.
//
// `scale` is the caller's cost divided by the one that the potentials belong to.
#pragma once

#include "problem/constraints.hpp"

namespace barrier_ot::detail {

/// The most that each of these shares of a site's target allows, for a plan of unit mass. It is
/// capped, since an allowance above 1 never binds.
Vector allowances(const Requirement& requirement, const SiteView& shares);

/// For a limit or a free marginal, h fills the indices in order of their potentials. The level is
/// the potential at which the mass runs out. It is the multiplier of the mass, and u less the level
/// is that of the limit.
double level_of(const Constraints& constraints, Index site, const SiteSpectrum& potential);
/// Lowers the potentials of limits and of free marginals to their levels, which leaves h as it is.
void lower_to_levels(const Constraints& constraints, Vector& potentials);

/// The marginal at which a penalised site attains h.
Distribution preferred_marginal(const Constraints& constraints, Index site,
                                const SiteView& potential, double scale);

/// h for one site.
double dual_term(const Constraints& constraints, Index site, const SiteView& potential,
                 double scale);
/// The sum of h over the sites.
double dual_objective(const Constraints& constraints, const Vector& potentials, double scale);
/// The sum of F over the penalised sites.
double penalty_of(const Constraints& constraints, const Vector& marginals, double scale);
/// The most that this sum can rise when so much of the mass is moved.
double penalty_of_moving(const Constraints& constraints, double moved, double scale);

/// The sum of <p, u> + F(p) - h(u), in which F leaves out the constraints. It is the share of the
/// duality gap that is due to the marginals, less the round-off of the dual objective itself.
double gap_of_marginals(const Constraints& constraints, const Vector& marginals,
                        const Vector& potentials, double scale);

}  // namespace barrier_ot::detail
