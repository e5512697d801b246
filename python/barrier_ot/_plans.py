"""Plans that are held in a smaller form, until their matrix is read."""

import abc
import dataclasses
import functools
import math

import numpy as np

from . import _core
from ._arrays import Array, read_operator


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
