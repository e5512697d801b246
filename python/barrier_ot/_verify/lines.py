"""Finds the largest feasible potentials on a line or a grid, without visiting every cell."""

import numpy as np

from .._classical_costs import ClassicalCost, Grid, Points
from .._input.arrays import DOUBLE_PRECISION, Array


def largest_feasible(cost: ClassicalCost, first: Array) -> Array | None:
    """Returns the potential of the second axis, or None unless the cost is a sum of convex
    functions of single coordinates."""
    if not isinstance(cost, Points | Grid) or cost.ndim != 2 or cost._metric.depends_on_origin:
        return None
    power, factor = 2 if cost._metric.name == "sqeuclidean" else 1, cost._metric.factor
    if isinstance(cost, Points):
        if cost._dimension > 1:
            return None
        x, y = (cloud.ravel() for cloud in cost._clouds)
        from_order, to_order = np.argsort(x), np.argsort(y)
        minima = np.empty(len(y))
        minima[to_order] = _on_lines(
            x[from_order], y[to_order], first[None, from_order], power, factor
        )[0]
        return minima
    if cost._metric.name not in ("sqeuclidean", "cityblock") and max(cost._sides) < len(first):
        return None
    # Each turn searches the last axis, and moves it to the front.
    for side, step in zip(cost._sides[::-1], cost._spacing[::-1], strict=True):
        line = np.arange(side) * step
        first = -_on_lines(line, line, first.reshape(-1, side), power, factor).T
    return -first.ravel()


def _on_lines(x: Array, y: Array, potentials: Array, power: int, factor: float) -> Array:
    """Bounds the least of factor |x - y|^power - u(x) from below, for each y and each row of u.

    Both lists of points are sorted, so the best x moves right as y does. Each pass takes the points
    y halfway between those that are done, and searches between their best x. Round-off may have
    chosen those wrongly, so each point inherits the error of its two neighbours.
    """
    lines, width = potentials.shape
    # These have a column for each y, and one more at each end.
    best, errors = np.zeros((lines, len(y) + 2), int), np.zeros((lines, len(y) + 2))
    best[:, -1] = width - 1
    minima = np.empty((lines, len(y)))
    for step in 2 ** np.arange(len(y).bit_length())[::-1]:
        own = np.arange(step, len(y) + 1, 2 * step)
        before, after = own - step, np.minimum(own + step, len(y) + 1)
        counts = (best[:, after] - best[:, before] + 1).ravel()
        starts = counts.cumsum() - counts
        search = np.repeat(np.arange(len(counts)), counts)
        tried = np.arange(len(search)) + (best[:, before].ravel() - starts)[search]
        line, column = np.divmod(search, len(own))
        lengths = factor * np.abs(x[tried] - y[own - 1][column]) ** power
        values = lengths - potentials[line, tried]
        least = np.minimum.reduceat(values, starts)
        hits = np.where(values == least[search], np.arange(len(values)), 0)
        chosen = np.maximum.reduceat(hits, starts)
        best[:, own] = tried[chosen].reshape(lines, -1)
        rounding = np.where(least < np.inf, 2 * (lengths[chosen] + np.abs(least)), 0)
        errors[:, own] = np.maximum(errors[:, before], errors[:, after])
        errors[:, own] += DOUBLE_PRECISION * rounding.reshape(lines, -1)
        minima[:, own - 1] = least.reshape(lines, -1) - errors[:, own]
    return minima
