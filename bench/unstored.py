"""Classical costs that are not stored: their time, their memory, and how both grow."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

import _testkit  # noqa: F401
import barrier_ot as bo
import instances
import timing

Problem = tuple[bo.costs.ClassicalCost, list[instances.Array]]


def clouds(
    rng: instances.Random,
    *,
    sizes: tuple[int, ...],
    dimension: int = 2,
    metric: str = "sqeuclidean",
) -> Problem:
    points = [rng.random((n, dimension)) for n in sizes]
    return bo.costs.points(points, metric), [instances.weights(rng, n) for n in sizes]


def tridiagonal(rng: instances.Random, *, n: int) -> Problem:
    """The weights are those of a random plan on the three diagonals."""
    array: Any = scipy.sparse.dia_array
    cost, plan = (array((rng.random((3, n)), [-1, 0, 1]), (n, n)) for _ in range(2))
    return bo.costs.sparse(cost), [plan.sum(axis) / plan.sum() for axis in (1, 0)]


PROBLEMS: dict[str, Callable[[instances.Random], Problem]] = {
    **{f"{n:,} points a side": functools.partial(clouds, sizes=(n, n)) for n in (10**4, 10**5)},
    "10,000 a side, Euclidean": functools.partial(clouds, sizes=(10**4,) * 2, metric="euclidean"),
    "10,000 a side, 32 dimensions": functools.partial(clouds, sizes=(10**4,) * 2, dimension=32),
    **{f"three clouds of {n:,}": functools.partial(clouds, sizes=(n,) * 3) for n in (100, 1000)},
    **{f"{n:,}×3 points": functools.partial(clouds, sizes=(n, 3)) for n in (30_000, 300_000)},
    **{f"{n:,}×3×3 points": functools.partial(clouds, sizes=(n, 3, 3)) for n in (20_000, 200_000)},
    **{f"tridiagonal, {n:,}": functools.partial(tridiagonal, n=n) for n in (20_000, 200_000)},
}


def _lazy_row(n: int) -> None:
    import ot

    rng = np.random.default_rng(1)
    points, weights = rng.random((2, n, 2)), [instances.weights(rng, n) for _ in range(2)]
    ours = timing.timed(
        lambda: timing.optimal_value(bo.solve_classical(bo.costs.points(points), weights))
    )
    peer = timing.timed(
        lambda: ot.lp.emd2_lazy(*points, *weights, numItermax=10**9, return_matrix=False)
    )
    timing.compare(f"{n:,} points a side", ours, peer)


def lazy() -> None:
    timing.comparison_header("POT `emd2_lazy`")
    for n in (10, 100, 1000, 8000):
        _lazy_row(n)


def measure(name: str) -> list[str]:
    problem = PROBLEMS[name](np.random.default_rng(1))
    results: list[bo.Result] = []
    added = timing.added_memory(lambda: results.append(bo.solve_classical(*problem)))
    timing.optimal_value(results[0])
    return [name, timing.duration(results[0].solve_time), f"{added / 2**20:.0f} MiB"]


def growth() -> None:
    timing.header("problem", "time", "added memory")
    for name in PROBLEMS:
        timing.row(*timing.in_fresh_process(measure, name))


if __name__ == "__main__":
    timing.run_sections(lazy, growth)
