"""Reads the caller's arguments into problems. There is one reader for each kind of problem."""

import abc
import math
from collections.abc import Sequence
from typing import Any, ClassVar, cast

import numpy as np

from .. import _operators
from .._classical_costs import ClassicalCost, Grid, PairSum
from .._results import Result, stored_factor
from . import free, libraries, subsystems
from .arrays import (
    DOUBLE_PRECISION,
    Operand,
    as_list,
    is_ready,
    is_square,
    read_array,
    read_classical_array,
    read_real_array,
    read_vector,
)
from .kind import Kind
from .labels import Matcher
from .problem import UNIFORM, AnyProblem, BareProblem, Parts, Problem
from .quantum import read_operator, read_state, unstored_cost

# At order 576, a sparse cost with a tenth of its cells filled is solved as fast as its dense
# matrix, and a full one is eight times slower.
_LEAST_CELLS_PER_SPARSE_ENTRY = 8


def _read_image(value: Any, name: str, grid: Grid) -> Operand:
    """A grid takes arrays of its own shape. Any other would put weights in the wrong cells."""
    operand = read_real_array(value, name)
    shape = operand.array.shape
    if shape != grid._sides and math.prod(shape) not in shape:
        raise ValueError(
            f"{name}: found shape {shape}, but it must have the grid's shape "
            f"{grid._sides}, or be flat in C order"
        )
    return read_vector(operand, name, flatten=True)


class Reader(abc.ABC):
    """Reads problems that share a cost and a warm start."""

    kind: ClassVar[Kind]

    def __init__(self, cost: Any, warm_start: Any, name: str = "cost") -> None:
        self.cost = self._read_cost(cost, name)
        self.warm_start = [] if warm_start is None else self.potentials(warm_start, "warm_start")
        self.warm_factor = None if warm_start is None else stored_factor(warm_start)
        # This is the last problem of a batch that was read in full, with its marginals' layout.
        self._model: tuple[Problem, list[Any]] | None = None

    @abc.abstractmethod
    def _read_cost(self, cost: Any, name: str) -> Operand: ...

    @abc.abstractmethod
    def _read_potentials(self, named: dict[str, Any]) -> list[Operand]: ...

    @abc.abstractmethod
    def marginal(self, value: Any, name: str, *, flatten: bool = False) -> Operand | None:
        """Reads one marginal. None stands for uniform weights, which `problem` fills in."""

    @abc.abstractmethod
    def problem(self, marginals: list[Operand | None], label: str | None = "") -> Problem:
        """Fits the marginals to the cost."""

    def potentials(self, values: Any, name: str) -> list[Operand]:
        listed = as_list(values.potentials if isinstance(values, Result) else values, name)
        if not listed:
            raise ValueError(f"{name}: found no potentials, but each marginal needs one")
        return self._read_potentials({f"{name}[{k}]": value for k, value in enumerate(listed)})

    def marginals(self, values: Any, name: str, *, flatten: bool = False) -> list[Operand | None]:
        if values is None:
            return [self.marginal(None, name)] * len(self.cost.shape)
        listed = enumerate(self._flatten_images(as_list(values, name), name))
        return [self.marginal(value, f"{name}[{k}]", flatten=flatten) for k, value in listed]

    def _flatten_images(self, values: list[Any], name: str) -> list[Any]:
        """Reads the marginals whose own axes of the cost give them a shape."""
        return values

    def read(self, marginals: Any, name: str = "marginals") -> Problem:
        return self.problem(self.marginals(marginals, name))

    def problem_of_axes(self, marginals: list[Any], start: list[Operand], label: str) -> Problem:
        """Like `problem`, for a warm start that has been read, and free marginals of known size."""
        self.warm_start = self.potentials(start, "warm_start") if start else []
        return self.problem(marginals, label)

    def read_in_batch(self, values: Any, name: str, label: str) -> AnyProblem:
        """Like `read`, but classical marginals with several axes are flattened."""
        if self._model and type(values) in (list, tuple):
            model, layout = self._model
            if [is_ready(v) and (v.shape, v.dtype) for v in values] == layout:
                start, factor = self.warm_start, self.warm_factor
                return BareProblem(self.kind, model.cost, list(values), start, label, name, factor)
        problem = self.problem(self.marginals(values, name, flatten=True), label)
        self._model = problem, [(b.array.shape, b.array.dtype) for b in problem.marginals]
        return problem

    def _checked(self, marginals: list[Operand], label: str | None) -> Problem:
        for marginal in marginals:
            if marginal.free_size < 0:
                marginals = free.with_sizes(marginals, self._sizes_with_free(marginals))
                break
        problem = Problem(self.kind, self.cost, marginals, self.warm_start, label, self.warm_factor)
        if len(marginals) < 2:
            fault: Parts | None = [f"marginals: found {len(marginals)}, but at least 2 are needed"]
        else:
            fault = self._find_shape_fault(self.cost.shape, problem.sizes)
        if fault:
            raise ValueError(problem.explain(fault))
        return problem

    @abc.abstractmethod
    def _sizes_with_free(self, marginals: list[Operand]) -> list[int]: ...

    @abc.abstractmethod
    def _find_shape_fault(self, shape: tuple[int, ...], sizes: list[int]) -> Parts | None: ...


