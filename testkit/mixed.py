"""Awkward problems of every kind, each made from a seed, for the soak and the tests."""

import dataclasses
import math
import warnings
from typing import Any

import numpy as np

import barrier_ot as bo
import instances
import physical
import proof
import symmetric
from instances import Array, Random


@dataclasses.dataclass
class Case:
    cost: Array
    marginals: list[Array]
    options: dict[str, Any]
    label: str
    stopped: bool = False  # Whether its options may end the solve early.

    def solve(self, **options: Any) -> bo.Result:
        solve = bo.solve_quantum if self.marginals[0].ndim == 2 else bo.solve_classical
        return solve(self.cost, self.marginals, **options)

    def judge(self) -> tuple[bo.Result, list[str]]:
        """The result with its own options, and what is untrue about it."""
        result = self.solve(**self.options)
        relaxation = self.options.get("epsilon"), self.options.get("regularizer", "barrier")
        return result, proof.Checker(self.cost, self.marginals, *relaxation).flaws(result)


def _pick(rng: Random, *choices: Any) -> Any:
    return choices[rng.integers(len(choices))]


def _spectrum(rng: Random, n: int, kind: str, decades: float) -> Array:
    values = {
        "uniform": np.ones(n),
        "random": rng.random(n) + 0.01,
        "integers": rng.integers(1, 4, n).astype(float),
        "graded": rng.permutation(np.logspace(0, -rng.uniform(0, decades), n)),
        "singular": np.where(np.arange(n) <= rng.integers(n), rng.random(n) + 0.01, 0),
    }[kind]
    return np.asarray(values / values.sum())


def _quantum(rng: Random, spectra: str) -> tuple[Array, list[Array], str]:
    kind = _pick(rng, "random", "antisymmetric", "same states", "low rank", "diagonal", "quadratic")
    count = _pick(rng, 2, 2, 2, 3, 4)
    sizes = rng.integers(_pick(rng, 1, 2, 2, 2), {2: 7, 3: 4, 4: 3}[count], count).tolist()
    if kind in ("antisymmetric", "same states", "quadratic"):
        sizes = [int(rng.integers(2, 6))] * 2
    real = rng.random() < 0.3
    order = math.prod(sizes)
    weights = [_spectrum(rng, n, spectra, 13) for n in sizes]
    states = [instances.state_with_spectrum(rng, values, real=real) for values in weights]
    if kind == "random":
        cost = instances.hermitian(rng, order, real=real)
    elif kind == "low rank":
        cost = _pick(rng, 1, -1) * instances.state(rng, order, int(rng.integers(1, 3)), real=real)
    elif kind == "diagonal":
        cost = np.diag(rng.integers(0, 4, order).astype(float))
        states = _pick(rng, states, [np.diag(values) for values in weights])
    elif kind == "quadratic":
        cost = bo.costs.de_palma_trevisan([instances.hermitian(rng, sizes[0], real=real)] * 2)
    else:
        cost = bo.costs.antisymmetric(sizes[0])
    return cost, [states[0]] * 2 if kind == "same states" else states, f"quantum {kind}"


