"""Bounds the classical optimum at unit mass."""

import functools
import itertools
import math

import numpy as np

from .._input.arrays import DOUBLE_PRECISION, Array
from .requirements import Requirement, largest_error

# A plan counts as feasible once each of its weights is right to this relative error, which is about
# the round-off of a long sum.
FEASIBLE = 1e-13
MOST_PROJECTIONS = 30
# This keeps the Newton matrix, whose diagonal is 1, regular along the constants that a lift
# ignores.
RIDGE = 1e-14
# A repair that adds less than this share of the plan's cost is as good as none.
_NEGLIGIBLE = 1e-12
# An index that needs no mass may have no allowed cell, and then gets this potential.
HIGHEST_POTENTIAL = 1e300
LEAST_DIVISOR = 1e-300


def unit_weights(given: list[Array]) -> list[Array]:
    return [b.clip(0) / b.clip(0).sum() for b in given]


def _sum_onto(plan: Array, *axes: int) -> Array:
    return np.asarray(plan.sum(axis=tuple(k for k in range(plan.ndim) if k not in axes)))


def _along(vector: Array, axis: int, count: int) -> Array:
    return vector.reshape([-1 if k == axis else 1 for k in range(count)])


def _marginals(plan: Array) -> list[Array]:
    return [_sum_onto(plan, k) for k in range(plan.ndim)]


def error_of(given: list[Array], required: list[Requirement], found: list[Array]) -> float:
    errors = [
        r.violation(p - r.limit * b if r.is_constraint else np.zeros(1), p.sum())
        for r, b, p in zip(required, unit_weights(given), found, strict=True)
    ]
    return largest_error(required, errors)


def marginal_error(given: list[Array], required: list[Requirement], plan: Array) -> float:
    return error_of(given, required, _marginals(plan))


def aim_of_repair(
    weights: list[Array], required: list[Requirement], found: list[Array]
) -> tuple[list[Array], float]:
    """Returns allowed marginals near those found, and their penalties."""
    aims = [r.feasible_near(b, p) for r, b, p in zip(required, weights, found, strict=True)]
    return aims, sum(r.penalty(b, p) for r, b, p in zip(required, weights, aims, strict=True))


def sole_equality(required: list[Requirement]) -> int | None:
    """The index of a marginal that is the only constraint. Scaling its slices makes a plan."""
    constrained = [k for k, r in enumerate(required) if r.is_constraint]
    return constrained[0] if len(constrained) == 1 and required[constrained[0]].is_equal else None


def bounds(
    cost: Array,
    given: list[Array],
    required: list[Requirement],
    plan: Array,
    potentials: list[Array],
) -> tuple[float, float]:
    weights = unit_weights(given)
    support = np.ix_(*(b > 0 for b in weights))
    potentials = [u.real[b > 0] for u, b in zip(potentials, weights, strict=True)]
    weights = [b[b > 0] for b in weights]
    cost, plan = cost[support], plan.real[support]
    zeros = [np.zeros_like(b) for b in weights]
    lower = max(_lower_bound(cost, weights, required, start) for start in (potentials, zeros))
    plan = np.where(cost < np.inf, plan.clip(0, 2), 0)
    if all(r.is_equal for r in required):
        return lower, _upper_bound(cost, weights, plan, lower)
    if (k := sole_equality(required)) is not None:
        plan *= _along(weights[k] / _sum_onto(plan, k).clip(LEAST_DIVISOR), k, plan.ndim)
    aims, penalty = aim_of_repair(weights, required, _marginals(plan))
    used = np.ix_(*(b > 0 for b in aims))
    aims = [b[b > 0] for b in aims]
    return lower, _upper_bound(cost[used], aims, plan[used], lower - penalty) + penalty


def _lower_bound(
    cost: Array, weights: list[Array], required: list[Requirement], start: list[Array]
) -> float:
    """Gives each potential in turn the largest value that the others leave feasible."""
    count = cost.ndim
    potentials = [lowered(u, count) for u in start]
    for k in range(count):
        others = sum(_along(u, axis, count) for axis, u in enumerate(potentials) if axis != k)
        minima = (cost - others).min(axis=tuple(set(range(count)) - {k}))
        potentials[k] = lowered(
            minima if required[k].is_equal else minima.clip(max=HIGHEST_POTENTIAL), count
        )
    return dual_value(weights, required, potentials)


def lowered(potential: Array, count: int) -> Array:
    """Lowers each entry by a few roundings of itself, so that the round-off of a huge entry cannot
    push the other potentials down."""
    return np.asarray(potential - count * DOUBLE_PRECISION * np.abs(potential))


