"""Awkward problems of every kind, each made from a seed, for the soak and the tests."""

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

import barrier_ot as bo
import instances
import physical
import proof
import structured
import symmetric
import thresholds
from instances import Array, Random, pick


class Verdict(NamedTuple):
    result: bo.Result | bo.W1Result
    untrue: list[str]  # False bounds, and what is false about an "optimal".
    too_modest: list[str]  # What shows that an "inaccurate" is false.


def clock_for(options: dict[str, Any]) -> contextlib.AbstractContextManager[None]:
    """A positive time limit counts checkpoints, so that a seed always stops at the same place."""
    limit = options.get("time_limit")
    return (
        thresholds.counted_clock(grace=int(limit) % 3 * 30) if limit else contextlib.nullcontext()
    )


def _false_marginal(result: bo.Result) -> list[str]:
    """Compares `result.marginal` on the last site with that of the formed plan."""
    found, size = result.marginal(len(result.marginals) - 1), len(result.marginals[-1])
    if found.ndim == 1:
        expected = result.plan.reshape(-1, size).sum(0)
    else:
        rest = len(result.plan) // size
        expected = np.einsum("iaib->ab", result.plan.reshape(rest, size, rest, size))
    is_right = np.abs(found - expected).max() <= 1e-12 * np.abs(expected).max()
    return [] if is_right else ["a marginal is not that of the plan"]


def _false_mean(result: bo.Result) -> list[str]:
    """Compares `result.conditional_mean` with that of the formed plan, weighted by the mass."""
    if not isinstance(result, bo.ClassicalResult):
        return []
    values = np.cos(np.arange(len(result.marginals[0])))
    found = result.conditional_mean(values, of=0, given=result.plan.ndim - 1)
    plan = result.plan.reshape(len(values), -1, len(found)).sum(1)
    errors = np.where(plan.sum(0) > 0, found * plan.sum(0) - values @ plan, 0)
    return [] if np.abs(errors).sum() <= 1e-9 * plan.sum() else ["a mean is not that of the plan"]


@dataclasses.dataclass
class Case:
    cost: Array
    marginals: list[Array]
    options: dict[str, Any]
    label: str
    form: Any = None  # The same cost as the solver gets it, if that is not the array.
    cancelled: float = 0  # The size of that form's terms, if they cancel.
    stopped: bool = False  # Whether its options may end the solve early.
    lowered: bool = False  # Whether it is solved with the size thresholds lowered.
    further_check: Callable[["Case", bo.Result], list[str]] | None = (
        None  # It lists what is untrue.
    )

    def given(self) -> Sequence[Any]:
        return self.marginals

    def checker(self) -> proof.Checker:
        relaxation = self.options.get("epsilon"), self.options.get("regularizer", "barrier")
        return proof.Checker(self.cost, self.marginals, *relaxation, cancelled=self.cancelled)

    def solve(self, **options: Any) -> bo.Result:
        solve = bo.solve_quantum if self.marginals[0].ndim == 2 else bo.solve_classical
        with thresholds.lowered() if self.lowered else contextlib.nullcontext(), clock_for(options):
            return solve(self.cost if self.form is None else self.form, self.given(), **options)

    def judge(self) -> Verdict:
        """Solves it with its own options."""
        result = self.solve(**self.options)
        checker = self.checker()
        too_modest = []
        if result.status == "inaccurate":
            if checker.proves_beyond_doubt(result):
                too_modest.append("the point meets the tolerance")
            as_array = dataclasses.replace(self, form=None)
            if self.form is not None and as_array.solve(**self.options).status == "optimal":
                too_modest.append("the dense cost is optimal")
        untrue = checker.flaws(result) + _false_marginal(result) + _false_mean(result)
        if self.further_check:
            untrue += self.further_check(self, result)
        return Verdict(result, untrue, too_modest)


