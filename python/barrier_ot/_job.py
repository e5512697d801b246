"""Problems that share a cost, in the form that the core reads."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from . import _core
from ._arrays import DOUBLE_PRECISION, Measured, is_ready, measure, measure_factors
from ._results import Result, wrap
from ._settings import Settings

_NO_COST = (np.empty(0), DOUBLE_PRECISION)
_LARGE_COST = 2**17  # Entries.


def _no_prefix(index: int) -> str:
    return ""


@dataclasses.dataclass(slots=True)
class Job:
    quantum: bool
    marginals: Sequence[Measured]
    choices: Sequence[Sequence[int]]  # For each problem, the indices of its marginals.
    prefix: Callable[[int], str] = _no_prefix  # What errors about a problem start with.
    cost: Measured = _NO_COST
    warm_start: Sequence[Measured] = ()

    def sizes(self, index: int) -> list[int]:
        return [len(self.marginals[choice][0]) for choice in self.choices[index]]

    def read(self, cost: Any, warm_start: Any, settings: Settings) -> None:
        """Converts the cost and the warm start, and checks the shapes of the first problem."""
        if not is_ready(cost):
            self._check_room_to_convert(cost, settings)
        self.cost = measure(cost, "cost", quantum=self.quantum)
        if warm_start is not None:
            potentials = warm_start.potentials if isinstance(warm_start, Result) else warm_start
            self.warm_start = measure_factors(potentials, "warm_start", quantum=self.quantum)
            if not self.warm_start:
                raise ValueError("warm_start: found no potentials, but each marginal needs one")
        self.check_shape(0, self.cost[0].shape)

    def _check_room_to_convert(self, cost: Any, settings: Settings) -> None:
        """A broadcast or sparse cost can be far larger than the memory that it takes."""
        entries = math.prod(self.sizes(0)) ** (2 if self.quantum else 1)
        shape = getattr(cost, "shape", None)
        if shape is not None and max(entries, math.prod(shape)) > _LARGE_COST:
            self.check_shape(0, tuple(shape))
            first = dataclasses.replace(self, choices=self.choices[:1])
            _core.check(first, settings, (16.0 if self.quantum else 8.0) * min(entries, 10**300))

    def check_shape(self, index: int, shape: tuple[int, ...]) -> None:
        problem = _shape_problem(shape, self.sizes(index), quantum=self.quantum)
        if problem:
            raise ValueError(self.prefix(index) + problem)

    def result(self, fields: tuple[Any, ...]) -> Result:
        return wrap(fields, self.cost[0].shape, quantum=self.quantum)


def _shape_problem(shape: tuple[int, ...], sizes: list[int], *, quantum: bool) -> str | None:
    if len(sizes) < 2:
        return f"marginals: found {len(sizes)}, but at least 2 are needed"
    if quantum:
        order = math.prod(sizes)
        if shape == (order, order):
            return None
        return f"cost: found shape {shape}, but marginals of sizes {sizes} need {(order, order)}"
    if len(shape) != len(sizes):
        return f"cost: found shape {shape}, but it needs an axis for each of {len(sizes)} marginals"
    for axis, (length, size) in enumerate(zip(shape, sizes, strict=True)):
        if length != size:
            return f"cost: axis {axis} has length {length}, but marginals[{axis}] has length {size}"
    return None


def single_job(
    cost: Any, marginals: Any, warm_start: Any, settings: Settings, *, quantum: bool
) -> Job:
    arrays = measure_factors(marginals, "marginals", quantum=quantum)
    job = Job(quantum, arrays, [range(len(arrays))])
    job.read(cost, warm_start, settings)
    return job
