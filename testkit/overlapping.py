"""Problems with overlapping marginals, each made from a seed, and their strict checker.

A compatible problem has the marginals of a known plan. One on the boundary has those of a plan of
low rank or of a ground state. An incompatible one is pushed beyond the boundary by a known margin.
"""

import contextlib
import dataclasses
import math
import types
from typing import Any

import numpy as np
import scipy.sparse
import scipy.special

import barrier_ot as bo
import instances
import mixed
import physical
import subsets
import thresholds
from instances import Array, Random, pick
from subsets import Key

TOL = 1e-8
_ROUND_OFF = 1e-11  # This is relative to the size of the terms in a sum.
# A plan that is feasible up to round-off may beat the optimum by the root of that, on the boundary.
_BOUNDARY_ROUND_OFF = 3e-6


def _levels(array: Array, *, quantum: bool) -> Array:
    return np.linalg.eigvalsh(array) if quantum else array.ravel()


@dataclasses.dataclass
class Case:
    cost: Array
    given: dict[Key, Array]
    dims: tuple[int, ...]
    quantum: bool
    options: dict[str, Any] = dataclasses.field(default_factory=dict)
    label: str = ""
    known_plan: Array | None = None  # It is feasible. Without one, the problem is infeasible.
    form: Any = ...  # The same cost as the solver gets it, if that is not the array.
    on_boundary: bool = False
    lowered: bool = False

    @property
    def marginals(self) -> list[Array]:
        return list(self.given.values())

    @property
    def is_limited(self) -> bool:
        return not {"time_limit", "max_iter"}.isdisjoint(self.options)

    @property
    def stopped(self) -> bool:
        """Whether it need not end as "optimal"."""
        return self.is_limited or self.on_boundary or self.known_plan is None

    @property
    def given_cost(self) -> Any:
        return self.cost if self.form is ... else self.form

    def solve(self) -> bo.Result:
        solve = bo.solve_quantum if self.quantum else bo.solve_classical
        sizes = thresholds.lowered() if self.lowered else contextlib.nullcontext()
        with sizes, mixed.clock_for(self.options):
            return solve(self.given_cost, self.given, dims=self.dims, **self.options)

    def lift(self, arrays: Any) -> Array:
        lift = subsets.lift_states if self.quantum else subsets.lift_tables
        return lift(dict(zip(self.given, arrays, strict=True)), self.dims)

    def marginals_of(self, plan: Array) -> dict[Key, Array]:
        if self.quantum:
            return subsets.reduced_states(plan, self.dims, list(self.given))
        return subsets.tables_of(plan, list(self.given))

    def cost_of(self, plan: Array) -> float:
        return float(np.vdot(np.where(plan != 0, self.cost, 0), plan).real)

    def judge(self) -> mixed.Verdict:
        try:
            result = self.solve()
        except bo.InfeasibleError as error:
            refused: Any = types.SimpleNamespace(status="infeasible", iterations=0)
            return mixed.Verdict(refused, self.flaws_of_witness(error), [])
        missed = self.known_plan is None and not self.is_limited and not self.lowered
        return mixed.Verdict(result, self.flaws(result), ["it has no plan"] * missed)

    def flaws_of_witness(self, error: bo.InfeasibleError) -> list[str]:
        if self.known_plan is not None or error.witness is None:
            return ["it is called infeasible, with a plan or without a witness"]
        lifted = _levels(self.lift(error.witness), quantum=self.quantum)
        is_open = True if self.quantum else np.isfinite(self.cost).ravel()
        value = sum(np.vdot(b, w).real for b, w in zip(self.marginals, error.witness, strict=True))
        checks = {
            "the witness's lift is positive": lifted.max(where=is_open, initial=-1) <= 1e-14,
            "the witness's value is not positive": value > 0,
            "verify rejects the witness": (
                bo.verify(self.given_cost, self.given, error).lower_bound == math.inf
            ),
        }
        return [flaw for flaw, holds in checks.items() if not holds]

    def _error_of(self, result: bo.Result, mass: float) -> float:
        if "unbalanced" in self.options:
            return 0
        errors = []
        for own, given in zip(
            self.marginals_of(result.plan).values(), result.marginals, strict=True
        ):
            excess = _levels(own - given, quantum=self.quantum)
            errors.append(excess.clip(0).sum() if "mass" in self.options else np.abs(excess).sum())
        return float(max(errors)) / mass

    def _value_of(self, plan: Array) -> float:
        """The objective as posed. A barrier counts only where the marginals allow some weight."""
        value, epsilon = self.cost_of(plan), self.options.get("epsilon", 0)
        if self.options.get("regularizer") == "entropy":
            value -= epsilon * scipy.special.entr(_levels(plan, quantum=self.quantum).clip(0)).sum()
        return value + self._penalty_of(plan)

    def _penalty_of(self, plan: Array) -> float:
        if "unbalanced" not in self.options:
            return 0
        total = 0.0
        for own, given in zip(self.marginals_of(plan).values(), self.marginals, strict=True):
            if self.quantum:
                (first, left), (second, right) = np.linalg.eigh(own), np.linalg.eigh(given)
                overlaps = np.abs(left.conj().T @ right) ** 2
                total += (overlaps * scipy.special.kl_div(first.clip(0)[:, None], second)).sum()
            else:
                total += scipy.special.kl_div(own, given).sum()
        return float(self.options["unbalanced"] * total)

    def flaws(self, result: bo.Result) -> list[str]:
        """The allowances come from the input alone."""
        found = bo.verify(self.given_cost, self.given, result)
        if self.known_plan is None:
            has_plan = min(result.upper_bound, found.upper_bound) < math.inf
            return ["it claims a plan"] * (has_plan or result.status == "optimal")
        plan, epsilon = self.known_plan, self.options.get("epsilon", 0)
        mass = float(_levels(plan, quantum=self.quantum).sum())
        costs = _levels(self.cost, quantum=self.quantum)
        costs = costs[np.isfinite(costs)]
        is_entropic = self.options.get("regularizer") == "entropy"
        scale = max(mass * np.ptp(costs), epsilon * (mass if is_entropic else 1))
        size = scale + mass * (np.abs(costs).max() + self.options.get("unbalanced", 0))
        # A repair of the input moves the optimum by its size times that of the potentials.
        noise = size * (_BOUNDARY_ROUND_OFF if self.on_boundary else _ROUND_OFF)
        noise += 1e4 * size * self.options.get("input_tol", 0)
        known = self.cost_of(plan) + self._penalty_of(plan)
        checks = {
            "a lower bound is false": max(result.lower_bound, found.lower_bound) <= known + noise,
            "the marginals have moved": result.input_error <= self.options.get("input_tol", 1e-11),
            "the bounds cross": result.lower_bound <= result.upper_bound + _ROUND_OFF * size,
            "the bounds contradict verify": (
                result.lower_bound <= found.upper_bound + noise
                and found.lower_bound <= result.upper_bound + noise
            ),
            "the plan is not positive": _levels(result.plan, quantum=self.quantum).min()
            >= -1e-13 * np.abs(result.plan).sum(),
            "the marginal error is false": self._error_of(result, mass)
            <= result.marginal_error + _ROUND_OFF,
            "the cost is false": abs(self.cost_of(result.plan) - result.value_linear)
            <= _ROUND_OFF * (size + abs(result.value_linear)),
        }
        if not self.quantum and "unbalanced" not in self.options and result.iterations % 4 == 0:
            checks["the bounds miss HiGHS"] = self._brackets_highs(
                result, mass, noise + 1e-6 * size
            )
        if result.status == "optimal":
            checks["it is not feasible"] = result.marginal_error <= TOL
            allowed = 2 * TOL * scale + noise
            if not epsilon:
                checks["it has no upper bound"] = result.upper_bound < math.inf
                checks["verify does not confirm it"] = (
                    found.upper_bound - found.lower_bound <= allowed
                )
            elif is_entropic:
                value = self._value_of(result.plan)
                checks["the value is false"] = abs(value - result.value) <= allowed + 1e-11 * abs(
                    value
                )
                checks["the known plan is better"] = value <= self._value_of(plan) + allowed
            if epsilon and not self.on_boundary:
                checks["it is not stationary"] = self._is_stationary(result, allowed)
        return [flaw for flaw, holds in checks.items() if not holds]

    def _brackets_highs(self, result: bo.Result, mass: float, allowed: float) -> bool:
        unit = np.abs(self.cost[np.isfinite(self.cost)]).max() or 1
        tables = {key: b / mass for key, b in zip(self.given, result.marginals, strict=True)}
        value = subsets.highs(self.cost / unit, tables, 1 if "mass" in self.options else None)
        return value is None or (
            result.lower_bound - allowed <= mass * unit * value <= result.upper_bound + allowed
        )

    def _is_stationary(self, result: bo.Result, allowed: float) -> bool:
        """A relaxed plan must be the function of the slack that its regularizer gives."""
        slack, epsilon = self.cost - self.lift(result.potentials), self.options["epsilon"]
        if self.options.get("regularizer") == "entropy":
            values, vectors = np.linalg.eigh(slack) if self.quantum else (slack, slack)
            weights = np.exp(-values / epsilon)
            plan = (vectors * weights) @ vectors.conj().T if self.quantum else weights
            return bool(np.abs(plan - result.plan).max() <= 1e-6 * np.abs(plan).max())
        used = result.plan != 0
        products = slack @ result.plan if self.quantum else slack[used] * result.plan[used]
        ratios = (np.linalg.eigvals(products).real if self.quantum else products) / epsilon
        return bool(epsilon * scipy.special.kl_div(1, ratios).sum() <= allowed)


