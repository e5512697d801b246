"""Holds plans in a compact form until their matrix is read, and finds their marginals."""

import abc
import dataclasses
import functools
import math

import numpy as np

from . import _core, _memory, _tensor
from ._input.arrays import Array
from ._input.quantum import read_operator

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
    shape: tuple[int, ...]
    cells: Array
    masses: Array

    def _form(self) -> Array:
        _memory.require_room(self.shape, "a dense plan", "Read result.sparse_plan instead")
        plan = np.zeros(self.shape)
        plan.reshape(-1)[self.cells] = self.masses
        return plan

    def marginal(self, sizes: Axes, axes: Axes) -> Array:
        shape = tuple(sizes[k] for k in axes)
        _memory.require_room(shape, "a marginal", "Read result.sparse_plan instead")
        cells = _index_on(axes, self.cells, sizes)
        return np.bincount(cells, self.masses, math.prod(shape)).reshape(shape)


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


def _index_on(axes: Axes, cells: Array, sizes: Axes) -> Array:
    """Converts row-major indices on all the axes to row-major indices on some of them."""
    index = np.zeros_like(cells)
    for k in axes:
        index = index * sizes[k] + cells // math.prod(sizes[k + 1 :]) % sizes[k]
    return index


def factor_of(plan: Array | Deferred, tol: float) -> Array:
    if isinstance(plan, Blocks):
        factor = _core.factor_of_blocks(*plan.parts, plan.sizes, tol / 2)
        return factor.reshape(math.prod(plan.sizes), -1)
    matrix = read_operator(plan.dense if isinstance(plan, Deferred) else plan, "plan").array
    return _core.factor_of_plan(matrix, tol / 2).reshape(len(matrix), -1)


def marginal_of(plan: Array | Deferred, potentials: tuple[Array, ...], axes: Axes) -> Array:
    """The potentials give the sizes of the sites, and are matrices if the plan is quantum."""
    sizes = tuple(len(potential) for potential in potentials)
    if isinstance(plan, Deferred):
        return plan.marginal(sizes, axes)
    if potentials[0].ndim == 2:
        return _tensor.trace_out(plan, sizes, axes)
    moved = np.moveaxis(plan, axes, range(len(axes)))
    return np.asarray(moved.sum(tuple(range(len(axes), len(sizes)))))
