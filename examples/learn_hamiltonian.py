"""Learning a Hamiltonian from pairs of spins

The states of neighbouring pairs are measured in a warm chain. The state of greatest entropy that
has these marginals is a Gibbs state, so its potentials give the couplings. Two exact solves then
bracket a correlation that was not measured, whatever the true state may be.
"""

import functools

import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg

import barrier_ot as bo

SPINS, BETA, ERROR = 6, 2.0, 1e-3
X, Z = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])


def on(pauli: np.ndarray, *sites: int) -> np.ndarray:
    return functools.reduce(np.kron, [pauli if k in sites else np.eye(2) for k in range(SPINS)])


rng = np.random.default_rng(1)
bonds = [(k, k + 1) for k in range(SPINS - 1)]
terms = [on(Z, *bond) for bond in bonds] + [on(X, k) for k in range(SPINS)]
couplings = rng.uniform(0.5, 1, len(terms))
state = scipy.linalg.expm(BETA * np.tensordot(couplings, terms, 1))
state /= np.trace(state)
pairs = {bond: bo.partial_trace(state, [2] * SPINS, bond) for bond in bonds}

# The plan is the exponential of the sum of the potentials, so that sum is −βH plus a constant.
fitted = bo.solve_quantum(None, pairs, regularizer="entropy")
exponent = bo.costs.quantum_pair_sum(dict(zip(bonds, fitted.potentials, strict=True)), [2] * SPINS)
learnt = np.array([np.vdot(term, exponent) for term in terms]) / (BETA * 2**SPINS)
print(f"largest error in a coupling: {np.abs(learnt - couplings).max():.1e}")

# With error bars, each marginal becomes an upper limit on a plan of unit mass.
limits = {bond: pair + ERROR * np.eye(4) for bond, pair in pairs.items()}
distances, brackets = range(1, SPINS), []
for site in distances:
    least = bo.solve_quantum(on(Z, 0, site), limits, mass=1).lower_bound
    most = -bo.solve_quantum(-on(Z, 0, site), limits, mass=1).lower_bound
    brackets.append((least, np.vdot(on(Z, 0, site), state), most))
    print(f"<Z0 Z{site}> is {brackets[-1][1]:.3f}, and must lie in [{least:.3f}, {most:.3f}]")

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
left.plot([0.5, 1], [0.5, 1], color="lightgrey")
left.plot(couplings, learnt, "o")
left.set(xlabel="true coupling", ylabel="learnt coupling")
lowest, true, highest = np.transpose(brackets)
right.vlines(distances, lowest, highest, color="lightsteelblue", linewidth=8, label="possible")
right.plot(distances, true, "o", label="true")
right.set(xlabel="k", ylabel="⟨Z₀ Zₖ⟩", xticks=distances)
right.legend(loc="lower left")
figure.savefig("learn_hamiltonian.png", dpi=100)
