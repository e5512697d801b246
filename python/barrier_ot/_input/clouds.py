"""Brings clouds of points to double precision without losing the distances between them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._metrics import Metric
from .._warnings import warn

Array = NDArray[Any]

LARGEST_EXACT_INTEGER = 2**53  # Double precision cannot hold every integer above this.
_LEAST_SQUARABLE = math.sqrt(np.finfo(float).tiny)


def to_doubles(clouds: Sequence[Array], metric: Metric, name: str) -> tuple[Array, ...]:
    """Returns matrices of doubles, with the same distances between their rows."""
    doubles = [np.asarray(cloud, float, order="C") for cloud in clouds]
    may_move = not metric.depends_on_origin and any(map(_is_rounded, clouds, doubles))
    if may_move and all(np.isfinite(x).all() for x in doubles):
        doubles = _moved_towards_zero(clouds, np.concatenate(doubles), name)
    warn_if_squares_underflow(doubles, metric, name)
    return tuple(doubles)


def _moved_towards_zero(clouds: Sequence[Array], together: Array, name: str) -> list[Array]:
    """Subtracts one exact origin from all the clouds, before rounding can change a huge integer
    such as a time in nanoseconds."""
    nearest = np.clip(0, together.min(axis=0), together.max(axis=0))
    origin = np.array([int(coordinate) for coordinate in nearest], object)
    moved = [cloud.astype(object) - origin for cloud in clouds]
    doubles = [cloud.astype(float, order="C") for cloud in moved]
    if any(map(_is_rounded, moved, doubles)):
        warn(
            f"{name}: its coordinates span more than 2^53, so double precision rounds them, and "
            "close points may merge. Convert them to floats, in a coarser unit, to accept that",
            UserWarning,
        )
    return doubles


def _is_rounded(given: Array, doubles: Array) -> bool:
    if given.dtype.kind == "f":
        return False
    huge = np.abs(doubles) >= LARGEST_EXACT_INTEGER
    return bool((given[huge].astype(object) != doubles[huge].astype(object)).any())


def warn_if_squares_underflow(clouds: Sequence[Array], metric: Metric, name: str) -> None:
    if metric.name != "sqeuclidean":
        return
    if abs(clouds[0].item(0) - clouds[-1].item(-clouds[-1].shape[1])) >= _LEAST_SQUARABLE:
        return  # Nearly every call ends here, with no pass over the points.
    with np.errstate(all="ignore"):  # The core refuses what is not finite.
        extent = max(float(np.abs(cloud - clouds[0][0]).max()) for cloud in clouds)
    if 0 < extent < _LEAST_SQUARABLE:
        warn(
            f"{name}: its points are within {extent:.0e} of each other, so their squared distances "
            "underflow, and the plan may be any. Rescale the points",
            UserWarning,
        )
