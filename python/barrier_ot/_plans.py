"""Holds plans in a compact form until their matrix is read."""

import abc
import dataclasses
import functools
import math

import numpy as np

from . import _core, _memory
from ._input.arrays import Array
from ._input.quantum import read_operator


class Deferred(abc.ABC):
    @abc.abstractmethod
    def _form(self) -> Array: ...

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


@dataclasses.dataclass(frozen=True)
class Factor(Deferred):
    factor: Array

    def _form(self) -> Array:
        return _core.plan_of_factor(self.factor).reshape(len(self.factor), -1)


@dataclasses.dataclass(frozen=True)
class Blocks(Deferred):
    parts: tuple[tuple[Array, ...], Array, Array, Array]  # The fields of the core's PlanBlocks.
    sizes: list[int]

    def _form(self) -> Array:
        return _core.plan_of_blocks(*self.parts, self.sizes).reshape(math.prod(self.sizes), -1)


def factor_of(plan: Array, tol: float) -> Array:
    matrix = read_operator(plan, "plan").array
    return _core.factor_of_plan(matrix, tol / 2).reshape(len(matrix), -1)


def onto_pair(plan: Array | Vertex, pair: tuple[int, ...]) -> Array:
    """Sums a classical plan over all its axes but two."""
    if not isinstance(plan, Vertex):
        return np.asarray(np.einsum(plan, range(plan.ndim), pair))
    indices, shape = np.unravel_index(plan.cells, plan.shape), tuple(plan.shape[k] for k in pair)
    cells, places = np.unique(indices[pair[0]] * shape[1] + indices[pair[1]], return_inverse=True)
    return Vertex(shape, cells, np.bincount(places, plan.masses)).dense
