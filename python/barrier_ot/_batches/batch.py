"""Solves a list of problems, with one shared cost or with a cost for each."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, overload

from .. import _core
from .._input.arrays import as_list
from .._input.kind import Kind, MarginalSet, infer_kind, read_kind
from .._input.mappings import MappingReader, is_plain
from .._input.problem import AnyProblem, check_batch
from .._input.readers import READERS, Reader
from .._results import Result, remember_problem, warn_if_any_short, wrap
from .._settings import Settings, epsilon_for, read_settings
from . import dispatch

Errors = Literal["raise", "return"]


def _returns_errors(errors: object) -> bool:
    if not isinstance(errors, str) or errors not in ("raise", "return"):
        raise ValueError(f"errors: found {errors!r}, but it must be 'raise' or 'return'")
    return errors == "return"


def _solve_all(
    returns_errors: bool,
    problems: Sequence[AnyProblem],
    settings: Settings,
    progress: dispatch.Progress,
) -> list[Any]:
    return _core.solve_all(problems, settings, progress, returns_errors)


def _run(
    read: Callable[[int], AnyProblem],
    count: int,
    settings: Settings,
    executor: Executor | None,
    *,
    returns_errors: bool,
    progress: bool,
) -> list[Any]:
    """Returns a result or an exception for each problem that `read` makes from an index."""
    items: list[Any] = []
    for index in range(count):
        try:
            items.append(read(index))
        except (ValueError, MemoryError) as error:
            if not returns_errors:
                raise
            items.append(error)
    problems = [item for item in items if not isinstance(item, Exception)]
    _core.require_memory(check_batch(problems, settings, skips_refused=returns_errors))

    solve = functools.partial(_solve_all, returns_errors)
    answers = iter(dispatch.solve_problems(solve, problems, settings, executor, progress=progress))
    outcomes = []
    for item in items:
        answer = item if isinstance(item, Exception) else next(answers)
        if type(answer) is dict:
            answer = wrap(answer, item, settings)
        elif answer is not item:
            remember_problem(answer, item, settings)
        outcomes.append(answer)
    statuses = [getattr(outcome, "status", None) for outcome in outcomes]
    warn_if_any_short(statuses, lambda index: items[index].prefix)
    return outcomes


class _BatchReader:
    """Reads the problems that share a cost, whether their marginals are lists or mappings."""

    def __init__(self, kind: Kind, cost: Any, warm_start: Any, dims: Any) -> None:
        self._arguments = kind, cost, warm_start, dims
        self._cost = None if cost is None else READERS[kind](cost, None).cost

    @functools.cached_property
    def _of_lists(self) -> Reader:
        kind, _, warm_start, _ = self._arguments
        return READERS[kind](self._cost, warm_start)

    @functools.cached_property
    def _of_mappings(self) -> MappingReader:
        kind, _, warm_start, dims = self._arguments
        return MappingReader(kind, self._cost, warm_start, dims)

    def read(self, marginals: Any, name: str, label: str) -> AnyProblem:
        if is_plain(self._cost, marginals, self._arguments[3]):
            return self._of_lists.read_in_batch(marginals, name, label)
        return self._of_mappings.read(marginals, name, label)


def _as_set(marginals: Any, name: str) -> MarginalSet:
    if type(marginals) is list or marginals is None or isinstance(marginals, Mapping):
        return marginals
    return as_list(marginals, name)


def _readable_sets(sets: list[Any]) -> Iterator[MarginalSet]:
    """Yields each set as a list or a mapping. That replaces the set, which may be an iterator."""
    for index, marginals in enumerate(sets):
        with contextlib.suppress(ValueError):
            sets[index] = _as_set(marginals, "")
            yield sets[index]


@overload
def solve_batch(
    cost: Any,
    marginal_sets: Iterable[Iterable[Any] | None],
    *,
    errors: Literal["raise"] = ...,
    **options: Any,
) -> list[Result]: ...
@overload
def solve_batch(
    cost: Any, marginal_sets: Iterable[Iterable[Any] | None], *, errors: Errors, **options: Any
) -> list[Result | Exception]: ...
def solve_batch(
    cost: Any,
    marginal_sets: Iterable[Iterable[Any] | None],
    *,
    kind: Kind | None = None,
    errors: Errors = "raise",
    executor: Executor | None = None,
    progress: bool = False,
    **options: Any,
) -> list[Any]:
    """Solve one problem for each set of marginals, all with the same cost.

    A solve that does not converge keeps its place, with its status.

    Parameters
    ----------
    kind
        "classical" or "quantum". Without it, the reading that fits the cost's shape is taken, and
        square matrices are states where both fit. So square images need "classical". Classical
        marginals with several axes are flattened in C order.
    errors
        With "raise", every set is checked before work starts. With "return", the exception for a
        problem that is refused or infeasible takes its place in the list.
    executor
        Takes chunks of the batch, for example Dask's `client.get_executor()`. Without one, the
        problems run on this machine, one to a thread.
    progress
        Show a tqdm bar.
    **options
        Those of `solve_quantum`. `time_limit` is for the whole batch.
    """
    warm_start, dims = options.pop("warm_start", None), options.pop("dims", None)
    options["epsilon"] = epsilon_for(cost, options.get("epsilon"), options.get("regularizer"))
    settings = read_settings(**options)
    kind, returns_errors = read_kind(kind), _returns_errors(errors)
    sets = as_list(marginal_sets, "marginal_sets")
    if not sets:
        return []
    reader = _BatchReader(
        kind or infer_kind(cost, _readable_sets(sets), dims), cost, warm_start, dims
    )

    def read(index: int) -> AnyProblem:
        label = f"marginal_sets[{index}]"
        return reader.read(sets[index], label, label)

    return _run(
        read, len(sets), settings, executor, returns_errors=returns_errors, progress=progress
    )


@overload
def solve_many(
    problems: Iterable[Any], *, errors: Literal["raise"] = ..., **options: Any
) -> list[Result]: ...
@overload
def solve_many(
    problems: Iterable[Any], *, errors: Errors, **options: Any
) -> list[Result | Exception]: ...
def solve_many(
    problems: Iterable[Any],
    *,
    kind: Kind | None = None,
    errors: Errors = "raise",
    executor: Executor | None = None,
    progress: bool = False,
    **options: Any,
) -> list[Any]:
    """Solve problems that are each a pair `(cost, marginals)`, of any size or kind.

    The other parameters are those of `solve_batch`.
    """
    warm_start, dims = options.pop("warm_start", None), options.pop("dims", None)
    settings = read_settings(**options)
    declared, returns_errors = read_kind(kind), _returns_errors(errors)
    listed = as_list(problems, "problems")
    readers: dict[tuple[int, Kind], _BatchReader] = {}  # A cost that recurs is converted once.

    def read(index: int) -> AnyProblem:
        label = f"problems[{index}]"
        # This keeps the cost alive, so that its id stays unique.
        listed[index] = pair = as_list(listed[index], label)
        if len(pair) != 2:
            raise ValueError(f"{label}: found {len(pair)} parts, but it must be (cost, marginals)")
        cost, name = pair[0], f"{label}[1]"
        marginals = _as_set(pair[1], name)
        own = declared or infer_kind(cost, [marginals], dims)
        if (id(cost), own) not in readers:
            try:
                readers[id(cost), own] = _BatchReader(own, cost, warm_start, dims)
            except ValueError as error:
                raise ValueError(f"{label}: {error}") from None
        reader = readers[id(cost), own]
        return reader.read(marginals, name, label)

    return _run(
        read, len(listed), settings, executor, returns_errors=returns_errors, progress=progress
    )
