"""Awkward problems with unequal masses or free marginals, and their strict checker."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.special

import barrier_ot as bo
import mixed
import proof
import structured
from instances import Array, Random, pick
from peers import marginals_of


def _matrix(marginal: Array) -> Array:
    return marginal if marginal.ndim == 2 else np.diag(marginal)


def mass_of(marginal: Array) -> float:
    return float(np.trace(_matrix(marginal)).real)


def _eigenpairs(array: Array) -> tuple[Array, Array]:
    if array.ndim == 1:
        return array, np.eye(len(array))
    values, vectors = np.linalg.eigh(array)
    return values, vectors


def _entropy_of_masses(x: Array | float, y: Array | float) -> Array:
    return np.asarray(scipy.special.kl_div(x, y))


@dataclasses.dataclass
class _Site:
    """One marginal of a plan of unit mass, on the support of its target."""

    weights: Array
    basis: Array
    limit: float
    strength: float

    def restrict(self, array: Array) -> Array:
        own = self.basis.conj().T @ _matrix(array) @ self.basis
        return np.asarray(own if array.ndim == 2 else own.diagonal())

    def diagonal(self, own: Array) -> Array:
        return _matrix(own).diagonal().real

    def violation(self, marginal: Array) -> float:
        if self.limit == math.inf:
            return 0
        excess = np.linalg.eigvalsh(_matrix(marginal) - self.limit * np.diag(self.weights))
        return float(np.abs(excess).sum() if self.limit == 1 else excess.clip(0).sum())

    def penalty(self, marginal: Array) -> float:
        if self.strength == 0:
            return 0
        values, vectors = _eigenpairs(marginal)
        terms = np.abs(vectors) ** 2 * _entropy_of_masses(values.clip(0), self.weights[:, None])
        return self.strength * float(terms.sum())

    def dual(self, potential: Array, shift: Array) -> float:
        """The least ⟨p, potential − diag(shift)⟩ plus the penalty, over the p that are allowed."""
        shift = shift + self.strength * np.log(self.weights)
        values, vectors = _eigenpairs(
            potential - (shift if potential.ndim == 1 else np.diag(shift))
        )
        if self.strength > 0:
            return float(
                -self.strength * scipy.special.logsumexp(-values.astype(float) / self.strength)
            )
        shares = self.weights @ np.abs(vectors) ** 2
        if self.limit == 1:
            return float(shares @ values)
        order = np.argsort(values)
        filled = np.minimum(np.cumsum(np.minimum(self.limit * shares[order], 1)), 1)
        return float(np.diff(filled, prepend=0) @ values[order])


class Checker(proof.Checker):
    """Checks results for `mass`, `unbalanced` and `FREE`. Its base class gets the shapes of the
    marginals, at one mass."""

    def __init__(
        self,
        cost: Array,
        marginals: Sequence[Any],
        like: Sequence[Array],
        options: dict[str, Any],
        cancelled: float = 0,
    ) -> None:
        """`like` has a marginal of the right shape for each free one."""
        self.given, self.options = marginals, options
        uniform = [np.eye(len(b)) if b.ndim == 2 else np.ones(len(b)) for b in like]
        targets = [
            u / len(u) if b is bo.FREE else b for b, u in zip(marginals, uniform, strict=True)
        ]
        self.masses = np.array([mass_of(b) for b in targets])
        strengths = np.broadcast_to(options.get("unbalanced", math.inf), len(like))
        self.is_free = np.array([b is bo.FREE for b in marginals])
        self.strengths = np.where(self.is_free | (strengths == math.inf), 0, strengths)
        is_loose = self.is_free | (strengths < math.inf)
        mass = options.get("mass", "max")
        self.is_released = bool(is_loose.all()) and mass == "max"
        if mass == "max":
            mass = 1 if self.is_released else self.masses[~is_loose].min()
        limits = np.where(self.masses > (1 + 1e-12) * mass, self.masses / mass, 1)
        self.sites = list(
            map(self._site, targets, np.where(is_loose, math.inf, limits), self.strengths)
        )
        shapes = [mass / own * b for own, b in zip(self.masses, targets, strict=True)]
        relaxation = options.get("epsilon"), options.get("regularizer", "barrier")
        super().__init__(cost, shapes, *relaxation, cancelled=cancelled)

    @staticmethod
    def _site(target: Array, limit: float, strength: float) -> _Site:
        values, vectors = _eigenpairs(target)
        kept = values > (proof.RANK_THRESHOLD * values.max() if target.ndim == 2 else 0)
        return _Site(values[kept] / values[kept].sum(), vectors[:, kept], limit, strength)

    def _find_reference(self) -> bo.Certificate:
        """Bounds from another solve, which hold even if that solve is wrong."""
        posing = {key: own for key, own in self.options.items() if key in ("mass", "unbalanced")}
        options: dict[str, Any] = {"tol": proof.REFERENCE_TOL, **posing}
        if "unbalanced" in posing:
            options |= {
                "epsilon": self.options["epsilon"] / 100,
                "regularizer": "entropy",
                "max_iter": 300,
            }
        solve = bo.solve_quantum if self.quantum else bo.solve_classical
        with warnings.catch_warnings(action="ignore", category=bo.ConvergenceWarning):
            return bo.verify(
                self.cost, self.given, solve(self.cost, self.given, **options), **posing
            )

    def _costs_of_plans(self) -> list[float]:
        """Under penalties, the mean cost is at most the balanced optimum, if there is one."""
        if "unbalanced" not in self.options:
            return super()._costs_of_plans()
        try:
            balanced = proof.find_reference(self.cost, self.marginals).lower_bound / self.mass
        except bo.InfeasibleError:
            balanced = self.levels.max()
        return [balanced, self.levels.min()]

    def false_bounds(self, result: bo.Result) -> list[str]:
        sizes = np.abs([self.reference.lower_bound, self.reference.upper_bound])
        mass = max(self.mass, *self.masses[self.strengths > 0], 0)
        margin = mass * (self.noise + self._doubt_of_eigenvalues()) + 10 * proof.ROUND_OFF * np.max(
            sizes, where=sizes < math.inf, initial=0
        )
        forgotten = proof.worse_than_history(result, margin, is_exact=self.epsilon is None)
        return proof.false_bounds(result, self.reference, margin) + forgotten

    def _terms_of_mass(self, mass: float) -> tuple[float, float, float]:
        """What the mass adds to the value, the derivative of that, and the size of their terms."""
        epsilon = self.blur if self.regularizer != "barrier" else 0
        strengths, logarithms = self.strengths, np.log(self.masses)
        if self.regularizer == "kl" and "unbalanced" in self.options:
            strengths, logarithms = (
                np.append(strengths, epsilon),
                np.append(logarithms, logarithms.sum()),
            )
        # The product of the masses may underflow.
        ratios = math.log(mass) - logarithms
        near = _entropy_of_masses(mass, np.exp(logarithms))
        value = strengths @ np.where(
            abs(ratios) > 100, mass * (ratios - 1) + np.exp(logarithms), near
        )
        slope = strengths @ ratios
        if self.regularizer == "entropy":
            value, slope = (
                value + epsilon * mass * math.log(mass),
                slope + epsilon * (1 + math.log(mass)),
            )
        size = (strengths.sum() + epsilon) * (1 + np.abs(logarithms).max() + abs(math.log(mass)))
        return float(value), float(slope), float(size)

    def _doubt_of_eigenvalues(self) -> float:
        """A rounding of a state moves the logarithm of a tiny eigenvalue, on which a weak penalty
        may leave mass."""
        doubt = 0.0
        for site in self.sites:
            if self.quantum and site.strength > 0:
                exponent = np.ptp(self.levels) - self.blur * np.log(site.weights)
                gain = np.minimum(exponent / (site.strength + self.blur), -np.log(site.weights))
                # A coherence pays only the logarithm of the eigenvalue.
                coherent = (np.ptp(self.levels) / site.strength / np.log(site.weights / 3)) ** 2
                gains = np.maximum(np.exp(gain), np.minimum(coherent, 1) / site.weights)
                doubt += site.strength * np.finfo(float).eps * gains.sum()
        return doubt

    def unproven(self, result: bo.Result) -> list[str]:
        found = marginals_of(result.plan, self.marginals)
        mass = mass_of(found[0]) if self.is_released else self.mass
        if mass < 1e-250:  # The cells of so light a plan have underflowed.
            return []
        costs, masses, slacks = self._on_support(result)
        masses = masses * (self.mass / mass)
        linear = float(np.vdot(np.where(result.plan != 0, self.cost, 0), result.plan).real) / mass
        of_reference = self.blur * (self.regularizer == "kl")
        primal, dual, error = linear, 0.0, abs(masses.sum() - 1)
        for site, marginal, potential in zip(
            self.sites, found, self._potentials(result), strict=True
        ):
            own, reference = site.restrict(marginal / mass), of_reference * np.log(site.weights)
            primal += site.penalty(own) - float(site.diagonal(own) @ reference)
            dual += site.dual(site.restrict(potential), reference)
            error = max(error, site.violation(own))

        own_round_off = 0 if self.quantum else proof.ROUND_OFF * np.abs(costs)
        doubt = own_round_off + self.noise
        of_mass, slope, size = self._terms_of_mass(mass)
        noise = self.noise + 10 * proof.ROUND_OFF * size + self._doubt_of_eigenvalues()
        if self.epsilon and self.regularizer == "barrier":
            lost = (slacks <= 0) & (not self.quantum) & (slacks > -doubt)
            added = self._regularizer(masses, np.where(lost, doubt, slacks))
            primal, dual, noise = primal + added[0], dual + added[1], noise + added[2]
        elif self.epsilon:
            primal += self.blur * scipy.special.xlogy(masses.clip(0), masses.clip(0)).sum()
            dual -= self.blur * scipy.special.logsumexp((-slacks / self.blur).astype(float))
        logarithms = sum(np.abs(np.log(site.weights)).max() for site in self.sites)
        allowed = (
            self.tol * self.scale
            + noise
            + proof.ROUND_OFF * logarithms * (self.blur + self.strengths.sum())
        )
        checks = {
            "the plan is not in the cone": masses.min()
            >= (-proof.ROUND_OFF if self.quantum else 0),
            "a constraint is violated": error <= self.tol + 10 * proof.ROUND_OFF,
            "value_linear is not the plan's cost": abs(linear - result.value_linear / mass)
            <= noise,
            "value is not the plan's objective": abs(primal + (of_mass - result.value) / mass)
            <= allowed
            + proof.ROUND_OFF
            * size
            * abs(of_mass / mass)
            / (self.blur + self.strengths.sum() or 1),
            "the duality gap is open": abs(primal - dual) <= allowed,
            "the mass is not the best": not self.is_released or abs(primal + slope) <= allowed,
            "the potentials are infeasible": bool(self.epsilon or (slacks >= -doubt).all()),
        }
        return [flaw for flaw, holds in checks.items() if not holds]


@dataclasses.dataclass
class Case(mixed.Case):
    """Its `marginals` have the shapes, and `posed` is what the solver gets."""

    posed: Sequence[Any] = ()

    def given(self) -> Sequence[Any]:
        return self.posed

    def checker(self) -> proof.Checker:
        return Checker(self.cost, self.posed, self.marginals, self.options, self.cancelled)


def _pose(rng: Random, base: mixed.Case) -> tuple[list[Any], dict[str, Any], str]:
    """The plan of the balanced problem still meets every requirement, so there is a plan."""
    count, epsilon = len(base.marginals), base.options.get("epsilon", 0)
    is_entropic = base.options.get("regularizer") in ("entropy", "kl")
    kind = pick(rng, "partial", "partial", "max", "free", *["unbalanced"] * 5 * is_entropic)
    options: dict[str, Any] = {}
    factors = np.ones(count)
    if kind == "unbalanced":
        strengths = epsilon * 10 ** rng.uniform(-2, 6, pick(rng, 1, count))
        if len(strengths) > 1 and rng.random() < 0.5:
            strengths[rng.integers(count)] = pick(rng, math.inf, math.inf, math.inf, 0)
        options["unbalanced"] = strengths.tolist()
        factors = np.where(
            strengths < math.inf, 10 ** (pick(rng, 0, 1, 1) * rng.uniform(-1, 1, count)), 1
        )
    elif kind != "free":
        factors = np.array([pick(rng, 1, 1, 2, 1 + 10 ** rng.uniform(-6, 1)) for _ in range(count)])
        share = pick(
            rng, 0.5, 0.9, rng.random(), 10 ** rng.uniform(-4, 0), 1 - 10 ** rng.uniform(-8, 0)
        )
        options["mass"] = share * mass_of(base.marginals[0]) if kind == "partial" else "max"
        factors = factors / factors.min()
    posed: list[Any] = [factor * b for factor, b in zip(factors, base.marginals, strict=True)]
    if kind == "free" or rng.random() < 0.15:
        free = int(rng.integers(count))
        posed[free] = bo.FREE
        if kind == "max":  # Another marginal must then have the mass of that plan.
            posed[free - 1] = base.marginals[free - 1]
        kind += " with a free marginal" * (kind != "free")
    return posed, options, kind


def _base(rng: Random) -> mixed.Case:
    if rng.random() < 0.2:
        return mixed.unstored_relaxation(rng)
    makers = (
        structured.points,
        structured.norms,
        structured.tables,
        structured.chains,
        structured.operator_sum,
    )
    return mixed.transport_case(rng, pick(rng, *makers, *[None] * 7))


def case(seed: int) -> Case:
    rng = np.random.default_rng([seed, 1])
    return posed_unequally(rng, _base(rng))


def posed_unequally(rng: Random, base: mixed.Case) -> Case:
    posed, posing, kind = _pose(rng, base)
    options, label = base.options | posing, f"{kind}: {base.label}"
    is_barrier = options.get("regularizer") == "barrier"
    if options["method"] in ("low-rank", "short-step") or (
        is_barrier and options["method"] == "sinkhorn"
    ):
        options["method"], label = "auto", label.replace(options["method"], "auto")
    # A negative cost would make the mass of a weakly penalised plan overflow.
    if (
        "unbalanced" in posing
        and (levels := proof.spectrum(base.cost, quantum=base.marginals[0].ndim == 2)).min() < 0
    ):
        options["unbalanced"] = [max(tau, -levels.min() / 20) for tau in posing["unbalanced"]]
    base.options, base.label = options, label
    return Case(**vars(base), posed=posed)
