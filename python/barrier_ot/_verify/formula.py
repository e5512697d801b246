"""Bounds the classical optimum at unit mass, from an entropic plan that is held as a formula."""

import math
from typing import NamedTuple

import numpy as np

from .._classical_costs import ClassicalCost, Grid, Points
from .._input.arrays import DOUBLE_PRECISION, Array
from .._plans import Formula
from . import classical, listed
from .requirements import Requirement

_TERMS_IN_A_BLOCK = 2**18


class Measured(NamedTuple):
    marginals: list[Array]
    cost: float
    relative_error: float  # Each of those sums is right to this.


def measure(cost: Points | Grid, plan: Formula, mass: float) -> Measured:
    is_same = _is_same(cost, plan.cost)
    is_large = math.prod(cost.shape) > listed._MOST_VISITED_CELLS
    is_sum = cost._metric.name in ("sqeuclidean", "cityblock")
    if is_same and is_large and is_sum and isinstance(cost, Grid):
        found = _measure_by_axes(cost, plan)
    else:
        found = _measure_by_rows(None if is_same else cost, plan)
    share = plan.mass / mass
    return Measured([share * b for b in found.marginals], share * found.cost, found.relative_error)


def _is_same(one: Points | Grid, other: Points | Grid) -> bool:
    if isinstance(one, Points) and isinstance(other, Points):
        has_same_points = all(map(np.array_equal, one._clouds, other._clouds))
    elif isinstance(one, Grid) and isinstance(other, Grid):
        has_same_points = (one._sides, one._spacing) == (other._sides, other._spacing)
    else:
        return False
    return has_same_points and one._metric == other._metric


def _measure_by_rows(paid: ClassicalCost | None, plan: Formula) -> Measured:
    """The plan pays its own cost, unless another is given."""
    marginals, costs = [np.zeros(size) for size in plan.cost.shape], []
    for indices, rows in plan.cost._blocks():
        anchors, log_scales = (
            np.sum([u[index] for u, index in zip(parts, indices, strict=False)], axis=0)[:, None]
            for parts in (plan.anchors, plan.log_scales)
        )
        masses = anchors + plan.anchors[-1]
        masses -= rows
        masses /= plan.epsilon
        masses += log_scales
        masses += plan.log_scales[-1]
        np.exp(masses, out=masses)
        for marginal, index in zip(marginals, indices, strict=False):
            np.add.at(marginal, index, masses.sum(axis=1))
        marginals[-1] += masses.sum(axis=0)
        masses *= rows if paid is None else paid._rows(indices)
        costs.append(masses.sum())
    return Measured(marginals, float(np.sum(costs)), math.sqrt(len(costs)) * DOUBLE_PRECISION)


def _carry(grid: Grid, log_weights: Array, epsilon: float) -> tuple[Array, Array]:
    """Returns the logarithm of the kernel times the weights, and the mean cost in each such sum."""
    power = 2 if grid._metric.name == "sqeuclidean" else 1
    means = np.zeros_like(log_weights)
    # Each turn sums along the last axis, and moves it to the front.
    for side, step in zip(grid._sides[::-1], grid._spacing[::-1], strict=True):
        line = np.arange(side) * step
        given, carried = log_weights.reshape(-1, side), means.reshape(-1, side)
        log_weights, means = np.empty((2, side, len(given)))
        outputs = 1 + _TERMS_IN_A_BLOCK // given.size
        for first in range(0, side, outputs):
            block = slice(first, first + outputs)
            costs = grid._metric.factor * np.abs(line[block, None, None] - line) ** power
            terms = given - costs / epsilon
            tops = terms.max(axis=2, keepdims=True)
            terms -= np.where(tops > -np.inf, tops, 0)
            sums = np.exp(terms, out=terms).sum(axis=2)
            log_weights[block] = tops[..., 0] + np.log(sums)
            means[block] = (terms * (carried + costs)).sum(axis=2) / np.maximum(sums, 1)
    return log_weights.ravel(), means.ravel()


def _measure_by_axes(grid: Grid, plan: Formula) -> Measured:
    pairs = zip(plan.anchors, plan.log_scales, strict=True)
    rows, columns = (anchors / plan.epsilon + log_scales for anchors, log_scales in pairs)
    to_rows, costs = _carry(grid, columns, plan.epsilon)
    marginals = [np.exp(rows + to_rows), np.exp(columns + _carry(grid, rows, plan.epsilon)[0])]
    sizes = [np.max(np.abs(u), where=u > -np.inf, initial=1) for u in (rows, columns)]
    exponent = sum(sizes) + grid._greatest() / plan.epsilon
    error = 2 * len(grid._sides) * DOUBLE_PRECISION * exponent
    return Measured(marginals, float(marginals[0] @ costs), float(error))


def bounds(
    cost: ClassicalCost,
    given: list[Array],
    required: list[Requirement],
    plan: Measured,
    potentials: list[Array],
) -> tuple[float, float]:
    weights = classical.unit_weights(given)
    lower = max(listed.lower_bound(cost, weights, required, potentials), 0)
    return lower, upper_bound(cost, weights, required, plan)


def upper_bound(
    cost: ClassicalCost, weights: list[Array], required: list[Requirement], plan: Measured
) -> float:
    """No distance is negative, so shrinking the slices that hold too much only lowers the cost.
    What the plan then lacks is counted at the greatest cost."""
    found = [np.nan_to_num(marginal).clip(0, 2) for marginal in plan.marginals]
    aims, penalty = classical.aim_of_repair(weights, required, found)
    pairs = zip(plan.marginals, aims, strict=True)
    excess = sum((marginal - b).clip(0).sum() for marginal, b in pairs)
    rounding = (cost.ndim + 1) * (plan.relative_error + 8 * DOUBLE_PRECISION)
    missing = max(1 - plan.marginals[0].sum() + excess, 0) + rounding
    upper = np.fmin(plan.cost * (1 + rounding) + missing * cost._greatest(), cost._greatest())
    return float(upper) + penalty