def dual_value(weights: list[Array], required: list[Requirement], potentials: list[Array]) -> float:
    """Bounds the dual value of feasible potentials from below."""
    count = len(weights)
    triples = zip(required, weights, potentials, strict=True)
    terms = np.concatenate([r.dual_terms(b[b > 0], u[b > 0]) for r, b, u in triples])
    if not np.isfinite(terms).all():
        return -math.inf
    # Lowering each potential by a few roundings of itself covers the rounding in every slack.
    return math.fsum(terms - (count + 2) * DOUBLE_PRECISION * np.abs(terms))


def sum_from_above(terms: Array, count: int, relative_error: float) -> float:
    """Bounds a plan's cost from above, with the round-off of the sum and of `count` marginals."""
    margin = count * (relative_error + 8 * DOUBLE_PRECISION) * np.abs(terms).sum()
    return float(terms.sum() + margin)


def _cost_of(cost: Array, plan: Array, relative_error: float = 0) -> float:
    return sum_from_above(plan[plan > 0] * cost[plan > 0], plan.ndim, relative_error)


def is_cheap_repair(lower: float, paid: float, upper: float) -> bool:
    """Whether the repair adds no more to the gap than the plan had."""
    return upper - paid <= max(paid - lower, _NEGLIGIBLE * abs(paid)) and upper < math.inf


def _upper_bound(cost: Array, weights: list[Array], plan: Array, lower: float) -> float:
    upper = _cost_of(cost, _add_what_is_missing(weights, plan))
    if is_cheap_repair(lower, _cost_of(cost, plan), upper):
        return upper
    return min(upper, _cost_after_projection(cost, weights, plan))


def _add_what_is_missing(weights: list[Array], plan: Array) -> Array:
    """Shrinks the slices that hold too much, and adds the product of what they then lack. That may
    put mass on any cell, however expensive."""
    for k, b in enumerate(weights):
        plan = plan * _along(b / np.maximum(_sum_onto(plan, k), b), k, plan.ndim)
    # The floor keeps the totals positive where round-off has hidden what is missing.
    missing = [
        np.maximum(b - _sum_onto(plan, k), DOUBLE_PRECISION * b) for k, b in enumerate(weights)
    ]
    product = functools.reduce(np.multiply.outer, [part / part.sum() for part in missing])
    return np.asarray(plan + max(part.sum() for part in missing) * product)


def _cost_after_projection(cost: Array, weights: list[Array], plan: Array) -> float:
    """Repairs the marginals on the cells that the plan already uses."""
    for _ in range(MOST_PROJECTIONS):
        found = _marginals(plan)
        if not all((marginal > 0).all() for marginal in found):
            break
        error = max(np.abs(a / b - 1).max() for a, b in zip(found, weights, strict=True))
        if error <= FEASIBLE:
            return _cost_of(cost, plan, error)
        try:
            changes = _newton_changes(plan, found, weights)
        except np.linalg.LinAlgError:
            break
        plan = plan * (1 + functools.reduce(np.add.outer, changes)).clip(0)
    return math.inf


def _newton_changes(plan: Array, found: list[Array], weights: list[Array]) -> list[Array]:
    """Returns the v for which plan·(1 + v₁ ⊕ … ⊕ v_d) has the marginals `weights`.

    Scaled to a unit diagonal, the matrix is [F B; Bᵀ I] with the longest axis last, which leaves a
    system in F − BBᵀ.
    """
    roots = [np.sqrt(marginal) for marginal in found]
    longest = int(np.argmax(plan.shape))
    rest = [k for k in range(plan.ndim) if k != longest]
    blocks = {(k, k): np.eye(plan.shape[k]) for k in rest}
    for k, axis in itertools.combinations(range(plan.ndim), 2):
        blocks[k, axis] = _sum_onto(plan, k, axis) / roots[k][:, None] / roots[axis]
        blocks[axis, k] = blocks[k, axis].T
    coupling = np.vstack([blocks[k, longest] for k in rest])
    schur = np.block([[blocks[k, axis] for axis in rest] for k in rest]) - coupling @ coupling.T
    residuals = [(b - a) / root for a, b, root in zip(found, weights, roots, strict=True)]
    right_side = np.concatenate([residuals[k] for k in rest]) - coupling @ residuals[longest]
    solution = np.linalg.solve(schur + RIDGE * np.eye(len(schur)), right_side)
    parts = np.split(solution, np.cumsum([plan.shape[k] for k in rest])[:-1])
    parts.insert(longest, residuals[longest] - solution @ coupling)
    return [part / root for part, root in zip(parts, roots, strict=True)]
