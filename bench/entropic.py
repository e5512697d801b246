"""Entropic transport against POT's Sinkhorn variants, L-BFGS on the dual, and QICS."""

import contextlib
import functools
import itertools
import signal
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import ot
import scipy.optimize
import scipy.special

import _testkit  # noqa: F401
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
    problem: instances.Instance, epsilon: float, variant: str, patience: float
) -> timing.Timed | None:
    """None if it does not reach the marginal error within `patience` seconds."""
    cost, weights = problem
    # POT stops on the Euclidean error, so this seeks the loosest threshold that gives TOL in ℓ₁.
    for threshold in TOL / np.sqrt(len(cost)) * np.array([1.5, 1.25, 1]):
        solve = functools.partial(
            ot.sinkhorn,
            *weights,
            cost,
            epsilon,
            method=variant,
            stopThr=threshold,
            numItermax=100_000,
        )
        signal.setitimer(signal.ITIMER_REAL, patience)
        try:
            plan = solve()
        except TimeoutError:
            return None
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
        if proof.marginal_error(plan, weights) <= TOL:
            value = np.vdot(cost, plan) + epsilon * scipy.special.xlogy(plan, plan).sum()
            return timing.Timed(timing.timed_peer(solve).seconds, value)
    return None


def give_up(*_: object) -> None:
    raise TimeoutError


def pot() -> None:
    timing.comparison_header("POT's fastest Sinkhorn")
    signal.signal(signal.SIGALRM, give_up)
    for n, epsilon in itertools.product((10, 100, 1000), (1, 1e-1, 1e-2, 1e-3)):
        problem = instances.clouds(np.random.default_rng(1), (n, n))
        best, best_name = timing.Timed(60, np.nan), "none"
        for name in VARIANTS:
            with warnings.catch_warnings(action="ignore"):
                run = time_variant(problem, epsilon, name, 1.5 * best.seconds)
            if run and run < best:
                best, best_name = run, name
        label = f"{n}×{n}, ε = {epsilon}, `{best_name}`"
        timing.compare(label, ours(bo.solve_classical, problem, epsilon), best)


def lbfgs_value(cost: Array, states: list[Array], epsilon: float) -> tuple[float, float]:
    """The best dual value and marginal error that L-BFGS reaches, at TOL or in 800 evaluations."""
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
            options={"ftol": 0, "gtol": 0, "maxfun": 800},
        )
    return -best[0], best[1]


def lbfgs() -> None:
    timing.comparison_header("L-BFGS")
    cost, states = instances.quantum(np.random.default_rng(1), (16, 16))
    errors = []

    def solve() -> float:
        value, error = lbfgs_value(cost, states, 1e-2)
        errors.append(error)
        return value

    peer = timing.timed_peer(solve)
    label = f"16×16, random, ε = 0.01; L-BFGS ends at error {min(errors):.0e}"
    timing.compare(label, ours(bo.solve_quantum, (cost, states), 1e-2), peer)


def qics() -> None:
    timing.comparison_header("QICS")
    for n in (2, 4, 6):
        problem = instances.quantum(np.random.default_rng(1), (n, n))
        solve = peers.qics_solver(*problem, 1e-2)
        solve()  # Compiles its kernels.
        peer = timing.timed_peer(solve)
        timing.compare(f"{n}×{n}, random, ε = 0.01", ours(bo.solve_quantum, problem, 1e-2), peer)


if __name__ == "__main__":
    timing.run_sections(pot, lbfgs, qics)