def _draw_keys(rng: Random, count: int) -> tuple[list[Key], str]:
    name = pick(rng, "chain", "chain", "ring", "pairs", "triples", "any", "any")
    graphs: dict[str, list[Key]] = {
        "chain": subsets.chain(count),
        "ring": [*subsets.chain(count), (count - 1, 0)],
        "pairs": subsets.all_pairs(count),
        "triples": [(k, k + 1, k + 2) for k in range(count - 2)],
        "any": [
            tuple(rng.permutation(count)[: rng.integers(1, min(count, 4))].tolist())
            for _ in range(rng.integers(1, 6))
        ],
    }
    keys = [tuple(rng.permutation(k).tolist()) if rng.random() < 0.3 else k for k in graphs[name]]
    return list(dict.fromkeys(keys[k] for k in rng.permutation(len(keys)))), name


def _local_terms(rng: Random, dims: tuple[int, ...], keys: list[Key], *, real: bool) -> Array:
    orders = {key: math.prod(dims[k] for k in key) for key in keys}
    terms = {key: instances.hermitian(rng, order, real=real) for key, order in orders.items()}
    return subsets.lift_states(terms, dims)


def _quantum_case(rng: Random, regime: str) -> Case:
    dims = pick(rng, (2, 2, 2), (2, 2, 2, 2), (2, 3, 2), (3, 3, 3), (2, 1, 3, 2), (2,) * 5)
    (keys, graph), order, real = _draw_keys(rng, len(dims)), math.prod(dims), rng.random() < 0.4
    hamiltonian = _local_terms(rng, dims, keys, real=real)
    if regime == "compatible":
        name = pick(rng, "random", "warm", "cold", "uniform")
        beta = {"warm": 2, "cold": 10}.get(name, 0)
        plan = physical.gibbs(hamiltonian, beta)
        plan = instances.state(rng, order, real=real) if name == "random" else plan
    else:
        name = (
            pick(rng, "ground", "pure", "rank 2", "GHZ", "W") if regime == "boundary" else "ground"
        )
        corners = [(0,) * len(dims), tuple(n - 1 for n in dims)]
        flips = [tuple((n - 1) * (k == j) for k, n in enumerate(dims)) for j in range(len(dims))]
        ket = np.zeros(dims)
        ket[tuple(zip(*(corners if name == "GHZ" else flips), strict=True))] = 1
        ket = np.linalg.eigh(hamiltonian)[1][:, 0] if name == "ground" else ket.ravel()
        plan = np.outer(ket, ket.conj()) / np.vdot(ket, ket).real
        if name in ("pure", "rank 2"):
            plan = instances.state(rng, order, 1 + (name == "rank 2"), real=real)
    shape = pick(rng, "dense", "dense", "none", "local", "Kronecker", "sparse", "levels")
    cost = instances.hermitian(rng, order, real=real)
    form: Any = ...
    if shape == "none":
        cost, form = 0 * cost, None
    elif shape == "local":
        cost = _local_terms(rng, dims, keys, real=real)
    elif shape == "Kronecker":
        terms = [[instances.hermitian(rng, n, real=real) for n in dims] for _ in range(2)]
        cost = np.asarray(form := bo.costs.kronecker_sum(terms))
    elif shape == "sparse":
        kept = np.triu(rng.random(cost.shape) < 0.05)
        form = scipy.sparse.csr_array(cost := cost * (kept | kept.T))
    elif shape == "levels":
        cost = np.diag(rng.integers(3, size=order).astype(float))
    given = subsets.reduced_states(plan, dims, keys)
    return Case(cost, given, dims, True, {}, f"{graph}, {name}, {shape}", plan, form)


