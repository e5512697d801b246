"""Computes the usual quantum transport distances by name.

A state is a matrix or a ket. `**options` are those of `solve_quantum`, or of `solve_w1`.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

from . import _solve, _w1, costs
from ._input import arrays as _arrays
from ._input import quantum as _quantum_input
from ._input import subsystems as _subsystems

__all__ = [
    "antisymmetric",
    "antisymmetric_semidistance",
    "de_palma_trevisan_divergence",
    "de_palma_trevisan_squared",
    "golse_mouhot_paul_squared",
    "lipschitz_constant",
    "w1",
]


def _read_observables(
    observables: Iterable[Any], states: list[_arrays.Operand]
) -> list[_arrays.Operand]:
    operands = _quantum_input.read_observables(observables)
    for state, operand in itertools.product(states, operands):
        _subsystems.check_same_system(state, operand)
    return operands


def antisymmetric(rho: Any, sigma: Any, *, weights: Any = None, **options: Any) -> float:
    """T(ρ, σ), the least Tr(C X) over couplings of ρ and σ, with C = (I − SWAP)/2.

    With `weights`, C is `costs.weighted_antisymmetric(weights)`.
    """
    states = _subsystems.read_states(rho, sigma)
    order = len(states[0].array)
    if weights is None:
        cost = costs.antisymmetric(order, dense=False)
    else:
        cost = costs.weighted_antisymmetric(weights, dense=False)
    if (found := math.isqrt(cost.shape[0])) != order:
        raise ValueError(f"weights: found order {found}, but rho has order {order}")
    return _solve.solve_quantum(cost, states, **options).value


def antisymmetric_semidistance(
    rho: Any, sigma: Any, *, weights: Any = None, **options: Any
) -> float:
    """√T(ρ, σ). It is a distance on qubits, but breaks the triangle inequality beyond them.

    Near zero, an error of `tol` in T is an error of √tol here.
    """
    return math.sqrt(max(antisymmetric(rho, sigma, weights=weights, **options), 0.0))


def golse_mouhot_paul_squared(
    rho: Any, sigma: Any, observables: Iterable[Any], **options: Any
) -> float:
    """The optimum of the cost Σₖ (Rₖ⊗I − I⊗Rₖ)², with marginals ρ and σ."""
    states = _subsystems.read_states(rho, sigma)
    cost = costs.golse_mouhot_paul(_read_observables(observables, states), dense=False)
    return _solve.solve_quantum(cost, states, **options).value


def de_palma_trevisan_squared(
    rho: Any, sigma: Any, observables: Iterable[Any], **options: Any
) -> float:
    """D²(ρ, σ), the optimum of the cost Σₖ (Rₖ⊗I − I⊗Rₖᵀ)², with marginals σ and ρᵀ.

    Pass ρ itself: the transpose is taken here. D²(ρ, ρ) is not zero in general.
    """
    rho, sigma = states = _subsystems.read_states(rho, sigma)
    cost = costs.de_palma_trevisan(_read_observables(observables, states), dense=False)
    return _solve.solve_quantum(cost, [sigma, rho.holding(rho.array.T)], **options).value


def de_palma_trevisan_divergence(
    rho: Any, sigma: Any, observables: Iterable[Any], **options: Any
) -> float:
    """The squared divergence d²(ρ, σ) = D²(ρ, σ) − (D²(ρ, ρ) + D²(σ, σ))/2, zero for ρ = σ."""
    rho, sigma = states = _subsystems.read_states(rho, sigma)
    listed = _read_observables(observables, states)
    between, first, second = (
        de_palma_trevisan_squared(a, b, listed, **options)
        for a, b in ((rho, sigma), (rho, rho), (sigma, sigma))
    )
    return between - (first + second) / 2


def w1(rho: Any, sigma: Any, **options: Any) -> float:
    """The quantum Wasserstein distance of order 1: `solve_w1(rho, sigma, **options).value`."""
    return _w1.solve_w1(rho, sigma, **options).value


def lipschitz_constant(
    observable: Any, *, dims: Sequence[int] | None = None, **options: Any
) -> float:
    """‖H‖_L = 2 maxᵢ min_K ‖H − Iᵢ⊗K‖, for which Tr H(ρ − σ) ≤ ‖H‖_L W1(ρ, σ).

    The answer is an upper bound, within a relative `tol`. There is no warm start.
    """
    return _w1.find_lipschitz_constant(observable, dims, options)
