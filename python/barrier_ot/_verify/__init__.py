"""Proves bounds from a result's plan and potentials, with NumPy and SciPy alone.

These numerics are in Python on purpose: a check is worth having only if it shares no arithmetic
with the solver.
"""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._classical_costs import ClassicalCost, Grid, Points
from .._input import subsystems
from .._input.arrays import Array, read_array
from .._input.kind import Kind
from .._input.mappings import is_plain, read_problem
from .._input.problem import Operators, Problem
from .._plans import Factor, Formula, Tree, Vertex
from .._settings import Settings, read_settings
from .._w1 import read_dims
from . import classical, formula, listed, mappings, quantum, tree, w1
from .mappings import read_arrays, targets_of, usable
from .requirements import Posing, common_mass, pose


@dataclasses.dataclass(frozen=True)
class Certificate:
    """What `verify` or `verify_w1` has shown.

    Attributes
    ----------
    lower_bound, upper_bound
        They bracket the exact optimum, up to a rounding of the marginals. The upper bound is `inf`
        if the plan cannot be repaired, as may happen with forbidden cells or overlapping marginals.
        The lower bound is `inf` if a witness proves that there is no plan.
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
    dims: Sequence[int] | None = None,
    mass: float | str | None = None,
    unbalanced: float | Iterable[float] | None = None,
    input_tol: float = 1e-6,
) -> Certificate:
    """Bound the exact optimum from `result.plan` and `result.potentials`, and trust neither.

    It lowers the potentials until they are feasible, and repairs the plan until it is a coupling.
    So the bounds hold whatever the result contains, and are close only if it is nearly optimal.
    For a relaxation they are still bounds on the unregularized optimum.

    `mass` and `unbalanced` pose the problem as in a solve. If neither is given, they are those with
    which the result was solved. The bounds then include the penalties. `dims` defaults likewise.

    In place of a result, it takes an `InfeasibleError` or its witness. The lower bound is then
    `inf` if the witness proves that overlapping marginals have no plan, and otherwise `-inf`.

    The cost and the marginals are read as by the solvers, and noise within `input_tol` is repaired.
    But only eigenvalues that are round-off in double precision count as zero. To check the bounds
    of a solve in a coarser type, pass `result.marginals`.
    """
    held: Any = getattr(result, "__dict__", {}).get("plan")
    # A compact plan need not be formed.
    has_plan = isinstance(held, Factor | Formula | Tree | Vertex) or hasattr(result, "plan")
    is_witness = isinstance(result, _core.InfeasibleError) or (
        isinstance(marginals, Mapping) and not has_plan and isinstance(result, list | tuple)
    )
    if not (is_witness or (has_plan and hasattr(result, "potentials"))):
        found = type(result).__name__
        raise ValueError(
            f"result: found a {found}, but it must have a plan and potentials. Use verify_w1 for W1"
        )
    settings = read_settings(input_tol=input_tol, mass=mass, unbalanced=unbalanced)
    if dims is None and not is_plain(cost, marginals, None):
        dims = getattr(result, "_dims", None)
    if is_witness or isinstance(marginals, Mapping):
        kind: Kind = mappings.kind_of(result, cost, marginals, dims)
    else:
        arrays = read_arrays(result.potentials, "result.potentials")
        kind = "quantum" if any(potential.ndim == 2 for potential in arrays) else "classical"
    problem = read_problem(kind, cost, marginals, None, dims)
    posing = _read_posing(problem, result, settings, is_witness=is_witness)
    with np.errstate(all="ignore"):  # A result may hold anything.
        if is_witness:
            witness = getattr(result, "witness", result)
            is_proved = mappings.proves_infeasibility(problem, posing, witness)
            return Certificate(math.inf if is_proved else -math.inf, math.inf, math.inf)
        if problem.overlaps:
            found_bounds = mappings.bounds(problem, problem.overlaps, posing, result, input_tol)
        else:
            if problem.partition:
                result = mappings.on_axes(problem, problem.partition, result)
            potentials = read_arrays(result.potentials, "result.potentials")
            found_bounds = _at_unit_mass(problem, posing, result, potentials)
        lower, upper, error = map(float, found_bounds)
        return Certificate(posing.bound(lower, -1), posing.bound(upper, 1), error)


def _at_unit_mass(
    problem: Problem, posing: Posing, result: Any, potentials: list[Array]
) -> tuple[float, float, float]:
    """Returns the two bounds and the marginal error."""
    held: Any = getattr(result, "__dict__", {}).get("plan")
    given, parts, required = targets_of(problem), problem.cost.parts, posing.requirements
    is_listed, is_factor = isinstance(parts, ClassicalCost), isinstance(held, Factor)
    is_quantum, potentials = problem.kind == "quantum", list(map(usable, potentials))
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
    lower, upper = space.bounds(cost, given, required, form(usable(plan)), potentials)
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
    parts = read_arrays(result.parts, "result.parts")
    shifts = read_arrays(result.shifts, "result.shifts")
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
        lower = w1.lower_bound(difference, sizes, usable(observable), list(map(usable, shifts)))
        upper = w1.upper_bound(difference, sizes, list(map(usable, parts)))
    # No two states are further apart than the number of sites.
    return Certificate(mass * lower, mass * float(min(upper, len(sizes))), error)


def _check_shapes(problem: Problem, plan_shape: tuple[int, ...], potentials: list[Array]) -> None:
    found = [plan_shape, *(potential.shape for potential in potentials)]
    wanted = [problem.cost.shape, *(b.shape for b in targets_of(problem))]
    if found != wanted:
        raise ValueError(
            f"result: found a plan and potentials of shapes {found}, but they must be {wanted}"
        )


def _read_posing(problem: Problem, result: Any, settings: Settings, *, is_witness: bool) -> Posing:
    """It refuses what a solve would refuse, apart from the infeasibility that a witness claims."""
    if settings.mass is None and settings.unbalanced is None:
        mass, strengths = getattr(result, "__dict__", {}).get("_posed", (None, None))
    else:
        mass, strengths = settings.mass, settings.strengths_in(problem.order)
    settings = settings._replace(mass=mass, unbalanced=strengths)
    if strengths:
        settings = settings._replace(epsilon=1.0, regularizer="entropy")
    with contextlib.suppress(*[_core.InfeasibleError] * is_witness):
        _core.check([dataclasses.replace(problem, order=None)], settings, False)
    return pose(problem.marginals, mass, strengths)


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
