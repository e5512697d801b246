"""Runs the tasks of a batch on this machine's cores, or in chunks on an executor."""

import concurrent.futures
import contextlib
import functools
import math
import queue
from collections.abc import Callable, Iterator
from typing import Any, Protocol, Self, TypeVar

from .._settings import Settings
from .shared_deadline import POLL_SECONDS, ChunkClock, SharedDeadline

Progress = Callable[[int], object]


class Sliceable(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, part: slice, /) -> Self: ...


Tasks = TypeVar("Tasks", bound=Sliceable)
# This is the type of the core's batch functions, which report how many problems have finished.
CoreBatch = Callable[[Tasks, Settings, Progress], Any]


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


def remote_chunk_size(count: int) -> int:
    """Returns the size of a chunk for an executor. The cost is sent once with each chunk. The
    square root keeps that small beside the work, and still leaves enough chunks for every worker.
    """
    return max(1, math.ceil(math.sqrt(count)))


def run_in_chunks(
    executor: concurrent.futures.Executor,
    run: Callable[[SharedDeadline, Tasks], Any],
    tasks: Tasks,
    size: int,
    progress: Progress,
    deadline: SharedDeadline,
) -> list[Any]:
    """Returns the answers in order. `run` returns an answer for each task of a chunk. An exception,
    such as that of Ctrl-C, abandons the other chunks."""
    futures = []
    done: queue.SimpleQueue[concurrent.futures.Future[list[Any]]] = queue.SimpleQueue()
    finished = 0
    try:
        for first in range(0, len(tasks), size):
            deadline.post_time_left()
            # A partial hides the tasks from Dask, which would search a list for keys.
            chunk = functools.partial(run, deadline, tasks[first : first + size])
            futures.append(executor.submit(chunk))
            futures[-1].add_done_callback(done.put)
        while finished < len(tasks):
            deadline.post_time_left()
            try:
                future = done.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            finished += len(future.result())
            progress(finished)
        return [answer for future in futures for answer in future.result()]
    finally:
        deadline.release(abandoned=finished < len(tasks))
        for future in futures:
            future.cancel()


def _solve_chunk(
    solve: CoreBatch[Tasks], settings: Settings, deadline: SharedDeadline, problems: Tasks
) -> Any:
    clock = ChunkClock(deadline)
    own = settings._replace(time_limit=clock.time_limit(), interrupt=clock.time_limit)
    return solve(problems, own, _ignore)


def solve_problems(
    solve: CoreBatch[Tasks],
    problems: Tasks,
    settings: Settings,
    executor: concurrent.futures.Executor | None,
    *,
    progress: bool,
) -> Any:
    """Returns the core's answer to each problem."""
    check_executor(executor)
    with progress_bar(len(problems), shown=progress) as report:
        if executor is None:
            return solve(problems, settings, report)
        on_worker = settings._replace(threads=settings.threads or 1)
        run = functools.partial(_solve_chunk, solve, on_worker)
        deadline = SharedDeadline(settings.time_limit, leaves_process=True)
        size = remote_chunk_size(len(problems))
        return run_in_chunks(executor, run, problems, size, report, deadline)
