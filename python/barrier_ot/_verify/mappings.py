"""Reads a result or a witness for a mapping of marginals, and passes it to its check."""

import copy
import math
import types
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._input.arrays import Array, as_list, read_array
from .._input.kind import Kind, infer_kind
from .._input.problem import Problem
from .._results import ClassicalResult, QuantumResult, Result
from .._sites import SiteSets
from .overlapping import Overlapping
from .quantum import hermitian
from .requirements import Posing

_LARGEST_USABLE = 1e300  # Sums of a few such numbers do not overflow.
_ROUND_OFF = 1e-14  # Marginals that agree this well need no repair.
# A repair may move marginals by this many times their disagreement, if that exceeds `input_tol`.
_MOVE_OVER_DISAGREEMENT = 10


def usable(array: Array) -> Array:
    return np.where(np.abs(array) < _LARGEST_USABLE, array, 0)


def read_arrays(values: Any, name: str) -> list[Array]:
    listed = enumerate(as_list(values, name))
    return [read_array(value, f"{name}[{k}]").array for k, value in listed]


def targets_of(problem: Problem) -> list[Array]:
    """A free marginal gets a uniform one, which only says that it may use every index."""
    uniform: Any = np.eye if problem.kind == "quantum" else np.ones
    return [uniform(b.free_size) if b.free_size else b.array for b in problem.marginals]


def kind_of(result: Any, cost: Any, marginals: Any, dims: Any) -> Kind:
    """The shapes alone may not tell tables on two sites from states."""
    if isinstance(result, QuantumResult | ClassicalResult):
        return "quantum" if isinstance(result, QuantumResult) else "classical"
    kind: Kind | None = getattr(result, "_kind", None)
    listed = marginals if isinstance(marginals, Mapping | None) else as_list(marginals, "marginals")
    return kind or infer_kind(cost, [listed], dims)


def _fitted(problem: Problem, sets: SiteSets, values: Any, name: str) -> list[Array]:
    """Reads an array for each marginal of the mapping. A table is flattened."""
    arrays = read_arrays(values, name)
    is_quantum = problem.kind == "quantum"
    sizes = list(map(sets.sizes_of, sets.keys))
    found = [array.shape for array in arrays]
    wanted = [(math.prod(own),) * 2 if is_quantum else own for own in sizes]
    if found != wanted:
        raise ValueError(f"{name}: found the shapes {found}, but they must be {wanted}")
    return arrays if is_quantum else [array.ravel() for array in arrays]


def _read_dense_plan(problem: Problem, sets: SiteSets, result: Any) -> Array:
    plan = read_array(result.plan, "result.plan").array
    wanted = (math.prod(sets.dims),) * 2 if problem.kind == "quantum" else sets.dims
    if plan.shape != wanted:
        raise ValueError(f"result.plan: found shape {plan.shape}, but it must be {wanted}")
    return plan


def on_axes(problem: Problem, sets: SiteSets, result: Any) -> Any:
    """Converts the result for a partition of the sites to that for the plain problem."""
    square = problem.kind == "quantum"
    potentials = _fitted(problem, sets, result.potentials, "result.potentials")
    is_ours = isinstance(result, Result)
    plain = copy.copy(result) if is_ours else types.SimpleNamespace(plan=result.plan)
    vars(plain)["potentials"] = [sets.to_axis(k, potentials[k], square=square) for k in sets.order]
    if sets.is_interleaved or (sets.merges_sites and not square):
        plan = _read_dense_plan(problem, sets, result)
        vars(plain)["plan"] = sets.whole_to_axes(plan, square=square)
    return plain


def _tidy(arrays: list[Array]) -> list[Array]:
    return [usable(a).real if a.ndim == 1 else hermitian(usable(a)) for a in arrays]


def _dense_cost(problem: Problem) -> Array:
    cost = problem.cost.dense()
    return hermitian(cost) if problem.kind == "quantum" else cost.ravel()


def bounds(
    problem: Problem, sets: SiteSets, posing: Posing, result: Any, input_tol: float
) -> tuple[float, float, float]:
    """Returns the two bounds at unit mass, and the marginal error."""
    checker = Overlapping(sets, targets_of(problem), posing.requirements)
    if (distance := checker.disagreement()) > _ROUND_OFF and len(getattr(result, "marginals", ())):
        repaired = _fitted(problem, sets, result.marginals, "result.marginals")
        if all(np.isfinite(b).all() and b.real.max() > 0 for b in repaired):
            checker.adopt(repaired, max(input_tol, _MOVE_OVER_DISAGREEMENT * distance))
    potentials = _tidy(_fitted(problem, sets, result.potentials, "result.potentials"))
    plan, cost = _read_dense_plan(problem, sets, result), _dense_cost(problem)
    plan = plan.reshape(cost.shape)
    own_mass = float((plan.sum() if plan.ndim == 1 else np.trace(plan)).real)
    plan = plan / (posing.mass or (own_mass if 0 < own_mass < math.inf else 1))
    lower = checker.lower_bound(cost, potentials)
    # The plan is feasible only up to round-off, which must not make the bounds cross.
    upper = max(checker.upper_bound(cost, usable(plan)), lower)
    return lower, upper, checker.marginal_error(plan)


def proves_infeasibility(problem: Problem, posing: Posing, witness: Any) -> bool:
    if (sets := problem.overlaps) is None or witness is None:
        raise ValueError(
            "result: found no plan, and no witness for overlapping marginals, so there is nothing "
            "to check"
        )
    checker = Overlapping(sets, targets_of(problem), posing.requirements)
    return checker.refutes(_dense_cost(problem), _tidy(_fitted(problem, sets, witness, "witness")))
