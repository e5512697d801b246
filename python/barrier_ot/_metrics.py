"""Evaluates the metrics in NumPy, for forming a cost and for `verify`.

The core has its own code for them. `verify` must not rely on that.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# The order is that of the core's enum.
NAMES = ("sqeuclidean", "euclidean", "cityblock", "cosine", "chebyshev", "minkowski", "haversine")
# The differences of coordinates between 2^-400 and 2^400 have squares that are normal numbers.
_LARGEST_SAFE_EXPONENT = 400
_LEAST_NORMAL = float(np.finfo(float).tiny)


@dataclasses.dataclass(frozen=True)
class Metric:
    name: str
    p: float = 2.0
    factor: float = 1.0  # It multiplies every distance, and is not negative.

    @property
    def numbers(self) -> tuple[int, float, float]:
        """The core's description of it."""
        return NAMES.index(self.name), self.p, self.factor

    def times(self, factor: float) -> "Metric":
        if not math.isfinite(self.factor * factor):
            raise ValueError(f"factor: found {factor}, which makes the cost overflow")
        return dataclasses.replace(self, factor=self.factor * factor)

    @property
    def depends_on_origin(self) -> bool:
        return self.name in ("cosine", "haversine")

    def __str__(self) -> str:
        name = f"minkowski (p = {self.p:g})" if self.name == "minkowski" else self.name
        return name if self.factor == 1 else f"{self.factor:g} × {name}"


class Ruler:
    """Measures between the points of some clouds, each of which has a row for each point."""

    def __init__(self, metric: Metric, clouds: Sequence[Array]) -> None:
        self._metric = metric
        # In this unit, which is a power of two, no square overflows or underflows.
        self._unit = 1.0
        if metric.name == "euclidean":
            exponent = math.frexp(max(float(np.abs(cloud).max()) for cloud in clouds))[1]
            self._unit = max(math.ldexp(1, exponent - _LARGEST_SAFE_EXPONENT), _LEAST_NORMAL)
        is_cosine = metric.name == "cosine"
        self.clouds = [_directions(x) if is_cosine else x / self._unit for x in clouds]

    def between(self, x: Array, y: Array) -> Array:
        """Takes points of `clouds`, whose leading axes broadcast together."""
        return self._times_factor(self._distances(x, y))

    def _times_factor(self, distances: Array) -> Array:
        return distances if self._metric.factor == 1 else self._metric.factor * distances

    def _distances(self, x: Array, y: Array) -> Array:
        name = self._metric.name
        if name == "haversine":
            return _angle_on_sphere(x, y)
        sizes = np.abs(x - y)
        if name == "cityblock":
            return np.asarray(sizes.sum(-1))
        if name in ("chebyshev", "minkowski"):
            return _norm(sizes, math.inf if name == "chebyshev" else self._metric.p)
        squares = np.asarray((sizes**2).sum(-1))
        if name == "euclidean":
            return np.asarray(self._unit * np.sqrt(squares))
        return squares / 2 if name == "cosine" else squares

    def table(self, x: Array, y: Array) -> Array:
        """Returns the matrix of distances between two lists of points of `clouds`."""
        from scipy.spatial.distance import cdist  # It is slow to import.

        name = self._metric.name
        if name in ("haversine", "minkowski"):
            if x.shape[1] > 2:  # A row at a time keeps the array of differences small.
                return np.array([self.between(point, y) for point in x])
            return self.between(x[:, None], y)
        # SciPy's own cosine distance loses the digits of small angles.
        in_scipy: Any = "sqeuclidean" if name == "cosine" else name
        distances = cdist(x, y, in_scipy)
        distances *= 0.5 if name == "cosine" else self._unit
        return self._times_factor(distances)

    def greatest(self) -> float:
        """Returns an upper bound on the distances."""
        together = np.concatenate(self.clouds)
        if self._metric.name == "haversine":
            return min(
                2 * float(self.between(together, together[0]).max()), math.pi * self._metric.factor
            )
        return float(self.between(together.max(axis=0), together.min(axis=0)))


def _directions(cloud: Array) -> Array:
    sizes = np.abs(cloud).max(axis=1, keepdims=True)
    if not sizes.all():
        raise ValueError(
            f"cost: point {sizes.argmin()} of a cloud is zero, so it has no direction for the "
            "cosine distance; leave it out"
        )
    shrunk = cloud / sizes
    return np.asarray(shrunk / np.linalg.norm(shrunk, axis=1, keepdims=True))


def _norm(sizes: Array, p: float) -> Array:
    greatest = sizes.max(-1)
    if p == math.inf:
        return np.asarray(greatest)
    shares = sizes / np.where(greatest > 0, greatest, 1)[..., None]
    return np.asarray(greatest * (shares**p).sum(-1) ** (1 / p))


def _angle_on_sphere(x: Array, y: Array) -> Array:
    """The haversines of the angle and of its supplement are both sums of non-negative terms."""
    widths = np.abs(np.cos(x[..., 0]) * np.cos(y[..., 0]))
    turn = (x[..., 1] - y[..., 1]) / 2
    near = np.sin((x[..., 0] - y[..., 0]) / 2) ** 2 + widths * np.sin(turn) ** 2
    far = np.sin((x[..., 0] + y[..., 0]) / 2) ** 2 + widths * np.cos(turn) ** 2
    return np.asarray(2 * np.arctan2(np.sqrt(near), np.sqrt(far)))
