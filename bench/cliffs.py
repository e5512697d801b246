"""Looks for cliffs: times structured problems with two marginals against random ones.

Each cell has a problem's time over that of its control, and in brackets the time over that of the
same family at a quarter of the size. The controls show their own time. Every solve has one thread.
"""

import functools
import itertools
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import _testkit  # noqa: F401
import barrier_ot as bo
import families
import timing

TIME_LIMIT = 300.0
Problem = tuple[bo.costs.ClassicalCost, Any]


def _seconds(problem: Problem) -> float:
    """The best of three if it is quick. A solve that is not optimal counts as endless."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 0.3:
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=bo.ConvergenceWarning):
            result = bo.solve_classical(*problem, threads=1, time_limit=TIME_LIMIT)
        times.append(time.perf_counter() - start if result.status == "optimal" else np.inf)
    return min(times)


def _measure(make: Callable[[int], Problem], size: int, smaller: int) -> tuple[float, float]:
    seconds = _seconds(make(size))
    return seconds, seconds / _seconds(make(smaller))


def _cell(measured: tuple[float, float], control: tuple[float, float] | None = None) -> str:
    seconds, growth = measured
    shown = f"{seconds / control[0]:.2g}" if control else timing.duration(seconds)
    return f"{shown} ({growth:.0f})"


def _clouds(family: str, metric: str, n: int) -> Problem:
    points = families.CLOUDS[family](np.random.default_rng(0), n)
    return bo.costs.points(list(points), metric, **families.METRICS[metric]), None


def clouds() -> None:
    timing.header("15,000 points a side", *families.METRICS)
    controls: dict[str, tuple[float, float]] = {}
    for family in families.CLOUDS:  # The first is the control.
        cells = []
        for metric in families.METRICS:
            measured = _measure(functools.partial(_clouds, family, metric), 15_000, 3750)
            cells.append(_cell(measured, controls.get(metric)))
            controls.setdefault(metric, measured)
        timing.row(family, *cells)


def _graph(family: str, n: int, *, constant: bool, uniform: bool) -> Problem:
    rng = np.random.default_rng(0)
    array, weights = families.graph(rng, family, n, constant=constant, uniform=uniform)
    return bo.costs.sparse(array), weights


def graphs() -> None:
    timing.header(
        "order 100,000",
        "equal weights, random entries",
        "constant entries",
        "random weights, random entries",
        "constant entries",
    )
    for family in families.GRAPHS:
        cells = []
        for uniform in (True, False):
            make = functools.partial(_graph, family, uniform=uniform)
            control, tied = (
                _measure(functools.partial(make, constant=constant), 100_000, 25_000)
                for constant in (False, True)
            )
            cells += [_cell(control), _cell(tied, control)]
        timing.row(family, *cells)


def _images(family: str, metric: str, side: int) -> Problem:
    pair = families.images(np.random.default_rng(0), family, side)
    return bo.costs.grid((side, side), metric=metric), pair


def _image_table(metric: str, sides: list[int], names: list[str]) -> None:
    timing.header(metric, *(f"{side}×{side}" for side in sides))
    for family in names:
        times = [_seconds(_images(family, metric, side)) for side in sides]
        later = [_cell((now, now / before)) for before, now in itertools.pairwise(times)]
        timing.row(family, timing.duration(times[0]), *later)


def images() -> None:
    _image_table("sqeuclidean", [128, 256, 512], list(families.IMAGES))


def image_metrics() -> None:
    for metric in ("euclidean", "cityblock"):
        _image_table(metric, [128, 256], ["photographs", "empty backgrounds"])


if __name__ == "__main__":
    timing.run_sections(clouds, graphs, images, image_metrics)
