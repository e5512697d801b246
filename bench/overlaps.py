"""Overlapping marginals of spin chains, against QICS and against NumPy's own operations."""

import functools
from typing import Any

import numpy as np

import _testkit  # noqa: F401
import barrier_ot as bo
import instances
import physical
import subsets
import timing
from quantum import product_seconds

FIELDS = {"real": True, "complex": False}


def marginals(spins: int, beta: float, keys: Any, *, real: bool) -> subsets.Marginals:
    state = physical.gibbs(subsets.heisenberg(spins, real=real), beta)
    return subsets.reduced_states(state, [2] * spins, keys(spins))


def ours(cost: Any, given: subsets.Marginals, **options: Any) -> float:
    return timing.optimal_value(bo.solve_quantum(cost, given, **options))


def qics() -> None:
    """The cost couples the next neighbours, which the marginals do not show."""
    timing.comparison_header("QICS")
    cost, dims = subsets.exchange(8, 2), [2] * 8
    for name, real in FIELDS.items():
        warm_up = marginals(4, 1, subsets.chain, real=real)
        subsets.qics_solver(subsets.exchange(4, 2), warm_up, dims[:4])()  # Compiles its kernels.
        ground = marginals(8, 1e4, subsets.chain, real=real)
        noisy = subsets.with_noise(np.random.default_rng(0), ground, 0.01)
        for label, given, mass in [
            ("β = 1", marginals(8, 1, subsets.chain, real=real), None),
            ("β = 10", marginals(8, 10, subsets.chain, real=real), None),
            ("error bars", subsets.with_error_bars(noisy, 0.01), 1),
        ]:
            peer = timing.timed_peer(subsets.qics_solver(cost, given, dims, mass))
            own = timing.timed(functools.partial(ours, cost, given, mass=mass))
            timing.compare(f"{name}, {label}", own, peer)


def all_pairs() -> None:
    timing.header("ten qubits, all pairs", "time", "iterations", "in products")
    for name, real in FIELDS.items():
        cost = instances.hermitian(np.random.default_rng(0), 1024, real=real)
        given = marginals(10, 1, subsets.all_pairs, real=real)
        product = product_seconds(1024)
        seconds, result = timing.timed(functools.partial(bo.solve_quantum, cost, given))
        timing.optimal_value(result)
        timing.row(name, timing.duration(seconds), result.iterations, f"{seconds / product:.0f}")


def entropy() -> None:
    timing.header("ten qubits, greatest entropy", "time", "in eigendecompositions")
    for name, real in FIELDS.items():
        matrix = instances.hermitian(np.random.default_rng(0), 1024, real=real)
        unit = timing.timed_peer(lambda own=matrix: np.linalg.eigh(own)[0][0]).seconds  # type: ignore[misc]
        for beta in (1, 10):
            given = marginals(10, beta, subsets.chain, real=real)
            seconds = timing.timed(
                functools.partial(ours, None, given, regularizer="entropy")
            ).seconds
            timing.row(f"{name}, β = {beta}", timing.duration(seconds), f"{seconds / unit:.0f}")


def _measure_twelve(cost: Any, given: subsets.Marginals, options: dict[str, Any]) -> list[object]:
    results: list[bo.QuantumResult] = []
    memory = timing.added_memory(lambda: results.append(bo.solve_quantum(cost, given, **options)))
    timing.optimal_value(results[0])
    return [
        timing.duration(results[0].solve_time),
        results[0].iterations,
        f"{memory / 2**20:.0f} MiB",
    ]


def twelve() -> None:
    timing.header("twelve qubits, neighbours", "time", "iterations", "added memory")
    given = marginals(12, 1, subsets.chain, real=True)
    pair = bo.costs.antisymmetric(2, dense=False)
    cost = bo.costs.quantum_pair_sum({(k, k + 2): pair for k in range(10)}, [2] * 12, dense=False)
    for name, own, options in [
        ("exact", cost, {}),
        ("greatest entropy", None, {"regularizer": "entropy"}),
    ]:
        timing.row(f"real, {name}", *timing.in_fresh_process(_measure_twelve, own, given, options))


if __name__ == "__main__":
    timing.run_sections(qics, all_pairs, entropy, twelve)
