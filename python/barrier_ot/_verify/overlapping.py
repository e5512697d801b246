"""Bounds the optimum at unit mass for marginals on sets of sites, and checks a witness.

An array is a Hermitian matrix, or a classical table as a flat vector.
"""

import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse.linalg

from .._input.arrays import Array
from .._sites import Sites, SiteSets, places_in
from . import quantum
from .quantum import hermitian, rounding
from .requirements import Requirement, largest_error

# These four have the meanings and the reasons of those in `cpp/src/overlap`. The feasible error is
# for marginals of up to sixteen indices, and is doubled here for the round-off of the check itself.
_LARGEST_KERNEL_EIGENVALUE = 1e-8
_FEASIBLE_ERROR = 2e-13
_LEAST_GAIN = 8
_LARGEST_REPAIRED_ERROR = 1e-3
_MOST_STEPS = 400  # GMRES keeps a vector for each, and each takes one product with the plan.


def _fibres(sizes: Sequence[int], key: Sites) -> Array:
    """Row i lists the row-major indices whose digits on the key's sites make the index i."""
    rest = [site for site in range(len(sizes)) if site not in key]
    kept = [site for site in (*key, *rest) if sizes[site] > 1]  # NumPy limits the number of axes.
    ranks = {site: rank for rank, site in enumerate(sorted(kept))}
    places = places_in([sizes[site] for site in ranks], [ranks[site] for site in kept])
    return places.reshape(math.prod(sizes[site] for site in key), -1)


def _reduce(whole: Array, fibres: Array) -> Array:
    return np.asarray(whole[fibres] if whole.ndim == 1 else whole[fibres[:, None], fibres]).sum(-1)  # type: ignore[no-any-return]


def _lift(arrays: Sequence[Array], all_fibres: Sequence[Array]) -> Array:
    whole = np.zeros((all_fibres[0].size,) * arrays[0].ndim, np.result_type(*arrays))
    for array, fibres in zip(arrays, all_fibres, strict=True):
        whole[fibres if array.ndim == 1 else (fibres[:, None], fibres)] += array[..., None]
    return whole


def _levels(array: Array) -> Array:
    return array.real if array.ndim == 1 else np.linalg.eigvalsh(hermitian(array))


def _positive_part(array: Array) -> Array:
    return array.real.clip(0) if array.ndim == 1 else quantum.positive_part(array)


def _mass(array: Array) -> float:
    return float((array.sum() if array.ndim == 1 else np.trace(array)).real)


def _times(left: Array, right: Array) -> Array:
    return np.asarray(left * right if left.ndim == 1 else hermitian(left @ right))


@dataclasses.dataclass
class _Target:
    """A marginal at unit mass, with its positive weights and its support."""

    required: Requirement
    array: Array
    weights: Array
    support: Array  # It is a mask for a table, and has an eigenvector in each column for a state.

    @classmethod
    def of(cls, given: Array, required: Requirement) -> "_Target":
        if given.ndim == 2:
            return cls(required, quantum.repaired(given), *quantum.support(given))
        table = given.clip(0) / given.clip(0).sum()
        return cls(required, table, table[table > 0], table > 0)

    def kernel(self) -> Array:
        if self.array.ndim == 1:
            return 1.0 - self.support
        return np.asarray(np.eye(len(self.array)) - self.support @ self.support.conj().T)

    def on_support(self, array: Array) -> Array:
        if array.ndim == 1:
            return np.asarray(array[self.support].real)
        return hermitian(self.support.conj().T @ array @ self.support)

    def dual_terms(self, potential: Array) -> Array:
        own = self.on_support(potential)
        if own.ndim == 1:
            return self.required.dual_terms(self.weights, own)
        return quantum.dual_terms(self.required, self.weights, own)

    def violation(self, marginal: Array) -> float:
        limit = self.required.limit * self.array if self.required.is_constraint else marginal
        return self.required.violation(_levels(marginal - limit), _mass(marginal))

    def penalty(self, marginal: Array) -> float:
        own = self.on_support(marginal)
        if own.ndim == 1 or self.required.strength == 0:
            return self.required.penalty(self.weights, own)
        return self.required.strength * quantum.relative_entropy(own, self.weights)