class ClassicalReader(Reader):
    kind = "classical"

    def _read_cost(self, cost: Any, name: str) -> Operand:
        is_stored = not isinstance(cost, ClassicalCost)
        operand = read_classical_array(cost, name) if is_stored else Operand.of_parts(cost, name)
        self._matcher = Matcher(name, operand.labels) if operand.labels else None
        return operand

    def _read_potentials(self, named: dict[str, Any]) -> list[Operand]:
        operands = [self._read_vector(value, name) for name, value in named.items()]
        return cast(list[Operand], self._matcher.arrange(operands)) if self._matcher else operands

    def marginal(self, value: Any, name: str, *, flatten: bool = False) -> Operand | None:
        if value is free.FREE:
            return free.read_free(name)
        return None if value is None else self._read_vector(value, name, flatten=flatten)

    def _read_vector(self, value: Any, name: str, *, flatten: bool = False) -> Operand:
        if isinstance(grid := self.cost.parts, Grid):
            return _read_image(value, name, grid)
        return read_vector(value, name, flatten=flatten)

    def _flatten_images(self, values: list[Any], name: str) -> list[Any]:
        if isinstance(cost := self.cost.parts, PairSum):
            for pair, grid in zip(cost._pairs, cost._tables, strict=True):
                for k in pair if isinstance(grid, Grid) else ():
                    if k < len(values) and values[k] is not None and values[k] is not free.FREE:
                        values[k] = _read_image(values[k], f"{name}[{k}]", grid)
        return values

    def problem(self, marginals: list[Operand | None], label: str | None = "") -> Problem:
        order = None
        if self._matcher and len(marginals) == len(self.cost.shape):
            order = self._matcher.place(marginals)
            marginals = self._matcher.arrange(marginals)
        complete: Any = self._fill_uniform(marginals) if None in marginals else marginals
        problem = self._checked(complete, label)
        problem.order = order
        return problem

    def _sizes_with_free(self, marginals: list[Operand]) -> list[int]:
        return self._axis_sizes(len(marginals))

    def _axis_sizes(self, count: int) -> list[int]:
        """There are at least `count`, so that only the check of the shapes refuses a bad cost."""
        return [max(size, 1) for size in self.cost.shape] + [1] * count

    def _fill_uniform(self, marginals: Sequence[Operand | None]) -> list[Operand]:
        """Uniform weights take the mass of the most precise other marginal, or else 1."""
        mass, precision = 1.0, DOUBLE_PRECISION
        if given := [marginal for marginal in marginals if marginal and not marginal.free_size]:
            model = min(given, key=lambda marginal: marginal.precision)
            with np.errstate(all="ignore"):
                total = float(model.array.sum())
            if 0 < total < math.inf:  # Otherwise the core refuses the model.
                mass, precision = total, model.precision
        return [
            marginal or Operand(np.full(size, mass / size), UNIFORM, precision)
            for marginal, size in zip(marginals, self._axis_sizes(len(marginals)), strict=False)
        ]

    def _find_shape_fault(self, shape: tuple[int, ...], sizes: list[int]) -> Parts | None:
        if len(shape) != len(sizes):
            need = f"it needs an axis for each of {len(sizes)} marginals"
            return [("cost", -1), f": found shape {shape}, but {need}"]
        for axis, length in enumerate(shape):
            if length != sizes[axis]:
                found = f": axis {axis} has length {length}, but "
                return [("cost", -1), found, ("marginals", axis), f" has length {sizes[axis]}"]
        return None


class QuantumReader(Reader):
    kind = "quantum"
    _on_sites: Operand | None = None  # This is a cost in parts, on the sites of the last problem.

    def _read_cost(self, cost: Any, name: str) -> Operand:
        if type(cost) in (np.ndarray, Operand):
            return read_array(cost, name)
        if isinstance(cost, ClassicalCost):
            raise ValueError(f"{name}: found a classical cost, but the problem is quantum")
        if isinstance(cost, _operators.OperatorSum):
            return Operand.of_parts(cost, name)
        if not (parts := unstored_cost(cost, name, _LEAST_CELLS_PER_SPARSE_ENTRY)):
            return read_array(cost, name)
        operand = Operand.of_parts(parts, name)
        operand.subsystems = libraries.subsystems_of(cost) or operand.subsystems
        return operand

    def _read_potentials(self, named: dict[str, Any]) -> list[Operand]:
        return [read_operator(value, name) for name, value in named.items()]

    def marginal(self, value: Any, name: str, *, flatten: bool = False) -> Operand:
        if is_ready(value) and is_square(value.shape):  # This saves a twentieth of a qubit solve.
            return Operand(value, name)
        if value is None:
            raise ValueError(
                f"{name}: found None, which stands for uniform weights in a classical problem "
                "only. Pass np.eye(n) / n for the maximally mixed state"
            )
        return free.read_free(name) if value is free.FREE else read_state(value, name)

    def _sizes_with_free(self, marginals: list[Operand]) -> list[int]:
        return free.quantum_sizes(self.cost, marginals)

    def problem(self, marginals: list[Any], label: str | None = "") -> Problem:
        problem = self._checked(marginals, label)
        if self.cost.subsystems:
            try:
                subsystems.check_marginals(self.cost, problem.marginals)
            except ValueError as error:
                raise ValueError(f"{problem.prefix}{error}") from None
        if isinstance(parts := self.cost.parts, _operators.OperatorSum):
            sizes = tuple(problem.sizes)
            if self._on_sites is None or self._on_sites.subsystems != sizes:
                self._on_sites = Operand.of_parts(_operators.on_sites(parts, sizes), self.cost.name)
            problem.cost = self._on_sites
        return problem

    def _find_shape_fault(self, shape: tuple[int, ...], sizes: list[int]) -> Parts | None:
        needed = (math.prod(sizes),) * 2
        if shape == needed:
            return None
        return [
            ("cost", -1),
            f": found shape {shape}, but marginals of sizes {sizes} need {needed}",
        ]


READERS: dict[Kind, type[Reader]] = {"classical": ClassicalReader, "quantum": QuantumReader}
