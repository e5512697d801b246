"""Finds feasible potentials for a sum over pairs, without visiting every cell."""

import math
from collections.abc import Callable

import numpy as np

from .._classical_costs import ClassicalCost
from .._input.arrays import DOUBLE_PRECISION, Array
from .classical import HIGHEST_POTENTIAL

Terms = dict[tuple[int, ...], ClassicalCost]
# Each is a child and its parent. The parent of a component's first axis is the last axis.
Branches = list[tuple[int, int]]

_NUMBERS_IN_A_BLOCK = 2**17  # The arrays of one step of a search then stay in the cache.


def branches_of_forest(terms: Terms, count: int) -> Branches | None:
    """Returns the branches from the last axis outwards, or None if the pairs have a loop."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for first, second in terms:
        neighbours[first].append(second)
        neighbours[second].append(first)
    parents: dict[int, int] = {}
    components = 0
    for root in reversed(range(count)):
        waiting = [] if root in parents else [(root, count - 1)]
        components += len(waiting)
        while waiting:
            axis, parent = waiting.pop()
            if axis not in parents:
                parents[axis] = parent
                waiting += [(other, axis) for other in neighbours[axis]]
    return list(parents.items())[1:] if len(terms) + components == count else None


def pass_messages(
    terms: Terms,
    branches: Branches,
    potentials: list[Array],
    largest_feasible: Callable[[ClassicalCost, list[Array]], Array],
) -> Array:
    """Returns the largest potential of the last axis that is feasible with the others."""
    # Each axis holds its potential less the least that the axes beyond it can add.
    sums = [*potentials[:-1], np.zeros(len(potentials[-1]))]
    for child, parent in reversed(branches):
        if (cost := terms.get((min(child, parent), max(child, parent)))) is None:
            message = np.array(-sums[child].max())
        else:
            message = largest_feasible(
                cost if child < parent else cost._transposed(), [sums[child]]
            )
        message = message.clip(max=HIGHEST_POTENTIAL)
        sizes = np.abs(message) + np.where(sums[parent] > -np.inf, np.abs(sums[parent]), 0)
        sums[parent] = sums[parent] - message + 2 * DOUBLE_PRECISION * sizes
    return -sums[-1]


def make_feasible(terms: Terms, potentials: list[Array], *, has_equal_weights: bool) -> list[Array]:
    """Lowers the last potential by the most that any cell is violated."""
    count, tables = len(potentials), {pair: np.asarray(cost) for pair, cost in terms.items()}
    size = sum(np.max(np.abs(u), where=np.isfinite(u), initial=0) for u in potentials)
    size += sum(max(-table.min(), 0) for table in tables.values())
    margin = 2 * (len(tables) + count) * DOUBLE_PRECISION * size
    common = _common_table(tables, count) if has_equal_weights else None
    if common is None:
        least = _AxisSearch(tables, potentials, size, margin).least()
    else:
        # By symmetry, the mean of feasible potentials is feasible too, and has the same value.
        potentials = [np.mean(potentials, axis=0)] * count
        least = _MultisetSearch(common, potentials[0], count, margin).least()
    return [*potentials[:-1], potentials[-1] + (least - 2 * margin)]


def _common_table(tables: dict[tuple[int, ...], Array], count: int) -> Array | None:
    if len(tables) < math.comb(count, 2):
        return None
    both_ways = [own for table in tables.values() for own in (table, table.T)]
    rounding = 8 * DOUBLE_PRECISION
    if not all(np.allclose(own, both_ways[0], rtol=rounding, atol=0) for own in both_ways):
        return None
    return np.asarray(np.min(both_ways, axis=0))


def _blocks_below(bounds: Array, cutoff: float, width: int) -> list[tuple[Array, Array]]:
    """Returns the rows and columns of the bounds that are below the cutoff, the lowest first, in
    blocks. Each of them will need `width` numbers."""
    rows, columns = np.nonzero(bounds < cutoff)
    order, step = np.argsort(bounds[rows, columns]), 1 + _NUMBERS_IN_A_BLOCK // width
    pieces = (order[first : first + step] for first in range(0, len(order), step))
    return [(rows[piece], columns[piece]) for piece in pieces]


class _AxisSearch:
    """Branch and bound on the axes in order, for many partial cells at once."""

    def __init__(
        self,
        tables: dict[tuple[int, ...], Array],
        potentials: list[Array],
        size: float,
        margin: float,
    ) -> None:
        """Moves each axis's own term into its tables with earlier axes, and their minima on to
        those. Every table is then non-negative, so a partial cell is a lower bound."""
        self._tables, self._margin, self._best = dict(tables), margin, 0.0
        self._own = [-u for u in potentials]
        for later in reversed(range(len(potentials))):
            partners = [k for k in range(later) if (k, later) in tables]
            # Each table first gets the part of the term that cancels its own typical entries.
            # A huge one would bring more round-off than the margin allows for.
            typical = [np.median(tables[k, later], axis=0).clip(-size, size) for k in partners]
            rest = self._own[later] + sum(typical)
            for k, own in zip(partners, typical, strict=True):
                table = (tables[k, later] - own) + rest / len(partners)
                minima = table.min(axis=1)
                self._tables[k, later] = table - np.where(minima < np.inf, minima, 0)[:, None]
                self._own[k] = self._own[k] + minima
            if partners:
                self._own[later] = np.zeros_like(self._own[later])

    def least(self) -> float:
        """Returns the least of zero and the slacks, to within the margin."""
        self._branch(0, np.zeros(1), [own[None] for own in self._own])
        return self._best

    def _branch(self, axis: int, fixed: Array, fields: list[Array]) -> None:
        """`fields` has what each index would add, for this axis and each later one."""
        sums = fixed[:, None] + fields[0]
        if len(fields) == 1:
            self._best = min(self._best, sums.min())
            return
        bounds = sums + np.sum([field.min(axis=1) for field in fields[1:]], axis=0)[:, None]
        width = sum(field.shape[1] for field in fields)
        for rows, indices in _blocks_below(bounds, self._best - self._margin, width):
            if not bounds[rows[0], indices[0]] < self._best - self._margin:
                return
            later = [field[rows] for field in fields[1:]]
            for other, field in enumerate(later, axis + 1):
                if (axis, other) in self._tables:
                    field += self._tables[axis, other][indices]
            self._branch(axis + 1, sums[rows, indices], later)


class _MultisetSearch:
    """The same for cells whose indices do not decrease. The least slacks of the shorter cells bound
    the tails of the longer ones."""

    def __init__(self, table: Array, potential: Array, count: int, margin: float) -> None:
        self._table = np.where(np.tri(len(table), k=-1, dtype=bool), np.inf, table)
        self._own, self._count, self._margin = -potential, count, margin / count
        self._tails = [self._own]  # Entry r has the least slack of r + 1 members, by the first.

    def least(self) -> float:
        for members in range(1, self._count):
            best = np.full(len(self._own), 0 if members + 1 == self._count else np.inf, float)
            firsts = np.arange(len(best))
            self._descend_greedily(members, best)
            self._branch(members, firsts, self._own, self._table, best)
            self._tails.append(best - self._margin)
        return float(self._tails[-1].min())

    def _bounds(self, members: int, fixed: Array, fields: Array) -> Array:
        bounds = fixed[:, None] + fields + self._tails[members - 1]
        if members > 1:
            bounds += (members - 1) * np.minimum.accumulate(fields[:, ::-1], axis=1)[:, ::-1]
        return np.asarray(bounds)

    def _descend_greedily(self, members: int, best: Array) -> None:
        fixed, fields = self._own, self._table
        for left in range(members, 0, -1):
            chosen = self._bounds(left, fixed, fields).argmin(axis=1)
            fixed = fixed + fields[np.arange(len(fixed)), chosen] + self._own[chosen]
            fields = fields + self._table[chosen]
        np.minimum(best, fixed, out=best)

    def _branch(
        self, members: int, firsts: Array, fixed: Array, fields: Array, best: Array
    ) -> None:
        """So many members are still to be chosen. It lowers `best` for each first member."""
        bounds = self._bounds(members, fixed, fields)
        if members == 1:
            np.minimum.at(best, firsts, bounds.min(axis=1))
            return
        for rows, chosen in _blocks_below(bounds - best[firsts, None], -self._margin, len(best)):
            is_open = bounds[rows, chosen] < best[firsts[rows]] - self._margin
            parents, indices = rows[is_open], chosen[is_open]
            sums = fixed[parents] + fields[parents, indices] + self._own[indices]
            self._branch(
                members - 1, firsts[parents], sums, fields[parents] + self._table[indices], best
            )
