"""Defines the classical costs that are given by points, by pair matrices or by sparse entries."""

import abc
import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core, _memory
from ._input import clouds as _clouds
from ._input import libraries

Array = NDArray[Any]

METRICS = ("sqeuclidean", "euclidean", "cityblock")  # The order is that of the core's enum.
_CELLS_IN_A_BLOCK = 2**18


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ClassicalCost(abc.ABC):
    """A classical cost that is held in parts. The functions of `costs` make it.

    The method "working-set" solves it from those parts. The other methods form its tensor.

    `np.asarray` gives the tensor, if that fits in memory. It can be pickled.
    """

    shape: tuple[int, ...]
    _precision: float
    _labels: tuple[libraries.Labels, ...] | None

    dtype = np.dtype(np.float64)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @abc.abstractmethod
    def _pack(self) -> Array:
        """Returns every number that the core reads, in one array."""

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

    def _read(self, name: str) -> "ClassicalCost":
        """Returns the same cost, with each PyTorch tensor replaced by its values."""
        return self

    def _rows(self, indices: Sequence[Array]) -> Array:
        """Returns the entries along the last axis, at these indices of the other axes."""
        return self._at([*(index[:, None] for index in indices), np.arange(self.shape[-1])])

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
    _metric: str

    def _layout(self) -> _core.PointLayout:
        return _core.PointLayout(self.shape, self._dimension, METRICS.index(self._metric))

    def __repr__(self) -> str:
        return f"<{self._metric} cost of shape {self.shape}, in dimension {self._dimension}>"

    def _read(self, name: str) -> "Points":
        clouds = [self._read_cloud(k, name) for k in range(len(self._clouds))]
        return Points(
            self.shape,
            self._precision,
            self._labels,
            _clouds.to_doubles(clouds, self._metric, name),
            self._dimension,
            self._metric,
        )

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

    @functools.cached_property
    def _unit(self) -> float:
        return _clouds.unit_of_length(self._clouds) if self._metric == "euclidean" else 1.0

    @functools.cached_property
    def _clouds_in_units(self) -> list[Array]:
        return [cloud / self._unit for cloud in self._clouds]

    def _pack(self) -> Array:
        return np.concatenate([cloud.ravel() for cloud in self._clouds])

    def _length(self, differences: Array) -> Array:
        if self._metric == "cityblock":
            return np.asarray(np.abs(differences).sum(-1))
        squares = np.asarray(((differences / self._unit) ** 2).sum(-1))
        return self._unit * np.sqrt(squares) if self._metric == "euclidean" else squares

    def _at(self, indices: Sequence[Array]) -> Array:
        chosen = [cloud[index] for cloud, index in zip(self._clouds, indices, strict=False)]
        return np.asarray(sum(self._length(x - y) for x, y in itertools.combinations(chosen, 2)))

    def _rows(self, indices: Sequence[Array]) -> Array:
        from scipy.spatial.distance import cdist  # It is slow to import.

        metric: Any = self._metric
        rows = self._at(indices).reshape(-1, 1)
        *others, last = self._clouds_in_units
        for cloud, index in zip(others, indices, strict=True):
            distances = cdist(cloud[index], last, metric)
            distances *= self._unit
            distances += rows
            rows = distances
        return rows

    def _greatest(self) -> float:
        across = self._length(np.ptp(np.concatenate(self._clouds), axis=0))
        return math.comb(self.ndim, 2) * float(across)

    def _is_symmetric(self) -> bool:
        return np.array_equal(self._clouds[0], self._clouds[1])


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class PairSum(ClassicalCost):
    _pairs: tuple[tuple[int, ...], ...]  # The pairs are sorted, and so are the two axes of each.
    _tables: tuple[Array, ...]

    def __repr__(self) -> str:
        return f"<classical cost of shape {self.shape}, a sum over {len(self._pairs)} pairs>"

    def _pack(self) -> Array:
        return np.concatenate([table.ravel() for table in self._tables])

    def _layout(self) -> _core.PairLayout:
        return _core.PairLayout(self.shape, self._pairs)

    def _at(self, indices: Sequence[Array]) -> Array:
        total = np.zeros(np.broadcast_shapes(*(index.shape for index in indices)))
        for (first, second), table in zip(self._pairs, self._tables, strict=True):
            total += table[indices[first], indices[second]]
        return total

    def _greatest(self) -> float:
        return float(sum(table.max() for table in self._tables))

    def _is_symmetric(self) -> bool:
        return np.array_equal(self._tables[0], self._tables[0].T)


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

    def _greatest(self) -> float:
        return float(self._costs.max()) if len(self._cells) == math.prod(self.shape) else math.inf

    def _is_symmetric(self) -> bool:
        rows, columns = np.unravel_index(self._cells, self.shape)
        square = self.shape[0] == self.shape[1]
        return square and np.array_equal(self._at([columns, rows]), self._costs)
