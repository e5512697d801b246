"""States and costs from physics, for the soak, the tests and the benchmarks."""

import functools
import math
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import expm_multiply, spsolve

import barrier_ot as bo
from instances import Array, Instance, Random, gaussian, hermitian, pick, state, state_with_spectrum

PAIR_KINDS = ("Gibbs", "thermal", "cavity", "nearly equal", "nearly pure")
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


def ising_pair(spins: int) -> list[Array]:
    """Gibbs states on either side of the transition."""
    return [gibbs(ising(spins, field), 1) for field in (0.6, 1.3)]


def lowering(levels: int) -> Array:
    return np.diag(np.sqrt(np.arange(1.0, levels)), 1)


def quadratures(levels: int) -> list[Array]:
    a = lowering(levels)
    return [(a + a.T) / np.sqrt(2), 1j * (a.T - a) / np.sqrt(2)]


def thermal(levels: int, photons: float) -> Array:
    weights = (photons / (1 + photons)) ** np.arange(levels)
    return np.diag(weights / weights.sum())


def squeezed_thermal(levels: int, beta: float, squeezing: float) -> Array:
    """It keeps only the parity of the photon number."""
    a = lowering(levels)
    return gibbs(beta * a.T @ a + squeezing * (a @ a + a.T @ a.T), 1)


def symmetric_families(levels: int) -> dict[str, Instance]:
    """Problems whose plans are block-diagonal. `levels` is a power of two."""
    spins = levels.bit_length() - 1
    swap = bo.costs.antisymmetric(levels)
    quadratic = bo.costs.de_palma_trevisan(quadratures(levels))
    thermals = [squeezed_thermal(levels, beta, 0) for beta in (0.3, 0.6)]
    return {
        "Ising, two fields": (swap, [gibbs(ising(spins, g), 0.5) for g in (0.6, 1.3)]),
        "XXZ, two anisotropies": (swap, [gibbs(xxz(spins, d), 0.4) for d in (0.5, 1.5)]),
        "Ising, two temperatures": (swap, [gibbs(ising(spins, 0.9), b) for b in (0.2, 0.6)]),
        "thermal oscillators": (quadratic, thermals),
        "thermal and squeezed": (quadratic, [thermals[0], squeezed_thermal(levels, 0.5, 0.1)]),
    }


def high_rank_families(levels: int, *, dense: Any = True) -> dict[str, tuple[Any, list[Array]]]:
    """Problems with no symmetry, on which low rank needs the barrier's metric."""
    spins = levels.bit_length() - 1
    swap = bo.costs.antisymmetric(levels, dense=dense)
    quadratic = bo.costs.de_palma_trevisan(quadratures(levels), dense=dense)
    # A field that differs from spin to spin leaves the chain no symmetry.
    tilt = np.diag(np.sqrt(np.arange(levels) / levels))
    chains = [gibbs(ising(spins, field) + tilt, 0.5) for field in (0.6, 1.3)]
    displaced = gibbs(0.5 * np.diag(np.arange(levels)) + 0.3 * quadratures(levels)[0], 1)
    rng = np.random.default_rng(levels)
    first, second = (state(rng, levels) for _ in "ab")
    return {
        "warm chains in a field": (swap, chains),
        "thermal and displaced": (quadratic, [squeezed_thermal(levels, 0.3, 0), displaced]),
        "close random states": (swap, [first, 0.9 * first + 0.1 * second]),
        "very close random states": (swap, [first, 0.999 * first + 0.001 * second]),
    }


def _lindbladian(hamiltonian: Array, jumps: list[Array]) -> Any:
    """The generator of a Lindblad equation with real jump operators."""
    identity = scipy.sparse.identity(len(hamiltonian))
    kron: Any = scipy.sparse.kron
    generator = -1j * (kron(hamiltonian, identity) - kron(identity, hamiltonian.T))
    for jump in jumps:
        rate = jump.T @ jump
        generator += kron(jump, jump) - (kron(rate, identity) + kron(identity, rate)) / 2
    return generator.tocsr()


def _steady_state(generator: Any) -> Array:
    levels = math.isqrt(generator.shape[0])
    # One equation is redundant, and fixes the trace instead.
    vstack: Any = scipy.sparse.vstack
    system = vstack([np.eye(levels).reshape(1, -1), generator[1:]], "csc")
    steady = spsolve(system, np.eye(1, levels**2, dtype=complex)[0]).reshape(levels, levels)
    return np.asarray((steady + steady.conj().T) / 2)


def _kerr_generator(
    levels: int, detuning: float, kerr: float, drive: float, loss: float, gain: float
) -> Any:
    a = lowering(levels)
    hamiltonian = detuning * a.T @ a + kerr * a.T @ a.T @ a @ a + drive * (a + a.T)
    return _lindbladian(hamiltonian, [np.sqrt(loss) * a, np.sqrt(gain) * a.T])


