"""Bounds the classical optimum at unit mass, for a cost that is held in parts."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._classical_costs import ClassicalCost, Sparse
from .._input.arrays import DOUBLE_PRECISION, Array
from .._plans import Vertex
from . import classical, lines, pairs
from .requirements import Requirement

# A pass over all cells has the least round-off, and takes a hundredth of a second for so many.
_MOST_VISITED_CELLS = 2**22
# Each of these takes some seconds.
_MOST_ENTRIES_IN_A_BAND = 2**25
_MOST_ITERATIONS = 3000


class _Cells(NamedTuple):
    incidence: (
        "scipy.sparse.csr_array[np.float64]"  # Takes masses to all the marginals, end to end.
    )
    indices: tuple[Array, ...]
    costs: Array
    sites: int


def _incidence(
    indices: tuple[Array, ...], shape: tuple[int, ...]
) -> "scipy.sparse.csr_array[np.float64]":
    offsets, count = np.cumsum([0, *shape]), len(indices[0])
    rows = np.concatenate([index + offset for index, offset in zip(indices, offsets, strict=False)])
    columns = np.tile(np.arange(count), len(shape))
    return scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns)), (sum(shape), count))


def _marginals(indices: tuple[Array, ...], masses: Array, shape: tuple[int, ...]) -> list[Array]:
    return [
        np.bincount(index, masses, size).astype(float)
        for index, size in zip(indices, shape, strict=True)
    ]


def marginal_error(given: list[Array], required: list[Requirement], plan: Vertex) -> float:
    return classical.error_of(
        given, required, _marginals(plan.indices, plan.masses.real, plan.shape)
    )


def lower_bound(
    cost: ClassicalCost, weights: list[Array], required: list[Requirement], potentials: list[Array]
) -> float:
    shown = [np.where(b > 0, u.real, -np.inf) for u, b in zip(potentials, weights, strict=True)]
    shown = [classical.lowered(u, cost.ndim) for u in shown]
    terms = cost._terms() if cost.ndim > 2 and math.prod(cost.shape) > _MOST_VISITED_CELLS else {}
    if not terms:
        shown[-1] = _largest_feasible(cost, shown[:-1])
    elif (branches := pairs.branches_of_forest(terms, cost.ndim)) is not None:
        shown[-1] = pairs.pass_messages(terms, branches, shown, _largest_feasible)
    else:
        is_alike = all(r.is_equal for r in required) and all(
            np.array_equal(b, weights[0]) for b in weights
        )
        shown = pairs.make_feasible(terms, shown, has_equal_weights=is_alike)
    if not required[-1].is_equal:
        shown[-1] = classical.lowered(shown[-1].clip(max=classical.HIGHEST_POTENTIAL), cost.ndim)
    return classical.dual_value(weights, required, shown)


def bounds(
    cost: ClassicalCost,
    given: list[Array],
    required: list[Requirement],
    plan: Vertex,
    potentials: list[Array],
) -> tuple[float, float]:
    weights = classical.unit_weights(given)
    lower = lower_bound(cost, weights, required, potentials)
    return lower, upper_bound(cost, weights, required, plan, lower)


def upper_bound(
    cost: ClassicalCost,
    weights: list[Array],
    required: list[Requirement],
    plan: Vertex,
    lower: float,
) -> float:
    """The lower bound only decides how much work the repair is worth."""
    indices = plan.indices
    costs, masses = cost._at(indices), plan.masses.real.clip(0, 2)
    kept = (costs < np.inf) & (masses > 0)
    for index, b in zip(indices, weights, strict=True):
        kept &= b[index] > 0
    indices, masses = tuple(index[kept] for index in indices), masses[kept]
    if (k := classical.sole_equality(required)) is not None:
        masses = (
            masses / _marginals(indices, masses, plan.shape)[k][indices[k]] * weights[k][indices[k]]
        )
    aims, penalty = classical.aim_of_repair(
        weights, required, _marginals(indices, masses, plan.shape)
    )
    incidence = _incidence(indices, plan.shape)[np.concatenate(aims) > 0]
    cells = _Cells(incidence, indices, costs[kept], cost.ndim)
    return _upper_bound(cost, cells, aims, masses, lower - penalty) + penalty


def _upper_bound(
    cost: ClassicalCost, cells: _Cells, weights: list[Array], masses: Array, lower: float
) -> float:
    shrunk = masses
    for index, b in zip(cells.indices, weights, strict=True):
        shrunk = shrunk * (b / np.maximum(np.bincount(index, shrunk, len(b)), b))[index]
    # What the shrunk plan lacks can go anywhere, so it is counted at the greatest cost.
    missing = max(1 - math.fsum(shrunk), 0) + DOUBLE_PRECISION
    upper = _cost_of(cells, shrunk) + missing * cost._greatest()
    if classical.is_cheap_repair(lower, _cost_of(cells, masses), upper):
        return upper
    target = np.concatenate(weights)
    return min(upper, _cost_after_projection(cells, target[target > 0], masses))


def _largest_feasible(cost: ClassicalCost, others: list[Array]) -> Array:
    """Returns the largest potential of the last axis that is feasible with the others."""
    is_large = math.prod(cost.shape) > _MOST_VISITED_CELLS
    if is_large and (found := lines.largest_feasible(cost, others[0])) is not None:
        return found
    minima = np.full(cost.shape[-1], np.inf)
    if isinstance(cost, Sparse):
        *indices, last = np.unravel_index(cost._cells, cost.shape)
        lift = sum(u[index] for u, index in zip(others, indices, strict=True))
        np.minimum.at(minima, last, cost._costs - lift)
        return minima
    for block, rows in cost._blocks():
        rows -= np.sum([u[index] for u, index in zip(others, block, strict=True)], axis=0)[:, None]
        minima = np.minimum(minima, rows.min(axis=0))
    return minima


def _cost_of(cells: _Cells, masses: Array, relative_error: float = 0) -> float:
    return classical.sum_from_above(masses * cells.costs, cells.sites, relative_error)


def _solve(matrix: Any, right_side: Array, cells: int) -> Array:
    """Solves a Newton system of unit diagonal, or raises RuntimeError.

    The factor for a vertex is sparse. That of a relaxed plan may fill in completely, so it is used
    only if a narrow band holds it. A graph without such a band suits conjugate gradients.
    """
    from scipy.sparse import csgraph, linalg  # These are slow to import.

    if cells > len(right_side):
        order = csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True)
        rows, columns = matrix[order][:, order].nonzero()
        if len(order) * float(np.max(rows - columns)) > _MOST_ENTRIES_IN_A_BAND:
            solution, failed = linalg.cg(matrix, right_side, maxiter=_MOST_ITERATIONS)
            if failed:
                raise RuntimeError("conjugate gradients did not converge")
            return np.asarray(solution)
    return np.asarray(linalg.splu(matrix).solve(right_side))


def _cost_after_projection(cells: _Cells, target: Array, masses: Array) -> float:
    """Repairs the marginals on the cells that the plan already uses, by Newton's method."""
    for _ in range(classical.MOST_PROJECTIONS):
        found = cells.incidence @ masses
        if not (found > 0).all():
            break
        error = np.abs(found / target - 1).max()
        if error <= classical.FEASIBLE:
            return _cost_of(cells, masses, error)
        roots = np.sqrt(found)
        scaled = scipy.sparse.diags(1 / roots) @ cells.incidence @ scipy.sparse.diags(masses**0.5)
        matrix = scaled @ scaled.T + classical.RIDGE * scipy.sparse.identity(len(found))
        try:
            changes = _solve(matrix.tocsc(), (target - found) / roots, len(masses)) / roots
        except RuntimeError:
            break
        masses = masses * (1 + np.asarray(cells.incidence.T @ changes)).clip(0)
    return math.inf