class Overlapping:
    def __init__(self, sets: SiteSets, given: list[Array], required: list[Requirement]) -> None:
        self._sets = sets
        self._fibres = [_fibres(sets.dims, key) for key in sets.keys]
        self._targets = list(map(_Target.of, given, required))

    def disagreement(self) -> float:
        """The largest distance on an overlap between two marginals that must both be met."""
        sets, largest = self._sets, 0.0
        equal = [k for k, target in enumerate(self._targets) if target.required.is_equal]
        for pair in itertools.combinations(equal, 2):
            shared = set(sets.keys[pair[0]]).intersection(sets.keys[pair[1]])
            first, second = (
                _reduce(
                    self._targets[k].array,
                    _fibres(sets.sizes_of(sets.keys[k]), tuple(map(sets.keys[k].index, shared))),
                )
                for k in pair
            )
            largest = max(largest, float(np.abs(_levels(first - second)).sum()))
        return largest

    def adopt(self, repaired: list[Array], allowance: float) -> None:
        """Takes other marginals in place of those that must be met, if all are this near."""
        pairs = zip(repaired, self._targets, strict=True)
        targets = [
            _Target.of(b, own.required) if own.required.is_equal else own for b, own in pairs
        ]
        if all(
            np.abs(_levels(new.array - old.array)).sum() <= allowance
            for new, old in zip(targets, self._targets, strict=True)
        ):
            self._targets = targets

    def marginal_error(self, plan: Array) -> float:
        if not np.isfinite(plan).all():
            return math.inf
        pairs = zip(self._targets, self._fibres, strict=True)
        errors = [target.violation(_reduce(plan, fibres)) for target, fibres in pairs]
        return largest_error([target.required for target in self._targets], errors)

    def _dual_value(self, potentials: list[Array]) -> float:
        pairs = zip(self._targets, potentials, strict=True)
        terms = np.concatenate([target.dual_terms(u) for target, u in pairs])
        return float(terms.sum() - rounding(len(terms)) * np.abs(terms).sum())

    def _kernels(self) -> Array:
        return _lift([target.kernel() for target in self._targets], self._fibres)

    def _least_slack(self, cost: Array, potentials: list[Array], support: Array | None) -> float:
        """Bounds the least level of the slack from below, on a mask or on the span of a basis."""
        slack = cost - _lift(potentials, self._fibres)
        sizes = np.abs(cost) + _lift([np.abs(u) for u in potentials], self._fibres)
        if slack.ndim == 1:
            is_open = (cost < math.inf) & (True if support is None else support)
            levels = slack.real - rounding(len(potentials)) * sizes
            return float(levels[is_open].min(initial=math.inf))
        if support is not None:
            slack = support.conj().T @ slack @ support
        if not np.isfinite(slack).all():
            return -math.inf
        least = _levels(slack).min(initial=math.inf)
        return float(least - rounding(len(cost)) * sizes.sum(axis=1).max())

    def lower_bound(self, cost: Array, potentials: list[Array]) -> float:
        """Every plan lies on the common support, so the slack counts only there."""
        support = None
        if any(len(target.weights) < len(target.array) for target in self._targets):
            if cost.ndim == 1:
                support = self._kernels() == 0
            else:
                values, vectors = np.linalg.eigh(self._kernels())
                support = vectors[:, values <= max(_LARGEST_KERNEL_EIGENVALUE, values[0])]
        choices = potentials, [0 * u for u in potentials]
        bounds = [self._dual_value(u) + self._least_slack(cost, u, support) for u in choices]
        return max((bound for bound in bounds if not math.isnan(bound)), default=-math.inf)

    def refutes(self, cost: Array, witness: list[Array]) -> bool:
        """Whether the witness proves that there is no plan. The cost shows the forbidden cells."""
        closed = np.where(np.abs(cost) < math.inf, 0, math.inf)
        targets = self._targets
        # Under a penalty, every marginal on the support is allowed.
        self._targets = [
            dataclasses.replace(own, required=Requirement(own.required.limit)) for own in targets
        ]
        margin = self._dual_value(witness) + self._least_slack(closed, witness, None)
        self._targets = targets
        return bool(margin > sum(rounding(len(w)) * np.abs(_levels(w)).max() for w in witness))

    def upper_bound(self, cost: Array, plan: Array) -> float:
        """The value of a feasible plan near this one, or infinity if none is found."""
        if not np.abs(plan).max() < 2:
            return math.inf
        plan = _positive_part(np.where(np.abs(cost) < math.inf, plan, 0))
        if not _mass(plan) > 0:
            return math.inf
        plan = plan / _mass(plan)
        indices = max(len(target.array) for target in self._targets)
        allowed = _FEASIBLE_ERROR * math.sqrt(max(indices / 16, 1))
        error, before = self.marginal_error(plan), _LEAST_GAIN * _LARGEST_REPAIRED_ERROR
        while error > allowed:
            if not _LEAST_GAIN * error < before:
                return math.inf
            plan = self._rescaled(plan)
            error, before = self.marginal_error(plan), error
        terms = np.where(plan != 0, cost, 0) * plan.conj()
        upper = terms.sum().real + rounding(len(plan)) * np.abs(terms).sum()
        for target, fibres in zip(self._targets, self._fibres, strict=True):
            marginal = _reduce(plan, fibres)
            if np.vdot(target.kernel(), marginal).real > allowed:
                return math.inf
            upper += target.penalty(marginal)
        return float(upper)

    def _rescaled(self, plan: Array) -> Array:
        """One Newton step for the lift L that makes X(1 + L), or (I + L/2) X (I + L/2), feasible.

        A limit takes part with its slack, and the mass as the marginal on no site.
        """
        one = np.ones((1,) * plan.ndim, plan.dtype)
        fibres, slacks = [_fibres(self._sets.dims, ())], [0 * one]
        residuals = [one - _mass(plan)]
        for target, own in zip(self._targets, self._fibres, strict=True):
            if target.required.is_constraint:
                room = target.required.limit * target.array - _reduce(plan, own)
                fibres.append(own)
                slacks.append(0 * room if target.required.is_equal else _positive_part(room))
                residuals.append(room - slacks[-1])
        flat = np.concatenate([r.ravel() for r in residuals])
        edges = np.cumsum([r.size for r in residuals])[:-1]

        def unpack(vector: Array) -> list[Array]:
            parts = np.split(np.ascontiguousarray(vector, float).view(flat.dtype), edges)
            arrays = [part.reshape(r.shape) for part, r in zip(parts, residuals, strict=True)]
            return arrays if plan.ndim == 1 else list(map(hermitian, arrays))

        def apply(vector: Array) -> Array:
            changes = unpack(vector)
            moved = _times(_lift(changes, fibres), plan)
            images = [
                _reduce(moved, own) + _times(slack, change)
                for own, slack, change in zip(fibres, slacks, changes, strict=True)
            ]
            return np.concatenate([image.ravel() for image in images]).view(float)

        right = flat.view(float)
        system = scipy.sparse.linalg.LinearOperator((len(right),) * 2, apply, dtype=float)
        change, _ = scipy.sparse.linalg.gmres(
            system, right, atol=_FEASIBLE_ERROR / 100, restart=_MOST_STEPS, maxiter=1
        )
        lift = _lift(unpack(change), fibres)
        if plan.ndim == 1:
            return np.asarray(plan * (1 + lift).clip(0))
        factor = np.eye(len(plan)) + lift / 2
        return hermitian(factor @ plan @ factor)
