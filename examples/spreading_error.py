"""An error spreads along a chain

One flipped spin spreads along a chain. The trace distance cannot see that, and W1 can.
"""

import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg
from numpy.typing import NDArray

import barrier_ot as bo

SPINS = 5
X, Z = np.array([[0.0, 1.0], [1.0, 0.0]]), np.diag([1.0, -1.0])


def on(matrix: NDArray[np.float64], spin: int) -> NDArray[np.float64]:
    return np.asarray(np.kron(np.kron(np.eye(2**spin), matrix), np.eye(2 ** (SPINS - spin - 1))))


bonds = sum(on(Z, k) @ on(Z, k + 1) for k in range(SPINS - 1))
hamiltonian = np.asarray(bonds + sum(on(X, k) + on(Z, k) / 2 for k in range(SPINS)))
clean = np.eye(2**SPINS)[0]
flipped = on(X, 0) @ clean

times = np.linspace(0, 5, 16)
evolutions = [scipy.linalg.expm(-1j * time * hamiltonian) for time in times]
results = [bo.solve_w1(step @ clean, step @ flipped, tol=1e-3) for step in evolutions]
distances = [result.value for result in results]
print(f"W1 at the start: {distances[0]:.4f}, and at its greatest: {max(distances):.4f}")

# Of the observables that no single spin can sway much, this one tells the states apart best.
witness = results[-1].observable
print(f"Its Lipschitz constant: {bo.distances.lipschitz_constant(witness, tol=1e-3):.3f}")

figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
axes.plot(times, distances, "o-", label="W1")
axes.axhline(1, color="grey", label="trace distance")
axes.set(xlabel="time", ylabel="distance", title=f"One error in a chain of {SPINS} spins")
axes.legend()
figure.savefig("spreading_error.png", dpi=100)
