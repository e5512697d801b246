"""Other solvers, for the benchmarks and the tests. Each function builds its peer's model, and
returns a call that only solves it and gives the optimal value."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse
import scipy.special

from instances import Array

Solve = Callable[[], float]


def lift(terms: Sequence[Array]) -> Array:
    """u₁ ⊕ … ⊕ u_d for vectors, and Σ I⊗…⊗Uᵢ⊗…⊗I for matrices."""
    total = terms[0]
    for term in terms[1:]:
        if term.ndim == 1:
            total = np.add.outer(total, term)
        else:
            total = np.kron(total, np.eye(len(term))) + np.kron(np.eye(len(total)), term)
    return total


def marginals_of(plan: Array, like: Sequence[Array]) -> list[Array]:
    sizes = [len(marginal) for marginal in like]
    if like[0].ndim == 1:
        return [np.einsum(plan, range(len(sizes)), [k]) for k in range(len(sizes))]
    shapes = [(math.prod(sizes[:k]), n, math.prod(sizes[k + 1 :])) for k, n in enumerate(sizes)]
    return [np.einsum("iajibj->ab", plan.reshape(shape * 2)) for shape in shapes]


def _trace_constraints(states: Sequence[Array], *, shares_trace: bool = True) -> tuple[Any, Array]:
    """Independent sparse rows that fix the partial traces of a row-major complex matrix, whose real
    and imaginary parts alternate."""
    sizes = [len(state) for state in states]
    order = math.prod(sizes)
    rows, targets = [], []
    for k, state in enumerate(states):
        fibres = np.moveaxis(np.arange(order).reshape(sizes), k, 0).reshape(sizes[k], -1)
        for a, b in zip(*np.triu_indices(sizes[k]), strict=True):
            if shares_trace and k > 0 and a == b == 0:
                continue  # The trace is fixed already.
            upper, lower = 2 * (fibres[a] * order + fibres[b]), 2 * (fibres[b] * order + fibres[a])
            for part, sign in [(0, 1)] if a == b else [(0, 1), (1, -1)]:
                values = np.repeat([0.5, 0.5 * sign], len(upper))
                columns = np.concatenate([upper, lower]) + part
                rows.append(
                    scipy.sparse.csr_array((values, (0 * columns, columns)), (1, 2 * order**2))
                )
                targets.append(state[a, b].imag if part else state[a, b].real)
    return scipy.sparse.vstack(rows, format="csr"), np.array(targets)[:, None]


def qics_solver(
    cost: Array, states: Sequence[Array], epsilon: float | None = None, tol: float = 1e-8
) -> Solve:
    """QICS with its native complex cone; with `epsilon`, its quantum entropy cone."""
    import qics

    matrix, targets = _trace_constraints(states)
    objective = np.ascontiguousarray(cost, complex).view(float).reshape(-1, 1)
    cone = qics.cones.PosSemidefinite(len(cost), iscomplex=True)
    if epsilon is not None:  # The cone holds (t, u, X) with t ≥ Tr X log(X/u), and u = 1.
        cone = qics.cones.QuantEntr(len(cost), iscomplex=True)
        matrix = scipy.sparse.block_diag([np.array([[0.0, 1.0]]), matrix], format="csr")
        targets = np.vstack([[1.0], targets])
        objective = np.vstack([[epsilon], [0.0], objective])

    def solve() -> float:
        model = qics.Model(objective, A=scipy.sparse.csr_matrix(matrix), b=targets, cones=[cone])
        return float(qics.Solver(model, tol_gap=tol, tol_feas=tol, verbose=0).solve()["p_obj"])

    return solve


def hermitian_rows(order: int, *, skip_first: bool = False) -> Any:
    """Independent sparse rows that fix a row-major Hermitian matrix, whose real and imaginary parts
    alternate."""
    entries: list[tuple[int, Any, float]] = []
    count = 0
    for a, b in zip(*np.triu_indices(order), strict=True):
        for part, sign in ([(0, 1)] if a == b else [(0, 1), (1, -1)])[int(skip_first and b == 0) :]:
            upper, lower = 2 * (a * order + b) + part, 2 * (b * order + a) + part
            entries += [(count, upper, 0.5), (count, lower, 0.5 * sign)]
            count += 1
    rows, columns, values = np.array(entries).T
    places = rows.astype(int), columns.astype(int)
    return scipy.sparse.csr_array((values, places), (count, 2 * order**2))


def _no_partial_trace(sizes: Sequence[int], site: int) -> Any:
    order = math.prod(sizes)
    fibres = np.moveaxis(np.arange(order).reshape(sizes), site, 0).reshape(sizes[site], -1)
    identity = scipy.sparse.identity(order, format="csr")
    kron: Any = scipy.sparse.kron
    trace = sum(kron(identity[fibre], identity[fibre]) for fibre in fibres)
    rows = hermitian_rows(fibres.shape[1])
    return rows @ kron(trace, scipy.sparse.identity(2))


def _qics_program(objective: Array, matrix: Any, targets: Array, order: int, tol: float) -> Solve:
    """Over as many positive complex matrices as the objective has room for."""
    import qics

    def solve() -> float:
        count = len(objective) // (2 * order**2)
        cones = [qics.cones.PosSemidefinite(order, iscomplex=True) for _ in range(count)]
        rows = scipy.sparse.csr_matrix(matrix)
        model = qics.Model(objective[:, None], A=rows, b=targets[:, None], cones=cones)
        return float(qics.Solver(model, tol_gap=tol, tol_feas=tol, verbose=0).solve()["p_obj"])

    return solve


def _flat(matrix: Array) -> Array:
    return np.ascontiguousarray(matrix, complex).view(float).ravel()


def qics_partial_solver(
    cost: Array, states: Sequence[Array], mass: float, tol: float = 1e-8
) -> Solve:
    """Each marginal has a complex slack matrix."""
    import qics

    traces, targets = _trace_constraints(states, shares_trace=False)
    slacks = scipy.sparse.block_diag([hermitian_rows(len(state)) for state in states])
    total = scipy.sparse.csr_array(_flat(np.eye(len(cost)))[None])
    matrix = scipy.sparse.csr_matrix(scipy.sparse.bmat([[traces, slacks], [total, None]]))
    objective = np.concatenate([_flat(cost), np.zeros(slacks.shape[1])])[:, None]

    def solve() -> float:
        cones = [qics.cones.PosSemidefinite(len(a), iscomplex=True) for a in (cost, *states)]
        model = qics.Model(objective, A=matrix, b=np.vstack([targets, [mass]]), cones=cones)
        return float(qics.Solver(model, tol_gap=tol, tol_feas=tol, verbose=0).solve()["p_obj"])

    return solve


def qics_w1_solver(rho: Array, sigma: Array, sizes: Sequence[int], tol: float = 1e-8) -> Solve:
    """Each part is the difference of two positive matrices."""
    order, whole = len(rho), hermitian_rows(len(rho), skip_first=True)  # The trace is fixed below.
    traces = [_no_partial_trace(sizes, site) for site in range(len(sizes))]
    parts = scipy.sparse.vstack(
        [scipy.sparse.hstack([whole] * len(sizes)), scipy.sparse.block_diag(traces)]
    )
    targets = np.zeros(parts.shape[0])
    targets[: whole.shape[0]] = whole @ _flat(rho - sigma)
    objective = np.tile(_flat(np.eye(order) / 2), 2 * len(sizes))
    return _qics_program(objective, scipy.sparse.hstack([parts, -parts]), targets, order, tol)


def qics_lipschitz_constant(observable: Array, sizes: Sequence[int]) -> float:
    """Twice the greatest Tr HX, over the X of trace norm 1 that have no trace on some site."""
    order, values = len(observable), []
    for site in range(len(sizes)):
        trace = _no_partial_trace(sizes, site)
        norm = np.tile(_flat(np.eye(order)), (1, 2))
        matrix = scipy.sparse.vstack(
            [scipy.sparse.csr_array(norm), scipy.sparse.hstack([trace, -trace])]
        )
        objective = np.concatenate([-_flat(observable), _flat(observable)])
        values.append(
            -2 * _qics_program(objective, matrix, np.eye(matrix.shape[0])[0], order, 1e-9)()
        )
    return max(values)


def cvxpy_solver(cost: Array, states: Sequence[Array], solver: str, **options: Any) -> Solve:
    import cvxpy

    def solve() -> float:
        sizes = [len(state) for state in states]
        plan = cvxpy.Variable(cost.shape, hermitian=True)
        rules = [cvxpy.partial_trace(plan, sizes, 1 - k) == states[k] for k in range(2)]
        objective = cvxpy.Minimize(cvxpy.real(cvxpy.sum(cvxpy.multiply(cost.conj(), plan))))
        return float(cvxpy.Problem(objective, [plan >> 0, *rules]).solve(solver=solver, **options))

    return solve


# Early releases of SciPy 1.15 read the answer back in the square of the number of variables, which
# takes minutes. There a large problem, which must then be feasible, is posed as its dual.
_MOST_HIGHS_VARIABLES = 1000 if scipy.__version__.startswith("1.15.") else math.inf


def highs_solver(cost: Array, weights: Sequence[Array], **options: Any) -> Solve:
    """HiGHS's dual simplex without presolve, on the allowed cells. It gives inf if infeasible."""
    cells = np.flatnonzero(np.isfinite(cost))
    offsets = np.cumsum([0, *cost.shape])
    rows = np.concatenate(np.array(np.unravel_index(cells, cost.shape)) + offsets[:-1, None])
    columns = np.tile(np.arange(len(cells)), cost.ndim)
    matrix = scipy.sparse.csc_array(
        (np.ones(len(rows)), (rows, columns)), (offsets[-1], len(cells))
    )
    linprog: Any = functools.partial(
        scipy.optimize.linprog, method="highs-ds", options={"presolve": False, **options}
    )

    def solve() -> float:
        if len(cells) == 0:
            return math.inf
        prices, target = cost.ravel()[cells], np.concatenate(weights)
        if len(cells) > _MOST_HIGHS_VARIABLES:
            return -float(linprog(-target, A_ub=matrix.T, b_ub=prices, bounds=(None, None)).fun)
        answer = linprog(prices, A_eq=matrix, b_eq=target)
        return math.inf if answer.status == 2 else float(answer.fun)

    return solve