def kerr_cavity(
    levels: int, detuning: float, kerr: float, drive: float, loss: float, gain: float
) -> Array:
    """The steady state of a driven Kerr cavity."""
    return _steady_state(_kerr_generator(levels, detuning, kerr, drive, loss, gain))


def relaxing_cavity(levels: int, time: float) -> list[Array]:
    """A Kerr cavity in a bath of `levels` / 32 photons, at this time after the drive is switched
    on, and its steady state. The loss rate is 1."""
    photons = levels / 32
    generator = _kerr_generator(levels, -2, 0.15, 2.5, 1 + photons, photons)
    start = thermal(levels, photons).astype(complex)
    later = expm_multiply(time * generator, start.ravel()).reshape(levels, levels)
    return [(later + later.conj().T) / 2, _steady_state(generator)]


def cavity_steady_state(levels: int, drive: float, kerr: float, photons: float = 0) -> Array:
    """A Kerr cavity on resonance with unit loss, in a bath of this occupation. Its spectrum falls
    by orders of magnitude from each level to the next."""
    return kerr_cavity(levels, 0, kerr, drive, 1 + photons, photons)


def pair(rng: Random, kind: str) -> list[Array]:
    """Two small states, of one of `PAIR_KINDS`."""
    n = int(rng.integers(2, 7))
    if kind == "Gibbs":
        chain, spins = pick(rng, ising, xxz), pick(rng, 2, 2, 2, 2, 3)
        parameters = pick(rng, rng.uniform(0, 2, 2), [rng.uniform(0, 2)] * 2)
        return [gibbs(chain(spins, x), 10 ** rng.uniform(-1, 0.5)) for x in parameters]
    if kind == "thermal":
        return [thermal(n, 10 ** rng.uniform(-2, 0.5)) for _ in "ab"]
    if kind == "cavity":
        bath = pick(rng, 0, 10 ** rng.uniform(-4, -1))
        steady = cavity_steady_state(n, rng.uniform(0.05, 0.8), rng.uniform(0, 1), bath)
        other = cavity_steady_state(n, rng.uniform(0.05, 0.8), rng.uniform(0, 1), bath)
        return [steady, pick(rng, other, thermal(n, rng.uniform(0.05, 1)))]
    share = 10 ** rng.uniform(-12, -2)
    if kind == "nearly equal":
        first = state(rng, n, pick(rng, n, n, max(n - 1, 1)))
        turn = np.linalg.qr(np.eye(n) + share * gaussian(rng, n, n))[0]
        turn *= np.sign(turn.diagonal().real)
        mixture = (1 - share) * first + share * state(rng, n)
        return [first, pick(rng, mixture, turn @ first @ turn.conj().T)]
    nearly_pure = [(1 - share) * state(rng, n, 1) + share * state(rng, n) for _ in "ab"]
    return [nearly_pure[0], pick(rng, nearly_pure[1], state(rng, n))]


CLOSE_KINDS = ("random", "graded", "singular", "Gibbs", "cavity")


def close_states(rng: Random, kind: str, levels: int, count: int = 2) -> list[Array]:
    """States of one of `CLOSE_KINDS`, which differ by between a third and a ten-millionth."""
    share = 10 ** rng.uniform(-7, -0.5)
    if kind == "cavity":
        drive, bath = rng.uniform(0.3, 0.15 * levels + 0.3), rng.uniform(0.1, 1.5)
        return [
            kerr_cavity(levels, -1, 0.15, drive * (1 + k * share), 1 + bath, bath)
            for k in range(count)
        ]
    real = bool(rng.integers(2))
    changes = [share * hermitian(rng, levels, real=real) for _ in range(count)]
    if kind == "Gibbs":
        energy, beta = hermitian(rng, levels, real=real), 10 ** rng.uniform(-1, 1)
        return [gibbs(energy + change, beta) for change in changes]
    spectrum = {
        "random": rng.exponential(size=levels),
        "graded": np.logspace(0, -rng.uniform(3, 13), levels),
        "singular": rng.exponential(size=levels) * (np.arange(levels) <= levels // 2),
    }[kind]
    first = state_with_spectrum(rng, spectrum, real=real)
    if rng.integers(2):
        return [(1 - share) * first + share * state(rng, levels, real=real) for _ in changes]
    factors = [np.linalg.qr(np.eye(levels) + np.tril(c) - np.tril(c).conj().T) for c in changes]
    turns = [q * np.sign(r.diagonal().real) for q, r in factors]
    return [turn @ first @ turn.conj().T for turn in turns]


def close_problem(rng: Random, kind: str, levels: int) -> Instance:
    """Two such states, and the cost of a distance."""
    first, second = close_states(rng, kind, levels)
    observables = pick(rng, quadratures(levels), [hermitian(rng, levels) for _ in range(3)])
    cost, transposed = pick(
        rng,
        (bo.costs.antisymmetric(levels), False),
        (bo.costs.de_palma_trevisan(observables), True),
        (bo.costs.de_palma_trevisan(observables), True),
        (bo.costs.golse_mouhot_paul(observables), False),
    )
    return cost, [first, second.T if transposed else second]
