"""The strict checker of the soak and the tests.

Every allowance comes from the input and from a reference, and none from the result under test.
"""

import copy
import dataclasses
import functools
import math
import warnings
from collections.abc import Sequence

import numpy as np

import barrier_ot as bo
from instances import Array
from peers import lift, marginals_of

# An eigenvalue counts as zero below this share of the largest. The solver may keep a smaller one.
RANK_THRESHOLD = 3e-15
LEAST_KEPT_SHARE = 5e-16
ROUND_OFF = 1e-14  # Of a long calculation, relative to the numbers in it.
REFERENCE_TOL = 1e-10


def spectrum(array: Array, *, quantum: bool) -> Array:
    return np.linalg.eigvalsh(array) if quantum else array.ravel()


def marginal_error(plan: Array, marginals: Sequence[Array]) -> float:
    quantum = marginals[0].ndim == 2
    mass = spectrum(marginals[0], quantum=quantum).sum()
    pairs = zip(marginals_of(plan, marginals), marginals, strict=True)
    return max(float(np.abs(spectrum(a - b, quantum=quantum)).sum() / mass) for a, b in pairs)


def find_reference(cost: Array, marginals: Sequence[Array]) -> bo.Certificate:
    """Bounds on the optimum from another solve, which hold even if that solve is wrong."""
    solve = bo.solve_quantum if marginals[0].ndim == 2 else bo.solve_classical
    with warnings.catch_warnings(action="ignore", category=bo.ConvergenceWarning):
        return bo.verify(cost, marginals, solve(cost, marginals, tol=REFERENCE_TOL))


def false_bounds(
    result: bo.Result | bo.W1Result, reference: bo.Certificate, margin: float
) -> list[str]:
    # A record holds the best bounds so far, so the last one is the boldest.
    claims: list[bo.Result | bo.W1Result | bo.IterationRecord] = [result, *result.history[-1:]]
    checks = {
        "the bounds cross": all(c.lower_bound <= c.upper_bound for c in claims),
        "a lower bound is above the optimum": all(
            c.lower_bound <= reference.upper_bound + margin for c in claims
        ),
        "an upper bound is below the optimum": all(
            c.upper_bound >= reference.lower_bound - margin for c in claims
        ),
    }
    return [flaw for flaw, holds in checks.items() if not holds]


def worse_than_history(
    result: bo.Result | bo.W1Result, margin: float, *, is_exact: bool
) -> list[str]:
    """Where a solve that a limit has stopped returns less than it had found."""
    if result.status in ("optimal", "inaccurate") or not result.history:
        return []
    best = result.history[-1]
    checks = {
        "the lower bound is below that of the history": result.lower_bound
        >= best.lower_bound - margin,
        "the upper bound is above that of the history": result.upper_bound
        <= best.upper_bound + margin,
        "the plan costs more than a bound in the history": not is_exact
        or result.value <= best.upper_bound + margin,
    }
    return [flaw for flaw, holds in checks.items() if not holds]