def highs_partial_value(cost: Array, weights: Sequence[Array | None], mass: float) -> float:
    """Each marginal is a limit, or is free if it is None. It gives inf if there is no plan."""
    cells = np.flatnonzero(np.isfinite(cost))
    indices = np.unravel_index(cells, cost.shape)
    limited = [(index, b) for index, b in zip(indices, weights, strict=True) if b is not None]
    answer = scipy.optimize.linprog(
        cost.ravel()[cells],
        A_ub=np.vstack([np.arange(len(b))[:, None] == index for index, b in limited]),
        b_ub=np.concatenate([b for _, b in limited]),
        A_eq=np.ones((1, len(cells))),
        b_eq=[mass],
    )
    return math.inf if answer.status == 2 else float(answer.fun or 0)


def unbalanced_value(
    cost: Array, weights: Sequence[Array], plan: Array, epsilon: float, strength: float
) -> float:
    """The objective with "kl". The `total_cost` of POT's log leaves out the terms of the masses."""
    divergence = scipy.special.kl_div
    penalty = sum(
        divergence(found, b).sum()
        for found, b in zip(marginals_of(plan, weights), weights, strict=True)
    )
    entropy = divergence(plan, np.outer(*weights)).sum()
    return float(np.vdot(cost, plan) + epsilon * entropy + strength * penalty)


def emd_solver(cost: Array, weights: Sequence[Array]) -> Solve:
    import ot

    return lambda: float(ot.emd(*weights, cost, numItermax=10**9, log=True)[1]["cost"])
