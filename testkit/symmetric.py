"""Quantum problems that conserve a charge, exactly or nearly."""

import functools
from collections.abc import Sequence

import numpy as np

import instances
from instances import Array, Instance, Random


def _keep_charge(matrix: Array, charges: Array) -> Array:
    return np.where(charges[:, None] == charges, matrix, 0)


def conserving(
    rng: Random, charges: Sequence[Sequence[int]], modulus: int = 0, *, real: bool = False
) -> Instance:
    """A random cost that keeps the sum of the levels' charges, and states that keep their own."""
    own = [np.array(charge) for charge in charges]
    total = functools.reduce(np.add.outer, own).ravel()
    cost = instances.hermitian(rng, len(total), real=real)
    states = [_keep_charge(instances.state(rng, len(c), real=real), c) for c in own]
    return _keep_charge(cost, total % modulus if modulus else total), states


def hidden(rng: Random, cost: Array, states: list[Array], *, real: bool = False) -> Instance:
    """The same problem in random local bases, where no entry is zero."""
    bases = [instances.unitary(rng, len(state), real=real) for state in states]
    whole = functools.reduce(np.kron, bases)
    turned = [basis @ state @ basis.conj().T for basis, state in zip(bases, states, strict=True)]
    return whole @ cost @ whole.conj().T, turned


def broken(rng: Random, cost: Array, states: list[Array], size: float, where: str) -> Instance:
    """With a random part of this size in the "cost", or in the first "state"."""
    real = np.isrealobj(cost) and np.isrealobj(states[0])
    if where == "cost":
        return cost + size * instances.hermitian(rng, len(cost), real=real), states
    mixture = (1 - size) * states[0] + size * instances.state(rng, len(states[0]), real=real)
    return cost, [mixture, *states[1:]]
