"""Costs by name."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from . import _arrays, _labels, _libraries, _subsystems, _tensor

__all__ = [
    "antisymmetric",
    "classical_pair_sum",
    "de_palma_trevisan",
    "golse_mouhot_paul",
    "quantum_pair_sum",
    "weighted_antisymmetric",
]


def antisymmetric(n: int) -> _arrays.Array:
    """(I − SWAP)/2 on two n-level systems: the projector onto their antisymmetric subspace."""
    (n,) = _tensor.read_sizes([n], "n")
    return weighted_antisymmetric(np.ones((n, n)))


def weighted_antisymmetric(weights: Any) -> _arrays.Array:
    """Σ_{i<j} E_ij |ψ_ij⟩⟨ψ_ij|, with ψ_ij = (|ij⟩ − |ji⟩)/√2.

    `weights` is the real symmetric matrix E, such as the distances between basis states. Its
    diagonal plays no part.
    """
    operand = _arrays.read_array(weights, "weights", quantum=False)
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
    cost = np.zeros((n, n, n, n))
    cost[i, j, i, j] = cost[j, i, j, i] = energies[i, j] / 2
    cost[i, j, j, i] = cost[j, i, i, j] = -energies[i, j] / 2
    return cost.reshape(n * n, n * n)


def _quadratic(observables: Iterable[Any], *, transpose: bool) -> _arrays.Array:
    operands = _arrays.read_operators(observables, "observables")
    orders = sorted({len(operand.array) for operand in operands})
    if len(orders) != 1:
        raise ValueError(f"observables: found the orders {orders}, but there must be exactly one")
    identity = np.eye(orders[0])
    cost = np.zeros((orders[0] ** 2,) * 2)
    for operand in operands:
        _subsystems.check_same_system(operands[0], operand)
        matrix = operand.array
        allowance = max(1e-12, 8 * operand.precision) * np.abs(matrix).max()
        if not np.abs(matrix - matrix.conj().T).max() <= allowance:
            raise ValueError(f"{operand.name}: it must be finite and Hermitian")
        first = (matrix + matrix.conj().T) / 2
        second = first.T if transpose else first
        cost = cost + np.kron(first @ first, identity) + np.kron(identity, second @ second)
        cost = cost - 2 * np.kron(first, second)
    return cost


def golse_mouhot_paul(observables: Iterable[Any]) -> _arrays.Array:
    """Σₖ (Rₖ⊗I − I⊗Rₖ)², for Hermitian Rₖ. It has no transposes, and no factor ½."""
    return _quadratic(observables, transpose=False)


def de_palma_trevisan(observables: Iterable[Any]) -> _arrays.Array:
    """Σₖ (Rₖ⊗I − I⊗Rₖᵀ)², for Hermitian Rₖ.

    Its marginals are σ and the transpose ρᵀ, and no solver takes that transpose for you. So
    `pairwise` with this cost does not give the distances between complex states. For those, pass it
    `distances.de_palma_trevisan_squared` under `functools.partial`.
    """
    return _quadratic(observables, transpose=True)


def _pair_sum(pair_costs: Any, sizes: Sequence[int], *, quantum: bool) -> _arrays.Array:
    sizes = _tensor.read_sizes(sizes, "sizes")
    if not isinstance(pair_costs, Mapping):
        pair_costs = dict.fromkeys(itertools.combinations(range(len(sizes)), 2), pair_costs)
    if not pair_costs:
        raise ValueError("pair_costs: found no pairs, but at least one is needed")
    embed: Callable[..., _arrays.Array] = _tensor.embed_operator if quantum else _tensor.embed_array
    total = np.zeros(())
    axis_labels: dict[int, _libraries.Labels] = {}
    for key, value in pair_costs.items():
        name = f"pair_costs[{key!r}]"
        pair = _tensor.read_factors(key, len(sizes), name)
        if len(pair) != 2:
            raise ValueError(f"{name}: found {len(pair)} factors, but a pair has 2")
        operand = _arrays.read_array(value, name, quantum=quantum)
        cost = operand.array
        first, second = (sizes[k] for k in pair)
        shape = (first * second,) * 2 if quantum else (first, second)
        if cost.shape != shape:
            raise ValueError(f"{name}: found shape {cost.shape}, but its factors need {shape}")
        if quantum:
            _subsystems.check_sizes(operand, (first, second), "its factors have sizes")
        elif operand.labels:
            for side, (axis, labels) in enumerate(zip(pair, operand.labels, strict=True)):
                wanted = axis_labels.setdefault(axis, labels)
                if order := _labels.find_order(wanted, labels, (f"axis {axis}", name)):
                    cost = cost.take(order, side)
        total = total + embed(cost, sizes, pair)
    return total


def classical_pair_sum(pair_costs: Any, sizes: Sequence[int]) -> _arrays.Array:
    """The tensor C[i₁, …, i_d] = Σ C_kl[i_k, i_l].

    `pair_costs` maps pairs of axes (k, l) to matrices, or is one matrix for every pair k < l.
    Labelled matrices are matched by label, and each axis has the order of the first that meets it.
    """
    return _pair_sum(pair_costs, sizes, quantum=False)


def quantum_pair_sum(pair_costs: Any, sizes: Sequence[int]) -> _arrays.Array:
    """The operator Σ C_kl, where C_kl acts on factors k and l, in that order.

    `pair_costs` maps pairs of factors (k, l) to operators, or is one operator for every pair k < l.
    """
    return _pair_sum(pair_costs, sizes, quantum=True)