@dataclasses.dataclass
class Checker:
    """Checks results of one problem. Its costs and allowances are per unit of mass."""

    cost: Array
    marginals: Sequence[Array]
    epsilon: float | None = None
    regularizer: str = "barrier"
    tol: float = 1e-8
    spread: float | None = None  # A limit on the scale, where a test knows a stricter one.
    cancelled: float = 0  # The size of terms that the solver is given, and that cancel in the cost.

    def __post_init__(self) -> None:
        self.quantum = self.marginals[0].ndim == 2
        spectra = [spectrum(b, quantum=self.quantum) for b in self.marginals]
        self.mass = float(spectra[0].sum())
        threshold = RANK_THRESHOLD if self.quantum else 0
        self.weights = [b[b > threshold * b.max()] / self.mass for b in spectra]
        shares = np.concatenate([b / b.max() for b in spectra])
        self.rank_is_in_doubt = ((shares > LEAST_KEPT_SHARE) & (shares < 2 * RANK_THRESHOLD)).any()
        self.cells = math.prod(map(len, self.weights))
        levels = spectrum(self.cost, quantum=self.quantum)
        self.levels = levels[np.isfinite(levels)].astype(float)
        self.reference = self._find_reference()
        self.blur = (self.epsilon or 0) / (self.mass if self.regularizer == "barrier" else 1)
        ends = self._costs_of_plans()
        self.scales = [self._scale_at(end) for end in ends if math.isfinite(end)]
        self.scale = max(self.scales)
        self.noise = self._input_round_off(ends[0])

    def _find_reference(self) -> bo.Certificate:
        return find_reference(self.cost, self.marginals)

    def _costs_of_plans(self) -> list[float]:
        """The mean cost of an exact plan lies between these. The first is finite."""
        return [self.reference.lower_bound / self.mass, self.reference.upper_bound / self.mass]

    def _scale_at(self, optimum: float) -> float:
        """The rule of the reference manual, with the most that a relaxed plan can pay."""
        reach = self.cells if self.regularizer == "barrier" else 1 + math.log(self.cells)
        paid = min(optimum - self.levels.min(), abs(optimum)) + reach * self.blur
        levels = np.append(self.levels, 0)
        distances = np.abs(levels - levels[np.argmin(np.abs(levels - optimum))])
        tie = ROUND_OFF * math.sqrt(len(levels)) * np.abs(levels).max() if self.quantum else 0
        step = np.min(distances[distances > tie], initial=np.inf)
        scale = min(max(np.ptp(self.levels), self.blur), max(10 * paid, step))
        return float(min(scale, self.spread or np.inf))

    def _input_round_off(self, optimum: float) -> float:
        """How far rounding can move the optimum, or a number that stands for it."""
        if not self.quantum:
            # Potentials add up along a path of cells, each about as dear as those that are paid.
            size = abs(optimum) + abs(self.levels.min()) + self.scale + self.blur + self.cancelled
            return float(ROUND_OFF * size * sum(map(len, self.weights)))
        # The optimum moves like √λ, and a singular state's support turns by a rounding over λ.
        sensitivity = sum(b.min() ** -0.5 for b in self.weights)
        singular = [
            b for b, state in zip(self.weights, self.marginals, strict=True) if len(b) < len(state)
        ]
        sensitivity += sum(0.1 / b.min() for b in singular)
        return float(
            ROUND_OFF * (np.abs(self.levels).max() + self.cancelled + self.blur) * sensitivity
        )

    def false_bounds(self, result: bo.Result) -> list[str]:
        """What is untrue about the bounds, at the end or at any iteration."""
        margin = self.mass * self.noise
        forgotten = worse_than_history(result, margin, is_exact=self.epsilon is None)
        return false_bounds(result, self.reference, margin) + forgotten

    def _potentials(self, result: bo.Result) -> list[Array]:
        """Classical ones can be large and cancel, so they are added up in extended precision."""
        return [u if self.quantum else u.astype(np.longdouble) for u in result.potentials]

    def _on_support(self, result: bo.Result) -> tuple[Array, Array, Array]:
        """The cost, the plan and the slack on the product of the supports, as spectra."""
        arrays = self.cost, result.plan / self.mass, self.cost - lift(self._potentials(result))
        if not self.quantum:
            cells = np.ix_(*(marginal > 0 for marginal in self.marginals))
            cost, plan, slack = (array[cells].ravel() for array in arrays)
            return cost, plan, slack
        basis = np.ones((1, 1))
        for marginal, weights in zip(self.marginals, self.weights, strict=True):
            basis = np.kron(basis, np.linalg.eigh(marginal)[1][:, -len(weights) :])
        cost, plan, slack = (np.linalg.eigvalsh(basis.conj().T @ a @ basis) for a in arrays)
        return cost, plan, slack

    def _regularizer(self, masses: Array, slacks: Array) -> tuple[float, float, float]:
        """What it adds to the primal and to the dual objective, and the round-off of both."""
        if self.epsilon is None:
            return 0, 0, 0
        logarithms = sum(np.abs(np.log(b)).max() for b in self.weights) + abs(math.log(self.mass))
        if self.regularizer != "barrier":
            positive = masses[masses > 0]
            primal = self.blur * float(positive @ np.log(self.mass * positive))
            dual = self.blur * (1 - np.exp(-slacks / self.blur - math.log(self.mass)).sum())
            return primal, dual, 10 * ROUND_OFF * self.blur * (1 + logarithms)
        if self.quantum:  # An eigenvalue below round-off may come out with either sign.
            masses, slacks = np.abs(masses), np.abs(slacks)
        used = masses > 0
        with np.errstate(invalid="ignore", divide="ignore"):
            primal = -self.blur * np.log(self.mass * masses[used]).sum()
            dual = self.blur * (np.log(slacks[used] / self.epsilon) + 1).sum()
        # A weight b has a potential of about εN/b, and equal sums share that out. A quantum plan's
        # eigenvalues, down to about ε over the slack, all carry the round-off of the largest.
        largest = self.blur * self.cells / min(b.min() for b in self.weights)
        if self.quantum:
            largest += self.cells * self.noise / ROUND_OFF
            if self.rank_is_in_doubt:  # Each eigenvalue has its own terms in the barrier.
                return primal, dual, math.inf
        else:
            largest = min(largest, 1e7 * self.blur + 1e4 * self.blur * self.cells)
        return primal, dual, ROUND_OFF * (self.blur * self.cells * (1 + logarithms) + largest)

    def unproven(self, result: bo.Result) -> list[str]:
        """What keeps the plan and potentials from proving the value optimal, by weak duality."""
        costs, masses, slacks = self._on_support(result)
        linear = (
            float(np.vdot(np.where(result.plan != 0, self.cost, 0), result.plan).real) / self.mass
        )
        pairs = zip(self.marginals, self._potentials(result), strict=True)
        paid_to_potentials = sum(np.vdot(b / self.mass, u).real for b, u in pairs)
        own_round_off = 0 if self.quantum else ROUND_OFF * np.abs(costs)
        # A barrier's slack may be below round-off, and so lose its sign.
        doubt = own_round_off + self.noise
        lost = (
            (slacks <= 0) & (not self.quantum) & (slacks > -doubt) & (self.regularizer == "barrier")
        )
        primal, dual, relaxation_noise = self._regularizer(masses, np.where(lost, doubt, slacks))
        noise = self.noise + relaxation_noise
        allowed = self.tol * self.scale + noise
        value = result.value / self.mass
        if self.regularizer == "kl":
            found = marginals_of(result.plan, self.marginals)
            value += self.blur * _log_product(found, self.marginals) / self.mass
        error = marginal_error(result.plan, self.marginals)
        checks = {
            "the plan is not in the cone": masses.min() >= (-ROUND_OFF if self.quantum else 0),
            "the marginals are off": error <= self.tol + ROUND_OFF,
            "value_linear is not the plan's cost": abs(linear - result.value_linear / self.mass)
            <= noise,
            "value is not the plan's objective": abs(linear + primal - value) <= allowed,
            "the duality gap is open": abs(linear + primal - paid_to_potentials - dual) <= allowed,
        }
        if self.epsilon is None:
            lower, upper = self.reference.lower_bound, self.reference.upper_bound
            checks |= {
                "the potentials are infeasible": bool((slacks >= -noise - own_round_off).all()),
                # A misplaced light weight can fool the reference, but not the upper bound.
                "the bounds of a vertex are apart": result.method != "working-set"
                or result.upper_bound - result.lower_bound <= self.mass * allowed,
                "the value is not the optimum": (
                    lower / self.mass - allowed <= value <= upper / self.mass + allowed
                ),
            }
        return [flaw for flaw, holds in checks.items() if not holds]

    def proves_beyond_doubt(self, result: bo.Result) -> bool:
        """Whether an exact result meets half the tolerance, with round-off counted against it."""
        strict = copy.copy(self)
        strict.tol, strict.scale = self.tol / 4, min(self.scales)
        is_resolved = self.noise <= strict.tol * strict.scale or np.ptp(self.levels) == 0
        return self.epsilon is None and bool(is_resolved) and not strict.unproven(result)

    def flaws(self, result: bo.Result) -> list[str]:
        """Everything untrue that the result says."""
        claims_optimal = result.status == "optimal"
        return self.false_bounds(result) + (self.unproven(result) if claims_optimal else [])


