"""Bounds the quantum optimum at unit mass.

Every coupling lives on the product of the marginals' supports, so the work is done there, in their
eigenbases.
"""

import functools
import math

import numpy as np
import scipy.special

from .._input.arrays import DOUBLE_PRECISION, Array
from .._plans import Factor
from . import classical
from .requirements import Requirement, largest_error

# An eigenvalue or a trace is off by up to this many roundings of the norm, times √(order).
_ROUNDINGS = 4
# Above this order the check avoids eigenvalues where it can, and has slightly wider margins.
_LARGE_ORDER = 1024


def rounding(order: int) -> float:
    """Returns the error of an eigenvalue or a trace of a matrix of this order, over its norm."""
    return _ROUNDINGS * math.sqrt(order) * DOUBLE_PRECISION


def hermitian(matrix: Array) -> Array:
    return np.asarray(matrix / 2 + matrix.conj().T / 2)


def support(state: Array) -> tuple[Array, Array]:
    """Returns the eigenvalues at unit mass, from the largest down, and their eigenvectors."""
    values, vectors = np.linalg.eigh(hermitian(state))
    kept = values > 2 * math.sqrt(len(values)) * DOUBLE_PRECISION * values[-1]
    return (values[kept] / values[kept].sum())[::-1], vectors[:, kept][:, ::-1]


def _marginal(plan: Array | Factor, sizes: list[int], k: int) -> Array:
    shape = (math.prod(sizes[:k]), sizes[k], math.prod(sizes[k + 1 :]))
    if isinstance(plan, Factor):
        rows = plan.factor.reshape(*shape[:2], -1).swapaxes(0, 1).reshape(sizes[k], -1)
        return np.asarray(rows @ rows.conj().T)
    return np.asarray(np.einsum("iajibj->ab", plan.reshape(shape * 2)))


def _act(locals_: list[Array], columns: Array) -> Array:
    """Multiplies the columns by the Kronecker product of the local matrices."""
    count, before = columns.shape[1], 1
    for local in locals_:
        columns = local @ columns.reshape(before, local.shape[1], -1)
        before *= len(local)
    return columns.reshape(-1, count)


def _restrict(matrix: Array, bases: list[Array]) -> Array:
    adjoints = [basis.conj().T for basis in bases]
    return hermitian(_act(adjoints, _act(adjoints, matrix).conj().T))


def _root(matrix: Array) -> Array:
    """Returns a factor V such that VVᴴ is the positive part of the matrix."""
    values, vectors = np.linalg.eigh(hermitian(matrix))
    return np.asarray(vectors * np.sqrt(values.clip(0)))


def positive_part(matrix: Array) -> Array:
    root = _root(matrix)
    return np.asarray(root @ root.conj().T)


def _is_diagonal(matrix: Array) -> bool:
    return bool(np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()))


def repaired(state: Array) -> Array:
    """Returns the valid state of unit mass to which a solver would repair the matrix."""
    weights, basis = support(state)
    return np.asarray((basis * weights) @ basis.conj().T)


def largest_trace_norm(matrices: list[Array]) -> float:
    return max(
        float(np.linalg.norm(r, "nuc")) if np.isfinite(r).all() else math.inf for r in matrices
    )


def _violation(requirement: Requirement, state: Array, marginal: Array) -> float:
    if requirement.is_equal or not np.isfinite(marginal).all():
        return largest_trace_norm([marginal - repaired(state)])
    excess: Array = np.zeros(1)
    if requirement.is_constraint:
        excess = np.linalg.eigvalsh(hermitian(marginal) - requirement.limit * repaired(state))
    return requirement.violation(excess, np.trace(marginal).real)


def marginal_error(given: list[Array], required: list[Requirement], plan: Array | Factor) -> float:
    sizes = [len(state) for state in given]
    errors = [_violation(r, given[k], _marginal(plan, sizes, k)) for k, r in enumerate(required)]
    return largest_error(required, errors)


def bounds(
    cost: Array,
    given: list[Array],
    required: list[Requirement],
    plan: Array | Factor,
    potentials: list[Array],
) -> tuple[float, float]:
    if all(map(_is_diagonal, [cost, *given])):  # Entry by entry, a huge level costs no accuracy.
        shape = [len(state) for state in given]
        masses = (np.abs(plan.factor) ** 2).sum(1) if isinstance(plan, Factor) else plan.diagonal()
        return classical.bounds(
            cost.diagonal().real.reshape(shape),
            [state.diagonal().real for state in given],
            required,
            masses.reshape(shape),
            [potential.diagonal() for potential in potentials],
        )
    spectra, bases = map(list, zip(*map(support, given), strict=True))
    is_large = len(cost) > _LARGE_ORDER
    norm = (
        np.linalg.norm(cost, 1) if is_large else np.abs(np.linalg.eigvalsh(hermitian(cost))).max()
    )
    margin = rounding(len(cost)) * norm
    cost = _restrict(cost, bases)
    potentials = [_restrict(u, [basis]) for u, basis in zip(potentials, bases, strict=True)]
    least = -norm if is_large else np.linalg.eigvalsh(cost)[0]
    lower = max(least, _lower_bound(cost, spectra, required, potentials))
    # No entry of a coupling or of its factor exceeds 1, so one with much larger ones is of no use.
    if not np.abs(plan.factor if isinstance(plan, Factor) else plan).max() < 2:
        factor = np.zeros((len(cost), 1))
    elif isinstance(plan, Factor):
        factor = _act([basis.conj().T for basis in bases], plan.factor)
    else:
        factor = _root(_restrict(plan, bases))
    factor, missing = _repair(spectra, required, factor)
    upper = np.vdot(factor, cost @ factor).real + np.vdot(cost, missing).real
    sizes = [len(weights) for weights in spectra]
    for k, requirement in enumerate(required):
        if requirement.strength > 0:
            marginal = _marginal(Factor(factor), sizes, k) + _marginal(missing, sizes, k)
            upper += requirement.strength * relative_entropy(marginal, spectra[k])
    return lower - margin, upper + margin


