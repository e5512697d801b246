"""Proves bounds from a result's plan and potentials, with NumPy and SciPy alone.

These numerics are in Python on purpose: a check is worth having only if it shares no arithmetic
with the solver.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._classical_costs import ClassicalCost, Grid, Points
from .._input import subsystems
from .._input.arrays import Array, as_list, read_array
from .._input.problem import Operators, Problem
from .._input.readers import ClassicalReader, QuantumReader
from .._plans import Factor, Formula, Tree, Vertex
from .._settings import Settings, read_settings
from .._w1 import read_dims
from . import classical, formula, listed, quantum, tree, w1
from .requirements import Posing, common_mass, pose


@dataclasses.dataclass(frozen=True)
class Certificate:
    """What `verify` or `verify_w1` has shown.

    Attributes
    ----------
    lower_bound, upper_bound
        They bracket the exact optimum, up to a rounding of the marginals. The upper bound is `inf`
        if the plan cannot be repaired without a forbidden cell.
    marginal_error
        The largest ℓ₁ or trace-norm violation of a constraint by the plan as given, over the mass.
        For W1, it is the largest error in the sum of the parts or in their partial traces.
    """

    lower_bound: float
    upper_bound: float
    marginal_error: float


def verify(
    cost: Any,
    marginals: Iterable[Any] | None,
    result: Any,
    *,
    mass: float | str | None = None,
    unbalanced: float | Iterable[float] | None = None,
    input_tol: float = 1e-6,
) -> Certificate:
    """Bound the exact optimum from `result.plan` and `result.potentials`, and trust neither.

    It lowers the potentials until they are feasible, and repairs the plan until it is a coupling.
    So the bounds hold whatever the result contains, and are close only if it is nearly optimal.
    For a relaxation they are still bounds on the unregularized optimum.

    `mass` and `unbalanced` pose the problem as in a solve. If neither is given, they are those with
    which the result was solved. The bounds then include the penalties.

    The cost and the marginals are read as by the solvers, and noise within `input_tol` is repaired.
    But only eigenvalues that are round-off in double precision count as zero. To check the bounds
    of a solve in a coarser type, pass `result.marginals`.
    """
    held: Any = getattr(result, "__dict__", {}).get("plan")
    # A compact plan need not be formed.
    is_compact = isinstance(held, Factor | Formula | Tree | Vertex)
    if not ((is_compact or hasattr(result, "plan")) and hasattr(result, "potentials")):
        kind = type(result).__name__
        raise ValueError(
            f"result: found a {kind}, but it must have a plan and potentials. Use verify_w1 for W1"
        )
    potentials = _read_arrays(result.potentials, "result.potentials")
    is_quantum = any(potential.ndim == 2 for potential in potentials)
    settings = read_settings(input_tol=input_tol, mass=mass, unbalanced=unbalanced)
    problem = (QuantumReader if is_quantum else ClassicalReader)(cost, None).read(marginals)
    posing = _read_posing(problem, result, settings)
    with np.errstate(all="ignore"):  # A result may hold anything.
        lower, upper, error = _at_unit_mass(problem, posing, result, potentials)
        return Certificate(
            posing.bound(float(lower), -1), posing.bound(float(upper), 1), float(error)
        )


def _at_unit_mass(
    problem: Problem, posing: Posing, result: Any, potentials: list[Array]
) -> tuple[float, float, float]:
    """Returns the two bounds and the marginal error."""
    held: Any = getattr(result, "__dict__", {}).get("plan")
    given, parts, required = _targets(problem), problem.cost.parts, posing.requirements
    is_listed, is_factor = isinstance(parts, ClassicalCost), isinstance(held, Factor)
    is_quantum, potentials = problem.kind == "quantum", list(map(_usable, potentials))
    # Once a plan has been formed, the caller may have written to it.
    if isinstance(held, Formula) and isinstance(parts, Points | Grid) and "dense" not in vars(held):
        _check_shapes(problem, held.cost.shape, potentials)
        measured = formula.measure(parts, held, posing.mass or held.mass)
        error = classical.error_of(given, required, measured.marginals)
        return *formula.bounds(parts, given, required, measured, potentials), error
    if isinstance(held, Tree) and isinstance(parts, ClassicalCost) and "dense" not in vars(held):
        _check_shapes(problem, held.shape, potentials)
        if tree.fits(parts, held):
            mass = posing.mass or _own_mass(held.marginals[0], is_quantum=False, is_factor=False)
            return tree.bounds(parts, given, required, held, potentials, mass)

    plan, shape, form = _read_plan(result, held, is_listed=is_listed)
    _check_shapes(problem, shape, potentials)
    space: Any = quantum if is_quantum else listed if is_listed else classical
    cost = parts if is_listed else problem.cost.dense()
    mass = posing.mass or _own_mass(plan, is_quantum=is_quantum, is_factor=is_factor)
    plan = plan / (math.sqrt(mass) if is_factor else mass)
    error = space.marginal_error(given, required, form(plan)) if np.isfinite(plan).all() else np.inf
    lower, upper = space.bounds(cost, given, required, form(_usable(plan)), potentials)
    return lower, upper, error


def verify_w1(
    rho: Any, sigma: Any, result: Any, *, dims: Sequence[int] | None = None, input_tol: float = 1e-6
) -> Certificate:
    """Bound W1(ρ, σ) from `result.parts`, `result.observable` and `result.shifts`, and trust none.

    It repairs the parts until they add up to ρ − σ with no partial traces, and divides the
    observable by the Lipschitz constant that the shifts prove. So the bounds hold whatever the
    result contains, and are close only if it is nearly optimal.

    The states and `dims` are read as by `solve_w1`, and are repaired as by `verify`.
    """
    if not all(hasattr(result, field) for field in ("parts", "observable", "shifts")):
        kind = type(result).__name__
        raise ValueError(
            f"result: found a {kind}, but it must have parts, an observable and shifts"
        )
    states = subsystems.read_states(rho, sigma)
    sizes = read_dims(dims, states)
    _core.check_states(Operators(states), read_settings(input_tol=input_tol))
    parts = _read_arrays(result.parts, "result.parts")
    shifts = _read_arrays(result.shifts, "result.shifts")
    observable = read_array(result.observable, "result.observable").array
    shapes = {matrix.shape for matrix in (*parts, *shifts, observable)}
    if shapes != {states[0].shape} or not len(parts) == len(shifts) == len(sizes):
        raise ValueError(
            f"result: found {len(parts)} parts and {len(shifts)} shifts, with the shapes "
            f"{sorted(shapes)}, but the sites {list(sizes)} need {len(sizes)} of each, of shape "
            f"{states[0].shape}. Pass the dims of the solve"
        )

    mass = common_mass(states)
    difference = quantum.repaired(states[0].array) - quantum.repaired(states[1].array)
    with np.errstate(all="ignore"):  # A result may hold anything.
        parts = [part / mass for part in parts]
        error = w1.constraint_error(difference, sizes, parts)
        lower = w1.lower_bound(difference, sizes, _usable(observable), list(map(_usable, shifts)))
        upper = w1.upper_bound(difference, sizes, list(map(_usable, parts)))
    # No two states are further apart than the number of sites.
    return Certificate(mass * lower, mass * float(min(upper, len(sizes))), error)


def _check_shapes(problem: Problem, plan_shape: tuple[int, ...], potentials: list[Array]) -> None:
    found = [plan_shape, *(potential.shape for potential in potentials)]
    wanted = [problem.cost.shape, *(b.shape for b in _targets(problem))]
    if found != wanted:
        raise ValueError(
            f"result: found a plan and potentials of shapes {found}, but they must be {wanted}"
        )


def _read_arrays(values: Any, name: str) -> list[Array]:
    listed = enumerate(as_list(values, name))
    return [read_array(value, f"{name}[{k}]").array for k, value in listed]


def _read_posing(problem: Problem, result: Any, settings: Settings) -> Posing:
    """It refuses what a solve would refuse."""
    if settings.mass is None and settings.unbalanced is None:
        mass, strengths = getattr(result, "__dict__", {}).get("_posed", (None, None))
    else:
        mass, strengths = settings.mass, settings.strengths_in(problem.order)
    settings = settings._replace(mass=mass, unbalanced=strengths)
    if strengths:
        settings = settings._replace(epsilon=1.0, regularizer="entropy")
    _core.check([dataclasses.replace(problem, order=None)], settings, False)
    return pose(problem.marginals, mass, strengths)


def _targets(problem: Problem) -> list[Array]:
    """A free marginal gets a uniform one, which only says that it may use every index."""
    uniform: Any = np.eye if problem.kind == "quantum" else np.ones
    return [uniform(b.free_size) if b.free_size else b.array for b in problem.marginals]


def _own_mass(plan: Array, *, is_quantum: bool, is_factor: bool) -> float:
    total = np.vdot(plan, plan) if is_factor else np.trace(plan) if is_quantum else plan.sum()
    return float(total.real) if 0 < total.real < math.inf else 1.0


def _read_plan(
    result: Any, held: Any, *, is_listed: bool
) -> tuple[Array, tuple[int, ...], Callable[[Array], Any]]:
    """Returns the plan's numbers, its shape, and a function that makes a plan from such numbers."""
    if isinstance(held, Factor):
        factor = read_array(held.factor, "result.plan").array
        return factor, (len(factor),) * 2, Factor
    if is_listed and isinstance(held, Vertex) and "dense" not in vars(held):
        return held.masses, held.shape, functools.partial(Vertex, held.shape, held.cells)
    plan = read_array(result.plan, "result.plan").array
    if not is_listed:
        return plan, plan.shape, np.asarray
    cells = np.flatnonzero(plan)
    return plan.ravel()[cells], plan.shape, functools.partial(Vertex, plan.shape, cells)


_LARGEST_USABLE = 1e300  # Sums of a few such numbers do not overflow.


def _usable(array: Array) -> Array:
    return np.where(np.abs(array) < _LARGEST_USABLE, array, 0)