class W1Checker:
    """Checks results for one pair of states, at the default tolerance."""

    def __init__(self, states: Sequence[Array], dims: Sequence[int]) -> None:
        self.verify = functools.partial(bo.verify_w1, states[0], states[1], dims=dims)
        with warnings.catch_warnings(action="ignore", category=bo.ConvergenceWarning):
            self.reference = self.verify(bo.solve_w1(*states, dims=dims, tol=REFERENCE_TOL))
        mass = float(np.trace(states[0]).real)
        # The manual's rule, with a range of 1 and a step of 1e-6.
        self.allowed = 1e-8 * min(mass, max(10 * self.reference.upper_bound, 1e-6 * mass))
        self.noise = ROUND_OFF * mass * len(dims) * math.sqrt(len(states[0]))

    def _proven_gap(self, result: bo.W1Result) -> float:
        found = self.verify(result)
        return max(found.upper_bound, result.value) - min(found.lower_bound, result.value)

    def proves_beyond_doubt(self, result: bo.W1Result) -> bool:
        return self._proven_gap(result) <= self.allowed / 2

    def flaws(self, result: bo.W1Result) -> list[str]:
        flaws = false_bounds(result, self.reference, self.noise)
        flaws += worse_than_history(result, self.noise, is_exact=True)
        if result.status == "optimal" and self._proven_gap(result) > self.allowed + self.noise:
            flaws.append("the duality gap is open")
        return flaws


def _log_product(found: Sequence[Array], marginals: Sequence[Array]) -> float:
    """Tr X log P for the product coupling P, given the marginals of X."""
    total = 0.0
    for own, given in zip(found, marginals, strict=True):
        if given.ndim == 2:
            weights, basis = np.linalg.eigh(given)
            own = np.einsum("ai,ab,bi->i", basis.conj(), own, basis).real
        else:
            weights = given
        kept = weights > (RANK_THRESHOLD * weights.max() if given.ndim == 2 else 0)
        total += own[kept] @ np.log(weights[kept] / weights.sum())
    return float(total + own.sum() * math.log(weights.sum()))
