"""Defines the quantum costs that are held in parts: Kronecker products and sparse entries."""

import dataclasses
import functools
import math
import numbers
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from . import _core

Array = NDArray[Any]


class Term(NamedTuple):
    """The operator weight · SWAP · (A₁⊗…⊗A_d). A factor of None is the identity."""

    weight: float
    factors: tuple[Array | None, ...]
    swap: tuple[int, int] | None = None

    def in_real_form(self) -> "Term":
        """Makes imaginary factors real in pairs, as in p⊗p, since a real solve is far faster."""
        imaginary = [a is not None and a.imag.any() and not a.real.any() for a in self.factors]
        if sum(imaginary) % 2:
            return self
        factors = [
            a.imag.astype(a.dtype) if a is not None and is_imaginary else a
            for a, is_imaginary in zip(self.factors, imaginary, strict=True)
        ]
        return Term(self.weight * (-1) ** (sum(imaginary) // 2), tuple(factors), self.swap)


class Entries(NamedTuple):
    """The entries of a sparse matrix. Entries in one place add up."""

    rows: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, matrix: Any) -> "Entries":
        listed = scipy.sparse.coo_array(matrix)
        values = listed.data.astype(complex if listed.dtype.kind == "c" else float)
        return cls(listed.row.astype(np.int64), listed.col.astype(np.int64), values)


NO_ENTRIES = Entries(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


def _join(parts: Iterable[Entries]) -> Entries:
    return Entries(*map(np.concatenate, zip(NO_ENTRIES, *parts, strict=True)))


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class OperatorSum:
    """A quantum cost that is held in parts. The functions of `costs` make it.

    The method "low-rank" only multiplies by it. The other methods form its matrix, or the diagonal
    blocks of that matrix if the problem has a symmetry.

    `np.asarray` gives its matrix. It can multiply an array, be added to another such cost, be
    scaled by a real number, and be pickled.
    """

    _sizes: tuple[int, ...]
    _terms: tuple[Term, ...] = ()
    _entries: Entries = NO_ENTRIES
    _precision: float = float(np.finfo(float).eps)

    ndim = 2
    __array_priority__ = 100.0  # A NumPy scalar on the left then leaves the product to this class.

    @property
    def shape(self) -> tuple[int, int]:
        return (math.prod(self._sizes),) * 2

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._packed.dtype

    @functools.cached_property
    def _packed(self) -> Array:
        """The numbers that the core reads: the factors term by term, and then the entries."""
        factors = [a.ravel() for term in self._terms for a in term.factors if a is not None]
        return np.concatenate([*factors, self._entries.values])

    def _layout(self) -> _core.OperatorLayout:
        """Tells the core how those numbers divide into parts."""
        terms = [
            (weight, [0 if a is None else a.size for a in factors], swap)
            for weight, factors, swap in self._terms
        ]
        return _core.OperatorLayout(terms, self._entries.rows, self._entries.columns)

    def __repr__(self) -> str:
        parts = f"{len(self._terms)} terms and {len(self._entries.values)} sparse entries"
        return f"<quantum cost of order {self.shape[0]}, in {parts}>"

    def _matrices(self, term: Term) -> list[Array]:
        pairs = zip(term.factors, self._sizes, strict=True)
        return [np.eye(n) if factor is None else factor for factor, n in pairs]

    def _swapped_rows(self, term: Term) -> Array:
        rows = np.arange(self.shape[0]).reshape(self._sizes)
        return (rows.swapaxes(*term.swap) if term.swap else rows).ravel()

    def _sparse_part(self) -> Any:
        rows, columns, values = self._entries
        return scipy.sparse.coo_array((values, (rows, columns)), self.shape)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("this cost is not stored, so its matrix is always a new array")
        matrix = np.zeros(self.shape, self.dtype)
        np.add.at(matrix, self._entries[:2], self._entries.values)
        for term in self._terms:
            first, *others = self._matrices(term)
            rest = functools.reduce(np.kron, others, np.full((1, 1), term.weight))
            # It adds a few rows at a time, so that no second matrix is needed.
            for row, places in zip(
                first, self._swapped_rows(term).reshape(len(first), -1), strict=True
            ):
                matrix[places] += np.kron(row, rest)
        return matrix.astype(dtype or matrix.dtype, copy=False)

    def __matmul__(self, other: Any) -> Array:
        columns = np.asarray(other)
        product = self._sparse_part().tocsr() @ columns
        for term in self._terms:
            tensor = columns.reshape(*self._sizes, -1)
            for k, factor in enumerate(term.factors):
                if factor is not None:
                    tensor = np.moveaxis(np.tensordot(factor, tensor, (1, k)), 0, k)
            product = (
                product + term.weight * tensor.reshape(columns.shape)[self._swapped_rows(term)]
            )
        return np.asarray(product)

    def __mul__(self, number: float) -> "OperatorSum":
        if not isinstance(number, numbers.Real):
            return NotImplemented
        terms = tuple(term._replace(weight=float(number) * term.weight) for term in self._terms)
        entries = self._entries._replace(values=float(number) * self._entries.values)
        return OperatorSum(self._sizes, terms, entries, self._precision)

    __rmul__ = __mul__

    def __truediv__(self, number: float) -> "OperatorSum":
        return self * (1 / number)

    def __neg__(self) -> "OperatorSum":
        return self * -1

    def __add__(self, other: "OperatorSum | int") -> "OperatorSum":
        if isinstance(other, numbers.Number) and other == 0:  # The built-in `sum` starts from 0.
            return self
        if not isinstance(other, OperatorSum):
            return NotImplemented
        if other.shape != self.shape:
            raise ValueError(
                f"found costs of shapes {self.shape} and {other.shape}, but they must be equal"
            )
        return total([self, on_sites(other, self._sizes)])

    __radd__ = __add__

    def __sub__(self, other: "OperatorSum") -> "OperatorSum":
        return self + -other


def total(costs: list[OperatorSum]) -> OperatorSum:
    """Returns the sum of costs on the same sites."""
    terms = tuple(term for cost in costs for term in cost._terms)
    entries = _join(cost._entries for cost in costs)
    return OperatorSum(costs[0]._sizes, terms, entries, max(cost._precision for cost in costs))


def on_sites(cost: OperatorSum, sizes: tuple[int, ...]) -> OperatorSum:
    """Returns the same matrix on other sites. Its terms do not fit those, so they become
    entries."""
    if sizes == cost._sizes:
        return cost
    parts = [cost._entries]
    kron: Any = functools.partial(scipy.sparse.kron, format="coo")
    for term in cost._terms:
        rows, columns, values = Entries.of(functools.reduce(kron, cost._matrices(term)))
        parts.append(Entries(cost._swapped_rows(term)[rows], columns, term.weight * values))
    return OperatorSum(sizes, (), _join(parts), cost._precision)


def embed(cost: OperatorSum, sizes: tuple[int, ...], sites: tuple[int, ...]) -> OperatorSum:
    """Returns a cost on some sites, times the identity on the rest."""
    cost = on_sites(cost, tuple(sizes[k] for k in sites))
    terms = []
    for weight, own, swap in cost._terms:
        placed = dict(zip(sites, own, strict=True))
        moved = swap and (sites[swap[0]], sites[swap[1]])
        terms.append(Term(weight, tuple(map(placed.get, range(len(sizes)))), moved))
    cells = np.arange(math.prod(sizes)).reshape(sizes)
    places = np.moveaxis(cells, sites, range(len(sites))).reshape(cost.shape[0], -1)
    rows, columns, values = cost._entries
    entries = Entries(places[rows].ravel(), places[columns].ravel(), values.repeat(places.shape[1]))
    return OperatorSum(sizes, tuple(terms), entries, cost._precision)
