"""Solves one classical or quantum transport problem."""

from collections.abc import Iterable, Sequence
from typing import Any, cast

from . import _core
from ._input.mappings import read_problem
from ._input.problem import Problem
from ._results import ClassicalResult, QuantumResult, Result, remember_problem, warn_if_short, wrap
from ._settings import Callback, Settings, epsilon_for, read_settings


def _solve(problem: Problem, settings: Settings) -> Result:
    try:
        result = wrap(_core.solve(problem, settings), problem, settings)
    except _core.InfeasibleError as error:
        remember_problem(error, problem, settings)
        raise
    warn_if_short(result)
    return result


def solve_quantum(
    cost: Any,
    marginals: Iterable[Any],
    *,
    dims: Sequence[int] | None = None,
    epsilon: float | None = None,
    regularizer: str = "barrier",
    mass: float | str | None = None,
    unbalanced: float | Iterable[float] | None = None,
    method: str = "auto",
    tol: float = 1e-8,
    input_tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: Result | Iterable[Any] | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
    verbose: bool = False,
) -> QuantumResult:
    """Minimise Tr(C X) over X ⪰ 0 with the given partial traces.

    Parameters
    ----------
    cost
        A Hermitian N×N matrix, where N = n₁⋯n_d and the sites are in `numpy.kron` order. It may
        be sparse, or come from `costs` with `dense=False`. The method "low-rank" then solves it
        without forming its matrix. None is a cost of zero: an exact solve then tests whether the
        marginals have a plan, and "entropy" gives the plan of greatest entropy.
    marginals
        Two or more positive semidefinite matrices of equal trace. A ket stands for its projector.
        Arrays, SciPy sparse arrays, tensors, and QuTiP and Qiskit objects all serve. `FREE`
        in place of one leaves it unconstrained. With `mass` or `unbalanced`, the traces may differ.
        A mapping such as `{(0, 1): a, (1, 2): b}` gives marginals on sets of sites, which may
        overlap. A key lists sites in the order of its marginal's own factors.
    dims
        The sizes of the sites of a mapping. By default they are the cost's subsystems, or those
        that the marginals show, or else all equal.
    epsilon
        The strength of the regularizer, or None for the exact problem.
    regularizer
        "barrier" adds −ε log det X, and "entropy" adds ε Tr X log X. "kl" has the plan and the
        potentials of "entropy", and adds ε times the relative entropy from the product coupling.
    mass
        Partial transport: the plan has this mass, and each marginal is only an upper limit. "max"
        is the least of the marginals' masses.
    unbalanced
        One strength τ, or one for each marginal. It replaces each constraint by τ times the
        relative entropy of the plan's marginal from the given one, and `inf` keeps the constraint.
        It needs "entropy" or "kl", whose reference is then the plain product of the marginals.
    method
        "auto"; "primal-dual", "low-rank" or "short-step" for the exact problem; "newton" for a
        relaxation; "sinkhorn" for the entropy.
    tol
        The bound on the marginal error and on the relative gap. The gap is measured against the
        range of the cost, or against ten times the plan's own cost if that is less. The reference
        manual has the rule.
    input_tol
        How far a marginal may be from a valid one and still be repaired, in trace norm over the
        mass. The round-off of its own type is always repaired.
    max_iter, time_limit
        Limits on the iterations and the seconds. A stopped solve returns the best plan and bounds
        that it has found.
    warm_start
        The result of a nearby problem, or its potentials.
    threads
        By default the cores that the process may use, or OMP_NUM_THREADS if that is fewer.
    callback
        Called with an `IterationRecord` after each iteration. Returning True stops the solve.
    verbose
        Print the blocks that symmetry gives, if any, and a line for each iteration.

    Raises
    ------
    ValueError
        If an argument breaks a rule. The message names both.
    InfeasibleError
        If overlapping marginals have no plan. Its `witness` proves that.
    MemoryError
        If the solve would not fit, before it starts.

    Warns
    -----
    ConvergenceWarning
        If the status is neither "optimal" nor "stopped".
    """
    settings = read_settings(
        epsilon=epsilon_for(cost, epsilon, regularizer),
        regularizer=regularizer,
        mass=mass,
        unbalanced=unbalanced,
        method=method,
        tol=tol,
        input_tol=input_tol,
        max_iter=max_iter,
        time_limit=time_limit,
        threads=threads,
        callback=callback,
        verbose=verbose,
    )
    problem = read_problem("quantum", cost, marginals, warm_start, dims)
    return cast(QuantumResult, _solve(problem, settings))


def solve_classical(
    cost: Any,
    marginals: Iterable[Any] | None = None,
    *,
    dims: Sequence[int] | None = None,
    epsilon: float | None = None,
    regularizer: str = "barrier",
    mass: float | str | None = None,
    unbalanced: float | Iterable[float] | None = None,
    method: str = "auto",
    tol: float = 1e-8,
    input_tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: Result | Iterable[Any] | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
    verbose: bool = False,
) -> ClassicalResult:
    """Minimise ⟨C, X⟩ over tensors X ≥ 0 with the given marginals.

    The parameters that are not listed are those of `solve_quantum`.

    Parameters
    ----------
    cost
        An array of shape (n₁, …, n_d). An entry of +inf forbids its cell. None is a cost of zero.
    marginals
        Two or more non-negative vectors of equal sum. None in place of one stands for uniform
        weights, of the others' mass or else 1, and None in place of the list for all of them.
        Labelled weights (pandas, xarray) are matched to a labelled cost, whose order the result
        follows. `FREE`, `mass` and `unbalanced` act as in `solve_quantum`. In a mapping, a table
        has an axis for each site of its key.
    dims
        The sizes of the sites, which are needed only if neither a cost nor a table shows them.
    regularizer
        "barrier" adds −ε Σ log x, "entropy" adds ε Σ x log x, and "kl" adds ε Σ x log(x/p), where
        p is the product coupling.
    method
        "auto"; "working-set", "primal-dual" or "short-step" for the exact problem; "newton" or
        "sinkhorn" for a relaxation.

    Raises
    ------
    InfeasibleError
        If the forbidden cells or overlapping marginals leave no plan.
    """
    settings = read_settings(
        epsilon=epsilon_for(cost, epsilon, regularizer),
        regularizer=regularizer,
        mass=mass,
        unbalanced=unbalanced,
        method=method,
        tol=tol,
        input_tol=input_tol,
        max_iter=max_iter,
        time_limit=time_limit,
        threads=threads,
        callback=callback,
        verbose=verbose,
    )
    problem = read_problem("classical", cost, marginals, warm_start, dims)
    return cast(ClassicalResult, _solve(problem, settings))