def _physical_pair(rng: Random, kind: str) -> list[Array]:
    n = int(rng.integers(2, 7))
    if kind == "Gibbs":
        chain, spins = _pick(rng, physical.ising, physical.xxz), _pick(rng, 2, 2, 2, 2, 3)
        parameters = _pick(rng, rng.uniform(0, 2, 2), [rng.uniform(0, 2)] * 2)
        return [physical.gibbs(chain(spins, x), 10 ** rng.uniform(-1, 0.5)) for x in parameters]
    if kind == "thermal":
        return [physical.thermal(n, 10 ** rng.uniform(-2, 0.5)) for _ in "ab"]
    if kind == "cavity":
        bath = _pick(rng, 0, 10 ** rng.uniform(-4, -1))
        steady = physical.cavity_steady_state(n, rng.uniform(0.05, 0.8), rng.uniform(0, 1), bath)
        other = physical.cavity_steady_state(n, rng.uniform(0.05, 0.8), rng.uniform(0, 1), bath)
        return [steady, _pick(rng, other, physical.thermal(n, rng.uniform(0.05, 1)))]
    share = 10 ** rng.uniform(-12, -2)
    if kind == "nearly equal":
        first = instances.state(rng, n, _pick(rng, n, n, max(n - 1, 1)))
        turn = np.linalg.qr(np.eye(n) + share * instances.gaussian(rng, n, n))[0]
        turn *= np.sign(turn.diagonal().real)
        mixture = (1 - share) * first + share * instances.state(rng, n)
        return [first, _pick(rng, mixture, turn @ first @ turn.conj().T)]
    nearly_pure = [
        (1 - share) * instances.state(rng, n, 1) + share * instances.state(rng, n) for _ in "ab"
    ]
    return [nearly_pure[0], _pick(rng, nearly_pure[1], instances.state(rng, n))]


def _physical(rng: Random) -> tuple[Array, list[Array], str]:
    states_kind = _pick(rng, "Gibbs", "thermal", "cavity", "nearly equal", "nearly pure")
    states = _physical_pair(rng, states_kind)
    n = len(states[0])
    kind = _pick(rng, "antisymmetric", "antisymmetric", "quadratures", "graded")
    if kind == "antisymmetric":
        cost = bo.costs.antisymmetric(n)
    elif kind == "quadratures":
        cost = _pick(rng, bo.costs.de_palma_trevisan, bo.costs.golse_mouhot_paul)(
            physical.quadratures(n)
        )
    else:  # Steeper quantum costs are beyond the default tolerance in double precision.
        exponents = rng.uniform(0, 4) * rng.random((n, n))
        cost = bo.costs.weighted_antisymmetric(10 ** np.maximum(exponents, exponents.T))
    return cost, states, f"quantum {kind}, {states_kind}"


def _symmetric(rng: Random) -> tuple[Array, list[Array], str]:
    real = rng.random() < 0.5
    if rng.random() < 0.4:
        families = physical.symmetric_families(_pick(rng, 4, 4, 4, 8))
        label = _pick(rng, *families)
        cost, states = families[label]
    else:
        label = _pick(rng, "a charge", "a charge, degenerate")
        count, modulus = _pick(rng, 2, 2, 3, 4), _pick(rng, 0, 2, 3)
        sizes = rng.integers(2, {2: 7, 3: 4, 4: 3}[count], count)
        charges = [rng.integers(0, modulus or 3, n).tolist() for n in sizes]
        cost, states = symmetric.conserving(rng, charges, modulus, real=real)
        if "degenerate" in label:
            states = [np.diag(_spectrum(rng, n, "integers", 0)) for n in sizes]
    if rng.random() < 0.3:
        cost, states = symmetric.hidden(rng, cost, states, real=real)
    if where := _pick(rng, "", "cost", "state"):
        cost, states = symmetric.broken(rng, cost, states, 10 ** rng.uniform(-15, -3), where)
    return cost, states, f"quantum, {label}" + (f", broken in the {where}" if where else "")


def _classical(rng: Random, spectra: str) -> tuple[Array, list[Array], str]:
    kind = _pick(rng, "random", "integers", "plane", "line", "forbidden", "huge", "graded")
    count = _pick(rng, 2, 2, 2, 3, 4)
    sizes = rng.integers(1, {2: _pick(rng, 8, 40, 120), 3: 12, 4: 6}[count], count).tolist()
    if rng.random() < 0.3:
        sizes = sizes[:1] * count
    weights = [rng.permutation(_spectrum(rng, n, spectra, _pick(rng, 8, 60))) for n in sizes]
    if kind == "integers":
        cost = rng.integers(0, 4, sizes).astype(float)
    elif kind in ("plane", "line"):
        cost = instances.clouds(rng, sizes, 2 if kind == "plane" else 1, _pick(rng, 1, 2))[0]
    else:
        cost = rng.random(sizes)
    if kind in ("forbidden", "huge", "graded"):  # Any cells but those of one feasible plan.
        spared = bo.solve_classical(rng.random(sizes), weights).plan > 0
        closed = (rng.random(sizes) < _pick(rng, 0.01, 0.1, 0.5, 0.95)) & ~spared
        graded = 10 ** (rng.uniform(1, 30) * rng.random(sizes))
        cost = np.where(closed, {"forbidden": np.inf, "huge": 1e30, "graded": graded}[kind], cost)
    return cost, weights, f"classical {kind}"


