"""Builds the usual costs by name.

With `dense=False`, a quantum cost comes as an `OperatorSum` and a classical one as a
`ClassicalCost`, as do points, grids and sparse costs. Every function that takes a cost takes them.
The methods "low-rank" and "working-set" solve them from their parts, and the others form their
arrays.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, overload

import numpy as np

from . import _memory, _operators, _tensor
from ._classical_costs import ClassicalCost
from ._input import arrays as _arrays
from ._input import classical as _classical_input
from ._input import labels as _labels
from ._input import libraries as _libraries
from ._input import qiskit as _qiskit
from ._input import quantum as _quantum_input
from ._input import subsystems as _subsystems
from ._input.arrays import Array
from ._operators import Entries, OperatorSum, Term

__all__ = [
    "ClassicalCost",
    "OperatorSum",
    "antisymmetric",
    "classical_pair_sum",
    "de_palma_trevisan",
    "golse_mouhot_paul",
    "grid",
    "kronecker_sum",
    "points",
    "quantum_pair_sum",
    "sparse",
    "weighted_antisymmetric",
]


def _present(cost: OperatorSum, *, dense: bool) -> Array | OperatorSum:
    return np.asarray(cost) if dense else cost


@overload
def antisymmetric(n: int, *, dense: Literal[True] = ...) -> Array: ...
@overload
def antisymmetric(n: int, *, dense: Literal[False]) -> OperatorSum: ...
def antisymmetric(n: int, *, dense: bool = True) -> Array | OperatorSum:
    """(I − SWAP)/2 on two n-level systems: the projector onto their antisymmetric subspace."""
    (n,) = _tensor.read_sizes([n], "n")
    if dense:
        return weighted_antisymmetric(np.ones((n, n)))
    return OperatorSum((n, n), (Term(0.5, (None, None)), Term(-0.5, (None, None), (0, 1))))


@overload
def weighted_antisymmetric(weights: Any, *, dense: Literal[True] = ...) -> Array: ...
@overload
def weighted_antisymmetric(weights: Any, *, dense: Literal[False]) -> OperatorSum: ...
def weighted_antisymmetric(weights: Any, *, dense: bool = True) -> Array | OperatorSum:
    """The sum over i < j of Eᵢⱼ times the projector onto `(|ij⟩ − |ji⟩)/√2`.

    `weights` is the real symmetric matrix E, such as the distances between basis states. Its
    diagonal plays no part.
    """
    operand = _arrays.read_real_array(weights, "weights")
    energies = operand.array
    if not _arrays.is_square(energies.shape):
        raise ValueError(
            f"weights: found shape {energies.shape}, but it must be a symmetric matrix"
        )
    if operand.labels:
        rows, columns = operand.labels
        if order := _labels.find_order(rows, columns, ("its rows", "weights")):
            energies = energies[:, order]
    if not np.allclose(energies, energies.T, rtol=max(1e-12, 4 * operand.precision), atol=0):
        raise ValueError("weights: it must be a symmetric matrix, with no NaN")
    n = len(energies)
    i, j = np.triu_indices(n, 1)
    ahead, behind, halves = i * n + j, j * n + i, energies[i, j] / 2
    entries = Entries(
        np.concatenate([ahead, behind, ahead, behind], dtype=np.int64),
        np.concatenate([ahead, behind, behind, ahead], dtype=np.int64),
        np.concatenate([halves, halves, -halves, -halves]),
    )
    return _present(OperatorSum((n, n), (), entries), dense=dense)


def kronecker_sum(terms: Iterable[Iterable[Any]]) -> OperatorSum:
    """Σₜ Aₜ⊗Bₜ⊗…, where each term lists one matrix for each site.

    The sum must be Hermitian, but the terms need not be. A Qiskit `Pauli` or `SparsePauliOp`, in
    place of a term or of the whole list, stands for its own matrix.
    """
    given = [terms] if _qiskit.is_pauli_sum(terms) else _arrays.as_list(terms, "terms")
    named = {f"terms[{t}]": term for t, term in enumerate(given)}
    whole = {name: term for name, term in named.items() if _qiskit.is_pauli_sum(term)}
    listed = {name: term for name, term in named.items() if name not in whole}
    parts = [_sum_of_products(listed)] if listed or not whole else []
    parts += filter(
        None, (_quantum_input.unstored_cost(term, name) for name, term in whole.items())
    )
    if len(orders := sorted({part.shape[0] for part in parts})) > 1:
        raise ValueError(f"terms: found the orders {orders}, but there must be exactly one")
    return _operators.total([_operators.on_sites(part, parts[0]._sizes) for part in parts])


def _sum_of_products(named: dict[str, Any]) -> OperatorSum:
    listed = {name: _quantum_input.read_operators(term, name) for name, term in named.items()}
    if not listed or not all(listed.values()):
        raise ValueError("terms: found no matrices, but at least one term is needed")
    first = next(iter(listed))
    sizes = tuple(len(factor.array) for factor in listed[first])
    read = []
    for name, term in listed.items():
        if (found := tuple(len(factor.array) for factor in term)) != sizes:
            raise ValueError(f"{name}: found factors of sizes {found}, but {first} has {sizes}")
        factors = [factor.array for factor in term]
        copies = tuple(None if np.array_equal(a, np.eye(len(a))) else a.copy() for a in factors)
        read.append(Term(1.0, copies).in_real_form())
    precision = max(factor.precision for term in listed.values() for factor in term)
    return OperatorSum(sizes, tuple(read), _operators.NO_ENTRIES, precision)


def _quadratic(observables: Iterable[Any], *, transpose: bool) -> OperatorSum:
    operands = _quantum_input.read_observables(observables)
    orders = sorted({len(operand.array) for operand in operands})
    if len(orders) != 1:
        raise ValueError(f"observables: found the orders {orders}, but there must be exactly one")
    terms = []
    squares = np.zeros((orders[0],) * 2)
    for operand in operands:
        _subsystems.check_same_system(operands[0], operand)
        matrix = operand.array
        allowance = max(1e-12, 8 * operand.precision) * np.abs(matrix).max()
        if not np.abs(matrix - matrix.conj().T).max() <= allowance:
            raise ValueError(f"{operand.name}: it must be finite and Hermitian")
        first = (matrix + matrix.conj().T) / 2
        terms.append(Term(-2.0, (first, first.T if transpose else first)).in_real_form())
        squares = squares + first @ first
    terms += [Term(1.0, (squares, None)), Term(1.0, (None, squares.T if transpose else squares))]
    return OperatorSum((orders[0],) * 2, tuple(terms))


@overload
def golse_mouhot_paul(observables: Iterable[Any], *, dense: Literal[True] = ...) -> Array: ...
@overload
def golse_mouhot_paul(observables: Iterable[Any], *, dense: Literal[False]) -> OperatorSum: ...
def golse_mouhot_paul(observables: Iterable[Any], *, dense: bool = True) -> Array | OperatorSum:
    """Σₖ (Rₖ⊗I − I⊗Rₖ)², for Hermitian Rₖ. It has no transposes, and no factor ½."""
    return _present(_quadratic(observables, transpose=False), dense=dense)


@overload
def de_palma_trevisan(observables: Iterable[Any], *, dense: Literal[True] = ...) -> Array: ...
@overload
def de_palma_trevisan(observables: Iterable[Any], *, dense: Literal[False]) -> OperatorSum: ...
def de_palma_trevisan(observables: Iterable[Any], *, dense: bool = True) -> Array | OperatorSum:
    """Σₖ (Rₖ⊗I − I⊗Rₖᵀ)², for Hermitian Rₖ.

    Its marginals are σ and the transpose ρᵀ, and no solver takes that transpose for you. So
    `pairwise` with this cost does not give the distances between complex states. For those, pass it
    `distances.de_palma_trevisan_squared` under `functools.partial`.
    """
    return _present(_quadratic(observables, transpose=True), dense=dense)


def _named_pairs(pair_costs: Any, count: int) -> Iterator[tuple[tuple[int, ...], Any, str]]:
    """Returns each pair of sites, with its cost and the name of that argument."""
    if not isinstance(pair_costs, Mapping):
        pair_costs = dict.fromkeys(itertools.combinations(range(count), 2), pair_costs)
    if not pair_costs:
        raise ValueError("pair_costs: found no pairs, but at least one is needed")
    for key, value in pair_costs.items():
        name = f"pair_costs[{key!r}]"
        pair = _tensor.read_site_indices(key, count, name)
        if len(pair) != 2:
            raise ValueError(f"{name}: found {len(pair)} factors, but a pair has 2")
        yield pair, value, name


def _require_shape(operand: _arrays.Operand, shape: tuple[int, ...]) -> None:
    if operand.shape != shape:
        raise ValueError(
            f"{operand.name}: found shape {operand.shape}, but its factors need {shape}"
        )


def _quantum_pairs(
    pair_costs: Any, sizes: tuple[int, ...]
) -> Iterator[tuple[tuple[int, ...], _arrays.Operand]]:
    for pair, value, name in _named_pairs(pair_costs, len(sizes)):
        parts = _quantum_input.unstored_cost(value, name)
        operand = (
            _arrays.Operand.of_parts(parts, name) if parts else _arrays.read_array(value, name)
        )
        first, second = (sizes[k] for k in pair)
        _require_shape(operand, (first * second,) * 2)
        _subsystems.check_sizes(operand, (first, second), "its factors have sizes")
        yield pair, operand


def points(
    clouds: Iterable[Any], metric: str = "sqeuclidean", *, p: float | None = None
) -> ClassicalCost:
    """The distances between points. With three or more clouds, their sum over all pairs.

    Parameters
    ----------
    clouds
        For each marginal, an array of shape (nᵢ, dimension), or a vector of points on a line. The
        labels of their rows are matched to labelled weights, and those of their columns to each
        other. Arrays are copied, and sparse ones made dense. PyTorch tensors are read at each
        solve, and the functions of `barrier_ot.torch` are differentiable in them.
    metric
        "sqeuclidean", "euclidean", "cityblock", "chebyshev", "minkowski" or "cosine", as SciPy
        defines them, or "haversine". That is the angle between places on a sphere, each of which
        is a row (latitude, longitude) in radians.
    p
        The exponent of "minkowski". It is 2 by default, and may be any positive number or `inf`.
    """
    return _classical_input.read_points(clouds, metric, p)


def grid(
    shape: int | Iterable[int],
    *,
    spacing: Any = 1.0,
    metric: str = "sqeuclidean",
    p: float | None = None,
) -> ClassicalCost:
    """The distances between the cells of one regular grid, such as the pixels of an image.

    It takes two marginals, which may have the grid's shape or be flat in C order. The plan and the
    potentials number the cells in C order.

    Parameters
    ----------
    spacing
        The distance between neighbouring cells. It is a number, or one for each axis.
    metric, p
        Those of `points`, apart from "cosine" and "haversine".
    """
    return _classical_input.read_grid(shape, spacing, metric, p)


def sparse(array: Any) -> ClassicalCost:
    """The cost that allows only the cells which a SciPy sparse array stores.

    A stored zero is an allowed cell. Entries in one place add up, as they do in SciPy. The array
    may have any number of axes. The BSR and DIA formats pad their blocks and diagonals with zeros,
    so zeros that may be such padding get a warning.
    """
    return _classical_input.read_sparse(array)


def _matched_pairs(
    pair_costs: Any, sizes: tuple[int, ...]
) -> Iterator[tuple[tuple[int, ...], _arrays.Operand]]:
    axis_labels: dict[int, _libraries.Labels] = {}
    for pair, value, name in _named_pairs(pair_costs, len(sizes)):
        if isinstance(value, ClassicalCost):
            # Its tensors are not read yet, since they may need a gradient.
            operand = _arrays.Operand(
                np.empty(0), name, value._precision, value._labels, parts=value
            )
        else:
            operand = _arrays.read_classical_array(value, name)
        _require_shape(operand, tuple(sizes[k] for k in pair))
        for side, (axis, labels) in enumerate(zip(pair, operand.labels or (), strict=False)):
            wanted = axis_labels.get(axis, labels)
            if labels != _libraries.NO_LABELS or not operand.parts:
                axis_labels[axis] = wanted
            if order := _labels.find_order(wanted, labels, (f"axis {axis}", operand.name)):
                operand = _classical_input.reordered(operand, order, side)
        yield pair, operand


@overload
def classical_pair_sum(
    pair_costs: Any, sizes: Sequence[int], *, dense: Literal[True] = ...
) -> Array: ...
@overload
def classical_pair_sum(
    pair_costs: Any, sizes: Sequence[int], *, dense: Literal[False]
) -> ClassicalCost: ...
def classical_pair_sum(
    pair_costs: Any, sizes: Sequence[int], *, dense: bool = True
) -> Array | ClassicalCost:
    """The tensor C[i₁, …, i_d] = Σ C_kl[i_k, i_l].

    `pair_costs` maps pairs of axes (k, l) to their costs, or is one cost for every pair k < l. Each
    is a matrix or a `ClassicalCost`. Labelled costs are matched by label, and each axis has the
    order of the first that meets it.

    With `dense=False`, the product of the sizes has no limit, and no pair's matrix is formed. If
    the pairs form a tree or a forest, an exact or entropic solve then works pair by pair.
    """
    sizes = _tensor.read_sizes(sizes, "sizes")
    pairs = _matched_pairs(pair_costs, sizes)
    if dense:
        _memory.require_room(sizes, "a dense cost", "Pass dense=False, which keeps it in pairs")
        return np.asarray(sum(_tensor.embed_array(c.dense(), sizes, pair) for pair, c in pairs))
    return _classical_input.read_pair_sum(pairs, sizes)


@overload
def quantum_pair_sum(
    pair_costs: Any, sizes: Sequence[int], *, dense: Literal[True] = ...
) -> Array: ...
@overload
def quantum_pair_sum(
    pair_costs: Any, sizes: Sequence[int], *, dense: Literal[False]
) -> OperatorSum: ...
def quantum_pair_sum(
    pair_costs: Any, sizes: Sequence[int], *, dense: bool = True
) -> Array | OperatorSum:
    """The operator Σ C_kl, where C_kl acts on sites k and l, in that order.

    `pair_costs` maps pairs of sites (k, l) to operators, or is one operator for every pair k < l.
    """
    sizes = _tensor.read_sizes(sizes, "sizes")
    pairs = _quantum_pairs(pair_costs, sizes)
    if dense:
        return np.asarray(sum(_tensor.embed_operator(c.dense(), sizes, pair) for pair, c in pairs))
    return _operators.total([_operators.embed(_in_parts(c), sizes, pair) for pair, c in pairs])


def _in_parts(cost: _arrays.Operand) -> OperatorSum:
    if isinstance(cost.parts, OperatorSum):
        return cost.parts
    return OperatorSum(cost.shape[:1], (), Entries.of(cost.array), cost.precision)
