"""Computes the usual transport distances by name.

A state is a matrix or a ket. `**options` are those of the solver that the distance calls.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from . import _divergence, _solve, _w1, costs
from ._de_palma_trevisan import Comparison as _Comparison
from ._input import arrays as _arrays
from ._input import subsystems as _subsystems

__all__ = [
    "antisymmetric",
    "antisymmetric_semidistance",
    "de_palma_trevisan_channel",
    "de_palma_trevisan_divergence",
    "de_palma_trevisan_squared",
    "golse_mouhot_paul_squared",
    "lipschitz_constant",
    "sinkhorn_divergence",
    "w1",
]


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
    listed = _subsystems.read_observables_of(states, observables)
    cost = costs.golse_mouhot_paul(listed, dense=False)
    return _solve.solve_quantum(cost, states, **options).value


def de_palma_trevisan_squared(
    rho: Any, sigma: Any, observables: Iterable[Any], **options: Any
) -> float:
    """D²(ρ, σ), the optimum of the cost Σₖ (Rₖ⊗I − I⊗Rₖᵀ)², with marginals σ and ρᵀ.

    Pass ρ itself: the transpose is taken here. D²(ρ, ρ) is not zero in general. It is
    Σₖ ‖[√ρ, Rₖ]‖² in the Frobenius norm, and takes no solve.
    """
    return _Comparison(rho, sigma, observables, options).squared_distance()


def de_palma_trevisan_divergence(
    rho: Any, sigma: Any, observables: Iterable[Any], **options: Any
) -> float:
    """The squared divergence d²(ρ, σ) = D²(ρ, σ) − (D²(ρ, ρ) + D²(σ, σ))/2, zero for ρ = σ.

    It takes one solve, and is never negative. If that solve is cut short, the warning gives bounds
    on d², and the value lies between them. With `epsilon`, all three terms are relaxed, and their
    solves share the time limit.
    """
    return _Comparison(rho, sigma, observables, options).divergence()


def de_palma_trevisan_channel(
    rho: Any, sigma: Any, observables: Iterable[Any], **options: Any
) -> _arrays.Array:
    """Kraus operators Kⱼ, of shape (r, n, n), of a channel that takes ρ to σ at the cost D²(ρ, σ).

    Σⱼ Kⱼ†Kⱼ is the identity to round-off, even if ρ is singular or the solve is cut short. After an
    optimal solve, Σⱼ KⱼρKⱼ† is within a few `tol` of σ in trace norm. Outside the support of ρ, the
    channel is arbitrary.
    """
    return _Comparison(rho, sigma, observables, options).channel()


def sinkhorn_divergence(
    cost: Any, marginals: Iterable[Any] | None = None, *, epsilon: float, **options: Any
) -> float:
    """V(a, b) − (V(a, a) + V(b, b))/2, where V is the classical value with `regularizer="kl"`.

    The cost is two clouds of `costs.points`, a `costs.grid`, or a symmetric matrix. The divergence
    is zero for equal inputs, and tends to the exact value as ε falls. It is not negative if
    exp(−C/ε) is a positive definite kernel, as for the Euclidean distance and its square.

    With one strength in `unbalanced`, the masses m may differ, and it adds ε(m_a − m_b)²/2.

    The three solves share the time limit, and `warm_start` goes to V(a, b). Each is solved to
    `tol`, so a divergence far below its terms has fewer correct digits than they have.
    """
    return _divergence.sinkhorn_divergence(cost, marginals, epsilon, options)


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
