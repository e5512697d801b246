"""Exact quantum transport against general semidefinite solvers."""

import contextlib
import functools
import io
import math
import time

import numpy as np

import _testkit  # noqa: F401
import barrier_ot as bo
import instances
import peers
import physical
import timing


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


def measure_large(n: int, kind: str) -> list[object]:
    name = f"{n}×{n}, {kind}"
    cost, states = problems((n, n))[name]
    results: list[bo.Result] = []
    start = time.perf_counter()
    memory = timing.added_memory(lambda: results.append(bo.solve_quantum(cost, states)))
    seconds = time.perf_counter() - start
    timing.optimal_value(results[0])
    return [
        name,
        results[0].iterations,
        timing.duration(seconds),
        math.ceil(seconds / product_seconds(n * n)),
        f"{memory / 2**20:.0f} MiB",
        f"{(memory + cost.nbytes) / (16 * cost.size):.1f}",
    ]


def large() -> None:
    timing.header("problem", "iterations", "time", "in products", "added memory", "matrices held")
    for n, kind in [(32, "random"), (32, "antisymmetric"), (48, "random")]:
        timing.row(*timing.in_fresh_process(measure_large, n, kind))


def product_seconds(order: int) -> float:
    matrix = instances.hermitian(np.random.default_rng(0), order)
    return timing.timed_peer(lambda: float((matrix @ matrix)[0, 0].real)).seconds


def symmetry() -> None:
    timing.header("problem", "blocks", "time", "in products")
    for levels in (32, 64):
        product = product_seconds(levels**2)
        for name, problem in physical.symmetric_families(levels).items():
            if levels > 32 and "squeezed" in name:
                continue
            with contextlib.redirect_stdout(io.StringIO()) as log:
                bo.solve_quantum(*problem, verbose=True, callback=lambda _: True)
            seconds = timing.timed(functools.partial(ours, *problem)).seconds
            cells = log.getvalue().split()[1], timing.duration(seconds), f"{seconds / product:.2g}"
            timing.row(f"{levels} levels, {name}", *cells)


def symmetry_qics() -> None:
    timing.comparison_header("QICS")
    peers.qics_solver(*physical.symmetric_families(4)["Ising, two fields"])()  # Compiles it.
    for name, problem in physical.symmetric_families(16).items():
        peer = timing.timed_peer(peers.qics_solver(*problem))
        timing.compare(f"16 levels, {name}", timing.timed(functools.partial(ours, *problem)), peer)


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
    timing.run_sections(qics, cvxpy, large, symmetry, symmetry_qics, conditioning)
