"""Defines what a solve returns."""

import contextlib
import contextvars
import dataclasses
import enum
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np
import scipy.sparse

from ._classical_costs import Grid, PairSum, Points
from ._input.arrays import Array, Operand
from ._plans import (
    Blocks,
    Deferred,
    Factor,
    Formula,
    Tree,
    Vertex,
    conditional_mean_of,
    factor_of,
    marginal_of,
    plan_on_sites,
)
from ._tensor import read_site_indices
from ._warnings import warn

if TYPE_CHECKING:
    from ._input.problem import AnyProblem
    from ._settings import Settings


class Status(enum.StrEnum):
    """How a solve ended. Each member equals its name as a string."""

    OPTIMAL = "optimal"
    INACCURATE = "inaccurate"
    MAX_ITER = "max_iter"
    TIME_LIMIT = "time_limit"
    STOPPED = "stopped"


STATUSES = tuple(Status)  # The order is that of the core's enum.
_MOST_SPARSE_AXES = 64


class ConvergenceWarning(RuntimeWarning):
    """A solve ended short of its tolerance. Its bounds still hold."""


@dataclasses.dataclass(frozen=True)
class IterationRecord:
    """The state after one iteration.

    Attributes
    ----------
    iteration
        Counted from 1.
    lower_bound, upper_bound
        The best so far on the unregularized optimum.
    gap, marginal_error
        Estimates of the result's fields at this iterate.
    epsilon
        Where the iterate stands on the path of relaxations.
    newton_decrement
        For the short-step method; zero otherwise.
    elapsed
        Seconds since the solve began.
    """

    iteration: int
    lower_bound: float
    upper_bound: float
    gap: float
    marginal_error: float
    epsilon: float
    newton_decrement: float
    elapsed: float


