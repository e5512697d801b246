"""Entropic transport against POT's Sinkhorn variants, L-BFGS on the dual, and QICS."""

import contextlib
import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import ot
import scipy.optimize
import scipy.special

import barrier_ot as bo
import instances
import peers
import proof
import timing
from instances import Array

TOL = 1e-8
VARIANTS = ("sinkhorn", "sinkhorn_stabilized", "sinkhorn_epsilon_scaling", "sinkhorn_log")


def ours(
    solve: Callable[..., bo.Result], problem: instances.Instance, epsilon: float
) -> timing.Timed:
    return timing.timed(
        lambda: timing.optimal_value(solve(*problem, epsilon=epsilon, regularizer="entropy"))
    )


def time_variant(
    problem: instances.Instance, epsilon: float, variant: str, sweeps: int
) -> timing.Timed | None:
    """None if it does not reach the marginal error."""
    cost, weights = problem
    # POT stops on the Euclidean error. This is the loosest threshold that gives TOL in ℓ₁.
    for threshold in TOL / np.sqrt(len(cost)) * np.array([2, 1.5, 1]):
        solve = functools.partial(
            ot.sinkhorn,
            *weights,
            cost,
            epsilon,
            method=variant,
            stopThr=threshold,
            numItermax=sweeps,
        )
        plan = solve()
        error = proof.marginal_error(plan, weights)
        if error <= TOL:
            value = np.vdot(cost, plan) + epsilon * scipy.special.xlogy(plan, plan).sum()
            return timing.Timed(timing.timed_peer(solve).seconds, value)
        if not error < 3 * TOL:
            break
    return None


def pot() -> None:
    timing.comparison_header("POT's fastest Sinkhorn")
    problem = instances.clouds(np.random.default_rng(1), (1000, 1000))
    # The last two take an exponential of every cell in a sweep or a stage, so they get as many
    # of those as could still win.
    limits = dict(zip(VARIANTS, (100_000, 100_000, 100, 300), strict=True))
    for epsilon in (1e-2, 1e-3):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            runs = {name: time_variant(problem, epsilon, name, limits[name]) for name in VARIANTS}
        peer, name = min((run, name) for name, run in runs.items() if run)
        timing.compare(
            f"1000×1000, ε = {epsilon}, `{name}`", ours(bo.solve_classical, problem, epsilon), peer
        )


def lbfgs_value(cost: Array, states: list[Array], epsilon: float) -> tuple[float, float]:
    """The best dual value and marginal error that L-BFGS reaches, stopping at TOL."""
    n = len(states[0])
    best = [np.inf, np.inf]

    def negated_dual(flat: Array) -> tuple[float, Array]:
        potentials = [(u + u.T) / 2 + 1j * (u - u.T) / 2 for u in flat.reshape(2, n, n)]
        exponents, vectors = np.linalg.eigh((peers.lift(potentials) - cost) / epsilon)
        plan = (vectors * scipy.special.softmax(exponents)) @ vectors.conj().T
        excess = [a - b for a, b in zip(peers.marginals_of(plan, states), states, strict=True)]
        value = epsilon * scipy.special.logsumexp(exponents) - np.vdot(states, potentials).real
        best[:] = min(best[0], value), min(best[1], proof.marginal_error(plan, states))
        if best[1] <= TOL:
            raise StopIteration
        return float(value), np.concatenate([(g.real + g.imag).ravel() for g in excess])

    minimize: Any = scipy.optimize.minimize
    with contextlib.suppress(StopIteration):
        minimize(
            negated_dual,
            np.zeros(2 * n * n),
            jac=True,
            method="L-BFGS-B",
            options={"ftol": 0, "gtol": 0, "maxiter": 10_000},
        )
    return -best[0], best[1]


def lbfgs() -> None:
    timing.comparison_header("L-BFGS")
    cost, states = instances.quantum(np.random.default_rng(1), (16, 16))
    for name, matrix in [("random", cost), ("antisymmetric", bo.costs.antisymmetric(16))]:
        errors = []

        def solve(matrix: Array = matrix, errors: list[float] = errors) -> float:
            value, error = lbfgs_value(matrix, states, 1e-2)
            errors.append(error)
            return value

        peer = timing.timed_peer(solve)
        label = f"16×16, {name}, ε = 0.01; L-BFGS ends at error {min(errors):.0e}"
        timing.compare(label, ours(bo.solve_quantum, (matrix, states), 1e-2), peer)


def qics() -> None:
    timing.comparison_header("QICS")
    for n in (4, 8):
        problem = instances.quantum(np.random.default_rng(1), (n, n))
        peer = timing.timed_peer(peers.qics_solver(*problem, 1e-2))
        timing.compare(f"{n}×{n}, random, ε = 0.01", ours(bo.solve_quantum, problem, 1e-2), peer)


if __name__ == "__main__":
    timing.run_sections(pot, lbfgs, qics)
