"""Partial and unbalanced transport against POT, SciPy and QICS."""

import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import ot
import scipy.optimize

import _testkit  # noqa: F401
import barrier_ot as bo
import instances
import peers
import timing
from instances import Array

TOL = 1e-8
VARIANTS = ("sinkhorn_translation_invariant", "sinkhorn", "sinkhorn_stabilized")
MOST_SWEEPS = 20_000


def ours(
    *problem: Any, solve: Callable[..., bo.Result] = bo.solve_classical, **options: Any
) -> timing.Timed:
    return timing.timed(lambda: timing.optimal_value(solve(*problem, **options)))


def planes(sizes: tuple[int, int]) -> Iterator[tuple[str, list[Array]]]:
    rng = np.random.default_rng(0)
    yield "uniform", [rng.random((n, 2)) for n in sizes]
    yield "shifted Gaussians", [rng.normal(k, 1, (n, 2)) for k, n in enumerate(sizes)]


def partial() -> None:
    timing.comparison_header("POT's partial_wasserstein")
    weights = instances.uniform((4000, 4000))
    for name, clouds in planes((4000, 4000)):
        cost = instances.distances(clouds[0], clouds[1])
        for mass in (0.5, 0.9):
            solve = functools.partial(
                ot.partial.partial_wasserstein, *weights, cost, mass, numItermax=10**9
            )
            seconds, plan = timing.timed(solve)
            peer = timing.Timed(seconds, np.vdot(cost, plan))
            timing.compare(f"{name}, mass {mass}", ours(cost, weights, mass=mass), peer)
            timing.compare(
                "the same as points", ours(bo.costs.points(clouds), weights, mass=mass), peer
            )


def assignment() -> None:
    timing.comparison_header("SciPy's linear_sum_assignment")
    sizes, rng = (2000, 3000), np.random.default_rng(0)
    costs = {"random": rng.random(sizes), "integers below 100": rng.integers(0, 100, sizes) * 1.0}
    costs |= {name: instances.distances(clouds[0], clouds[1]) for name, clouds in planes(sizes)}
    for name, cost in costs.items():
        seconds, cells = timing.timed(functools.partial(scipy.optimize.linear_sum_assignment, cost))
        found = ours(cost, list(map(np.ones, sizes)), mass="max")
        timing.compare(name, found, timing.Timed(seconds, cost[cells].sum()))


def time_variant(
    solve: Callable[..., Any], optimum: Array, allowed: float, most_seconds: float
) -> timing.Timed | None:
    """Finds the fewest sweeps that bring the plan within `allowed` of the optimum, to a tenth, and
    gives their time and plan. It gives None if the variant fails, or exceeds `most_seconds`."""

    def reaches(sweeps: int) -> tuple[bool, float]:
        seconds, plan = timing.timed(lambda: solve(numItermax=sweeps), 0)
        return bool(np.abs(plan - optimum).sum() <= allowed * optimum.sum()), seconds

    low, high = 0, 16
    while not (found := reaches(high))[0]:
        if high > MOST_SWEEPS or found[1] > most_seconds:
            return None
        low, high = high, 2 * high
    while high - low > high / 10:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle)[0] else (middle, high)
    return timing.timed_peer(lambda: solve(numItermax=high))


def unbalanced() -> None:
    timing.comparison_header("POT's fastest variant")
    sizes = (3000, 4000)
    weights = [np.full(n, mass / n) for n, mass in zip(sizes, (1, 1.3), strict=True)]
    warnings.simplefilter("ignore")
    for name, clouds in planes(sizes):
        cost = instances.distances(clouds[0], clouds[1])
        epsilon = 0.01 * cost.mean()
        for ratio in (10, 1000):
            options: dict[str, Any] = {
                "epsilon": epsilon,
                "regularizer": "kl",
                "unbalanced": ratio * epsilon,
            }
            optimum = bo.solve_classical(cost, weights, tol=1e-12, **options).plan
            error = np.abs(bo.solve_classical(cost, weights, **options).plan - optimum).sum()
            peer, fastest = timing.Timed(60, np.nan), "none"
            for variant in VARIANTS:
                solve = functools.partial(
                    ot.sinkhorn_unbalanced,
                    *weights,
                    cost,
                    epsilon,
                    ratio * epsilon,
                    variant,
                    stopThr=0,
                )
                found = time_variant(solve, optimum, max(error / optimum.sum(), TOL), peer.seconds)
                if found and found.seconds < peer.seconds:
                    value = peers.unbalanced_value(
                        cost, weights, found[1], epsilon, ratio * epsilon
                    )
                    peer, fastest = timing.Timed(found.seconds, value), variant
            timing.compare(
                f"{name}, τ = {ratio}ε, against {fastest}", ours(cost, weights, **options), peer
            )
            timing.compare(
                "the same as points", ours(bo.costs.points(clouds), weights, **options), peer
            )


def quantum() -> None:
    timing.comparison_header("QICS")
    random, states = instances.quantum(np.random.default_rng(0), (16, 16))
    for name, cost in {"random": random, "antisymmetric": bo.costs.antisymmetric(16)}.items():
        for mass in (0.5, 0.9):
            peer = timing.timed_peer(peers.qics_partial_solver(cost, states, mass))
            found = ours(cost, states, solve=bo.solve_quantum, mass=mass)
            timing.compare(f"{name}, mass {mass}", found, peer)


if __name__ == "__main__":
    timing.run_sections(partial, assignment, unbalanced, quantum)
