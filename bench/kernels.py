"""Relaxations without the dense cost: large sizes, and the peers that are used as losses."""

import functools
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.spatial

import _testkit  # noqa: F401
import barrier_ot as bo
import families
import proof
import timing
from instances import Array

POINTS = 20_000
PEER_POINTS = 2000
PEER_TOL = 1e-3
PATIENCE = 30  # A peer that takes more seconds is timed once, and is tried no further.

# A peer gives one call for each of its settings, from the loosest on. A call returns a function
# that forms the plan, which is not timed.
Calls = Iterator[Callable[[], Callable[[], Array]]]


def seconds_per_exp() -> float:
    """NumPy's time on one core, with both arrays in the cache."""
    exponents = -10 * np.random.default_rng(0).random(POINTS)
    out = np.empty_like(exponents)
    return timing.timed(lambda: np.exp(exponents, out=out), 1).seconds / POINTS


def _solve(cost: Any, weights: Any, **options: Any) -> tuple[float, int, int]:
    """Returns the seconds, the iterations and the bytes."""
    results: list[bo.Result] = []
    options = {"regularizer": "entropy"} | options
    start = time.perf_counter()
    added = timing.added_memory(
        lambda: results.append(bo.solve_classical(cost, weights, **options))
    )
    seconds = time.perf_counter() - start
    timing.optimal_value(results[0])
    return seconds, results[0].iterations, added


def _row(label: str, cost: Any, weights: Any, unit: float | None, **options: Any) -> None:
    solve = functools.partial(_solve, cost, weights, **options)
    seconds, iterations, added = timing.in_fresh_process(solve)
    units = [f"{seconds / unit:.2g}"] if unit else []
    timing.row(label, timing.duration(seconds), *units, iterations, f"{added / 2**20:.0f} MiB")


def clouds() -> None:
    per_exp = seconds_per_exp()
    print(f"\nNumPy takes {1e9 * per_exp:.2g} ns for an exp.")
    timing.header("problem", "time", "units", "iterations", "memory")
    for n, dimension, epsilon, tol in [
        (POINTS, 2, 1e-2, 1e-3),
        (POINTS, 2, 1e-2, 1e-8),
        (POINTS, 2, 1e-4, 1e-8),
        (POINTS, 30, 0.1, 1e-3),
        (100_000, 2, 1e-3, 1e-3),
    ]:
        cost = bo.costs.points(np.random.default_rng(1).random((2, n, dimension)))
        label = f"{n:,} points in dimension {dimension}, ε = {epsilon:g}, `tol={tol:g}`"
        _row(label, cost, None, per_exp * n * n, epsilon=epsilon, tol=tol)


def images() -> None:
    timing.header("512×512 images", "time", "iterations", "memory")
    cost = bo.costs.grid((512, 512), spacing=1 / 511)
    for name, epsilon, tol in [
        ("photographs", 1e-3, 1e-3),
        ("photographs", 1e-3, 1e-8),
        ("photographs", 1e-4, 1e-3),
        ("empty backgrounds", 1e-3, 1e-8),
    ]:
        weights = families.images(np.random.default_rng(1), name, 512)
        _row(
            f"{name}, ε = {epsilon:g}, `tol={tol:g}`", cost, weights, None, epsilon=epsilon, tol=tol
        )


def sparse() -> None:
    timing.header("sparse cost of order 100,000", "time", "iterations", "memory")
    for name in ("diagonals (2, 5, 1)", "mesh"):
        rng = np.random.default_rng(1)
        array, _ = families.graph(rng, name, 100_000, constant=False, uniform=True)
        label = f"{array.nnz:,} random costs on " + ("a mesh" if name == "mesh" else "3 diagonals")
        for regularizer, epsilon in [("entropy", 0.1), ("barrier", 1e-7)]:
            options = {"regularizer": regularizer, "epsilon": epsilon}
            cost = bo.costs.sparse(array)
            _row(f"{label}, {regularizer} with ε = {epsilon:g}", cost, None, None, **options)


def _matching_rows(x: Array, y: Array, epsilon: float, potential: Any) -> Array:
    """The plan of a peer's second potential. Matching its rows can only lower its error."""
    exponents = (np.ravel(potential) - scipy.spatial.distance.cdist(x, y, "sqeuclidean")) / epsilon
    plan: Array = np.exp(exponents - exponents.max(axis=1, keepdims=True))
    return np.asarray(plan / plan.sum(axis=1, keepdims=True) / len(x))


