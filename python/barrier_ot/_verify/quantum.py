"""Bounds on the quantum optimum at unit mass.

Every coupling lives on the product of the marginals' supports, so the work is done there, in their
eigenbases.
"""

import functools
import math

import numpy as np

from .._arrays import DOUBLE_PRECISION, Array
from . import classical

# An eigenvalue or a trace is off by up to this many roundings of the norm, times √(order).
_ROUNDINGS = 4


def _hermitian(matrix: Array) -> Array:
    return np.asarray(matrix / 2 + matrix.conj().T / 2)


def _support(state: Array) -> tuple[Array, Array]:
    """The eigenvalues at unit mass, from the largest down, and their eigenvectors."""
    values, vectors = np.linalg.eigh(_hermitian(state))
    kept = values > 2 * math.sqrt(len(values)) * DOUBLE_PRECISION * values[-1]
    return (values[kept] / values[kept].sum())[::-1], vectors[:, kept][:, ::-1]


def _marginal(plan: Array, sizes: list[int], k: int) -> Array:
    shape = (math.prod(sizes[:k]), sizes[k], math.prod(sizes[k + 1 :]))
    return np.asarray(np.einsum("iajibj->ab", plan.reshape(shape * 2)))


def _transform(matrix: Array, sizes: list[int], k: int, local: Array) -> Array:
    """T matrix Tᴴ, where T is `local` on factor k and the identity on the others."""
    for _ in range(2):
        product = local @ matrix.reshape(math.prod(sizes[:k]), sizes[k], -1)
        matrix = product.reshape(-1, matrix.shape[1]).conj().T
    return matrix


def _restrict(matrix: Array, bases: list[Array]) -> Array:
    sizes = [len(basis) for basis in bases]
    for k, basis in enumerate(bases):
        matrix = _transform(matrix, sizes, k, basis.conj().T)
        sizes[k] = basis.shape[1]
    return _hermitian(matrix)


def _positive_part(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(_hermitian(matrix))
    return np.asarray((vectors * values.clip(0)) @ vectors.conj().T)


def _is_diagonal(matrix: Array) -> bool:
    return bool(np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()))


def marginal_error(given: list[Array], plan: Array) -> float:
    sizes = [len(state) for state in given]
    residuals = [
        _marginal(plan, sizes, k) - (basis * weights) @ basis.conj().T
        for k, (weights, basis) in enumerate(map(_support, given))
    ]
    return max(
        float(np.linalg.norm(r, "nuc")) if np.isfinite(r).all() else math.inf for r in residuals
    )


def bounds(
    cost: Array, given: list[Array], plan: Array, potentials: list[Array]
) -> tuple[float, float]:
    if all(map(_is_diagonal, [cost, *given])):  # Entry by entry, a huge level costs no accuracy.
        shape = [len(state) for state in given]
        return classical.bounds(
            cost.diagonal().real.reshape(shape),
            [state.diagonal().real for state in given],
            plan.diagonal().reshape(shape),
            [potential.diagonal() for potential in potentials],
        )
    spectra, bases = map(list, zip(*map(_support, given), strict=True))
    norm = np.abs(np.linalg.eigvalsh(_hermitian(cost))).max()
    margin = _ROUNDINGS * math.sqrt(len(cost)) * DOUBLE_PRECISION * norm
    cost = _restrict(cost, bases)
    potentials = [_restrict(u, [basis]) for u, basis in zip(potentials, bases, strict=True)]
    lower = max(np.linalg.eigvalsh(cost)[0], _lower_bound(cost, spectra, potentials))
    # No entry of a coupling exceeds 1, so a plan with much larger ones is of no use.
    plan = _restrict(plan, bases) if np.abs(plan).max() < 2 else np.zeros_like(cost)
    upper = np.vdot(cost, _repair(spectra, plan)).real
    return lower - margin, upper + margin


def _lower_bound(cost: Array, spectra: list[Array], potentials: list[Array]) -> float:
    """Moves the potentials along a positive lift W until the slack is just in the cone.

    With W = I that is the usual shift. With W = lift(1/(nλ)) a violation along a light eigenvector
    costs only as much as that eigenvector weighs.
    """
    sizes = [len(weights) for weights in spectra]
    slack = cost
    for k, potential in enumerate(potentials):
        before, after = np.eye(math.prod(sizes[:k])), np.eye(math.prod(sizes[k + 1 :]))
        slack = slack - np.kron(np.kron(before, potential), after)
    terms = np.concatenate(
        [b * u.diagonal().real for b, u in zip(spectra, potentials, strict=True)]
    )
    if not np.isfinite(slack).all():
        return -math.inf
    rounding = _ROUNDINGS * math.sqrt(len(cost)) * DOUBLE_PRECISION
    reciprocals = [1 / (len(sizes) * len(weights) * weights) for weights in spectra]
    sizes_of_terms = functools.reduce(
        np.add.outer, [np.abs(u).sum(axis=1) for u in potentials]
    ).ravel()
    moves = []
    # Both directions have ⟨b, W⟩ = 1.
    for direction in (np.ones(len(cost)), functools.reduce(np.add.outer, reciprocals).ravel()):
        scaling = direction**-0.5
        values = np.linalg.eigvalsh(scaling[:, None] * slack * scaling)
        size = max(np.abs(values).max(), (sizes_of_terms / direction).max())
        moves.append(values[0] - rounding * size)
    return float(terms.sum() - rounding * np.abs(terms).sum() + max(moves))


def _repair(spectra: list[Array], plan: Array) -> Array:
    """Contracts each factor until its marginal is at most the target, and adds the product of what
    is then missing.

    With the excess E, the contraction is b^½ L⁻¹, where LLᴴ = b + E. Unlike a scalar one, it takes
    little from heavy eigenvectors for an error in light ones.
    """
    sizes = [len(weights) for weights in spectra]
    plan = _positive_part(plan)
    for k, weights in enumerate(spectra):
        ceiling = np.diag(weights) + _positive_part(_marginal(plan, sizes, k) - np.diag(weights))
        # Round-off in a large excess must not make the ceiling indefinite.
        ceiling += _ROUNDINGS * len(weights) * DOUBLE_PRECISION * np.diag(ceiling.diagonal().real)
        contraction = np.sqrt(weights)[:, None] * np.linalg.inv(np.linalg.cholesky(ceiling))
        plan = _transform(plan, sizes, k, contraction)
    missing = [
        _positive_part(np.diag(weights) - _marginal(plan, sizes, k))
        + DOUBLE_PRECISION * np.diag(weights)
        for k, weights in enumerate(spectra)
    ]
    traces = [np.trace(part).real for part in missing]
    product = functools.reduce(
        np.kron, [part / trace for part, trace in zip(missing, traces, strict=True)]
    )
    return np.asarray(plan + max(traces) * product)
