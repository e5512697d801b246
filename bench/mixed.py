"""Awkward problems of every kind, each made from a seed, for the soak and the tests."""

import dataclasses
import math
from typing import Any

import numpy as np

import barrier_ot as bo
import instances
from instances import Array, Random


@dataclasses.dataclass
class Case:
    cost: Array
    marginals: list[Array]
    options: dict[str, Any]
    label: str

    def solve(self, **options: Any) -> bo.Result:
        solve = bo.solve_quantum if self.marginals[0].ndim == 2 else bo.solve_classical
        return solve(self.cost, self.marginals, **options)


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


def _classical(rng: Random, spectra: str) -> tuple[Array, list[Array], str]:
    kind = _pick(rng, "random", "integers", "plane", "line", "forbidden", "huge")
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
    if kind in ("forbidden", "huge"):  # Any cells but those of one feasible plan.
        spared = bo.solve_classical(rng.random(sizes), weights).plan > 0
        closed = (rng.random(sizes) < _pick(rng, 0.1, 0.5, 0.95)) & ~spared
        cost[closed] = np.inf if kind == "forbidden" else 1e30
    return cost, weights, f"classical {kind}"


def case(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    quantum = rng.random() < 0.5
    spectra = _pick(rng, "uniform", "random", "integers", "graded", "singular")
    cost, marginals, label = (_quantum if quantum else _classical)(rng, spectra)
    scale = 10.0 ** _pick(rng, 0, 0, rng.uniform(-100, 100))
    mass = 10.0 ** _pick(rng, 0, 0, rng.uniform(-100, 100))
    options: dict[str, Any] = {}
    goal = _pick(rng, "exact", "exact", "barrier", "entropy")
    if goal == "barrier":
        options = {"epsilon": scale * mass * 10 ** rng.uniform(-10, 3)}
    elif goal == "entropy":
        options = {
            "epsilon": scale * 10 ** rng.uniform(-6 if quantum else -8, 3),
            "regularizer": goal,
        }
    elif not quantum:
        options = {"method": _pick(rng, "auto", "primal-dual")}
    label = f"{label}, {spectra}, {options.get('method', goal)}"
    return Case(scale * cost, [mass * marginal for marginal in marginals], options, label)