@dataclasses.dataclass
class W1Case:
    marginals: list[Array]
    dims: tuple[int, ...]
    options: dict[str, Any]
    label: str
    stopped: bool = False

    def judge(self) -> Verdict:
        with clock_for(self.options):
            result = bo.solve_w1(*self.marginals, dims=self.dims, **self.options)
        checker = proof.W1Checker(self.marginals, self.dims)
        is_false = result.status == "inaccurate" and checker.proves_beyond_doubt(result)
        return Verdict(result, checker.flaws(result), ["the point meets the tolerance"] * is_false)


def _quantum(rng: Random, spectra: str) -> tuple[Array, list[Array], str]:
    kind = pick(rng, "random", "antisymmetric", "same states", "low rank", "diagonal", "quadratic")
    count = pick(rng, 2, 2, 2, 3, 4)
    sizes = rng.integers(pick(rng, 1, 2, 2, 2), {2: 7, 3: 4, 4: 3}[count], count).tolist()
    if kind in ("antisymmetric", "same states", "quadratic"):
        sizes = [int(rng.integers(2, 6))] * 2
    real = rng.random() < 0.3
    order = math.prod(sizes)
    weights = [instances.spectrum(rng, n, spectra, 13) for n in sizes]
    states = [instances.state_with_spectrum(rng, values, real=real) for values in weights]
    if kind == "random":
        cost = instances.hermitian(rng, order, real=real)
    elif kind == "low rank":
        cost = pick(rng, 1, -1) * instances.state(rng, order, int(rng.integers(1, 3)), real=real)
    elif kind == "diagonal":
        cost = np.diag(rng.integers(0, 4, order).astype(float))
        states = pick(rng, states, [np.diag(values) for values in weights])
    elif kind == "quadratic":
        cost = bo.costs.de_palma_trevisan([instances.hermitian(rng, sizes[0], real=real)] * 2)
    else:
        cost = bo.costs.antisymmetric(sizes[0])
    return cost, [states[0]] * 2 if kind == "same states" else states, f"quantum {kind}"


def _physical(rng: Random) -> tuple[Array, list[Array], str]:
    states_kind = pick(rng, *physical.PAIR_KINDS)
    states = physical.pair(rng, states_kind)
    n = len(states[0])
    kind = pick(rng, "antisymmetric", "antisymmetric", "quadratures", "graded")
    if kind == "antisymmetric":
        cost = bo.costs.antisymmetric(n)
    elif kind == "quadratures":
        cost = pick(rng, bo.costs.de_palma_trevisan, bo.costs.golse_mouhot_paul)(
            physical.quadratures(n)
        )
    else:  # Steeper quantum costs are beyond the default tolerance in double precision.
        exponents = rng.uniform(0, 4) * rng.random((n, n))
        cost = bo.costs.weighted_antisymmetric(10 ** np.maximum(exponents, exponents.T))
    return cost, states, f"quantum {kind}, {states_kind}"


def _symmetric(rng: Random) -> tuple[Array, list[Array], str]:
    real = rng.random() < 0.5
    if rng.random() < 0.4:
        families = physical.symmetric_families(pick(rng, 4, 4, 4, 8))
        label = pick(rng, *families)
        cost, states = families[label]
    else:
        label = pick(rng, "a charge", "a charge, degenerate")
        count, modulus = pick(rng, 2, 2, 3, 4), pick(rng, 0, 2, 3)
        sizes = rng.integers(2, {2: 7, 3: 4, 4: 3}[count], count)
        charges = [rng.integers(0, modulus or 3, n).tolist() for n in sizes]
        cost, states = symmetric.conserving(rng, charges, modulus, real=real)
        if "degenerate" in label:
            states = [np.diag(instances.spectrum(rng, n, "integers", 0)) for n in sizes]
    if rng.random() < 0.3:
        cost, states = symmetric.hidden(rng, cost, states, real=real)
    if where := pick(rng, "", "cost", "state"):
        cost, states = symmetric.broken(rng, cost, states, 10 ** rng.uniform(-15, -3), where)
    return cost, states, f"quantum, {label}" + (f", broken in the {where}" if where else "")