def pot_lazy(x: Array, y: Array, epsilon: float) -> Calls:
    """It runs exactly as many sweeps as reach the error, which a dense loop counts first."""
    import ot

    kernel = np.exp(-scipy.spatial.distance.cdist(x, y, "sqeuclidean") / epsilon)
    rows, sweeps = np.ones(len(x)), 0
    while True:
        columns = 1 / (rows @ kernel)
        rows, sweeps = 1 / (kernel @ columns), sweeps + 1
        if np.abs(columns * (rows @ kernel) - 1).mean() <= PEER_TOL:
            break

    def call() -> Callable[[], Array]:
        options = {"isLazy": True, "numIterMax": sweeps, "stopThr": 0, "warn": False}
        _, found = ot.bregman.empirical_sinkhorn(x, y, epsilon, **options)
        return functools.partial(_matching_rows, x, y, epsilon, epsilon * found)

    yield call


def geomloss_calls(x: Array, y: Array, epsilon: float) -> Calls:
    """It has no stopping rule, so its annealing is slowed down. Its cost is half of ours."""
    import geomloss
    import torch

    def call(scaling: float) -> Callable[[], Array]:
        options = {"debias": False, "potentials": True, "backend": "tensorized"}
        loss = geomloss.SamplesLoss(blur=(epsilon / 2) ** 0.5, scaling=scaling, **options)
        _, found = loss(torch.tensor(x).float(), torch.tensor(y).float())
        return functools.partial(_matching_rows, x, y, epsilon, 2 * found.double().numpy())

    for slowness in 0.5 ** np.arange(1, 11):
        yield functools.partial(call, 1 - slowness)


def regot_calls(x: Array, y: Array, epsilon: float) -> Calls:
    """This is its quasi-Newton method, on a dense cost that is formed beforehand."""
    import regot

    cost = np.asfortranarray(scipy.spatial.distance.cdist(x, y, "sqeuclidean"))
    weights = np.full(len(x), 1 / len(x))

    def call(threshold: float) -> Callable[[], Array]:
        result = regot.sinkhorn_splr(cost, weights, weights, epsilon, tol=threshold)
        return lambda: np.asarray(result.plan)

    for factor in (4, 2, 1, 0.5):  # It stops on the Euclidean error.
        yield functools.partial(call, factor * PEER_TOL / len(x) ** 0.5)


def ott_calls(x: Array, y: Array, epsilon: float) -> Calls:
    """It is compiled beforehand, in single precision. It stores the cost, since the online mode of
    version 0.6 fails with JAX 0.10."""
    import jax
    from ott.geometry import pointcloud
    from ott.solvers import linear

    def potential(x: Any, y: Any) -> Any:
        geometry = pointcloud.PointCloud(x, y, epsilon=epsilon)
        return linear.solve(geometry, threshold=PEER_TOL, max_iterations=10_000).g

    compiled = jax.jit(potential).lower(x, y).compile()
    yield lambda: functools.partial(
        _matching_rows, x, y, epsilon, np.asarray(compiled(x, y), float)
    )


def _time_peer(calls: Calls, weights: list[Array]) -> tuple[float, float]:
    """Returns the time and the marginal error of the loosest setting that reaches the error."""
    seconds = error = np.nan
    for call in calls:
        seconds, form_plan = timing.timed(call, 0)
        error = proof.marginal_error(form_plan(), weights)
        if error <= PEER_TOL and seconds < PATIENCE / 10:
            return min(seconds, timing.timed_peer(call, 0).seconds), error
        if error <= PEER_TOL or seconds > PATIENCE / 2:
            break
    return seconds, error


def peers() -> None:
    timing.header("ε", "peer", "barrier-ot", "its time", "its marginal error", "speed-up")
    x, y = np.random.default_rng(1).random((2, PEER_POINTS, 2))
    weights = [np.full(PEER_POINTS, 1 / PEER_POINTS)] * 2
    makers = {"GeomLoss": geomloss_calls, "RegOT": regot_calls, "OTT-JAX": ott_calls}
    for epsilon, chosen in [(1e-2, {"POT, lazy": pot_lazy} | makers), (1e-3, makers)]:
        options: dict[str, Any] = {"epsilon": epsilon, "regularizer": "kl", "tol": PEER_TOL}
        solve = functools.partial(bo.solve_classical, bo.costs.points([x, y]), **options)
        own, result = timing.timed(solve)
        if proof.marginal_error(result.plan, weights) > PEER_TOL:
            raise RuntimeError(f"a benchmark solve missed the marginal error: {result}")
        for name, make in chosen.items():
            seconds, error = _time_peer(make(x, y, epsilon), weights)
            times = map(timing.duration, (own, seconds))
            timing.row(epsilon, name, *times, f"{error:.1e}", f"{seconds / own:,.0f}×")


if __name__ == "__main__":
    timing.run_sections(clouds, images, sparse, peers)
