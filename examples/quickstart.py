"""A first solve

This finds the transport cost between thermal states of a 4-spin Ising chain at several fields.
"""

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

import barrier_ot as bo

SPINS = 4
X = np.array([[0.0, 1.0], [1.0, 0.0]])
Z = np.diag([1.0, -1.0])


def on_spins(pauli: NDArray[np.float64], *spins: int) -> NDArray[np.float64]:
    operator = np.ones((1, 1))
    for spin in range(SPINS):
        operator = np.asarray(np.kron(operator, pauli if spin in spins else np.eye(2)), dtype=float)
    return operator


def thermal_state(field: float, temperature: float = 1.0) -> NDArray[np.float64]:
    """Of H = −Σ Zᵢ Zᵢ₊₁ − field Σ Xᵢ."""
    bonds = np.sum([on_spins(Z, spin, spin + 1) for spin in range(SPINS - 1)], axis=0)
    flips = np.sum([on_spins(X, spin) for spin in range(SPINS)], axis=0)
    weights = scipy.linalg.expm((bonds + field * flips) / temperature)
    return np.asarray(weights / np.trace(weights))


cost = bo.costs.antisymmetric(2**SPINS)
reference = thermal_state(0.25)
print(
    "Transport cost from the thermal state at field 0.25, which is a 256×256 semidefinite program"
)
print("field   lower bound   upper bound   status   seconds")
widest = 0.0
for field in (0.5, 1.0, 1.5, 2.0):
    result = bo.solve_quantum(cost, [reference, thermal_state(field)])
    bounds = f"{result.lower_bound:.10f}  {result.upper_bound:.10f}"
    print(f"{field:5.2f}  {bounds}   {result.status}  {result.solve_time:7.2f}")
    widest = max(widest, result.upper_bound - result.lower_bound)
print(f"widest bracket: {widest:.1e}")
