"""Computes the Sinkhorn divergence from its three entropic solves."""

import dataclasses
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from . import _core
from ._classical_costs import ClassicalCost, Points
from ._input.arrays import Operand
from ._input.problem import Problem
from ._input.readers import ClassicalReader
from ._results import Result, Status, warn_if_short, wrap
from ._settings import Settings, read_settings

Extra = TypeVar("Extra")

# V(a, b), V(a, a) and V(b, b) may each take this share of the time that is left. A cloud against
# itself is solved sooner.
_TIME_SHARES = (0.75, 0.5, 1)
# A matrix of distances that was computed by products is symmetric within so many roundings.
_ROUNDINGS = 100


def read_divergence_settings(epsilon: float, options: dict[str, Any]) -> Settings:
    options = {"regularizer": "kl", **options}
    settings = read_settings(**options, epsilon=epsilon)
    if settings.epsilon is None:
        raise ValueError("epsilon: found None, but the Sinkhorn divergence needs a positive number")
    if settings.regularizer != "kl":
        raise ValueError(
            f"regularizer: found {settings.regularizer!r}, but the Sinkhorn divergence is defined "
            "with 'kl'; leave it out"
        )
    if settings.mass is not None or len(set(settings.unbalanced or ())) > 1:
        raise ValueError(
            f"{'unbalanced' if settings.mass is None else 'mass'}: the Sinkhorn divergence treats "
            "both marginals alike, and takes unequal masses only with one strength in unbalanced"
        )
    return settings


def sinkhorn_divergence(
    cost: Any, marginals: Iterable[Any] | None, epsilon: float, options: dict[str, Any]
) -> float:
    warm_start = options.pop("warm_start", None)
    settings = read_divergence_settings(epsilon, options)

    def solve(term: Problem, own: Settings) -> tuple[Result, None]:
        return wrap(_core.solve(term, own), term, own), None

    return solve_terms(ClassicalReader(cost, warm_start).read(marginals), settings, solve)[0]


def _is_symmetric(cost: Operand) -> bool:
    if isinstance(cost.parts, ClassicalCost):
        return cost.parts._is_symmetric()
    matrix = cost.array
    size = np.max(np.abs(matrix), where=np.isfinite(matrix), initial=0)
    allowed = _ROUNDINGS * cost.precision * size
    return np.allclose(matrix, matrix.T, rtol=0, atol=allowed, equal_nan=True)


def _own_costs(cost: Operand) -> list[Operand]:
    """The cost of each marginal against itself."""
    if len(cost.shape) != 2:
        raise ValueError(
            f"cost: found {len(cost.shape)} axes, but the Sinkhorn divergence takes two marginals"
        )
    if isinstance(points := cost.parts, Points):
        doubled = [
            dataclasses.replace(points, shape=(len(cloud),) * 2, _labels=None, _clouds=(cloud,) * 2)
            for cloud in points._clouds
        ]
        return [dataclasses.replace(cost, labels=None, parts=own) for own in doubled]
    if cost.shape[0] != cost.shape[1] or not _is_symmetric(cost):
        raise ValueError(
            f"cost: found a matrix of shape {cost.shape} that is not symmetric, so it gives no "
            "cost of a marginal against itself. For two sets of points, pass costs.points([x, y])"
        )
    return [cost, cost]


def difference_of_masses(problem: Problem, settings: Settings) -> float:
    """An unbalanced divergence adds ε/2 times its square, without which it could be negative."""
    first, second = (float(marginal.array.sum()) for marginal in problem.marginals)
    return first - second if settings.unbalanced else 0.0


def solve_terms(
    problem: Problem, settings: Settings, solve: Callable[[Problem, Settings], tuple[Result, Extra]]
) -> tuple[float, Sequence[Extra]]:
    """Returns the divergence, and what else `solve` gave for each of its terms."""
    own_costs = _own_costs(problem.cost)
    if free := next((b for b in problem.marginals if b.free_size), None):
        raise ValueError(
            f"{free.name}: found FREE, but the Sinkhorn divergence compares two given marginals. "
            "To relax both, pass one strength in unbalanced"
        )
    limit, start = settings.time_limit, time.monotonic()
    solved: list[tuple[Result, Extra]] = []
    for place, share in enumerate(_TIME_SHARES):
        if solved:
            name = problem.marginals[place - 1].name
            weights = Operand(solved[0][0].marginals[place - 1], name)
            term = Problem("classical", own_costs[place - 1], [weights, weights], [])
        else:
            term = problem
        if limit is not None and limit > 0:  # The core refuses a limit that is not valid.
            left = max(limit - (time.monotonic() - start), 0)
            settings = settings._replace(time_limit=share * left)
        solved.append(solve(term, settings))
    results = [result for result, _ in solved]
    ended = (result for result in results if result.status not in (Status.OPTIMAL, Status.STOPPED))
    if short := next(ended, None):
        warn_if_short(short, bounds=(results[0].lower_bound, results[0].upper_bound))
    value = results[0].value - (results[1].value + results[2].value) / 2
    value += (settings.epsilon or 0) * difference_of_masses(problem, settings) ** 2 / 2
    return value, [extra for _, extra in solved]
