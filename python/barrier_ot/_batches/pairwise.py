"""Computes the matrix of values between all pairs of items, from a cost or from a function."""

import concurrent.futures
import contextvars
import dataclasses
import functools
import itertools
import reprlib
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from .. import _core
from .._classical_costs import ClassicalCost
from .._input.arrays import DOUBLE_PRECISION, Array, as_list
from .._input.kind import Kind, infer_kind, read_kind
from .._input.problem import Problem, check_batch
from .._input.readers import READERS, Reader
from .._operators import OperatorSum
from .._results import STATUSES, Status, short_solves, warn_if_any_short
from .._settings import Settings, batch_interrupt, default_threads, read_settings
from . import dispatch, pairs
from .shared_deadline import ChunkClock, SharedDeadline

# The Python objects that describe a pair and hold its answer take this much.
_BYTES_PER_PAIR = 500.0
_BYTES_PER_ANSWER = 48.0  # On this machine, the pairs of a cost have only their answers in arrays.
# This many chunks balance this machine's threads, and keep the progress bar moving.
_CHUNKS_PER_THREAD = 64


def pairwise(
    cost: Any,
    items: Iterable[Any],
    others: Iterable[Any] | None = None,
    *,
    kind: Kind | None = None,
    executor: concurrent.futures.Executor | None = None,
    progress: bool = False,
    **options: Any,
) -> Array:
    """The matrix of `value` for the marginals `(items[i], others[j])`.

    `others` defaults to `items`. Then, if swapping the sites leaves the problem unchanged, only
    half the pairs are solved. The other parameters are those of `solve_batch`.

    Classical items may be the rows of a SciPy sparse array, such as bags of words. Two items that
    are mostly zero, sparse or not, are solved on their supports alone.

    In place of the cost, pass a function of two items that returns a number, such as one from
    `distances` under `functools.partial`. It gets every pair, with the items as they are and with
    the options other than `threads`. It is called from several threads, unless `threads=1`.
    """
    kind = read_kind(kind)
    items = _as_items(items, "items")
    others = None if others is None else _as_items(others, "others")
    # The operators of QuTiP and Qiskit are callable too.
    if callable(cost) and not (hasattr(cost, "shape") or hasattr(cost, "__array__")):
        if kind is not None:
            raise ValueError("kind: it says how to read a cost, so leave it out with a function")
        return _from_function(cost, items, others, executor, options, progress=progress)

    warm_start = options.pop("warm_start", None)
    settings = read_settings(**options)
    partners = items if others is None else others
    if not items or not partners:
        return np.empty((len(items), len(partners)))
    reader = READERS[kind or infer_kind(cost, [[items[0], partners[0]]])](cost, warm_start)
    return _from_cost(reader, items, others, settings, executor, progress=progress)


def _as_items(values: Any, name: str) -> list[Any]:
    is_sparse = scipy.sparse.issparse(values)  # Only some sparse formats can give their rows.
    return as_list(values.tocsr() if bool(is_sparse) else values, name)


def _is_symmetric(problem: Problem) -> bool:
    """Whether swapping the two sites leaves the cost unchanged."""
    cost, labels, parts = problem.cost.array, problem.cost.labels, problem.cost.parts
    if problem.kind == "classical":
        same_labels = not labels or (
            (labels[0].entries, labels[0].levels) == (labels[1].entries, labels[1].levels)
        )
        return same_labels and (
            parts._is_symmetric()
            if isinstance(parts, ClassicalCost)
            else np.array_equal(cost, cost.T)
        )
    n = problem.sizes[0]
    if isinstance(parts, OperatorSum):  # A random vector shows any difference.
        probe = np.random.default_rng(0).random((n, n)) - 0.5
        image, mirrored = ((parts @ x.ravel()).reshape(n, n) for x in (probe, probe.T))
        noise = 8 * n * DOUBLE_PRECISION * np.abs(image).max()
        return np.allclose(image, mirrored.T, rtol=0, atol=noise)
    swapped = cost.reshape(n, n, n, n).transpose(1, 0, 3, 2).reshape(cost.shape)
    return np.allclose(cost, swapped, rtol=8 * DOUBLE_PRECISION, atol=0)


def _values_of_all(problems: pairs.Pairs, settings: Settings, progress: dispatch.Progress) -> Array:
    """Returns a row for each pair, with its value and the number of its status."""
    answers, done, start = np.empty((len(problems), 2)), 0, time.monotonic()

    def report(finished: int) -> None:
        progress(done + finished)

    threads = _core.thread_count(settings.threads)
    for piece in pairs.in_pieces(problems, problems.reader.cost, threads):
        own = settings
        if settings.time_limit is not None:
            own = own._replace(time_limit=max(settings.time_limit - (time.monotonic() - start), 0))
        answers[done : done + len(piece)] = _core.values_of_all(piece, own, report)
        done += len(piece)
    return answers


