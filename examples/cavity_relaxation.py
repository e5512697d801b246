"""A cavity relaxes

This follows a driven, leaky cavity to its steady state, with states straight from QuTiP.
"""

import functools

import matplotlib.pyplot as plt
import numpy as np
import qutip

import barrier_ot as bo

LEVELS = 8

a = qutip.destroy(LEVELS)
hamiltonian = 0.3 * (a + a.dag())
times = np.linspace(0, 10, 21)
vacuum = qutip.basis(LEVELS, 0)
states = qutip.mesolve(hamiltonian, vacuum, times, [a]).states
steady = qutip.steadystate(hamiltonian, [a])

# The integrator leaves slightly negative eigenvalues. A solve repairs them, and says by how much.
results = bo.solve_batch(bo.costs.antisymmetric(LEVELS), [(state, vacuum) for state in states])
print(f"The largest repair moved a state by {max(r.input_error for r in results):.0e}")

quadratures = [qutip.position(LEVELS), qutip.momentum(LEVELS)]
divergence = functools.partial(bo.distances.de_palma_trevisan_divergence, observables=quadratures)
squares = bo.pairwise(divergence, states, [vacuum, steady])
distances = np.sqrt(squares)

# The cavity stays in a coherent state, for which the distance is that in phase space.
travelled = np.sqrt(2) * 0.6 * (1 - np.exp(-times / 2))
print(f"Largest departure from the theory: {np.abs(distances[:, 0] - travelled).max():.1e}")

figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
axes.plot(times, travelled, color="grey", label="theory for a coherent state")
axes.plot(times, distances[:, 0], "o", label="from the vacuum")
axes.plot(times, distances[:, 1], "s", label="from the steady state")
axes.set(xlabel="time × loss rate", ylabel="transport distance", title="A driven, leaky cavity")
axes.legend()
figure.savefig("cavity_relaxation.png", dpi=100)
