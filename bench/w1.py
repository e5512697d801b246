"""The quantum Wasserstein distance of order 1, against QICS and against eigendecompositions."""

import functools
import warnings

import numpy as np

import _testkit  # noqa: F401
import barrier_ot as bo
import instances
import peers
import physical
import timing

FAMILIES = ("random mixed", "random pure", "Gibbs")
PATIENCE = 60.0  # Seconds, for a solve that may not finish.


def make(family: str, qubits: int) -> list[instances.Array]:
    if family == "Gibbs":
        return physical.ising_pair(qubits)
    rng, rank = np.random.default_rng(1), 1 if family == "random pure" else None
    return [instances.state(rng, 2**qubits, rank) for _ in range(2)]


def qics() -> None:
    timing.comparison_header("QICS")
    peers.qics_w1_solver(np.eye(2) / 2, np.diag([0.3, 0.7]), (2,))()  # Compiles it.
    for qubits in range(2, 6):
        for family in FAMILIES:
            rho, sigma = make(family, qubits)
            seconds, result = timing.timed(functools.partial(bo.solve_w1, rho, sigma), 1)
            peer = timing.timed_peer(peers.qics_w1_solver(rho, sigma, (2,) * qubits), 1)
            ours = timing.Timed(seconds, timing.optimal_value(result))
            timing.compare(f"{qubits} qubits, {family}", ours, peer)


def time_to(result: bo.W1Result, gap: float) -> float | None:
    return next((record.elapsed for record in result.history if record.gap <= gap), None)


def large() -> None:
    timing.header("problem", "to 1e-4", "in units", "to 1e-8", "last gap")
    for qubits in (6, 7, 8):
        sample = instances.hermitian(np.random.default_rng(1), 2**qubits)
        unit = qubits * timing.timed_peer(functools.partial(np.linalg.eigh, sample), 0.5).seconds
        for family in FAMILIES:
            with warnings.catch_warnings(action="ignore", category=bo.ConvergenceWarning):
                result = bo.solve_w1(*make(family, qubits), time_limit=PATIENCE)
            rough, fine = (time_to(result, gap) for gap in (1e-4, 1e-8))
            cells = [timing.duration(rough), f"{rough / unit:.0f}"] if rough else ["–", "–"]
            cells += [timing.duration(fine) if fine else "–", f"{result.gap:.0e}"]
            timing.row(f"{qubits} qubits, {family}", *cells)


if __name__ == "__main__":
    timing.run_sections(qics, large)
