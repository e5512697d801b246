"""Holds plans in a compact form until their matrix is read, and finds their marginals and means."""

import abc
import dataclasses
import functools
import math
from typing import Any

import numpy as np

from . import _core, _memory, _tensor
from ._classical_costs import Grid, Points
from ._input.arrays import Array, read_array
from ._input.quantum import read_operator
from ._sites import SiteSets

Axes = tuple[int, ...]


class Deferred(abc.ABC):
    @abc.abstractmethod
    def _form(self) -> Array: ...

    @abc.abstractmethod
    def marginal(self, sizes: Axes, axes: Axes) -> Array:
        """Returns the marginal on some of the axes, which have these sizes."""

    @functools.cached_property
    def dense(self) -> Array:
        return self._form()


@dataclasses.dataclass(frozen=True)
class Vertex(Deferred):
    """A list of cells: a vertex, or the relaxed plan of a sparse cost."""

    shape: tuple[int, ...]
    cells: Array  # These are row-major indices. Above 2^53 cells, each is a row of indices instead.
    masses: Array

    @property
    def indices(self) -> tuple[Array, ...]:
        """The index of each cell on each axis."""
        return tuple(self.cells_on((k,)) for k in range(len(self.shape)))

    def cells_on(self, axes: Axes) -> Array:
        """The row-major index of each cell on some of the axes."""
        if self.cells.ndim == 1:
            return _index_on(axes, self.cells, self.shape)
        cells = np.zeros(len(self.cells), np.int64)
        for k in axes:
            cells = cells * self.shape[k] + self.cells[:, k]
        return cells

    def _form(self) -> Array:
        _memory.require_room(self.shape, "a dense plan", "Read result.sparse_plan instead")
        plan = np.zeros(self.shape)
        plan.reshape(-1)[self.cells] = self.masses
        return plan

    def marginal(self, sizes: Axes, axes: Axes) -> Array:
        shape = tuple(sizes[k] for k in axes)
        _memory.require_room(shape, "a marginal", "Read result.sparse_plan instead")
        return np.bincount(self.cells_on(axes), self.masses, math.prod(shape)).reshape(shape)


class Computed(Deferred):
    """A classical plan whose cells the core computes when they are asked for."""

    marginals: tuple[Array, ...]

    @abc.abstractmethod
    def _sum_in_core(self, axes: Axes) -> Array: ...

    @abc.abstractmethod
    def means(self, values: Array, of: int, given: int) -> Array: ...

    @property
    def shape(self) -> Axes:
        return tuple(map(len, self.marginals))

    def _form(self) -> Array:
        return self._sum_onto(tuple(range(len(self.marginals))), "a dense plan")

    def marginal(self, sizes: Axes, axes: Axes) -> Array:
        if len(axes) > 1:
            return self._sum_onto(axes, "a marginal")
        return np.array(self.marginals[axes[0]] if axes else self.marginals[0].sum())

    def _sum_onto(self, axes: Axes, name: str) -> Array:
        shape = tuple(len(self.marginals[k]) for k in axes)
        advice = "Use result.marginal on fewer axes, or result.conditional_mean"
        _memory.require_room(shape, name, advice)
        return self._sum_in_core(axes).reshape(shape)


@dataclasses.dataclass(frozen=True)
class Formula(Computed):
    """An entropic plan, as its cost and the fields of the core's PlanFormula."""

    cost: Points | Grid
    epsilon: float
    mass: float
    anchors: tuple[Array, ...]
    log_scales: tuple[Array, ...]
    marginals: tuple[Array, ...]

    @property
    def parts(self) -> tuple[Any, ...]:
        vectors = self.anchors, self.log_scales, self.marginals
        return self.cost._layout(), self.epsilon, self.mass, *vectors

    def _sum_in_core(self, axes: Axes) -> Array:
        return _core.marginal_of_formula(self.parts, axes)

    def means(self, values: Array, of: int, given: int) -> Array:
        return _core.means_of_formula(self.parts, values, of, given)


@dataclasses.dataclass(frozen=True)
class Tree(Computed):
    """An entropic plan on a tree or a forest, as the couplings of its pairs."""

    couplings: dict[Axes, Array | Vertex | Formula]
    marginals: tuple[Array, ...]

    @property
    def parts(self) -> tuple[Any, ...]:
        def describe(own: Array | Vertex | Formula) -> tuple[Any, ...]:
            no_cells = np.empty(0, np.int64)
            if isinstance(own, Formula):
                return np.empty(0), no_cells, own.parts
            return (
                (own.masses, own.cells, None) if isinstance(own, Vertex) else (own, no_cells, None)
            )

        return [(pair, *describe(own)) for pair, own in self.couplings.items()], self.marginals

    def _sum_in_core(self, axes: Axes) -> Array:
        return _core.marginal_of_tree(self.parts, axes)

    def means(self, values: Array, of: int, given: int) -> Array:
        return _core.means_of_tree(self.parts, values, of, given)


@dataclasses.dataclass(frozen=True)
class Factor(Deferred):
    factor: Array

    def _form(self) -> Array:
        return _core.plan_of_factor(self.factor).reshape(len(self.factor), -1)

    def marginal(self, sizes: Axes, axes: Axes) -> Array:
        tensor = np.moveaxis(self.factor.reshape(*sizes, -1), axes, range(len(axes)))
        order = math.prod(sizes[k] for k in axes)
        return Factor(np.ascontiguousarray(tensor).reshape(order, -1)).dense


