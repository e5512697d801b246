"""Runs the problems of a job on this machine's cores, or in chunks on an executor."""

import concurrent.futures
import contextlib
import dataclasses
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

from . import _core
from ._job import Job
from ._settings import Settings

Progress = Callable[[int], object]


@contextlib.contextmanager
def _progress_bar(total: int, *, shown: bool) -> Iterator[Progress]:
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


def _run_here(job: Job, settings: Settings, values_only: bool, progress: Progress) -> list[Any]:
    return (_core.values_of_all if values_only else _core.solve_all)(job, settings, progress)


def _run_chunk(
    job: Job, settings: Settings, values_only: bool, deadline: float | None
) -> list[Any]:
    if deadline is not None:
        settings = settings._replace(time_limit=max(deadline - time.time(), 0.0))
    return _run_here(job, settings, values_only, _ignore)


def _chunk(job: Job, indices: range) -> Job:
    """Some of the problems, with only the marginals that they use."""
    places: dict[int, int] = {}
    choices = [[places.setdefault(c, len(places)) for c in job.choices[i]] for i in indices]
    return dataclasses.replace(
        job,
        marginals=[job.marginals[choice] for choice in places],
        choices=choices,
        prefix=[job.prefix(index) for index in indices].__getitem__,
    )


def _run_on(
    executor: concurrent.futures.Executor,
    job: Job,
    settings: Settings,
    values_only: bool,
    progress: Progress,
) -> list[Any]:
    indices = range(len(job.choices))
    # The cost travels once for each chunk. The square root keeps that small beside the work, and
    # still leaves enough chunks to share out.
    size = math.ceil(math.sqrt(len(indices)))
    deadline = None if settings.time_limit is None else time.time() + settings.time_limit
    settings = settings._replace(threads=settings.threads or 1)
    futures = []
    try:
        for first in indices[::size]:
            chunk = _chunk(job, indices[first : first + size])
            futures.append(executor.submit(_run_chunk, chunk, settings, values_only, deadline))
        finished = 0
        for future in concurrent.futures.as_completed(futures):
            finished += len(future.result())
            progress(finished)
        return [answer for future in futures for answer in future.result()]
    finally:
        for future in futures:
            future.cancel()


def run(
    job: Job,
    settings: Settings,
    executor: concurrent.futures.Executor | None,
    *,
    values_only: bool,
    progress: bool,
) -> list[Any]:
    """The core's tuple for each problem, or only its value and status."""
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(
            f"executor: found {executor!r}, but it must be a concurrent.futures.Executor"
        )
    with _progress_bar(len(job.choices), shown=progress) as report:
        if executor is None:
            return _run_here(job, settings, values_only, report)
        return _run_on(executor, job, settings, values_only, report)