_LARGEST_SHORT_STEP = 16  # Cells. It takes thousands of iterations.


def _goal(rng: Random, cells: int, scale: float, mass: float, *, quantum: bool) -> dict[str, Any]:
    goal = _pick(rng, "exact", "exact", "barrier", "entropy")
    if goal == "exact":
        slow = cells <= _LARGEST_SHORT_STEP and rng.random() < 0.15
        named = _pick(rng, "primal-dual", "low-rank") if quantum else "primal-dual"
        return {"method": "short-step" if slow else _pick(rng, "auto", named)}
    # Sinkhorn's methods slow down in proportion to 1/ε, so they get the larger ones.
    sinkhorn = rng.random() < 0.15 and not (quantum and goal == "barrier")
    method = "sinkhorn" if sinkhorn else _pick(rng, "auto", "auto", "newton")
    if goal == "barrier":
        epsilon = scale * mass * 10 ** rng.uniform(-2 if sinkhorn else -10, 3)
        return {"method": method, "epsilon": epsilon, "regularizer": goal}
    epsilon = scale * 10 ** rng.uniform(-2 if sinkhorn else -6 if quantum else -8, 3)
    return {"method": method, "epsilon": epsilon, "regularizer": _pick(rng, goal, goal, "kl")}


def _warm_start(rng: Random, problem: Case) -> Any:
    """The potentials of a nearby or a distant problem, which may have been cut short."""
    share = 10 ** rng.uniform(-6, 0)
    noise = rng.random(problem.cost.shape)
    if problem.marginals[0].ndim == 2:
        noise = (noise + noise.T) / 2
    other = dataclasses.replace(problem, cost=problem.cost * (1 + share * noise))
    options = problem.options | {"max_iter": _pick(rng, 3, 200)}
    with warnings.catch_warnings(action="ignore", category=bo.ConvergenceWarning):
        return other.solve(**options).potentials


def _stop(rng: Random) -> dict[str, Any]:
    last = int(rng.integers(1, 12))
    stop: dict[str, Any] = _pick(
        rng,
        {"time_limit": 0},
        {"time_limit": 10 ** rng.uniform(-5, -3)},
        {"max_iter": _pick(rng, 0, 1, 1, last)},
        {"callback": lambda record: record.iteration >= last},
    )
    return stop


def case(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    make = _pick(rng, _classical, _classical, _classical, _quantum, _quantum, _physical, _symmetric)
    if make in (_physical, _symmetric):
        cost, marginals, label = make(rng)
    else:
        spectra = _pick(rng, "uniform", "random", "integers", "graded", "singular")
        cost, marginals, label = make(rng, spectra)
        label = f"{label}, {spectra}"
    scale = 10.0 ** _pick(rng, 0, 0, rng.uniform(-100, 100))
    mass = 10.0 ** _pick(rng, 0, 0, rng.uniform(-100, 100))
    cells = math.prod(map(len, marginals))
    options = _goal(rng, cells, scale, mass, quantum=make is not _classical)
    label = f"{label}, {options.get('regularizer', 'exact')} by {options['method']}"
    problem = Case(scale * cost, [mass * marginal for marginal in marginals], options, label)
    if rng.random() < 0.15:
        options["warm_start"] = _warm_start(rng, problem)
        problem.label += ", warm"
    if rng.random() < 0.2:
        options |= _stop(rng)
        problem.stopped = True
    return problem