def _classical_case(rng: Random, regime: str) -> Case:
    dims = pick(
        rng, (2, 2, 2), (3, 4, 2), (5, 5, 5), (2, 1, 3, 4), (3, 3, 3, 3), (2,) * 5, (2,) * 6
    )
    keys, graph = _draw_keys(rng, len(dims))
    name = (
        pick(rng, "random", "graded", "uniform", "counts") if regime == "compatible" else "sparse"
    )
    plan = {
        "random": rng.random(dims) + 0.01,
        "graded": 10 ** (-6 * rng.random(dims)),
        "uniform": np.ones(dims),
        "counts": rng.integers(1, 4, dims),
        "sparse": rng.random(dims) * (rng.random(dims) < pick(rng, 0.05, 0.3)),
    }[name].astype(float)
    plan.flat[0] = plan.flat[0] or 1
    shape = pick(rng, "dense", "dense", "none", "ties", "pairs", "forbidden")
    cost = rng.integers(3, size=dims).astype(float) if shape == "ties" else rng.random(dims)
    form: Any = ...
    if shape == "none":
        cost, form = 0 * cost, None
    elif shape == "pairs":
        tables = {(k, j): rng.random((dims[k], dims[j])) for k, j in subsets.all_pairs(len(dims))}
        cost = np.asarray(form := bo.costs.classical_pair_sum(tables, dims, dense=False))
    elif shape == "forbidden":
        is_closed = rng.random(dims) < 0.1
        is_closed.flat[0] = False
        cost[is_closed], plan[is_closed] = math.inf, 0
    plan /= plan.sum()
    label = f"{graph}, {name}, {shape}"
    return Case(cost, subsets.tables_of(plan, keys), dims, False, {}, label, plan, form)


