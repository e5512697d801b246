"""Defines the classical costs that are given by points, a grid, pair matrices or sparse entries."""

import abc
import dataclasses
import functools
import itertools
import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core, _memory
from ._array_like import ReadsAsArray
from ._input import clouds as _clouds
from ._input import libraries
from ._metrics import Metric, Ruler

Array = NDArray[Any]

_CELLS_IN_A_BLOCK = 2**18
_NO_NUMBERS = np.empty(0)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ClassicalCost(ReadsAsArray, abc.ABC):
    """A classical cost that is held in parts. The functions of `costs` make it.

    The method "working-set" solves it from those parts. So does the entropic relaxation for points,
    a grid, a sparse cost or a tree of pairs, and the barrier for a sparse cost. The rest form its
    tensor.

    A number times such a cost is another one, whose forbidden cells stay forbidden. `np.asarray`
    gives the tensor, if that fits in memory, and indexing and other arithmetic form it too. The
    cost can be pickled.
    """

    shape: tuple[int, ...]
    _precision: float
    _labels: tuple[libraries.Labels, ...] | None

    dtype = np.dtype(np.float64)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def _pack(self) -> Array:
        """Returns, in one array, the numbers that the core reads and that the layout lacks."""
        return _NO_NUMBERS

    @abc.abstractmethod
    def _layout(self) -> object:
        """Tells the core how those numbers divide into parts."""

    @abc.abstractmethod
    def _at(self, indices: Sequence[Array]) -> Array:
        """Returns the entries at these indices, which broadcast together."""

    @abc.abstractmethod
    def _greatest(self) -> float:
        """Returns an upper bound on the entries."""

    @abc.abstractmethod
    def _is_symmetric(self) -> bool:
        """Whether a cost with two axes equals its transpose."""

    @abc.abstractmethod
    def _transposed(self) -> "ClassicalCost":
        """Exchanges the two axes of a cost that has only two."""

    @abc.abstractmethod
    def _times(self, factor: float) -> "ClassicalCost": ...

    def _terms(self) -> "dict[tuple[int, ...], ClassicalCost]":
        """Returns the cost on each pair of axes, if it is a sum of those. It leaves out distances
        that have the factor zero."""
        return {}

    def _list_clouds(self) -> list[Any]:
        """Returns the clouds of points that the cost has, in the order of the core's gradients."""
        return []

    def _with_clouds(self, clouds: Iterator[Any]) -> "ClassicalCost":
        """Takes as many clouds as it has, and returns the same cost with those."""
        return self

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        """A NumPy number times a cost stays in parts. All else in NumPy gets the cost's tensor."""
        others = [own for own in inputs if own is not self]
        is_product = ufunc is np.multiply and method == "__call__" and not options
        if is_product and others and np.ndim(others[0]) == 0 and np.isrealobj(others[0]):
            return self * others[0]
        arrays = (np.asarray(own) if isinstance(own, ClassicalCost) else own for own in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __mul__(self, factor: Any) -> Any:
        is_numpy = isinstance(factor, np.ndarray | np.generic) and factor.ndim == 0
        number = factor.item() if is_numpy else factor
        if isinstance(number, ClassicalCost):
            return np.multiply(self, number)
        if not isinstance(number, numbers.Real):
            return NotImplemented
        if not math.isfinite(number):
            raise ValueError(f"factor: found {number}, but a cost needs a finite one")
        return self._times(float(number))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Any:
        return self * (1 / divisor) if np.ndim(divisor) == 0 else np.divide(self, divisor)

    def __neg__(self) -> "ClassicalCost":
        return self._times(-1.0)

    def _read(self, name: str) -> "ClassicalCost":
        """Returns the same cost, with each PyTorch tensor replaced by its values."""
        return self

    def _rows(self, indices: Sequence[Array]) -> Array:
        """Returns the entries along the last axis, at these indices of the other axes."""
        return self._at([*(index[:, None] for index in indices), np.arange(self.shape[-1])])

    def _restricted(self, rows: Array, columns: Array) -> "ClassicalCost | Array":
        """Returns some rows and columns of a cost with two axes. Both come in increasing order."""
        return self._at([rows[:, None], columns])

    def _blocks(self) -> Iterator[tuple[Sequence[Array], Array]]:
        """Yields all the rows with their indices, a few at a time."""
        count, step = math.prod(self.shape[:-1]), 1 + _CELLS_IN_A_BLOCK // self.shape[-1]
        for first in range(0, count, step):
            indices = np.unravel_index(np.arange(first, min(first + step, count)), self.shape[:-1])
            yield indices, self._rows(indices)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("this cost is not stored, so its tensor is always a new array")
        advice = "The exact method 'working-set' takes the cost as it is"
        _memory.require_room(self.shape, "a dense cost", advice)
        tensor = np.empty(self.shape, dtype)
        for indices, rows in self._read("cost")._blocks():
            tensor[tuple(indices)] = rows
        return tensor


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Points(ClassicalCost):
    _clouds: tuple[Any, ...]  # These are matrices, or PyTorch tensors that each solve reads anew.
    _dimension: int
    _metric: Metric

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if isinstance(state["_metric"], str):  # Version 0.2.0 pickles only the metric's name.
            self.__dict__["_metric"] = Metric(state["_metric"])

    def _layout(self) -> _core.PointLayout:
        return _core.PointLayout(self._clouds, self._dimension, *self._metric.numbers)

    def __repr__(self) -> str:
        return f"<{self._metric} cost of shape {self.shape}, in dimension {self._dimension}>"

    def _read(self, name: str) -> "Points":
        # This saves a tenth of a small solve.
        if all(map(self._is_ready, self._clouds, self.shape)):
            _clouds.warn_if_squares_underflow(self._clouds, self._metric, name)
            return self
        clouds = [self._read_cloud(k, name) for k in range(len(self._clouds))]
        return Points(
            self.shape,
            self._precision,
            self._labels,
            _clouds.to_doubles(clouds, self._metric, name),
            self._dimension,
            self._metric,
        )

    def _is_ready(self, cloud: Any, size: int) -> bool:
        is_array = type(cloud) is np.ndarray and cloud.dtype == self.dtype
        return is_array and cloud.shape == (size, self._dimension) and cloud.flags.c_contiguous

    def _read_cloud(self, k: int, name: str) -> Array:
        cloud, wanted = self._clouds[k], (self.shape[k], self._dimension)
        if libraries.is_tensor(cloud):
            cloud = libraries.tensor_entries(cloud, name)[0]
        matrix: Array = cloud[:, None] if cloud.ndim == 1 else cloud
        if matrix.shape != wanted or matrix.dtype.kind == "c":
            raise ValueError(
                f"{name}: cloud {k} was real and of shape {wanted}, but is now {cloud.dtype} and "
                f"of shape {cloud.shape}. Call costs.points again"
            )
        return matrix

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @functools.cached_property
    def _ruler(self) -> Ruler:
        return Ruler(self._metric, self._clouds)

    def _at(self, indices: Sequence[Array]) -> Array:
        chosen = [cloud[index] for cloud, index in zip(self._ruler.clouds, indices, strict=False)]
        pairs = itertools.combinations(chosen, 2)
        return np.asarray(sum(itertools.starmap(self._ruler.between, pairs)))

    def _rows(self, indices: Sequence[Array]) -> Array:
        rows = self._at(indices).reshape(-1, 1)
        *others, last = self._ruler.clouds
        for cloud, index in zip(others, indices, strict=True):
            distances = self._ruler.table(cloud[index], last)
            distances += rows
            rows = distances
        return rows

    def _restricted(self, rows: Array, columns: Array) -> "Points":
        clouds = self._clouds[0].take(rows, 0), self._clouds[1].take(columns, 0)
        shape = len(rows), len(columns)
        return Points(shape, self._precision, None, clouds, self._dimension, self._metric)

    def _greatest(self) -> float:
        return math.comb(self.ndim, 2) * self._ruler.greatest()

    def _is_symmetric(self) -> bool:
        return np.array_equal(self._clouds[0], self._clouds[1])

    def _on_axes(self, axes: Sequence[int]) -> "Points":
        return dataclasses.replace(
            self,
            shape=tuple(self.shape[k] for k in axes),
            _labels=self._labels and tuple(self._labels[k] for k in axes),
            _clouds=tuple(self._clouds[k] for k in axes),
        )

    def _transposed(self) -> "Points":
        return self._on_axes((1, 0))

    def _times(self, factor: float) -> ClassicalCost:
        if factor >= 0:
            return dataclasses.replace(self, _metric=self._metric.times(factor))
        # No search can skip cells among the greatest distances, so they are held as matrices.
        pairs = tuple(itertools.combinations(range(self.ndim), 2))
        tables = tuple(factor * np.asarray(self._on_axes(pair)) for pair in pairs)
        return PairSum(self.shape, self._precision, self._labels, pairs, tables)

    def _terms(self) -> dict[tuple[int, ...], ClassicalCost]:
        pairs = itertools.combinations(range(self.ndim), 2) if self._metric.factor else ()
        return {pair: self._on_axes(pair) for pair in pairs}

    def _list_clouds(self) -> list[Any]:
        return list(self._clouds)

    def _with_clouds(self, clouds: Iterator[Any]) -> "Points":
        return dataclasses.replace(self, _clouds=tuple(itertools.islice(clouds, self.ndim)))


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Grid(ClassicalCost):
    _sides: tuple[int, ...]
    _spacing: tuple[float, ...]
    _metric: Metric

    def __repr__(self) -> str:
        return f"<{self._metric} cost between the cells of a grid of shape {self._sides}>"

    def _layout(self) -> _core.GridLayout:
        return _core.GridLayout(self._sides, self._spacing, *self._metric.numbers)

    @functools.cached_property
    def _points(self) -> Points:
        cells = (
            np.stack(list(np.indices(self._sides)), -1).reshape(self.shape[0], -1) * self._spacing
        )
        return Points(
            self.shape, self._precision, None, (cells, cells), len(self._sides), self._metric
        )

    def _at(self, indices: Sequence[Array]) -> Array:
        return self._points._at(indices)

    def _rows(self, indices: Sequence[Array]) -> Array:
        return self._points._rows(indices)

    def _restricted(self, rows: Array, columns: Array) -> Points:
        return self._points._restricted(rows, columns)

    def _greatest(self) -> float:
        return self._points._greatest()

    def _is_symmetric(self) -> bool:
        return True

    def _transposed(self) -> "Grid":
        return self

    def _times(self, factor: float) -> ClassicalCost:
        if factor < 0:
            return self._points._times(factor)
        return dataclasses.replace(self, _metric=self._metric.times(factor))

    def _terms(self) -> dict[tuple[int, ...], ClassicalCost]:
        return {(0, 1): self} if self._metric.factor else {}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class PairSum(ClassicalCost):
    _pairs: tuple[tuple[int, ...], ...]  # The pairs are sorted, and so are the two axes of each.
    _tables: tuple[Any, ...]  # Each is a matrix, or else `Points`, a `Grid` or `Sparse`.

    def __repr__(self) -> str:
        return f"<classical cost of shape {self.shape}, a sum over {len(self._pairs)} pairs>"

    def _map_parts(self, function: Callable[[ClassicalCost], ClassicalCost]) -> "PairSum":
        """Applies a function to each pair's cost that is not a matrix."""
        tables = (own if isinstance(own, np.ndarray) else function(own) for own in self._tables)
        return dataclasses.replace(self, _tables=tuple(tables))

    def _read(self, name: str) -> "PairSum":
        return self._map_parts(lambda part: part._read(name))

    def _pack(self) -> Array:
        sparse = (own._pack() for own in self._tables if isinstance(own, Sparse))
        return np.concatenate([_NO_NUMBERS, *sparse])

    def _layout(self) -> _core.PairLayout:
        parts = [own if isinstance(own, np.ndarray) else own._layout() for own in self._tables]
        return _core.PairLayout(self._pairs, parts)

    def _at(self, indices: Sequence[Array]) -> Array:
        total = np.zeros(functools.reduce(np.broadcast_shapes, (i.shape for i in indices)))
        for (first, second), own in zip(self._pairs, self._tables, strict=True):
            both = indices[first], indices[second]
            total += own[both] if isinstance(own, np.ndarray) else own._at(both)
        return total

    def _greatest(self) -> float:
        return float(
            sum(
                own.max() if isinstance(own, np.ndarray) else own._greatest()
                for own in self._tables
            )
        )

    def _is_symmetric(self) -> bool:
        return np.array_equal(self._tables[0], self._tables[0].T)

    def _transposed(self) -> "PairSum":
        labels = self._labels and self._labels[::-1]
        return PairSum(self.shape[::-1], self._precision, labels, self._pairs, (self._tables[0].T,))

    def _times(self, factor: float) -> "PairSum":
        def scale(own: Any) -> Any:
            if isinstance(own, np.ndarray):
                return _scaled(own, factor)
            return as_table(own._times(factor))

        return dataclasses.replace(self, _tables=tuple(map(scale, self._tables)))

    def _terms(self) -> dict[tuple[int, ...], ClassicalCost]:
        parts = [
            PairSum(own.shape, self._precision, None, ((0, 1),), (own,))
            if isinstance(own, np.ndarray)
            else own._terms().get((0, 1))
            for own in self._tables
        ]
        return {pair: part for pair, part in zip(self._pairs, parts, strict=True) if part}

    def _list_clouds(self) -> list[Any]:
        return [x for own in self._tables if isinstance(own, Points) for x in own._clouds]

    def _with_clouds(self, clouds: Iterator[Any]) -> "PairSum":
        return self._map_parts(lambda part: part._with_clouds(clouds))


def as_table(cost: ClassicalCost) -> Any:
    """Returns what a `PairSum` holds for this cost of two axes. A sum with only two axes always
    holds a matrix, since any other cost stands for itself."""
    return cost._tables[0] if isinstance(cost, PairSum) else cost


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Sparse(ClassicalCost):
    _cells: Array  # These are row-major indices, in increasing order.
    _costs: Array

    def __repr__(self) -> str:
        return f"<classical cost of shape {self.shape}, with {len(self._cells)} allowed cells>"

    def _pack(self) -> Array:
        return self._costs

    def _layout(self) -> _core.CellLayout:
        return _core.CellLayout(self._cells)

    def _at(self, indices: Sequence[Array]) -> Array:
        cells = np.ravel_multi_index(tuple(indices), self.shape)
        if not self._cells.size:
            return np.full(np.shape(cells), np.inf)
        places = np.searchsorted(self._cells, cells).clip(max=len(self._cells) - 1)
        return np.where(self._cells[places] == cells, self._costs[places], np.inf)

    def _restricted(self, rows: Array, columns: Array) -> "Sparse":
        shape, width = (len(rows), len(columns)), self.shape[1]
        starts, ends = (np.searchsorted(self._cells, width * own) for own in (rows, rows + 1))
        counts = ends - starts
        listed = np.arange(counts.sum()) + np.repeat(ends - counts.cumsum(), counts)
        old_columns = self._cells[listed] % width
        new_columns = np.searchsorted(columns, old_columns).clip(max=len(columns) - 1)
        cells = np.repeat(np.arange(len(rows)), counts) * len(columns) + new_columns
        kept = columns[new_columns] == old_columns
        return Sparse(shape, self._precision, None, cells[kept], self._costs[listed[kept]])

    def _greatest(self) -> float:
        return float(self._costs.max()) if len(self._cells) == math.prod(self.shape) else math.inf

    def _is_symmetric(self) -> bool:
        rows, columns = np.unravel_index(self._cells, self.shape)
        square = self.shape[0] == self.shape[1]
        return square and np.array_equal(self._at([columns, rows]), self._costs)

    def _transposed(self) -> "Sparse":
        rows, columns = np.divmod(self._cells, self.shape[1])
        order = np.argsort(cells := columns * self.shape[0] + rows)
        return Sparse(self.shape[::-1], self._precision, None, cells[order], self._costs[order])

    def _times(self, factor: float) -> "Sparse":
        return dataclasses.replace(self, _costs=_scaled(self._costs, factor))

    def _terms(self) -> dict[tuple[int, ...], ClassicalCost]:
        return {(0, 1): self} if self.ndim == 2 else {}


def _scaled(entries: Array, factor: float) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = np.where(np.isfinite(entries), factor * entries, entries)
    if (np.isfinite(scaled) != np.isfinite(entries)).any():
        raise ValueError(f"factor: found {factor}, which makes the cost overflow")
    return scaled
