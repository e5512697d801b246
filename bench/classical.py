"""Exact classical transport against POT's network simplex, lap and HiGHS's dual simplex."""

import functools
from collections.abc import Callable

import numpy as np

import _testkit  # noqa: F401
import barrier_ot as bo
import instances
import peers
import timing

Maker = Callable[[instances.Random], instances.Instance]


def clouds(*sizes: int, dimension: int = 2, power: int = 2) -> Maker:
    return functools.partial(instances.clouds, sizes=sizes, dimension=dimension, power=power)


def assignment(rng: instances.Random) -> instances.Instance:
    return instances.clouds(rng, (4000, 4000))[0], instances.uniform((4000, 4000))


PAIRS: dict[str, Maker] = {
    "10×10, plane": clouds(10, 10),
    "100×100, plane": clouds(100, 100),
    "300×300, plane": clouds(300, 300),
    "30,000×3, plane": clouds(30_000, 3),
    "20,000×100, plane": clouds(20_000, 100),
    "1000×1000, plane": clouds(1000, 1000),
    "4000×4000, plane": clouds(4000, 4000),
    "4000×4000, plane, uniform weights": assignment,
    "4000×4000, 32 dimensions": clouds(4000, 4000, dimension=32),
    "4000×4000, plane, ℓ₁": clouds(4000, 4000, power=1),
    "4000×4000, random costs": functools.partial(instances.classical, sizes=(4000, 4000)),
    "32×32 images": functools.partial(instances.images, side=32),
    "64×64 images": functools.partial(instances.images, side=64),
    "12000×12000, plane": clouds(12000, 12000),
}
TENSORS: dict[str, Maker] = {
    "5×5×5": clouds(5, 5, 5),
    "20×20×20": clouds(20, 20, 20),
    "100×100×100": clouds(100, 100, 100),
    "10⁵ cells, d = 5": clouds(*[10] * 5),
}


def make(name: str) -> instances.Instance:
    return (PAIRS | TENSORS)[name](np.random.default_rng(1))


def ours(problem: instances.Instance, method: str) -> timing.Timed:
    return timing.timed(lambda: timing.optimal_value(bo.solve_classical(*problem, method=method)))


def pot() -> None:
    timing.comparison_header("POT `emd`")
    for name in PAIRS:
        problem = make(name)
        peer = timing.timed(peers.emd_solver(*problem))  # It uses no BLAS.
        timing.compare(name, ours(problem, "auto"), peer)
        if name.startswith("1000×"):
            timing.compare(f"{name}, primal-dual", ours(problem, "primal-dual"), peer)


def assignments() -> None:
    import lap

    timing.comparison_header("`lap.lapjv`")
    rng = np.random.default_rng(1)
    for n in (20, 200, 2000):
        for name, maker in [("random costs", instances.classical), ("plane", instances.clouds)]:
            cost = maker(rng, (n, n))[0]
            seconds, (total, *_) = timing.timed(functools.partial(lap.lapjv, cost))
            found = ours((cost, instances.uniform((n, n))), "auto")
            timing.compare(f"{n}×{n}, {name}", found, timing.Timed(seconds, total / n))


def choice() -> None:
    timing.header("sizes", "auto, plane", "over primal-dual", "auto, random", "over primal-dual")
    shapes = [(20_000, 2), (30_000, 3), (2000, 3, 3), (40_000, 2, 2), (5000, 10, 10), (300, 300, 3)]
    for sizes in [*shapes, (1000, 1000, 2), (100, 100, 100)]:
        cells = []
        for maker in (instances.clouds, instances.classical):
            problem = maker(np.random.default_rng(1), sizes)
            auto, rival = (ours(problem, method).seconds for method in ("auto", "primal-dual"))
            cells += [timing.duration(auto), f"{auto / rival:.2g}×"]
        timing.row("×".join(map(str, sizes)), *cells)


def highs() -> None:
    timing.comparison_header("HiGHS dual simplex")
    for name in TENSORS:
        problem = make(name)
        peer = timing.timed(peers.highs_solver(*problem))
        timing.compare(name, ours(problem, "auto"), peer)
        timing.compare(f"{name}, primal-dual", ours(problem, "primal-dual"), peer)


def measure_memory(name: str, method: str) -> float:
    cost, weights = make(name)
    return (
        timing.added_memory(lambda: bo.solve_classical(cost, weights, method=method)) / cost.nbytes
    )


def memory() -> None:
    timing.header("problem", "method", "added memory, in cost arrays")
    for name, method in [
        ("4000×4000, plane", "auto"),
        ("12000×12000, plane", "auto"),
        ("100×100×100", "auto"),
        ("100×100×100", "primal-dual"),
    ]:
        timing.row(name, method, f"{timing.in_fresh_process(measure_memory, name, method):.2f}")


def measure_growth(n: int) -> list[object]:
    cost, weights = instances.clouds(np.random.default_rng(1), (n, n, n))
    results: list[bo.Result] = []
    added = timing.added_memory(
        lambda: results.append(bo.solve_classical(cost, weights, method="primal-dual"))
    )
    timing.optimal_value(results[0])
    per_cell = results[0].solve_time / results[0].iterations / cost.size
    return [
        f"{n}³",
        results[0].iterations,
        timing.duration(results[0].solve_time),
        f"{1e9 * per_cell:.1f}",
        f"{added / cost.nbytes:.2f}",
    ]


def growth() -> None:
    timing.header(
        "primal-dual",
        "iterations",
        "time",
        "ns per cell and iteration",
        "added memory, in cost arrays",
    )
    for n in (100, 216):
        timing.row(*timing.in_fresh_process(measure_growth, n))


if __name__ == "__main__":
    timing.run_sections(pot, assignments, choice, highs, memory, growth)