def _incompatible_case(rng: Random, *, quantum: bool) -> Case:
    """Three sites of a larger problem are given marginals that no plan has."""
    case = (_quantum_case if quantum else _classical_case)(rng, "compatible")
    while case.dims.count(2) < 3:
        case = (_quantum_case if quantum else _classical_case)(rng, "compatible")
    sites = rng.permutation(np.flatnonzero(np.equal(case.dims, 2))).tolist()
    excess = pick(rng, 1, 10 ** rng.uniform(-4, 0))
    if quantum:
        turn = (
            np.kron(*[instances.unitary(rng, 2) for _ in range(2)]) if rng.random() < 0.5 else None
        )
        state = subsets.werner(0.75 + excess / 4)
        given: subsets.Marginals = {
            (1, 0): state,
            (1, 2): state if turn is None else turn @ state @ turn.conj().T,
        }
    else:
        given = subsets.correlated_signs(-(1 + 2 * excess) / 3)
    own = {tuple(sites[k] for k in key): array for key, array in given.items()}
    case.given = own | ({} if rng.random() < 0.5 else case.given)
    case.given |= own
    case.known_plan, case.label = None, f"{case.label}, beyond by {excess:.0e}"
    return case


def _add_noise(rng: Random, case: Case, size: float) -> None:
    if case.quantum:
        case.given = subsets.with_noise(rng, case.given, size)
        return
    for key, table in case.given.items():
        noise = rng.uniform(-size, size, table.shape) / 2
        case.given[key] = table + noise - noise.mean()


