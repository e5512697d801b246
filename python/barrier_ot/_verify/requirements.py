"""Says what is asked of each marginal, and gives the terms that this adds to the two bounds.

The bounds are first found for plans of unit mass, with each marginal scaled to unit mass too. A
penalty allows that, since KL(m p ‖ c b) = m KL(p ‖ b) + KL(m ‖ c).
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import scipy.special

from .._input.arrays import DOUBLE_PRECISION, Array, Operand

_ROUNDING = 8 * DOUBLE_PRECISION
# A limit that is this close to the plan's mass leaves no slack, as in the solver.
_LEAST_SLACK = 1e-12
_LARGEST_ALLOWANCE = 2  # No index can take more than the whole plan.


@dataclasses.dataclass(frozen=True)
class Requirement:
    """The marginal is at most `limit` times its target, and pays `strength` times KL from it."""

    limit: float = 1
    strength: float = 0

    @property
    def is_equal(self) -> bool:
        return self.limit == 1

    @property
    def is_constraint(self) -> bool:
        return self.limit < math.inf

    def dual_terms(self, weights: Array, potential: Array) -> Array:
        """Terms whose sum is at most ⟨p, u⟩ plus the penalty, for every p that is allowed.

        The weights are positive. For a matrix u, they are the target's diagonal in its eigenbasis.
        """
        if self.is_equal:
            return np.asarray(weights * potential)
        if self.strength > 0:
            return np.array([self._soft_minimum(weights, potential)])
        allowed = np.minimum(self.limit * weights, _LARGEST_ALLOWANCE)
        order = np.argsort(potential)
        # Every level gives a bound. The best is the one at which the allowances reach 1.
        filled = int(np.searchsorted(np.cumsum(allowed[order]), 1))
        level = potential[order[min(filled, len(order) - 1)]]
        return np.append(allowed * np.minimum(potential - level, 0), level)

    def _soft_minimum(self, weights: Array, potential: Array) -> float:
        """For matrices, this is a lower bound by the Golden–Thompson inequality."""
        least = potential.min()
        exponents = (least - potential) / self.strength
        # The second form keeps its digits under a strong penalty.
        logarithm = scipy.special.logsumexp(exponents, b=weights)
        if logarithm > -1:
            logarithm = math.log1p(math.fsum(weights * np.expm1(exponents)))
        rise = -self.strength * logarithm
        return float(least + rise - _ROUNDING * (abs(least) + rise))

    def penalty(self, weights: Array, marginal: Array) -> float:
        if self.strength == 0:
            return 0
        entropy = scipy.special.kl_div(marginal, weights).sum()
        return float(self.strength * (entropy + _ROUNDING * (1 + entropy)))

    def violation(self, excess: Array, mass: float) -> float:
        """Takes the entries or eigenvalues of the marginal less its limit, and the plan's mass."""
        if self.is_equal:
            return float(np.abs(excess).sum())
        return float(np.maximum(excess.clip(0).sum(), abs(mass - 1)))

    def feasible_near(self, weights: Array, marginal: Array) -> Array:
        """A classical marginal that is allowed. It adds no index if those in use have the room."""
        if self.is_equal:
            return weights
        allowed = np.where(weights > 0, np.minimum(self.limit * weights, _LARGEST_ALLOWANCE), 0)
        kept = np.minimum(marginal, allowed)
        if (missing := 1 - math.fsum(kept)) <= _ROUNDING:
            return np.asarray(kept / math.fsum(kept))
        room = np.minimum(allowed - kept, kept)
        room = room if room.sum() >= missing else allowed - kept
        return np.asarray(kept + missing / room.sum() * room)


@dataclasses.dataclass(frozen=True)
class Posing:
    requirements: list[Requirement]
    masses: list[float]
    mass: float | None  # This is the plan's, or None if the penalties choose it.

    def bound(self, at_unit_mass: float, sign: int) -> float:
        """Converts a lower (`sign` −1) or an upper bound (+1) to one on the problem as posed."""
        strengths, masses = np.array([r.strength for r in self.requirements]), np.array(self.masses)
        if (total := strengths.sum()) == 0 or not math.isfinite(at_unit_mass):
            if self.mass is not None:
                return self.mass * at_unit_mass
            return float(strengths @ masses) if at_unit_mass >= 0 or sign > 0 else -math.inf
        mass = self.mass or np.exp((strengths @ np.log(masses) - at_unit_mass) / total)
        if mass == math.inf:
            return float(strengths @ masses) if sign > 0 else -math.inf
        # The ratio of two masses may underflow or overflow.
        entropies = np.where(mass / masses > 0, scipy.special.kl_div(mass, masses), masses)
        if not np.isfinite(entropies).all():
            return sign * math.inf
        terms = np.append(strengths * entropies, mass * at_unit_mass)
        size = np.abs(terms).sum() + strengths @ masses + total * mass
        return float(terms.sum() + sign * _ROUNDING * size)


def largest_error(requirements: Sequence[Requirement], errors: Sequence[float]) -> float:
    """Leaves out the marginals without a constraint, unless they alone show the plan's mass."""
    has_penalty = any(r.strength > 0 for r in requirements)
    pairs = zip(requirements, errors, strict=True)
    error = float(np.max([e for r, e in pairs if r.is_constraint or not has_penalty], initial=0))
    return math.inf if math.isnan(error) else error


def _mass_of(marginal: Operand) -> float:
    if marginal.free_size:
        return 1
    return float(
        (np.trace(marginal.array) if marginal.array.ndim == 2 else marginal.array.sum()).real
    )


def common_mass(marginals: list[Operand]) -> float:
    """Returns the mass of the most precise marginal, or among equals the mass nearest to 1."""
    return _mass_of(min(marginals, key=lambda b: (b.precision, abs(_mass_of(b) - 1))))


def pose(
    marginals: list[Operand], mass: float | str | None, strengths: Sequence[float] | None
) -> Posing:
    """The core has checked that the options fit the marginals."""
    masses = list(map(_mass_of, marginals))
    if mass is not None:
        limits = [math.inf if b.free_size else _mass_of(b) for b in marginals]
        own = min(limits) if isinstance(mass, str) else mass
        ratios = [limit / own if limit > (1 + _LEAST_SLACK) * own else 1 for limit in limits]
        return Posing(list(map(Requirement, ratios)), masses, own)
    given = np.broadcast_to(strengths or math.inf, len(marginals)).tolist()
    requirements = [
        Requirement(math.inf)
        if b.free_size
        else Requirement()
        if tau == math.inf
        else Requirement(math.inf, tau)
        for b, tau in zip(marginals, given, strict=True)
    ]
    exact = [b for b, r in zip(marginals, requirements, strict=True) if r.is_equal]
    return Posing(requirements, masses, common_mass(exact) if exact else None)