def _from_cost(
    reader: Reader,
    items: list[Any],
    others: list[Any] | None,
    settings: Settings,
    executor: concurrent.futures.Executor | None,
    *,
    progress: bool,
) -> Array:
    firsts = pairs.read_items(reader, items, "items")
    seconds = firsts if others is None else pairs.read_items(reader, others, "others")
    model = pairs.whole_problem(reader, firsts[0], seconds[0])
    check_batch([model], settings)
    # Checking the first row and the first column checks every item.
    border = itertools.chain(
        itertools.product(firsts[:1], seconds), itertools.product(firsts, seconds[:1])
    )
    checked = (pairs.problem_of(reader, first, second) for first, second in border)
    for piece in pairs.in_pieces(checked, reader.cost, 1):
        check_batch(piece, settings)
    values = np.empty((len(firsts), len(seconds)))
    _core.require_memory((_BYTES_PER_PAIR if executor else _BYTES_PER_ANSWER) * values.size)

    is_half = others is None and len(set(settings.unbalanced or ())) < 2 and _is_symmetric(model)
    problems = pairs.Pairs.of(reader, firsts, seconds, is_half=is_half)
    answers = dispatch.solve_problems(
        _values_of_all, problems, settings, executor, progress=progress
    )
    found, numbers = np.asarray(answers).T
    if is_half:
        upper = np.triu(np.ones(values.shape, bool))
        values[upper] = values.T[upper] = found
    else:
        values.flat[:] = found
    statuses = [STATUSES[number] for number in numbers.astype(int).tolist()]
    warn_if_any_short(statuses, lambda k: next(iter(problems[k : k + 1])).prefix)
    return values


@dataclasses.dataclass(frozen=True)
class _Calls:
    """Calls the caller's function on pairs of items. It can be pickled."""

    function: Callable[..., Any]
    options: dict[str, Any]

    def __call__(
        self, deadline: SharedDeadline, tasks: Sequence[tuple[str, Any, Any]]
    ) -> list[tuple[float, Status]]:
        clock = ChunkClock(deadline)
        return [contextvars.copy_context().run(self._call, clock, *task) for task in tasks]

    def _call(
        self, clock: ChunkClock, prefix: str, first: Any, second: Any
    ) -> tuple[float, Status]:
        short: list[Status] = []
        short_solves.set(short)
        default_threads.set(1)
        batch_interrupt.set(clock.time_limit)
        options = self.options
        if (time_limit := clock.time_limit()) is not None:
            options = options | {"time_limit": time_limit}
        try:
            value = self.function(first, second, **options)
        except Exception as error:
            if type(error) in (ValueError, MemoryError, _core.InfeasibleError):
                raise type(error)(f"{prefix}{error}") from error
            error.add_note(f"{prefix}the function raised this")
            raise
        number = np.asarray(value)
        if number.shape != () or number.dtype.kind not in "biuf":
            raise ValueError(
                f"{prefix}the function returned {reprlib.repr(value)}, but it must return a real "
                "number"
            )
        return float(number), short[0] if short else Status.OPTIMAL


def _from_function(
    function: Callable[..., Any],
    items: list[Any],
    others: list[Any] | None,
    executor: concurrent.futures.Executor | None,
    options: dict[str, Any],
    *,
    progress: bool,
) -> Array:
    dispatch.check_executor(executor)
    limits = {name: options.pop(name, None) for name in ("threads", "time_limit")}
    settings = read_settings(**limits)
    partners, name = (items, "items") if others is None else (others, "others")
    check_batch([], settings)
    _core.require_memory(_BYTES_PER_PAIR * len(items) * len(partners))
    tasks = [
        (f"items[{i}] with {name}[{j}]: ", first, second)
        for i, first in enumerate(items)
        for j, second in enumerate(partners)
    ]
    with dispatch.progress_bar(len(tasks), shown=progress) as report:
        run = functools.partial(
            dispatch.run_in_chunks,
            run=_Calls(function, options),
            tasks=tasks,
            progress=report,
            deadline=SharedDeadline(settings.time_limit, leaves_process=executor is not None),
        )
        if executor is not None:
            answers = run(executor, size=dispatch.remote_chunk_size(len(tasks)))
        else:
            threads = _core.thread_count(settings.threads)
            with concurrent.futures.ThreadPoolExecutor(threads) as pool:
                answers = run(pool, size=1 + len(tasks) // (_CHUNKS_PER_THREAD * threads))
    warn_if_any_short([status for _, status in answers], lambda k: tasks[k][0])
    return np.array([value for value, _ in answers], float).reshape(len(items), len(partners))
