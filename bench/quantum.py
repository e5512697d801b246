"""Exact quantum transport against general semidefinite solvers."""

import contextlib
import functools
import io
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

import _testkit  # noqa: F401
import barrier_ot as bo
import instances
import peers
import physical
import timing

_LARGEST_TIMED_PRODUCT = 2048  # The time of a larger one is scaled from it.


def ours(cost: instances.Array, states: list[instances.Array]) -> float:
    return timing.optimal_value(bo.solve_quantum(cost, states))


def problems(sizes: tuple[int, ...]) -> dict[str, instances.Instance]:
    cost, states = instances.quantum(np.random.default_rng(sum(sizes)), sizes)
    pair_cost = bo.costs.antisymmetric(sizes[0])
    name = "×".join(map(str, sizes)) if len(sizes) == 2 else f"{len(sizes)} qubits"
    return {
        f"{name}, random": (cost, states),
        f"{name}, antisymmetric": (bo.costs.quantum_pair_sum(pair_cost, sizes), states),
    }


def qics() -> None:
    timing.comparison_header("QICS")
    peers.qics_solver(*problems((8, 8))["8×8, random"])()  # Compiles its kernels.
    for sizes in [(2, 2), (4, 4), (8, 8), (16, 16), (2,) * 8]:
        for name, problem in problems(sizes).items():
            peer = timing.timed_peer(peers.qics_solver(*problem))
            timing.compare(name, timing.timed(functools.partial(ours, *problem)), peer)


def cvxpy() -> None:
    for solver, options, orders in [
        ("SCS", {"eps": 1e-8}, (2, 4, 8)),
        ("CLARABEL", {}, (2, 4)),
    ]:
        timing.comparison_header(f"CVXPY with {solver}")
        for n in orders:
            name = f"{n}×{n}, random"
            cost, states = problems((n, n))[name]
            peer = timing.timed_peer(peers.cvxpy_solver(cost, states, solver, **options), 1)
            timing.compare(name, timing.timed(functools.partial(ours, cost, states), 1), peer)


def product_seconds(order: int) -> float:
    timed_order = min(order, _LARGEST_TIMED_PRODUCT)
    matrix = instances.hermitian(np.random.default_rng(0), timed_order)
    seconds = timing.timed_peer(lambda: float((matrix @ matrix)[0, 0].real)).seconds
    return seconds * (order / timed_order) ** 3


def symmetry() -> None:
    timing.header("problem", "blocks", "time", "in products")
    for levels in (32, 64):
        product = product_seconds(levels**2)
        for name, problem in physical.symmetric_families(levels).items():
            if levels > 32 and "squeezed" in name:
                continue
            with contextlib.redirect_stdout(io.StringIO()) as log:
                bo.solve_quantum(*problem, method="primal-dual", verbose=True, callback=bool)
            seconds = timing.timed(functools.partial(ours, *problem)).seconds
            cells = log.getvalue().split()[1], timing.duration(seconds), f"{seconds / product:.2g}"
            timing.row(f"{levels} levels, {name}", *cells)


def symmetry_qics() -> None:
    timing.comparison_header("QICS")
    peers.qics_solver(*physical.symmetric_families(4)["Ising, two fields"])()  # Compiles it.
    for name, problem in physical.symmetric_families(16).items():
        peer = timing.timed_peer(peers.qics_solver(*problem))
        timing.compare(f"16 levels, {name}", timing.timed(functools.partial(ours, *problem)), peer)


def random_families(n: int) -> dict[str, Callable[[], tuple[Any, list[instances.Array]]]]:
    """Each is made on demand, since a dense cost may not fit."""
    rng = np.random.default_rng(2 * n)
    states = [instances.state(rng, n) for _ in "ab"]
    graded = [instances.state_with_spectrum(rng, np.logspace(0, -10, n)) for _ in "ab"]
    observables = [instances.hermitian(rng, n) for _ in range(3)]
    swap = bo.costs.antisymmetric(n, dense=False)
    quadratic = bo.costs.de_palma_trevisan(observables, dense=False)
    return {
        "dense random cost": lambda: (instances.hermitian(rng, n * n), states),
        "antisymmetric": lambda: (swap, states),
        "antisymmetric, stored": lambda: (np.asarray(swap), states),
        "antisymmetric, graded to 1e-10": lambda: (swap, graded),
        "quadratic": lambda: (quadratic, states),
        "quadratic, stored": lambda: (np.asarray(quadratic), states),
    }


def _random_problem(n: int, kind: str) -> tuple[Any, list[instances.Array]]:
    return random_families(n)[kind]()