def _least_level(case: Case) -> float:
    return min(float(_levels(b, quantum=case.quantum).min()) for b in case.marginals)


def _pose(rng: Random, case: Case, regime: str) -> None:
    """Adds error bars, penalties or a little noise."""
    way = pick(rng, "equal", "equal", "equal", "bars", "penalty", "rounded")
    if way == "bars" and regime != "incompatible":
        width = 10 ** rng.uniform(-3, -1)
        _add_noise(rng, case, width / 2)
        unit = np.eye if case.quantum else lambda n: 1
        case.given = {key: b + width * unit(len(b)) for key, b in case.given.items()}
        case.options["mass"], case.on_boundary = 1.0, False
    elif way == "penalty" and regime == "compatible" and _least_level(case) > 1e-6:
        _add_noise(rng, case, _least_level(case) / 2)
        case.options |= {"unbalanced": 10 ** rng.uniform(-1, 2), "regularizer": "entropy"}
    elif way == "rounded" and regime == "compatible" and _least_level(case) > 1e-3:
        _add_noise(rng, case, size := 10 ** rng.uniform(-14, -9))
        case.options["input_tol"] = 200 * size


def _rescale(rng: Random, case: Case) -> None:
    mass, scale = 10.0 ** rng.integers(-6, 7, 2)
    case.given = {key: mass * b for key, b in case.given.items()}
    case.known_plan = None if case.known_plan is None else mass * case.known_plan
    case.cost = scale * case.cost
    case.form = case.form if case.form is None or case.form is ... else float(scale) * case.form
    is_entropic = case.options.get("regularizer") == "entropy"
    for name, factor in [("mass", mass), ("epsilon", scale * (1 if is_entropic else mass))]:
        if name in case.options:
            case.options[name] *= factor


def case(seed: int) -> Case:
    rng = np.random.default_rng([seed, 3])
    quantum = bool(rng.random() < 0.6)
    regime = pick(rng, "compatible", "compatible", "compatible", "boundary", "incompatible")
    if regime == "incompatible":
        made = _incompatible_case(rng, quantum=quantum)
    else:
        made = (_quantum_case if quantum else _classical_case)(rng, regime)
    made.on_boundary = regime == "boundary"
    _pose(rng, made, regime)
    objective = made.options.get("regularizer") or pick(rng, None, None, "barrier", "entropy")
    if objective:
        least = -6 if objective == "barrier" else -2.5
        made.options |= {"regularizer": objective, "epsilon": 10 ** rng.uniform(least, 0)}
        if objective == "entropy" and made.options["epsilon"] > 0.1 and regime == "compatible":
            made.options["method"] = pick(rng, "auto", "newton", "sinkhorn")
    if "unbalanced" not in made.options and rng.random() < 0.3:
        _rescale(rng, made)
    if rng.random() < 0.15:
        made.options[pick(rng, "max_iter", "time_limit")] = int(10 ** rng.uniform(-0.3, 3) / 3)
    made.lowered = bool(rng.random() < 0.25)
    space = "quantum" if quantum else "classical"
    made.label = f"overlapping, {space}, {regime}, {made.dims}, {made.label}, {made.options}"
    made.label += ", lowered" * made.lowered
    return made