def relative_entropy(state: Array, weights: Array) -> float:
    """Bounds KL(state ‖ diag(weights)) from above."""
    values, vectors = np.linalg.eigh(hermitian(state))
    terms = np.abs(vectors) ** 2 * scipy.special.kl_div(values.clip(0), weights[:, None])
    return float(terms.sum() + rounding(len(weights)) * (1 - np.log(weights).min()))


def dual_terms(requirement: Requirement, weights: Array, potential: Array) -> Array:
    if requirement.is_equal:
        return np.asarray(weights * potential.diagonal().real)
    values, vectors = np.linalg.eigh(potential)
    error = rounding(len(weights)) * np.abs(values).max()
    terms = requirement.dual_terms(weights @ np.abs(vectors) ** 2, values - error)
    if requirement.strength == 0:
        return terms
    # This is exact where the other is only a bound, but loses digits to a strong penalty.
    matrix = potential - requirement.strength * np.diag(np.log(weights))
    energies = np.linalg.eigvalsh(matrix)
    least = -requirement.strength * scipy.special.logsumexp(-energies / requirement.strength)
    return np.asarray(np.fmax(terms, least - 2 * rounding(len(weights)) * np.abs(energies).max()))


def _has_cholesky_factor(matrix: Array) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrix).diagonal()).all())
    except np.linalg.LinAlgError:
        return False


def _lower_bound(
    cost: Array, spectra: list[Array], required: list[Requirement], potentials: list[Array]
) -> float:
    """Moves the potentials along a positive lift W until the slack is just in the cone.

    With W = I that is the usual shift. With W = lift(1/(nλ)) a violation along a light eigenvector
    costs only as much as that eigenvector weighs.
    """
    sizes = [len(weights) for weights in spectra]
    slack = cost
    for k, potential in enumerate(potentials):
        before, after = np.eye(math.prod(sizes[:k])), np.eye(math.prod(sizes[k + 1 :]))
        slack = slack - np.kron(np.kron(before, potential), after)
    if not np.isfinite(slack).all():
        return -math.inf
    terms = np.concatenate(list(map(dual_terms, required, spectra, potentials)))
    error = rounding(len(cost))
    reciprocals = [
        (1 / (len(weights) * weights) if r.is_equal else np.ones(len(weights))) / len(sizes)
        for r, weights in zip(required, spectra, strict=True)
    ]
    sizes_of_terms = functools.reduce(
        np.add.outer, [np.abs(u).sum(axis=1) for u in potentials]
    ).ravel()
    moves = []
    is_feasible = len(cost) > _LARGE_ORDER and _has_cholesky_factor(slack)
    # Both directions have ⟨p, W⟩ = 1 for all marginals p that are allowed.
    for direction in (np.ones(len(cost)), functools.reduce(np.add.outer, reciprocals).ravel()):
        scaling = direction**-0.5
        if is_feasible:  # The factorisation errs in proportion to the diagonal.
            values = np.array([0, (slack.diagonal().real / direction).max()])
        else:
            values = np.linalg.eigvalsh(scaling[:, None] * slack * scaling)
        size = max(np.abs(values).max(), (sizes_of_terms / direction).max())
        moves.append(values[0] - error * size)
    return float(terms.sum() - error * np.abs(terms).sum() + max(moves))


def _repair(
    spectra: list[Array], required: list[Requirement], factor: Array
) -> tuple[Array, Array]:
    """Contracts the plan on each site until that marginal is at most its limit, and finds the
    product of what is then missing. The plan is given by its low-rank factor.

    With the excess E, the contraction is b^½ L⁻¹, where LLᴴ = b + E. Unlike a scalar one, it takes
    little from heavy eigenvectors for an error in light ones.
    """
    sizes = [len(weights) for weights in spectra]
    limits = {k: r.limit * spectra[k] for k, r in enumerate(required) if r.is_constraint}
    if not any(r.is_equal for r in required):
        factor = factor / max(float(np.linalg.norm(factor)), 1)
    for k, weights in limits.items():
        ceiling = np.diag(weights) + positive_part(
            _marginal(Factor(factor), sizes, k) - np.diag(weights)
        )
        # Round-off in a large excess must not make the ceiling indefinite.
        ceiling += _ROUNDINGS * len(weights) * DOUBLE_PRECISION * np.diag(ceiling.diagonal().real)
        contraction = np.sqrt(weights)[:, None] * np.linalg.inv(np.linalg.cholesky(ceiling))
        factor = _act([contraction if j == k else np.eye(n) for j, n in enumerate(sizes)], factor)
    missing = [
        positive_part(np.diag(limits[k]) - _marginal(Factor(factor), sizes, k))
        + DOUBLE_PRECISION * np.diag(weights)
        if k in limits
        else np.diag(weights)
        for k, weights in enumerate(spectra)
    ]
    traces = [np.trace(part).real for part in missing]
    product = functools.reduce(
        np.kron, [part / trace for part, trace in zip(missing, traces, strict=True)]
    )
    lacking = [trace for trace, r in zip(traces, required, strict=True) if r.is_equal]
    return factor, max([*lacking, 1 - np.vdot(factor, factor).real, 0]) * product
