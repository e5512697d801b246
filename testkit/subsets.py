"""Marginals on sets of sites, their lifts and their peers, written without the package."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse

import physical
from instances import Array, Random, hermitian
from peers import Solve, hermitian_rows

Key = tuple[int, ...]
Marginals = Mapping[Key, Array]


def chain(count: int) -> list[Key]:
    return list(itertools.pairwise(range(count)))


def all_pairs(count: int) -> list[Key]:
    return list(itertools.combinations(range(count), 2))


def _rows_by_index(dims: Sequence[int], key: Key) -> Array:
    cells = np.arange(math.prod(dims)).reshape(dims)
    return np.moveaxis(cells, key, range(len(key))).reshape(math.prod(dims[k] for k in key), -1)


def reduced_state(state: Array, dims: Sequence[int], key: Key) -> Array:
    return np.asarray(sum(state[np.ix_(rows, rows)] for rows in _rows_by_index(dims, key).T))


def reduced_states(state: Array, dims: Sequence[int], keys: Sequence[Key]) -> dict[Key, Array]:
    return {key: reduced_state(state, dims, key) for key in keys}


def tables_of(table: Array, keys: Sequence[Key]) -> dict[Key, Array]:
    return {key: np.einsum(table, range(table.ndim), key) for key in keys}


def lift_states(arrays: Marginals, dims: Sequence[int]) -> Array:
    whole = np.zeros((math.prod(dims),) * 2, np.result_type(*arrays.values()))
    for key, array in arrays.items():
        for rows in _rows_by_index(dims, key).T:
            whole[np.ix_(rows, rows)] += array
    return whole


def lift_tables(arrays: Marginals, dims: Sequence[int]) -> Array:
    digits = np.indices(dims)
    return np.asarray(sum(array[tuple(digits[list(key)])] for key, array in arrays.items()))


def heisenberg(spins: int, *, real: bool) -> Array:
    """A chain in a growing field, whose direction makes the matrix real or complex."""
    field = physical.spin_sum(1, "z") if real else np.array([[0, -1j], [1j, 0]])
    fields: Marginals = {(k,): 0.1 * (k + 1) / spins * field for k in range(spins)}
    return exchange(spins, 1) + lift_states(fields, [2] * spins)


def exchange(spins: int, distance: int) -> Array:
    """The sum of S·S over the spins that are this far apart."""
    pair = np.eye(4)[[0, 2, 1, 3]] / 2 - np.eye(4) / 4
    return lift_states({(k, k + distance): pair for k in range(spins - distance)}, [2] * spins)


def with_noise(rng: Random, states: Marginals, size: float) -> dict[Key, Array]:
    """Adds to each a matrix of this operator norm, which has no trace."""

    def noise(like: Array) -> Array:
        matrix = hermitian(rng, len(like), real=np.isrealobj(like))
        matrix -= np.trace(matrix) / len(like) * np.eye(len(like))
        return np.asarray(size / np.linalg.norm(matrix, 2) * matrix) if len(like) > 1 else matrix

    return {key: state + noise(state) for key, state in states.items()}


def with_error_bars(states: Marginals, width: float) -> dict[Key, Array]:
    return {key: state + width * np.eye(len(state)) for key, state in states.items()}


def werner(singlet_weight: float) -> Array:
    singlet = (np.eye(4) - np.eye(4)[[0, 2, 1, 3]]) / 2
    return singlet_weight * singlet + (1 - singlet_weight) * (np.eye(4) - singlet) / 3


def correlated_signs(correlation: float) -> dict[Key, Array]:
    """Three variables of ±1 with zero means, each two of which have this correlation."""
    return dict.fromkeys(all_pairs(3), (1 + correlation * np.array([[1, -1], [-1, 1]])) / 4)


def highs(cost: Array, tables: Marginals, mass: float | None = None) -> float | None:
    """The classical optimum, or None if there is no plan."""
    rows = np.vstack([np.eye(cost.size)[_rows_by_index(cost.shape, key)].sum(1) for key in tables])[
        :, np.isfinite(cost).ravel()
    ]
    targets = np.concatenate([table.ravel() for table in tables.values()])
    posed: dict[str, Any] = {"A_eq": rows, "b_eq": targets}
    if mass is not None:
        posed = {"A_ub": rows, "b_ub": targets, "A_eq": np.ones((1, rows.shape[1])), "b_eq": [mass]}
    tight: Any = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    found = scipy.optimize.linprog(cost[np.isfinite(cost)], **posed, options=tight)
    return found.fun if found.success else None


def qics_solver(
    cost: Array, states: Marginals, dims: Sequence[int], mass: float | None = None
) -> Solve:
    """QICS gets independent sparse rows, and its real cone if the data are real."""
    import qics

    is_complex = any(np.iscomplexobj(a) and a.imag.any() for a in (cost, *states.values()))
    width = 2 if is_complex else 1
    kron: Any = scipy.sparse.kron

    def flat(matrix: Array) -> Array:
        own = np.ascontiguousarray(matrix, complex).view(float) if is_complex else matrix.real
        return np.ravel(own)

    identity = scipy.sparse.identity(len(cost), format="csr")
    own_rows = [hermitian_rows(len(state))[:, :: 3 - width] for state in states.values()]
    own_rows = [rows[np.flatnonzero(abs(rows).sum(axis=1))] for rows in own_rows]
    traces = [
        sum(kron(identity[rows], identity[rows]) for rows in _rows_by_index(dims, key).T)
        for key in states
    ]
    blocks = [a @ kron(t, np.eye(width)) for a, t in zip(own_rows, traces, strict=True)]
    matrix: Any = scipy.sparse.vstack(blocks, format="csr")
    targets = np.concatenate([a @ flat(b) for a, b in zip(own_rows, states.values(), strict=True)])
    orders, objective = [len(cost)], flat(cost)
    if mass is None:
        _, triangle, pivots = scipy.linalg.qr((matrix @ matrix.T).toarray(), pivoting=True)
        kept = np.sort(pivots[np.abs(triangle.diagonal()) > 1e-9 * abs(triangle[0, 0])])
        matrix, targets = matrix[kept], targets[kept]
    else:
        trace = scipy.sparse.csr_array(flat(np.eye(len(cost)))[None])
        parts: Any = [[matrix, scipy.sparse.block_diag(own_rows)], [trace, None]]
        matrix, targets = scipy.sparse.bmat(parts), np.append(targets, mass)
        orders += map(len, states.values())
        objective = np.pad(objective, (0, matrix.shape[1] - len(objective)))
    matrix.eliminate_zeros()

    def solve() -> float:
        cones = [qics.cones.PosSemidefinite(order, iscomplex=is_complex) for order in orders]
        rows = scipy.sparse.csr_matrix(matrix)
        model = qics.Model(objective[:, None], A=rows, b=targets[:, None], cones=cones)
        return float(qics.Solver(model, verbose=0).solve()["p_obj"])

    return solve
