"""Problems in the form that the core reads, and the one way to make them."""

import dataclasses
import math
import re
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from . import _core, _libraries, _operators, _subsystems
from ._arrays import (
    DOUBLE_PRECISION,
    Array,
    Operand,
    as_list,
    is_ready,
    is_square,
    read_dense_cost,
    read_vector,
)
from ._classical_costs import ClassicalCost
from ._labels import Matcher
from ._quantum_input import read_operator, read_state, unstored_cost
from ._results import Result, stored_factor
from ._settings import Settings

# A cost of more entries is converted only once the solve is known to fit in memory. A broadcast
# one can be far larger than the memory that it takes. A sparse quantum one then stays sparse.
_LARGE_COST = 2**17
# At order 576, a sparse cost with a tenth of its cells filled is solved as fast as its dense
# matrix, and a full one is eight times slower.
_LEAST_CELLS_PER_SPARSE_ENTRY = 8

UNIFORM = "the uniform marginal"  # The name of one that was given as None.


@dataclasses.dataclass(slots=True)
class Problem:
    quantum: bool
    cost: Operand
    marginals: list[Operand]  # In the order of the cost's axes.
    warm_start: list[Operand]
    label: str | None = ""  # Its place in a batch. With None, its marginals' names say that.
    warm_factor: Operand | None = None

    @property
    def sizes(self) -> list[int]:
        return [len(marginal.array) for marginal in self.marginals]

    @property
    def prefix(self) -> str:
        """What a message about it starts with."""
        if self.label is None:
            return " with ".join(marginal.name for marginal in self.marginals) + ": "
        return f"{self.label}: " if self.label else ""

    def explain(self, message: str) -> str:
        """Rewords a refusal, with the names by which the caller knows the arguments."""
        named = re.sub(r"marginals\[(\d+)\]", lambda k: self.marginals[int(k[1])].name, message)
        if message.startswith("marginals["):
            return named
        return self.prefix + re.sub(r"^cost\b", lambda _: self.cost.name, named)


@dataclasses.dataclass(slots=True)
class BareProblem:
    """A problem of a batch whose marginals are clean arrays, of shapes that are known to fit.

    Reading those one by one would take a tenth of the time of a batch of qubits.
    """

    quantum: bool
    cost: Operand
    marginals: list[Array]
    warm_start: list[Operand]
    label: str
    name: str  # Of the list of marginals.
    warm_factor: Operand | None

    @property
    def prefix(self) -> str:
        return f"{self.label}: "

    def explain(self, message: str) -> str:
        named = [Operand(array, f"{self.name}[{k}]") for k, array in enumerate(self.marginals)]
        return Problem(self.quantum, self.cost, named, self.warm_start, self.label).explain(message)


AnyProblem = Problem | BareProblem