@dataclasses.dataclass(frozen=True)
class Blocks(Deferred):
    parts: tuple[tuple[Array, ...], Array, Array, Array]  # The fields of the core's PlanBlocks.
    sizes: list[int]

    def _form(self) -> Array:
        return _core.plan_of_blocks(*self.parts, self.sizes).reshape(math.prod(self.sizes), -1)

    def marginal(self, sizes: Axes, axes: Axes) -> Array:
        """Takes the partial trace in the bases of the blocks, and rotates only that back."""
        bases, orders, rows, entries = self.parts
        ranks = tuple(basis.size // size for basis, size in zip(bases, sizes, strict=True))
        kept = _index_on(axes, rows, ranks)
        traced = _index_on(tuple(k for k in range(len(sizes)) if k not in axes), rows, ranks)
        rank = math.prod(ranks[k] for k in axes)
        _memory.require_room((rank, rank), "a marginal", "Ask for fewer axes", entries.itemsize)
        total = np.zeros((rank, rank), entries.dtype)
        first = start = 0
        for order in orders.tolist():
            own = traced[first : first + order]
            i, j = np.nonzero(own[:, None] == own)
            np.add.at(total, (kept[first + i], kept[first + j]), entries[start + i * order + j])
            first, start = first + order, start + order * order
        if not axes:
            return total
        parts = tuple(bases[k] for k in axes), np.array([rank]), np.arange(rank), total.ravel()
        return Blocks(parts, [sizes[k] for k in axes]).dense


@dataclasses.dataclass(frozen=True)
class Regrouped(Deferred):
    """Blocks whose axes are sets of the caller's sites."""

    blocks: Blocks
    sets: SiteSets

    def _form(self) -> Array:
        return self.sets.whole_from_axes(self.blocks._form(), square=True)

    def marginal(self, sizes: Axes, axes: Axes) -> Array:
        groups = self.sets.groups
        kept = tuple(k for k, group in enumerate(groups) if not set(group).isdisjoint(axes))
        sites = [site for k in kept for site in groups[k]]
        coarse = self.blocks.marginal(self.sets.merged_sizes, kept)
        return _tensor.trace_out(coarse, self.sets.sizes_of(sites), tuple(map(sites.index, axes)))


def plan_on_sites(plan: Array | Deferred, sets: SiteSets, *, square: bool) -> Array | Deferred:
    """Converts a plan whose axes are the sets of a partition. Its cost was dense or quantum."""
    if isinstance(plan, Blocks):
        return Regrouped(plan, sets)
    if isinstance(plan, Factor):
        return Factor(sets.factor_from_axes(plan.factor))
    if isinstance(plan, Vertex):
        back = tuple(np.argsort(sets.sequence).tolist())
        cells = _index_on(back, plan.cells, sets.sizes_of(sets.sequence))
        return Vertex(sets.dims, np.sort(cells), plan.masses[np.argsort(cells)])
    return sets.whole_from_axes(plan.dense if isinstance(plan, Deferred) else plan, square=square)


def _index_on(axes: Axes, cells: Array, sizes: Axes) -> Array:
    """Converts row-major indices on all the axes to row-major indices on some of them."""
    index = np.zeros_like(cells)
    for k in axes:
        index = index * sizes[k] + cells // math.prod(sizes[k + 1 :]) % sizes[k]
    return index


def factor_of(plan: Array | Deferred, tol: float) -> Array:
    if isinstance(plan, Regrouped):
        return plan.sets.factor_from_axes(factor_of(plan.blocks, tol))
    if isinstance(plan, Blocks):
        factor = _core.factor_of_blocks(*plan.parts, plan.sizes, tol / 2)
        return factor.reshape(math.prod(plan.sizes), -1)
    matrix = read_operator(plan.dense if isinstance(plan, Deferred) else plan, "plan").array
    return _core.factor_of_plan(matrix, tol / 2).reshape(len(matrix), -1)


def _read_values(values: Any, weights: Array, axis: int) -> Array:
    array = read_array(values, "values").array
    if array.shape[:1] != weights.shape:
        raise ValueError(
            f"values: found shape {array.shape}, but it needs a row for each of the {len(weights)} "
            f"indices of axis {axis}. For a grid, list the cells in C order"
        )
    if np.isfinite(array).all():
        return array
    array = array.copy()
    array[weights == 0] = 0  # These have no effect, and an earlier mean has NaN there.
    if len(bad := np.argwhere(~np.isfinite(array))):
        raise ValueError(
            f"values: found {array[tuple(bad[0])]} in row {bad[0, 0]}, but they must be finite "
            "wherever the weight is positive"
        )
    return array


def conditional_mean_of(
    plan: Array | Deferred, marginals: tuple[Array, ...], values: Any, of: Any, given: Any
) -> Array:
    sizes = tuple(map(len, marginals))
    of, given = _tensor.read_site_indices((of, given), len(sizes), "of and given")
    array = _read_values(values, marginals[of], of)
    columns = array.reshape(len(array), array[0].size).view(np.float64)
    if isinstance(plan, Computed):
        means = plan.means(columns, of, given)
    elif isinstance(plan, Vertex):
        cells, both = plan.cells_on((given, of)), (sizes[given], sizes[of])
        means = _core.means_of_entries(plan.masses, cells, both, columns, 1, 0)
    else:
        masses = read_array(plan, "plan").array
        means = _core.means_of_entries(masses, np.empty(0, np.int64), sizes, columns, of, given)
    return means.view(array.dtype).reshape(sizes[given], *array.shape[1:])


def marginal_of(plan: Array | Deferred, sizes: Axes, axes: Axes, *, square: bool) -> Array:
    if isinstance(plan, Deferred):
        return plan.marginal(sizes, axes)
    if square:
        return _tensor.trace_out(plan, sizes, axes)
    moved = np.moveaxis(plan, axes, range(len(axes)))
    return np.asarray(moved.sum(tuple(range(len(axes), len(sizes)))))
