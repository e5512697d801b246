"""Bounds from a result's plan and potentials, in NumPy alone.

This is the one place where Python does numerics: a check is worth having only if it shares no
arithmetic with the solver.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .. import _core
from .._arrays import Array, as_list, read_array
from .._classical_costs import ClassicalCost
from .._plans import Factor, Vertex
from .._problem import read_problem
from .._settings import read_settings
from . import classical, listed, quantum


@dataclasses.dataclass(frozen=True)
class Certificate:
    """What `verify` has shown.

    Attributes
    ----------
    lower_bound, upper_bound
        They bracket the exact optimum, up to a rounding of the marginals. The upper bound is `inf`
        if the plan cannot be repaired without a forbidden cell.
    marginal_error
        The largest ℓ₁ or trace-norm error of a marginal of the plan as it was given, over the mass.
    """

    lower_bound: float
    upper_bound: float
    marginal_error: float


def verify(
    cost: Any, marginals: Iterable[Any] | None, result: Any, *, input_tol: float = 1e-6
) -> Certificate:
    """Bound the exact optimum from `result.plan` and `result.potentials`, and trust neither.

    It lowers the potentials until they are feasible, and repairs the plan until it is a coupling.
    So the bounds hold whatever the result contains, and are close only if it is nearly optimal.
    For a relaxation they are still bounds on the unregularized optimum.

    The cost and the marginals are read as by the solvers, and noise within `input_tol` is repaired.
    But only eigenvalues that are round-off in double precision count as zero. To check the bounds
    of a solve in a coarser type, pass `result.marginals`.
    """
    held: Any = getattr(result, "__dict__", {}).get("plan")
    is_compact = isinstance(held, Factor | Vertex)  # Such a plan need not be formed.
    if not ((is_compact or hasattr(result, "plan")) and hasattr(result, "potentials")):
        kind = type(result).__name__
        raise ValueError(f"result: found a {kind}, but it must have a plan and potentials")
    potentials = [
        read_array(potential, f"result.potentials[{k}]", quantum=True).array
        for k, potential in enumerate(as_list(result.potentials, "result.potentials"))
    ]
    is_quantum = any(potential.ndim == 2 for potential in potentials)
    settings = read_settings(input_tol=input_tol)
    problem = read_problem(cost, marginals, None, settings, quantum=is_quantum)
    _core.check([problem], settings, 0, True)
    given, parts = [marginal.array for marginal in problem.marginals], problem.cost.parts
    is_listed, is_factor = isinstance(parts, ClassicalCost), isinstance(held, Factor)
    plan, shape, form = _read_plan(result, held, is_listed=is_listed)
    found = [shape, *(potential.shape for potential in potentials)]
    wanted = [problem.cost.shape, *(b.shape for b in given)]
    if found != wanted:
        raise ValueError(
            f"result: found a plan and potentials of shapes {found}, but they must be {wanted}"
        )

    masses = [float((np.trace(b) if is_quantum else b.sum()).real) for b in given]
    ranks = [
        (b.precision, abs(mass - 1)) for b, mass in zip(problem.marginals, masses, strict=True)
    ]
    mass = masses[ranks.index(min(ranks))]
    space: Any = quantum if is_quantum else listed if is_listed else classical
    cost = parts if is_listed else problem.cost.dense()
    with np.errstate(all="ignore"):  # A result may hold anything.
        plan = plan / (math.sqrt(mass) if is_factor else mass)
        error = space.marginal_error(given, form(plan)) if np.isfinite(plan).all() else np.inf
        potentials = [_usable(potential) for potential in potentials]
        lower, upper = space.bounds(cost, given, form(_usable(plan)), potentials)
    return Certificate(mass * float(lower), mass * float(upper), float(error))


def _read_plan(
    result: Any, held: Any, *, is_listed: bool
) -> tuple[Array, tuple[int, ...], Callable[[Array], Any]]:
    """The plan's numbers, its shape, and what makes a plan from such numbers."""
    if isinstance(held, Factor):
        factor = read_array(held.factor, "result.plan", quantum=True).array
        return factor, (len(factor),) * 2, Factor
    # Once a vertex has been formed, the caller may have written to it.
    if is_listed and isinstance(held, Vertex) and "dense" not in vars(held):
        return held.masses, held.shape, functools.partial(Vertex, held.shape, held.cells)
    plan = read_array(result.plan, "result.plan", quantum=True).array
    if not is_listed:
        return plan, plan.shape, np.asarray
    cells = np.flatnonzero(plan)
    return plan.ravel()[cells], plan.shape, functools.partial(Vertex, plan.shape, cells)


_LARGEST_USABLE = 1e300  # Sums of a few such numbers do not overflow.


def _usable(array: Array) -> Array:
    return np.where(np.abs(array) < _LARGEST_USABLE, array, 0)
