"""Checks a result from its plan and potentials alone, for the soak and the tests."""

import math
from collections.abc import Sequence

import numpy as np

import barrier_ot as bo
from instances import Array
from peers import lift, marginals_of

RANK_THRESHOLD = 3e-15


def spectrum(array: Array, *, quantum: bool) -> Array:
    return np.linalg.eigvalsh(array) if quantum else array.ravel()


def marginal_error(plan: Array, marginals: Sequence[Array]) -> float:
    quantum = marginals[0].ndim == 2
    mass = spectrum(marginals[0], quantum=quantum).sum()
    pairs = zip(marginals_of(plan, marginals), marginals, strict=True)
    return max(float(np.abs(spectrum(a - b, quantum=quantum)).sum() / mass) for a, b in pairs)


def on_support(cost: Array, marginals: Sequence[Array], result: bo.Result) -> tuple[Array, Array]:
    """The plan and the slack on the product of the supports."""
    slack = cost - lift(result.potentials)
    if marginals[0].ndim == 1:
        cells = np.ix_(*(marginal > 0 for marginal in marginals))
        return result.plan[cells], slack[cells]
    basis = np.ones((1, 1))
    for marginal in marginals:
        values, vectors = np.linalg.eigh(marginal)
        basis = np.kron(basis, vectors[:, values > RANK_THRESHOLD * values[-1]])
    return basis.conj().T @ result.plan @ basis, basis.conj().T @ slack @ basis


def support_uncertainty(marginals: Sequence[Array]) -> float:
    """Round-off turns the support of a singular state by about eps over its least eigenvalue."""
    spectra = [np.linalg.eigvalsh(marginal) for marginal in marginals if marginal.ndim == 2]
    kept = [values[values > RANK_THRESHOLD * values[-1]] for values in spectra]
    singular = [a for a, b in zip(kept, spectra, strict=True) if len(a) < len(b)]
    return sum(float(1e-15 * values[-1] / values[0]) for values in singular)


def flaws(
    cost: Array,
    marginals: Sequence[Array],
    result: bo.Result,
    epsilon: float | None = None,
    regularizer: str = "barrier",
    tol: float = 1e-8,
    spread: float | None = None,
) -> list[str]:
    """What keeps the plan and potentials from proving the value optimal, by weak duality."""
    quantum = marginals[0].ndim == 2
    mass = float(spectrum(marginals[0], quantum=quantum).sum())
    levels = spectrum(cost, quantum=quantum)
    levels = levels[np.isfinite(levels)]
    size = spread or float(np.abs(levels).max())
    spread = spread or float(np.ptp(levels))
    plan, slack = on_support(cost, marginals, result)
    masses, slacks = spectrum(plan, quantum=quantum), spectrum(slack, quantum=quantum)
    linear = float(np.vdot(np.where(result.plan != 0, cost, 0), result.plan).real)
    dual = sum(np.vdot(b, u).real for b, u in zip(marginals, result.potentials, strict=True))
    noise = 1e-14 * (size + max(float(np.abs(u).max()) for u in result.potentials))

    primal = linear
    if epsilon is not None and regularizer == "entropy":
        positive = masses[masses > 0]
        primal += epsilon * float(positive @ np.log(positive))
        dual += epsilon * (mass - np.exp(-slacks / epsilon).sum())
        noise += 1e-13 * epsilon * (1 + abs(math.log(mass)))
    elif epsilon is not None:
        used = slice(None) if quantum else masses > 0
        masses, slacks = masses[used], slacks[used]
        with np.errstate(invalid="ignore", divide="ignore"):
            primal -= epsilon * np.log(masses).sum()
            dual += epsilon * (np.log(slacks / epsilon) + 1).sum()
        noise += 1e-14 * abs(primal) / mass + noise * epsilon * np.abs(1 / slacks).sum() / mass
        if quantum:  # Small eigenvalues carry the round-off of the largest.
            noise += 1e-15 * epsilon * np.abs(1 / masses).sum()
    allowed = mass * (tol * spread + noise)
    slack_noise = noise + size * support_uncertainty(marginals)
    checks = {
        "the plan is not in the cone": masses.min() >= (-1e-14 * mass if quantum else 0),
        "the marginals are off": marginal_error(result.plan, marginals) <= tol + 1e-14,
        "value_linear is not the plan's cost": abs(linear - result.value_linear) <= mass * noise,
        "value is not the plan's objective": abs(primal - result.value) <= allowed,
        "the duality gap is open": abs(primal - dual) <= allowed,
        "the potentials are infeasible": epsilon is not None or slacks.min() >= -slack_noise,
    }
    return [flaw for flaw, holds in checks.items() if not holds]
