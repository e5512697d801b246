"""How long a solve takes to return after its time limit, and after Ctrl-C. It needs Unix timers."""

import functools
import itertools
import signal
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import threadpoolctl

import _testkit  # noqa: F401
import barrier_ot as bo
import instances
import physical
import timing

Solve = Callable[..., Any]
rng = np.random.default_rng(0)


def classical(cost: Any, **options: Any) -> Solve:
    return functools.partial(bo.solve_classical, cost, **options)


def quantum(problem: tuple[Any, Any], **options: Any) -> Solve:
    return functools.partial(bo.solve_quantum, *problem, **options)


def coulomb(marginals: int, sites: int) -> bo.costs.ClassicalCost:
    with np.errstate(divide="ignore"):
        pair = 1 / np.abs(np.subtract.outer(np.arange(sites), np.arange(sites)))
    return bo.costs.classical_pair_sum(pair, (sites,) * marginals, dense=False)


def longest_wait_for_ctrl_c(solve: Solve, limit: float) -> float:
    """Sends a signal every millisecond, and returns the longest time in which none was handled.
    That is the delay of a Ctrl-C at the worst moment of the solve."""
    handled = [time.perf_counter()]
    signal.signal(signal.SIGALRM, lambda *_: handled.append(time.perf_counter()))
    signal.setitimer(signal.ITIMER_REAL, 1e-3, 1e-3)
    try:
        result = solve(time_limit=limit)  # noqa: F841 - freeing it is no part of the delay
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    return float(np.diff([*handled, time.perf_counter()]).max())


def report(
    name: str, solve: Solve, limits: list[float], factorisation: float | None = None
) -> None:
    delays = []
    for limit in limits:
        start = time.perf_counter()
        result = solve(time_limit=limit)
        delays.append(time.perf_counter() - start - limit)
        bounds = f"[{result.lower_bound:.4g}, {result.upper_bound:.4g}]"
        del result  # Otherwise freeing it would be timed with the next solve.
    timing.row(
        name,
        ", ".join(f"{limit:g}" for limit in limits),
        ", ".join(f"{delay:+.2f}" for delay in delays),
        f"{longest_wait_for_ctrl_c(solve, limits[-1]):.2f}",
        "" if factorisation is None else f"{factorisation:.2f}",
        bounds,
    )


def header() -> None:
    timing.header("problem", "limits (s)", "late by", "Ctrl-C", "factorisation", "last bounds")


def factorisation_time(routine: Callable[[Any], object], order: int) -> float:
    matrix = instances.state(rng, order)
    with threadpoolctl.threadpool_limits(1):
        return timing.timed(lambda: routine(matrix), 0).seconds


def searches() -> None:
    header()
    line, wide = rng.normal(size=(2, 20_000)), rng.random((2, 20_000, 64))
    report(
        "20,000 points on a line",
        classical(bo.costs.points(line[..., None], "euclidean")),
        [0.1, 3],
    )
    report("20,000 points in 64 dimensions", classical(bo.costs.points(wide)), [0.1, 3])
    report(
        "200,000 points in the plane",
        classical(bo.costs.points(rng.random((2, 200_000, 2)))),
        [0.1, 3],
    )
    million = classical(bo.costs.points(rng.random((2, 1_000_000, 2))))
    report("1,000,000 points in the plane", million, [0.1, 3])
    report("six clouds of 120", classical(bo.costs.points(rng.normal(size=(6, 120, 2)))), [0.1, 1])
    report("three clouds of 3,000", classical(bo.costs.points(rng.random((3, 3000, 30)))), [0.1, 3])
    report("Coulomb, 12 marginals on 96 sites", classical(coulomb(12, 96)), [1, 12])


def dense_classical() -> None:
    header()
    methods: dict[str, dict[str, Any]] = {
        "interior point": {"method": "primal-dual"},
        "entropy": {"epsilon": 1e-4, "regularizer": "entropy"},
        "barrier Sinkhorn": {"epsilon": 1e-9, "method": "sinkhorn"},
    }
    costs = {"4000 × 4000": rng.random((4000, 4000)), "300³": rng.random((300,) * 3)}
    for (size, cost), (method, options) in itertools.product(costs.items(), methods.items()):
        report(f"{size}, {method}", classical(cost, **options), [0.1, 0.7, 2])


def quantum_transport() -> None:
    header()
    cholesky, eigh = (
        factorisation_time(f, 1600) for f in (scipy.linalg.cholesky, scipy.linalg.eigh)
    )
    dense = instances.quantum(rng, (40, 40))
    report("40 levels, interior point", quantum(dense, method="primal-dual"), [0.1, 1, 5], cholesky)
    report("40 levels, barrier", quantum(dense, epsilon=1e-5), [0.1, 1, 5], cholesky)
    report("40 levels, short step", quantum(dense, method="short-step"), [0.1, 1, 5], eigh)
    report(
        "40 levels, entropy", quantum(dense, epsilon=0.01, regularizer="entropy"), [0.1, 1, 9], eigh
    )
    report("40 levels, low rank", quantum(dense), [0.1, 1], cholesky)
    warm = physical.high_rank_families(64, dense=False)["warm chains in a field"]
    report("64 warm levels, low rank", quantum(warm), [3, 10, 16])
    thermal = physical.symmetric_families(64)["thermal oscillators"]
    report(
        "64 thermal levels, a dense cost",
        quantum(thermal),
        [0.1, 1],
        factorisation_time(scipy.linalg.cholesky, 4096),
    )
    cost = bo.costs.de_palma_trevisan(physical.quadratures(128), dense=False)
    report(
        "128 levels, low rank",
        quantum((cost, [instances.state(rng, 128) for _ in "ab"])),
        [0.1, 3, 10],
    )


def w1() -> None:
    header()
    solve = functools.partial(bo.solve_w1, instances.state(rng, 1024), instances.state(rng, 1024))
    report("W1 on ten qubits", solve, [0.1, 5, 27], factorisation_time(scipy.linalg.eigh, 1024))


if __name__ == "__main__":
    warnings.simplefilter("ignore", bo.ConvergenceWarning)
    timing.run_sections(searches, dense_classical, quantum_transport, w1)