def _classical(rng: Random, spectra: str) -> tuple[Array, list[Array], str]:
    kind = pick(rng, "random", "integers", "plane", "line", "forbidden", "huge", "graded")
    count = pick(rng, 2, 2, 2, 3, 4)
    sizes = rng.integers(1, {2: pick(rng, 8, 40, 120), 3: 12, 4: 6}[count], count).tolist()
    if rng.random() < 0.3:
        sizes = sizes[:1] * count
    weights = [
        rng.permutation(instances.spectrum(rng, n, spectra, pick(rng, 8, 60))) for n in sizes
    ]
    if kind == "integers":
        cost = rng.integers(0, 4, sizes).astype(float)
    elif kind in ("plane", "line"):
        cost = instances.clouds(rng, sizes, 2 if kind == "plane" else 1, pick(rng, 1, 2))[0]
    else:
        cost = rng.random(sizes)
    if kind in ("forbidden", "huge", "graded"):  # Any cells but those of one feasible plan.
        spared = bo.solve_classical(rng.random(sizes), weights).plan > 0
        closed = (rng.random(sizes) < pick(rng, 0.01, 0.1, 0.5, 0.95)) & ~spared
        graded = 10 ** (rng.uniform(1, 30) * rng.random(sizes))
        cost = np.where(closed, {"forbidden": np.inf, "huge": 1e30, "graded": graded}[kind], cost)
    return cost, weights, f"classical {kind}"


_LARGEST_SHORT_STEP = 16  # Cells. It takes thousands of iterations.


def _goal(
    rng: Random, goal: str, cells: int, scale: float, mass: float, *, quantum: bool
) -> dict[str, Any]:
    if goal == "exact":
        slow = cells <= _LARGEST_SHORT_STEP and rng.random() < 0.15
        named = pick(rng, "primal-dual", "low-rank") if quantum else "primal-dual"
        return {"method": "short-step" if slow else pick(rng, "auto", named)}
    # Sinkhorn's methods slow down in proportion to 1/ε, so they get the larger ones.
    sinkhorn = rng.random() < 0.15 and not (quantum and goal == "barrier")
    method = "sinkhorn" if sinkhorn else pick(rng, "auto", "auto", "newton")
    if goal == "barrier":
        epsilon = scale * mass * 10 ** rng.uniform(-2 if sinkhorn else -10, 3)
        return {"method": method, "epsilon": epsilon, "regularizer": goal}
    epsilon = scale * 10 ** rng.uniform(-2 if sinkhorn else -6 if quantum else -8, 3)
    return {"method": method, "epsilon": epsilon, "regularizer": pick(rng, goal, goal, "kl")}


def _warm_start(rng: Random, problem: Case) -> Any:
    """The potentials of a nearby or a distant problem, which may have been cut short."""
    share = 10 ** rng.uniform(-6, 0)
    noise = rng.random(problem.cost.shape)
    if problem.marginals[0].ndim == 2:
        noise = (noise + noise.T) / 2
    other = dataclasses.replace(problem, cost=problem.cost * (1 + share * noise), form=None)
    options = problem.options | {"max_iter": pick(rng, 3, 200)}
    with warnings.catch_warnings(action="ignore", category=bo.ConvergenceWarning):
        return other.solve(**options).potentials


def _stop(rng: Random) -> dict[str, Any]:
    last = int(rng.integers(1, 12))
    stop: dict[str, Any] = pick(
        rng,
        {"time_limit": 0},
        {"time_limit": 10 ** rng.uniform(0, 3.5)},
        {"max_iter": pick(rng, 0, 1, 1, last)},
        {"callback": lambda record: record.iteration >= last},
    )
    return stop


def _magnitude(rng: Random) -> float:
    return float(10.0 ** pick(rng, 0, 0, rng.uniform(-100, 100)))


