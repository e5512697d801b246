"""Runs the tasks of a batch on this machine's cores, or in chunks on an executor."""

import concurrent.futures
import contextlib
import functools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ._problem import AnyProblem
from ._settings import Settings

Progress = Callable[[int], object]
# A batch function of the core. It reports how many problems have finished.
CoreBatch = Callable[[Sequence[AnyProblem], Settings, Progress], list[Any]]


@contextlib.contextmanager
def progress_bar(total: int, *, shown: bool) -> Iterator[Progress]:
    if not shown:
        yield _ignore
        return
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError("progress=True needs tqdm, from the extra 'progress'") from error
    with tqdm(total=total, unit="solve") as bar:
        yield lambda finished: bar.update(finished - bar.n)


def _ignore(finished: int) -> None:
    pass


def check_executor(executor: object) -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(
            f"executor: found {executor!r}, but it must be a concurrent.futures.Executor"
        )


def deadline_after(time_limit: float | None) -> float | None:
    return None if time_limit is None else time.time() + time_limit


def time_until(deadline: float | None) -> float | None:
    return None if deadline is None else max(deadline - time.time(), 0.0)


def travelling_chunk_size(count: int) -> int:
    """What the tasks share travels once for each chunk. The square root keeps that small beside the
    work, and still leaves enough chunks to share out."""
    return max(1, math.ceil(math.sqrt(count)))


def run_in_chunks(
    executor: concurrent.futures.Executor,
    run: Callable[..., list[Any]],
    tasks: Sequence[Any],
    size: int,
    progress: Progress,
) -> list[Any]:
    """The answers in order. `run` takes a list of tasks, and returns an answer for each."""
    futures = []
    try:
        for first in range(0, len(tasks), size):
            # Bound in a partial, the tasks are opaque to Dask, which would search a list for keys.
            futures.append(executor.submit(functools.partial(run, tasks[first : first + size])))
        finished = 0
        for future in concurrent.futures.as_completed(futures):
            finished += len(future.result())
            progress(finished)
        return [answer for future in futures for answer in future.result()]
    finally:
        for future in futures:
            future.cancel()


def _solve_chunk(
    solve: CoreBatch, settings: Settings, deadline: float | None, problems: Sequence[AnyProblem]
) -> list[Any]:
    return solve(problems, settings._replace(time_limit=time_until(deadline)), _ignore)


def solve_problems(
    solve: CoreBatch,
    problems: Sequence[AnyProblem],
    settings: Settings,
    executor: concurrent.futures.Executor | None,
    *,
    progress: bool,
) -> list[Any]:
    """The core's answer to each problem."""
    check_executor(executor)
    with progress_bar(len(problems), shown=progress) as report:
        if executor is None:
            return solve(problems, settings, report)
        on_worker = settings._replace(threads=settings.threads or 1)
        run = functools.partial(_solve_chunk, solve, on_worker, deadline_after(settings.time_limit))
        return run_in_chunks(executor, run, problems, travelling_chunk_size(len(problems)), report)