class Reader:
    """Reads problems that share a cost and a warm start."""

    __slots__ = (
        "_fitted_cost",
        "_fitting",
        "_matcher",
        "_pending",
        "_settings",
        "cost",
        "quantum",
        "shape",
        "warm_factor",
        "warm_start",
    )

    def __init__(
        self, cost: Any, warm_start: Any, settings: Settings, *, quantum: bool, name: str = "cost"
    ) -> None:
        self.quantum = quantum
        self._settings = settings
        self._pending = None
        self._fitting: list[Any] | None = None
        if is_ready(cost) and quantum:
            self.cost = Operand(cost, name)
            self.shape: tuple[int, ...] = cost.shape
        elif isinstance(cost, ClassicalCost):
            if quantum:
                raise ValueError(f"{name}: found a classical cost, but the problem is quantum")
            self.cost = Operand.of_parts(cost, name)
            self.shape = cost.shape
        elif quantum and (parts := _parts_to_keep(cost, name)):
            self.cost = Operand.of_parts(parts, name)
            self.shape = parts.shape
        elif is_ready(cost) or type(cost) is Operand or not _is_large(cost):
            self.cost = read_dense_cost(cost, name, quantum=quantum)
            self.shape = self.cost.shape
        else:
            layout = _libraries.labels_of(cost), _libraries.subsystems_of(cost)
            self.cost = Operand(np.empty(0), name, DOUBLE_PRECISION, *layout)
            self.shape = _libraries.shape_of(cost) or ()
            self._pending = cost
        labels = self.cost.labels
        self._matcher = Matcher(name, labels) if labels and not quantum else None
        self.warm_start = [] if warm_start is None else self.potentials(warm_start, "warm_start")
        self.warm_factor = None if warm_start is None else stored_factor(warm_start)
        self._fitted_cost = self.cost

    def potentials(self, values: Any, name: str) -> list[Operand]:
        listed = as_list(values.potentials if isinstance(values, Result) else values, name)
        if not listed:
            raise ValueError(f"{name}: found no potentials, but each marginal needs one")
        read = read_operator if self.quantum else read_vector
        operands = [read(value, f"{name}[{k}]") for k, value in enumerate(listed)]
        return cast(list[Operand], self._matcher.arrange(operands)) if self._matcher else operands

    def marginal(self, value: Any, name: str, *, flatten: bool = False) -> Operand | None:
        """None stands for uniform weights, whose size and mass depend on the problem."""
        if not self.quantum:
            return None if value is None else read_vector(value, name, flatten=flatten)
        if value is None:
            raise _no_uniform_state(name)
        return read_state(value, name)

    def marginals(self, values: Any, name: str, *, flatten: bool = False) -> list[Operand | None]:
        if values is None:
            if self.quantum:
                raise _no_uniform_state(name)
            return [None] * len(self.shape)
        return [
            # Reading clean states the long way would be a twentieth of a qubit solve.
            Operand(value, f"{name}[{k}]")
            if self.quantum and is_ready(value) and is_square(value.shape)
            else self.marginal(value, f"{name}[{k}]", flatten=flatten)
            for k, value in enumerate(as_list(values, name))
        ]

    def problem(self, marginals: list[Operand | None], label: str | None = "") -> Problem:
        """Fits the marginals to the cost."""
        if self._matcher:
            marginals = self._matcher.arrange(marginals)
        complete: Any = self._fill_uniform(marginals) if None in marginals else marginals
        problem = Problem(
            self.quantum, self.cost, complete, self.warm_start, label, self.warm_factor
        )
        fault = _find_shape_fault(self.shape, problem.sizes, quantum=self.quantum)
        if fault:
            raise ValueError(problem.explain(fault))
        if self.cost.subsystems and self.quantum:
            try:
                _subsystems.check_factors(self.cost, problem.marginals)
            except ValueError as error:
                raise ValueError(f"{problem.prefix}{error}") from None
        if isinstance(self.cost.parts, _operators.OperatorSum):
            problem.cost = self._fit_parts(self.cost.parts, tuple(problem.sizes))
        if self._pending is not None:
            self._convert_cost(problem)
        return problem

    def batch_problem(self, values: Any, name: str, label: str) -> AnyProblem:
        """The same from the caller's marginals, where several axes are flattened."""
        if (
            type(values) in (list, tuple)
            and [is_ready(v) and (v.shape, v.dtype) for v in values] == self._fitting
        ):
            return BareProblem(
                self.quantum,
                self._fitted_cost,
                list(values),
                self.warm_start,
                label,
                name,
                self.warm_factor,
            )
        problem = self.problem(self.marginals(values, name, flatten=True), label)
        self._fitting = [(b.array.shape, b.array.dtype) for b in problem.marginals]
        return problem

    def _fit_parts(self, parts: _operators.OperatorSum, sizes: tuple[int, ...]) -> Operand:
        if self._fitted_cost.subsystems != sizes:
            self._fitted_cost = Operand.of_parts(
                _operators.on_factors(parts, sizes), self.cost.name
            )
        return self._fitted_cost

    def _fill_uniform(self, marginals: Sequence[Operand | None]) -> list[Operand]:
        """Uniform weights take the mass of the most precise other marginal, or else 1."""
        mass, precision = 1.0, DOUBLE_PRECISION
        if given := [marginal for marginal in marginals if marginal]:
            model = min(given, key=lambda marginal: marginal.precision)
            with np.errstate(all="ignore"):
                total = float(model.array.sum())
            if 0 < total < math.inf:  # Otherwise the core refuses the model.
                mass, precision = total, model.precision
        sizes = [max(size, 1) for size in self.shape] + [1] * len(marginals)
        return [
            marginal or Operand(np.full(size, mass / size), UNIFORM, precision)
            for marginal, size in zip(marginals, sizes, strict=False)
        ]

    def _convert_cost(self, problem: Problem) -> None:
        entry_bytes = 16.0 if self.quantum else 8.0
        size = entry_bytes * min(math.prod(self.shape), 10**300)
        _core.check([problem], self._settings, size, False)
        converted = read_dense_cost(self._pending, self.cost.name, quantum=self.quantum)
        self.cost.array, self.cost.precision = converted.array, converted.precision
        self._pending = None


def _is_large(cost: Any) -> bool:
    return math.prod(_libraries.shape_of(cost) or (0,)) > _LARGE_COST


def _parts_to_keep(cost: Any, name: str) -> _operators.OperatorSum | None:
    """A quantum cost in parts, unless it is better read as a matrix."""
    if isinstance(cost, _operators.OperatorSum):
        return cost
    parts = unstored_cost(cost, name) if _is_large(cost) else None
    if parts and _LEAST_CELLS_PER_SPARSE_ENTRY * len(parts._entries.values) > math.prod(
        parts.shape
    ):
        return None
    return parts


def _no_uniform_state(name: str) -> ValueError:
    return ValueError(
        f"{name}: found None, which stands for uniform weights in a classical problem only. "
        "Pass np.eye(n) / n for the maximally mixed state"
    )


def _find_shape_fault(shape: tuple[int, ...], sizes: list[int], *, quantum: bool) -> str | None:
    if len(sizes) < 2:
        return f"marginals: found {len(sizes)}, but at least 2 are needed"
    if quantum:
        order = math.prod(sizes)
        if shape == (order, order):
            return None
        return f"cost: found shape {shape}, but marginals of sizes {sizes} need {(order, order)}"
    if len(shape) != len(sizes):
        return f"cost: found shape {shape}, but it needs an axis for each of {len(sizes)} marginals"
    for axis, length in enumerate(shape):
        if length != sizes[axis]:
            return (
                f"cost: axis {axis} has length {length}, but marginals[{axis}] has length "
                f"{sizes[axis]}"
            )
    return None


def read_problem(
    cost: Any, marginals: Any, warm_start: Any, settings: Settings, *, quantum: bool
) -> Problem:
    reader = Reader(cost, warm_start, settings, quantum=quantum)
    return reader.problem(reader.marginals(marginals, "marginals"))


def check_batch(problems: Sequence[AnyProblem], settings: Settings, extra_bytes: float) -> None:
    """Raises what the solves would raise for their input, before any of them starts."""
    try:
        _core.check(problems, settings, extra_bytes, True)
    except ValueError as error:
        if problems and isinstance(problems[0], Problem) and _could_be_images(problems[0]):
            error.add_note('Square items are read as states. For images, pass kind="classical".')
        raise


def _could_be_images(problem: Problem) -> bool:
    arrays = [marginal.array for marginal in problem.marginals]
    fits = problem.quantum and problem.cost.shape == tuple(array.size for array in arrays)
    return fits and all(array.dtype.kind == "f" and (array >= 0).all() for array in arrays)
