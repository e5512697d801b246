"""The Ising transition

This finds the Ising transition from the distances between two-spin reduced states.
"""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import NDArray

import barrier_ot as bo

SPINS = 14


def two_spin_state(field: float) -> NDArray[np.float64]:
    """In the ground state of the ring H = −Σ Zᵢ Zᵢ₊₁ − field Σ Xᵢ."""
    basis = np.arange(2**SPINS)
    bits = 1 << np.arange(SPINS)[:, None]
    z = np.where(basis & bits, -1.0, 1.0)
    entries = np.vstack([-(z * np.roll(z, 1, axis=0)).sum(axis=0), np.full(z.shape, -field)])
    columns = np.vstack([basis, basis ^ bits])
    hamiltonian = scipy.sparse.csr_array(
        (entries.ravel(), (np.tile(basis, SPINS + 1), columns.ravel()))
    )
    # A start that is even under flipping every spin picks the even ground state.
    ground = scipy.sparse.linalg.eigsh(hamiltonian, 1, which="SA", v0=np.ones(len(basis)))[1]
    amplitudes = ground.reshape(4, -1)
    return np.asarray(amplitudes @ amplitudes.T)


fields = np.linspace(0.4, 1.8, 29)
costs = bo.pairwise(bo.costs.antisymmetric(4), [two_spin_state(field) for field in fields])
distances = np.sqrt(costs.clip(0))
midpoints = (fields[1:] + fields[:-1]) / 2
speeds = distances.diagonal(1) / np.diff(fields)
print(f"The state moves fastest at field {midpoints[speeds.argmax()]:.3f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
figure.colorbar(left.pcolormesh(fields, fields, distances), label="distance √T")
left.set(xlabel="field", ylabel="field", title=f"Two spins of a {SPINS}-spin Ising ring", aspect=1)
right.plot(midpoints, speeds, "o-")
right.axvline(1, color="grey", linestyle="--", label="transition of the infinite chain")
right.set(
    xlabel="field", ylabel="distance per unit of field", title="Between neighbouring fields", ylim=0
)
right.legend(loc="lower left")
figure.savefig("ising_transition.png", dpi=100)
