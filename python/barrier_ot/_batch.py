"""Many problems with one cost."""

import dataclasses
import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from . import _core, _dispatch
from ._arrays import DOUBLE_PRECISION, Array, Measured, as_list, is_operator, measure_factors
from ._job import Job
from ._results import STATUSES, ConvergenceWarning, Result, Status, needs_warning
from ._settings import Settings, read_settings


def _check(job: Job, settings: Settings, result_bytes: float = 0) -> None:
    if len({len(array) for array, _ in job.marginals}) > 1 or len(set(map(len, job.choices))) > 1:
        for index in range(1, len(job.choices)):
            job.check_shape(index, job.cost[0].shape)
    _core.check(job, settings, result_bytes)


def _warn_if_short(job: Job, statuses: Sequence[Status]) -> None:
    short = [index for index, status in enumerate(statuses) if needs_warning(status)]
    if short:
        listed = "; ".join(f"{job.prefix(index)}'{statuses[index]}'" for index in short[:5])
        warnings.warn(
            f"{len(short)} of {len(statuses)} solves ended short of the tolerance: {listed}"
            + ("; …" if len(short) > 5 else ""),
            ConvergenceWarning,
            stacklevel=3,
        )


def solve_batch(
    cost: Any,
    marginal_sets: Iterable[Iterable[Any]],
    *,
    executor: Executor | None = None,
    progress: bool = False,
    **options: Any,
) -> list[Result]:
    """Solve one problem for each set of marginals, all with the same cost.

    Vectors as marginals make the problems classical, and matrices make them quantum. Every set is
    checked before work starts. A solve that does not converge keeps its place, with its status.

    Parameters
    ----------
    executor
        Takes chunks of the batch, for example Dask's `client.get_executor()`. Without one, the
        problems run on this machine, one to a thread.
    progress
        Show a tqdm bar.
    **options
        Those of `solve_quantum`. `time_limit` is for the whole batch.
    """
    warm_start = options.pop("warm_start", None)
    settings = read_settings(**options)
    sets = [
        as_list(marginals, f"marginal_sets[{index}]")
        for index, marginals in enumerate(as_list(marginal_sets, "marginal_sets"))
    ]
    if not sets:
        return []
    quantum = bool(sets[0]) and is_operator(sets[0][0], "marginal_sets[0][0]")
    arrays: list[Measured] = []
    choices = []
    for index, marginals in enumerate(sets):
        choices.append(range(len(arrays), len(arrays) + len(marginals)))
        arrays += measure_factors(marginals, f"marginal_sets[{index}]", quantum=quantum)
    job = Job(quantum, arrays, choices, "marginal_sets[{}]: ".format)
    job.read(cost, warm_start, settings)
    dense_plans = quantum or settings.epsilon or settings.method not in ("auto", "working-set")
    _check(job, settings, len(sets) * job.cost[0].nbytes if dense_plans else 0)

    answers = _dispatch.run(job, settings, executor, values_only=False, progress=progress)
    results = [job.result(fields) for fields in answers]
    _warn_if_short(job, [result.status for result in results])
    return results


def _is_symmetric(job: Job) -> bool:
    """Whether swapping the two factors leaves the cost as it is."""
    cost = job.cost[0]
    if not job.quantum:
        return np.array_equal(cost, cost.T)
    n = job.sizes(0)[0]
    swapped = cost.reshape(n, n, n, n).transpose(1, 0, 3, 2).reshape(cost.shape)
    return np.allclose(cost, swapped, rtol=8 * DOUBLE_PRECISION, atol=0)


def pairwise(
    cost: Any,
    items: Iterable[Any],
    others: Iterable[Any] | None = None,
    *,
    executor: Executor | None = None,
    progress: bool = False,
    **options: Any,
) -> Array:
    """The matrix of `value` for the marginals `(items[i], others[j])`.

    `others` defaults to `items`. Then, if swapping the factors leaves the cost unchanged, only half
    the pairs are solved. The other parameters are those of `solve_batch`.
    """
    warm_start = options.pop("warm_start", None)
    settings = read_settings(**options)
    items = as_list(items, "items")
    others = None if others is None else as_list(others, "others")
    values = np.empty((len(items), len(items if others is None else others)))
    if values.size == 0:
        return values
    quantum = is_operator(items[0], "items[0]")
    arrays = measure_factors(items, "items", quantum=quantum)
    arrays += measure_factors(others or [], "others", quantum=quantum)
    first, name = (0, "items") if others is None else (len(items), "others")

    def with_pairs(job: Job, pairs: list[list[int]]) -> Job:
        return dataclasses.replace(
            job,
            choices=pairs,
            prefix=lambda k: f"items[{pairs[k][0]}] with {name}[{pairs[k][1] - first}]: ",
        )

    # One row and one column meet every item.
    border = [[0, j] for j in range(first, len(arrays))] + [[i, first] for i in range(len(items))]
    job = with_pairs(Job(quantum, arrays, []), border)
    job.read(cost, warm_start, settings)
    _check(job, settings, 300.0 * values.size)

    symmetric = others is None and _is_symmetric(job)
    rows, columns = (
        np.triu_indices(len(items)) if symmetric else np.indices(values.shape).reshape(2, -1)
    )
    job = with_pairs(job, np.column_stack([rows, columns + first]).tolist())
    answers = _dispatch.run(job, settings, executor, values_only=True, progress=progress)
    values[rows, columns] = [value for value, _ in answers]
    if symmetric:
        values[columns, rows] = values[rows, columns]
    _warn_if_short(job, [STATUSES[status] for _, status in answers])
    return values