def measure_large(
    make: Callable[[], tuple[Any, list[instances.Array]]], tol: float, turns: int = 1
) -> tuple[float, list[object]]:
    """Returns the least time of some solves, and the rank and the memory of the first."""
    cost, states = make()
    results: list[bo.QuantumResult] = []
    memory = timing.added_memory(lambda: results.append(bo.solve_quantum(cost, states, tol=tol)))
    results += [bo.solve_quantum(cost, states, tol=tol) for _ in range(turns - 1)]
    timing.optimal_value(results[0])
    seconds = min(result.solve_time for result in results)
    return seconds, [results[0].plan_factor.shape[1], f"{memory / 2**20:.0f} MiB"]


def _large_rows(n: int, kinds: list[str], tol: float = 1e-8) -> None:
    for kind in kinds:
        product = product_seconds(n * n)
        make = functools.partial(_random_problem, n, kind)
        seconds, cells = timing.in_fresh_process(measure_large, make, tol)
        timing.row(f"{n}×{n}, {kind}", timing.duration(seconds), f"{seconds / product:.2g}", *cells)


def large() -> None:
    timing.header("problem", "time", "in products", "rank", "added memory")
    _large_rows(32, list(random_families(2)))
    _large_rows(64, ["antisymmetric", "quadratic"])


def largest() -> None:
    timing.header("problem", "time", "in products", "rank", "added memory")
    _large_rows(128, ["quadratic", "antisymmetric"], 1e-6)


def _close_problem(n: int, name: str) -> tuple[Any, list[instances.Array]]:
    """The costs are stored up to 64 levels, except for the cavities."""
    if not name.startswith("cavity"):
        return physical.high_rank_families(n, dense=n <= 64)[name]
    rho, sigma = physical.relaxing_cavity(n, float(name.split()[-1]))
    return bo.costs.de_palma_trevisan(physical.quadratures(n), dense=False), [sigma, rho.T]


def _close_rows(n: int, names: Iterable[str], tols: list[float], turns: int = 1) -> None:
    for name in names:
        product = product_seconds(n * n)
        make = functools.partial(_close_problem, n, name)
        runs = [timing.in_fresh_process(measure_large, make, tol, turns) for tol in tols]
        seconds, cells = runs[0]
        times = [f"{time / product:.2g}" for time, _ in runs]
        timing.row(f"{n} levels, {name}", timing.duration(seconds), *times, *cells)


def close() -> None:
    timing.header("problem", "time", "in products", "at 1e-6", "at 1e-4", "rank", "added memory")
    tols = [1e-8, 1e-6, 1e-4]
    cavities = [f"cavity at time {time}" for time in (1, 4, 10)]
    _close_rows(32, [*physical.high_rank_families(2), *cavities], tols, 3)
    _close_rows(48, cavities[1:2], tols)
    _close_rows(64, ["warm chains in a field", cavities[1]], tols)


def largest_close() -> None:
    timing.header("problem", "time", "in products", "rank", "added memory")
    _close_rows(128, ["warm chains in a field"], [1e-6])


def _choice_rows(n: int, families: dict[str, instances.Instance], turns: int) -> None:
    for name, problem in families.items():
        solve = functools.partial(bo.solve_quantum, *problem)
        # The two take turns, since the speed of a shared machine drifts.
        pairs = [(solve(method="primal-dual"), solve()) for _ in range(turns)]
        rival, seconds = (min(pair[k].solve_time for pair in pairs) for k in (0, 1))
        auto = pairs[0][1]
        with warnings.catch_warnings(action="ignore", category=bo.ConvergenceWarning):
            alone = solve(method="low-rank", time_limit=3 * rival)
        ratios = [f"{time / rival:.2f}×" for time in (seconds, alone.solve_time)]
        cells = ratios[0], auto.method, ratios[1], f"{alone.gap:.0e}"
        timing.row(f"{n}×{n}, {name}", timing.duration(rival), *cells)


def choice() -> None:
    timing.header("problem", "primal-dual", "auto", "ends in", "low-rank", "its gap")
    families = {name: make() for name, make in random_families(16).items()}
    _choice_rows(16, families | physical.high_rank_families(16), 5)


def conditioning() -> None:
    timing.header("condition number", "most iterations, of 20 problems at 8×8")
    rng = np.random.default_rng(0)
    for decades in (2, 6, 10, 14):
        counts = []
        for cost in [bo.costs.antisymmetric(8), instances.hermitian(rng, 64)] * 10:
            spectrum = np.logspace(0, -decades, 8)
            result = bo.solve_quantum(
                cost, [instances.state_with_spectrum(rng, spectrum) for _ in "ab"]
            )
            timing.optimal_value(result)
            counts.append(result.iterations)
        timing.row(f"1e{decades}", max(counts))


if __name__ == "__main__":
    timing.run_sections(
        qics,
        cvxpy,
        large,
        largest,
        close,
        largest_close,
        choice,
        symmetry,
        symmetry_qics,
        conditioning,
    )
