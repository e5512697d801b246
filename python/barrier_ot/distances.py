"""Quantum transport distances by name. `**options` are those of `solve_quantum`."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from . import _arrays, _solve, costs

__all__ = [
    "antisymmetric",
    "antisymmetric_semidistance",
    "de_palma_trevisan_divergence",
    "de_palma_trevisan_squared",
    "golse_mouhot_paul_squared",
]


def _read_states(rho: Any, sigma: Any) -> list[_arrays.Array]:
    """Single-precision states keep their type, which sets what counts as round-off."""
    states = []
    for name, state in (("rho", rho), ("sigma", sigma)):
        matrix, precision = _arrays.measure_factor(state, name, quantum=True)
        single = np.complex64 if matrix.dtype.kind == "c" else np.float32
        states.append(matrix.astype(single) if precision > _arrays.DOUBLE_PRECISION else matrix)
    if states[0].shape != states[1].shape:
        raise ValueError(
            f"sigma: found shape {states[1].shape}, but rho has shape {states[0].shape}"
        )
    return states


def antisymmetric(rho: Any, sigma: Any, *, weights: Any = None, **options: Any) -> float:
    """T(ρ, σ), the least Tr(C X) over couplings of ρ and σ, with C = (I − SWAP)/2.

    With `weights`, C is `costs.weighted_antisymmetric(weights)`.
    """
    states = _read_states(rho, sigma)
    cost = (
        costs.antisymmetric(len(states[0]))
        if weights is None
        else costs.weighted_antisymmetric(weights)
    )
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
    cost = costs.golse_mouhot_paul(observables)
    return _solve.solve_quantum(cost, _read_states(rho, sigma), **options).value


def de_palma_trevisan_squared(
    rho: Any, sigma: Any, observables: Iterable[Any], **options: Any
) -> float:
    """D²(ρ, σ), the optimum of the cost Σₖ (Rₖ⊗I − I⊗Rₖᵀ)², with marginals σ and ρᵀ.

    Pass ρ itself: the transpose is taken here. D²(ρ, ρ) is not zero in general.
    """
    rho, sigma = _read_states(rho, sigma)
    return _solve.solve_quantum(
        costs.de_palma_trevisan(observables), [sigma, rho.T], **options
    ).value


def de_palma_trevisan_divergence(
    rho: Any, sigma: Any, observables: Iterable[Any], **options: Any
) -> float:
    """The squared divergence d²(ρ, σ) = D²(ρ, σ) − (D²(ρ, ρ) + D²(σ, σ))/2, zero for ρ = σ."""
    listed = _arrays.as_list(observables, "observables")
    between, first, second = (
        de_palma_trevisan_squared(a, b, listed, **options)
        for a, b in ((rho, sigma), (rho, rho), (sigma, sigma))
    )
    return between - (first + second) / 2