class History(Sequence[IterationRecord]):
    """Records that are built when they are read, since most never are."""

    __slots__ = ("_table",)

    def __init__(self, table: Array) -> None:
        self._table = table

    def __len__(self) -> int:
        return len(self._table)

    @overload
    def __getitem__(self, index: int) -> IterationRecord: ...
    @overload
    def __getitem__(self, index: slice) -> "History": ...
    def __getitem__(self, index: int | slice) -> "IterationRecord | History":
        if isinstance(index, slice):
            return History(self._table[index])
        iteration, *rest = self._table[index].tolist()
        return IterationRecord(int(iteration), *rest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<{len(self)} iteration records>"


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The answer to a transport problem, with its proof.

    Attributes
    ----------
    value
        The objective of the problem as posed, regularizer and penalties included.
    value_linear
        ⟨cost, plan⟩.
    plan
        The coupling, in the shape of the cost.
    potentials
        One array for each marginal, with equal sums or traces. That of a free marginal is zero.
        For a mapping, these and `marginals` follow its order.
    lower_bound, upper_bound
        They bracket the optimum at ε = 0, penalties included, at any status and up to round-off.
        The upper bound is `inf` while no feasible plan is known.
    gap
        The duality gap of the problem as posed.
    marginal_error
        The largest ℓ₁ or trace-norm violation of a constraint by `plan`, over the plan's mass. A
        penalty is not a constraint.
    status
        "optimal" only if the returned point meets the tolerance.
    method, iterations, solve_time, history
        What ran, for how long, and a record of each iteration.
    marginals
        The marginals that were solved: those given, after repair, in the order of the cost. The
        plan, the bounds and `marginal_error` refer to these. In the place of a free one is the
        plan's own.
    input_error
        The largest ℓ₁ or trace-norm distance of one of them from that given, over the total mass.
    """

    value: float
    value_linear: float
    plan: Array
    potentials: tuple[Array, ...]
    lower_bound: float
    upper_bound: float
    gap: float
    marginal_error: float
    status: Status
    method: str
    iterations: int
    solve_time: float
    history: Sequence[IterationRecord]
    marginals: tuple[Array, ...] = ()
    input_error: float = 0.0

    def marginal(self, *axes: int) -> Array:
        """The marginal of the plan on these axes, in the order given: a sum, or a partial trace.

        A plan that is held as cells, a formula, a tree, a factor or blocks is not formed for it.
        """
        sizes = site_sizes(self)
        kept = read_site_indices(axes, len(sizes), "axes")
        square = self.potentials[0].ndim == 2 and not isinstance(self, ClassicalResult)
        return marginal_of(vars(self)["plan"], sizes, kept, square=square)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(value={self.value:.10g}, status='{self.status}', "
            f"gap={self.gap:.1e}, method={self.method!r}, iterations={self.iterations})"
        )


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class QuantumResult(Result):
    """The `Result` of `solve_quantum`. With a cost in parts, a large `plan` is formed only when it
    is first read."""

    @functools.cached_property
    def plan_factor(self) -> Array:
        """V, of shape (N, r), with `plan` = VV† within `tol` of the mass in trace norm.

        The low-rank method gives it directly. After another, it takes an eigendecomposition of
        the plan, or of each of its blocks.
        """
        return factor_of(vars(self)["plan"], vars(self).get("_tol", 0.0))


def site_sizes(result: Result) -> tuple[int, ...]:
    """Without a mapping, each site has its own potential."""
    return vars(result).get("_dims") or tuple(map(len, result.potentials))


def stored_factor(result: object) -> Operand | None:
    """Returns the plan's factor, if the low-rank method gave one."""
    if (
        not isinstance(result, QuantumResult)
        or "_tol" in vars(result)
        or result.method != "low-rank"
    ):
        return None
    return Operand(result.plan_factor, "warm_start")


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class ClassicalResult(Result):
    """The `Result` of `solve_classical`. A plan that is held as cells, a formula or a tree is
    formed only when `plan` is first read."""

    def conditional_mean(self, values: Any, *, of: int = 1, given: int = 0) -> Array:
        """For each index of the axis `given`, the plan's mean of `values`. It never forms the plan.

        The rows of `values` go with the axis `of`, in the order of the cost. With the target points
        as `values`, this is the barycentric map. An index that sends no mass gets NaN.
        """
        weights = self.marginals or tuple(np.ones(len(u)) for u in self.potentials)
        if "_dims" in vars(self):
            weights = tuple(map(self.marginal, range(len(site_sizes(self)))))
        return conditional_mean_of(vars(self)["plan"], weights, values, of, given)

    @property
    def sparse_plan(self) -> "scipy.sparse.coo_array[Any, Any]":
        """The non-zero cells of the plan, as a COO array in the shape of the cost."""
        plan = vars(self)["plan"]
        if not isinstance(plan, Vertex):
            return scipy.sparse.coo_array(self.plan)
        if len(plan.shape) > _MOST_SPARSE_AXES:
            raise ValueError(
                f"the plan has {len(plan.shape)} axes, but a SciPy array has at most "
                f"{_MOST_SPARSE_AXES}. Read result.marginal on some of them instead"
            )
        indices: Any = plan.indices
        return scipy.sparse.coo_array((plan.masses.copy(), indices), shape=plan.shape)


def _read_plan(result: Result) -> Array:
    plan: Array | Deferred = vars(result)["plan"]
    return plan.dense if isinstance(plan, Deferred) else plan


# This is set afterwards, since the dataclass would take a property for the field's default.
ClassicalResult.plan = QuantumResult.plan = property(  # type: ignore[assignment]
    _read_plan, lambda result, plan: vars(result).update(plan=plan)
)


def _own_copy(cost: Any) -> Points | Grid:
    """The caller may move the points before the plan is read, as an optimiser does."""
    return cast(Points | Grid, cost._with_clouds(map(np.copy, cost._list_clouds())))


def _make_tree(cost: Operand, pairs: list[tuple[Any, ...]], marginals: tuple[Array, ...]) -> Tree:
    whole: Any = cost.parts
    is_sum = isinstance(whole, PairSum)
    tables = dict(zip(whole._pairs, whole._tables, strict=True)) if is_sum else {}
    couplings: dict[tuple[int, ...], Array | Vertex | Formula] = {}
    for pair, masses, cells, formula in pairs:
        shape = tuple(cost.shape[k] for k in pair)
        if formula:
            own = tables[pair] if is_sum else whole._on_axes(pair)
            couplings[pair] = Formula(_own_copy(own), *formula)
        else:
            is_listed = len(cells) == len(masses)
            couplings[pair] = Vertex(shape, cells, masses) if is_listed else masses.reshape(shape)
    return Tree(couplings, marginals)


def _defaults_of_verify(problem: "AnyProblem", settings: "Settings") -> dict[str, Any]:
    defaults: dict[str, Any] = {"_posed": (settings.mass, settings.strengths_in(problem.order))}
    if sets := problem.overlaps or problem.partition:
        defaults["_dims"] = sets.dims
    return defaults


def remember_problem(error: Exception, problem: "AnyProblem", settings: "Settings") -> None:
    """Gives an error with a witness what `verify` needs to check it."""
    if getattr(error, "witness", None) is not None:
        vars(error).update(_defaults_of_verify(problem, settings), _kind=problem.kind)


def _follow_mapping(fields: dict[str, Any], problem: Any) -> None:
    for name in ("potentials", "marginals"):
        fields[name] = problem.in_caller_form(fields[name])
    sets = problem.partition
    if sets and sets.merges_sites:
        fields["plan"] = plan_on_sites(fields["plan"], sets, square=problem.kind == "quantum")
        if "plan_factor" in fields:
            fields["plan_factor"] = sets.factor_from_axes(fields["plan_factor"])


def wrap(fields: dict[str, Any], problem: "AnyProblem", settings: "Settings") -> Result:
    """Makes a result from the core's fields. It skips the frozen `__init__`, which would be a large
    part of a qubit solve."""
    fields["status"] = STATUSES[fields["status"]]
    fields["history"] = History(fields["history"])
    cost, kind = problem.cost, problem.kind
    shape = cost.shape
    if settings.mass or settings.unbalanced or problem.overlaps or problem.partition:
        fields |= _defaults_of_verify(problem, settings)
    if "plan_formula" in fields:
        fields["plan"] = Formula(_own_copy(cost.parts), *fields.pop("plan_formula"))
    elif "plan_tree" in fields:
        fields["plan"] = _make_tree(cost, *fields.pop("plan_tree"))
    elif kind == "classical":
        plan, cells = fields["plan"], fields.pop("cells", None)
        fields["plan"] = plan.reshape(shape) if cells is None else Vertex(shape, cells, plan)
    elif "plan_factor" in fields:
        fields["plan_factor"] = factor = fields["plan_factor"].reshape(shape[0], -1)
        if not fields["plan"].size:
            fields["plan"] = Factor(factor)
    else:
        fields["_tol"] = settings.tol
        if "plan_blocks" in fields:
            fields["plan"] = Blocks(
                fields.pop("plan_blocks"), [len(b) for b in fields["marginals"]]
            )
    if problem.overlaps or problem.partition:
        _follow_mapping(fields, problem)
    result = object.__new__(QuantumResult if kind == "quantum" else ClassicalResult)
    object.__setattr__(result, "__dict__", fields)
    return result


# A batch that calls the caller's function collects unconverged statuses here, to warn only once.
short_solves: contextvars.ContextVar[list[Status] | None] = contextvars.ContextVar(
    "short_solves", default=None
)


def _needs_warning(status: Status) -> bool:
    return status is not Status.OPTIMAL and status is not Status.STOPPED


@contextlib.contextmanager
def without_warnings() -> Iterator[None]:
    """Keeps solves from warning, for a caller that gives one warning of its own."""
    token = short_solves.set([])
    try:
        yield
    finally:
        short_solves.reset(token)


def warn_if_short(
    result: Any, quantity: str = "optimum", bounds: tuple[float, float] | None = None
) -> None:
    """Warns if the result of any solver fell short of its tolerance. The warning gives the result's
    own bounds, or those of a `quantity` that is derived from it."""
    if not _needs_warning(result.status):
        return
    if (collected := short_solves.get()) is not None:
        collected.append(result.status)
        return
    error = f", marginal error {result.marginal_error:.1e}" if isinstance(result, Result) else ""
    lower, upper = bounds or (result.lower_bound, result.upper_bound)
    warn(
        f"the solve ended with status '{result.status}' after {result.iterations} iterations: "
        f"gap {result.gap:.1e}{error}. The unregularized {quantity} lies in "
        f"[{lower:.10g}, {upper:.10g}].",
        ConvergenceWarning,
    )


_MOST_LISTED = 5


def warn_if_any_short(statuses: Sequence[Status | None], prefix: Callable[[int], str]) -> None:
    """Gives one warning for a batch. None is the status of a problem that was refused."""
    short = [k for k, status in enumerate(statuses) if status and _needs_warning(status)]
    if short:
        listed = "; ".join(f"{prefix(k)}'{statuses[k]}'" for k in short[:_MOST_LISTED])
        warn(
            f"{len(short)} of {len(statuses)} solves ended short of the tolerance: {listed}"
            + ("; …" if len(short) > _MOST_LISTED else ""),
            ConvergenceWarning,
        )
