"""States and costs from physics, for the soak, the tests and the benchmarks."""

import functools

import numpy as np

from instances import Array

PAULIS = {
    "x": np.array([[0, 1], [1, 0]]),
    "y": np.array([[0, -1j], [1j, 0]]),
    "z": np.diag([1, -1]),
}


def spin_sum(spins: int, term: str) -> Array:
    """A product of Pauli matrices on neighbours, such as "zz", summed along an open chain."""
    local = functools.reduce(np.kron, [PAULIS[letter] for letter in term])
    total = np.zeros((2**spins, 2**spins))
    for first in range(spins - len(term) + 1):
        after = np.eye(2 ** (spins - first - len(term)))
        total = total + np.kron(np.kron(np.eye(2**first), local), after)
    return np.asarray(np.real_if_close(total))


def ising(spins: int, field: float) -> Array:
    return np.asarray(-spin_sum(spins, "zz") - field * spin_sum(spins, "x"))


def xxz(spins: int, anisotropy: float) -> Array:
    hopping = spin_sum(spins, "xx") + spin_sum(spins, "yy")
    return np.asarray(hopping + anisotropy * spin_sum(spins, "zz"))


def gibbs(hamiltonian: Array, beta: float) -> Array:
    energies, basis = np.linalg.eigh(hamiltonian)
    weights = np.exp(-beta * (energies - energies[0]))
    return np.asarray((basis * (weights / weights.sum())) @ basis.conj().T)


def lowering(levels: int) -> Array:
    return np.diag(np.sqrt(np.arange(1.0, levels)), 1)


def quadratures(levels: int) -> list[Array]:
    a = lowering(levels)
    return [(a + a.T) / np.sqrt(2), 1j * (a.T - a) / np.sqrt(2)]


def thermal(levels: int, photons: float) -> Array:
    weights = (photons / (1 + photons)) ** np.arange(levels)
    return np.diag(weights / weights.sum())


def cavity_steady_state(levels: int, drive: float, kerr: float, photons: float = 0) -> Array:
    """Of a driven Kerr cavity with unit loss, in a bath of this occupation. Its spectrum falls by
    orders of magnitude from each level to the next."""
    a, identity = lowering(levels), np.eye(levels)
    hamiltonian = drive * (a + a.T) + kerr * a.T @ a.T @ a @ a
    generator = -1j * (np.kron(hamiltonian, identity) - np.kron(identity, hamiltonian))
    for jump in (np.sqrt(1 + photons) * a, np.sqrt(photons) * a.T):
        rate = jump.T @ jump
        generator += np.kron(jump, jump) - (np.kron(rate, identity) + np.kron(identity, rate)) / 2
    generator[0] = identity.ravel()  # One equation is redundant, and fixes the trace instead.
    state = np.linalg.solve(generator, np.eye(levels**2)[0]).reshape(levels, levels)
    return np.asarray((state + state.conj().T) / 2)