def _dense(rng: Random) -> tuple[structured.Posed, float]:
    """A problem with its cost as an array, and the scale of that cost."""
    make = pick(rng, _classical, _classical, _classical, _quantum, _quantum, _physical, _symmetric)
    if make in (_physical, _symmetric):
        cost, marginals, label = make(rng)
    else:
        spectra = pick(rng, "uniform", "random", "integers", "graded", "singular")
        cost, marginals, label = make(rng, spectra)
        label = f"{label}, {spectra}"
    scale = _magnitude(rng)
    return structured.Posed(scale * cost, marginals, label), scale


def _structured(rng: Random, make: Any) -> tuple[structured.Posed, float]:
    scale = 1.0 if make is structured.angles else _magnitude(rng)
    posed = make(rng, scale)
    held = "an array" if posed.form is None else type(posed.form).__name__
    return posed._replace(label=f"{make.__name__} as {held}, {posed.label}"), scale


def transport_case(rng: Random, make: Any = None, goal: str | None = None) -> Case:
    """`make` is a function of `structured`. Without it, the cost is an unstructured array. With a
    `goal`, the cost is relaxed as a large one would be."""
    (cost, marginals, label, form, cancelled), scale = (
        _structured(rng, make) if make else _dense(rng)
    )
    mass = _magnitude(rng)
    quantum = marginals[0].ndim == 2
    options = _goal(
        rng,
        goal or pick(rng, "exact", "exact", "barrier", "entropy"),
        math.prod(map(len, marginals)),
        scale,
        mass,
        quantum=quantum,
    )
    # At these sizes only the default exact methods take a cost as it is, so they get more turns.
    if make and not goal and rng.random() < 0.5:
        options = {"method": "auto"}
    if make is structured.close_states:
        options = {"method": "low-rank"}
    label = f"{label}, {options.get('regularizer', 'exact')} by {options['method']}"
    problem = Case(cost, [mass * b for b in marginals], options, label, form, cancelled)
    if rng.random() < 0.15:
        options["warm_start"] = _warm_start(rng, problem)
        problem.label += ", warm"
    if rng.random() < 0.2:
        options |= _stop(rng)
        problem.stopped = True
    if goal or rng.random() < 0.4:
        problem.lowered = True
        problem.label += ", thresholds lowered"
    return problem


def unstored_relaxation(rng: Random) -> Case:
    make = pick(rng, structured.points, structured.norms, structured.angles)
    if rng.random() < 0.35:
        make = pick(rng, structured.tables, structured.chains)
        return transport_case(rng, make, pick(rng, "barrier", "entropy"))
    return transport_case(rng, make, "entropy")


def w1_case(rng: Random) -> W1Case:
    states, dims, label = structured.w1_states(rng)
    mass = _magnitude(rng)
    problem = W1Case([mass * state for state in states], dims, {}, f"W1, {label}")
    if rng.random() < 0.15:
        other = states[1] + 10 ** rng.uniform(-6, 0) * (states[0] - states[1])
        with warnings.catch_warnings(action="ignore", category=bo.ConvergenceWarning):
            start = bo.solve_w1(
                mass * states[0], mass * other, dims=dims, max_iter=pick(rng, 1, 50)
            )
        problem.options["warm_start"] = start
        problem.label += ", warm"
    if rng.random() < 0.2:
        problem.options |= _stop(rng)
        problem.stopped = True
    return problem


# The seeds take these in turn. None stands for an unstructured array.
_FAMILIES: list[Any] = [
    *[structured.points] * 2,
    unstored_relaxation,
    structured.norms,
    *[structured.tables] * 3,
    structured.chains,
]
_FAMILIES += [*[None] * 6, unstored_relaxation, structured.norms, structured.angles]
_FAMILIES += [*[structured.operator_sum] * 2, structured.close_states]


def case(seed: int) -> Case | W1Case:
    rng = np.random.default_rng(seed)
    turn = seed % (len(_FAMILIES) + 1)
    if turn == len(_FAMILIES):
        return w1_case(rng)
    make = _FAMILIES[turn]
    return unstored_relaxation(rng) if make is unstored_relaxation else transport_case(rng, make)
