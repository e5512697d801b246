"""Families of two-marginal problems with the ties of real data, at any size.

The benchmark of cliffs times each against a random control, and the tests solve them small.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.ndimage
import scipy.sparse

from instances import Array, Random

# Each metric has the keywords that `costs.points` takes for it.
METRICS: dict[str, dict[str, float]] = {
    "sqeuclidean": {},
    "euclidean": {},
    "cityblock": {},
    "chebyshev": {},
    "minkowski": {"p": 3},
    "cosine": {},
    "haversine": {},
}


def _repeated(rng: Random, n: int, distinct: int) -> Array:
    return np.asarray(rng.random((2, distinct, 2))[[[0], [1]], rng.integers(distinct, size=(2, n))])


def _moved(rng: Random, n: int, move: Any) -> Array:
    cloud = rng.random((n, 2))
    return np.array([cloud, rng.permutation(cloud) + move])


def _on_lattice(rng: Random, n: int) -> Array:
    side = int(np.ceil(np.sqrt(2 * n)))
    chosen = [rng.permutation(side * side)[:n] for _ in "ab"]
    return np.asarray((np.stack(np.divmod(chosen, side), -1) + 1) / side)


def _moved_lattice(rng: Random, n: int) -> Array:
    side = int(np.ceil(np.sqrt(n)))
    cloud = np.stack(np.divmod(np.arange(n), side), -1) + 1
    return np.asarray(np.stack([cloud, cloud + np.array([3, 2])]) / (side + 3))


def _clusters(rng: Random, n: int, count: int) -> Array:
    centres = rng.random((count, 2))
    return np.asarray(centres[rng.integers(count, size=(2, n))] + 1e-3 * rng.random((2, n, 2)))


def _on_line(rng: Random, n: int) -> Array:
    return np.asarray(rng.random((2, n, 1)) * [0.8, 0.6] + [0.1, 0.3])


def _on_circle(rng: Random, n: int) -> Array:
    angles = rng.uniform(0, 2 * np.pi, (2, n))
    return np.asarray(np.stack([np.cos(angles), np.sin(angles)], -1) / 2)


def _heavy_tailed(rng: Random, n: int) -> Array:
    clouds = rng.standard_cauchy((2, n, 2))
    return np.asarray(clouds / np.abs(clouds).max())


# Each function makes two clouds of n points in the plane. Their first coordinates are within
# π/2 of zero, so that they are also places on the globe.
CLOUDS: dict[str, Callable[[Random, int], Array]] = {
    "random": lambda rng, n: rng.random((2, n, 2)),
    "16 distinct": lambda rng, n: _repeated(rng, n, 16),
    "each 5 times": lambda rng, n: _repeated(rng, n, max(n // 5, 1)),
    "counts": lambda rng, n: (rng.poisson([[[3]], [[4]]], (2, n, 2)) + 1) / 32,
    "nearly repeated": lambda rng, n: _repeated(rng, n, 16) + 1e-9 * rng.random((2, n, 2)),
    "collinear": _on_line,
    "nearly collinear": lambda rng, n: _on_line(rng, n) + 1e-4 * rng.random((2, n, 2)),
    "circle": _on_circle,
    "equal": lambda rng, n: _moved(rng, n, 0),
    "translated": lambda rng, n: _moved(rng, n, [0.3, 0.2]),
    "apart": lambda rng, n: rng.random((2, n, 2)) / 3 + [[[0]], [[1]]],
    "lattice": _on_lattice,
    "translated lattice": _moved_lattice,
    "2 far clusters": lambda rng, n: _clusters(rng, n, 2),
    "20 far clusters": lambda rng, n: _clusters(rng, n, 20),
    "heavy tails": _heavy_tailed,
}


def _band(n: int, offsets: list[int]) -> tuple[Array, Array, Array]:
    rows, diagonals = np.divmod(np.arange(n * len(offsets)), len(offsets))
    columns = rows + np.array(offsets)[diagonals]
    inside = (columns >= 0) & (columns < n)
    return rows[inside], columns[inside], diagonals[inside]


def _ring(n: int) -> tuple[Array, Array, Array]:
    rows, steps = np.divmod(np.arange(3 * n), 3)
    return rows, (rows + steps - 1) % n, steps


def _layers(n: int, width: int) -> tuple[Array, Array, Array]:
    """Each index has cells to its own layer and to the two beside it."""
    rows, places = np.divmod(np.arange(3 * width * n), 3 * width)
    columns = (rows // width - 1) * width + places
    inside = (columns >= 0) & (columns < n)
    return rows[inside], columns[inside], places[inside] // width


def _thin_layers(n: int, width: int) -> tuple[Array, Array, Array]:
    """It keeps the diagonal and about a quarter of the other cells of `_layers`."""
    rows, columns, kinds = _layers(n, width)
    kept = (rows == columns) | (np.random.default_rng(0).random(len(rows)) < 0.25)
    return rows[kept], columns[kept], kinds[kept]


def _mesh(n: int) -> tuple[Array, Array, Array]:
    side = max(int(np.sqrt(n)), 2)
    return _band(n, [-side, -1, 0, 1, side])


# Each function gives the rows and columns of the allowed cells, and the kind of each cell. The
# list beside it has the constant cost of each kind.
GRAPHS: dict[str, tuple[Callable[[int], tuple[Array, Array, Array]], list[float]]] = {
    "diagonals (2, 5, 1)": (lambda n: _band(n, [-1, 0, 1]), [2, 5, 1]),
    "diagonals (1, 0, 1)": (lambda n: _band(n, [-1, 0, 1]), [1, 0, 1]),
    "diagonals (1, 1, 1)": (lambda n: _band(n, [-1, 0, 1]), [1, 1, 1]),
    "chain (3, 1)": (lambda n: _band(n, [0, 1]), [3, 1]),
    "ring (2, 5, 1)": (_ring, [2, 5, 1]),
    "11 diagonals, falling": (lambda n: _band(n, list(range(-5, 6))), list(range(11, 0, -1))),
    "11 diagonals, squares": (
        lambda n: _band(n, list(range(-5, 6))),
        [(k - 1) ** 2 for k in range(-5, 6)],
    ),
    "layers of 4": (lambda n: _layers(n, 4), [2, 5, 1]),
    "thin layers of 8": (lambda n: _thin_layers(n, 8), [2, 5, 1]),
    "mesh": (_mesh, [1, 1, 3, 1, 1]),
}


def graph(
    rng: Random, name: str, n: int, *, constant: bool, uniform: bool
) -> tuple[Any, list[Array] | None]:
    """A sparse array of costs, with uniform weights or with those of a random plan."""
    make, levels = GRAPHS[name]
    rows, columns, kinds = make(n)
    plan, entries = rng.random((2, len(rows)))
    if constant:
        entries = np.array(levels, float)[kinds]
    weights = [np.bincount(index, plan / plan.sum(), n) for index in (rows, columns)]
    return scipy.sparse.csr_array((entries, (rows, columns)), (n, n)), None if uniform else weights


def _photograph(rng: Random, side: int) -> Array:
    """The same scene at every size, with detail on every scale and a few sharp edges."""
    scene = np.zeros((side, side))
    y, x = np.mgrid[:side, :side] / side
    for row, column, radius, level in rng.random((12, 4)):
        scene += (level - 0.4) * (np.hypot(y - row, x - column) < 0.3 * radius)
    for cells in 2 ** np.arange(1, max(int(np.log2(side)), 1) + 1):
        noise = rng.standard_normal((cells + 1, cells + 1)) / cells**0.7
        scene += 0.5 * scipy.ndimage.map_coordinates(noise, [cells * y, cells * x], order=1)
    return np.asarray(np.round(255 / (1 + np.exp(-2 * scene))) + 1)


def _bumps(rng: Random, side: int) -> Array:
    y, x = np.mgrid[:side, :side] / side
    bumps = [np.exp(-((y - a) ** 2 + (x - b) ** 2) / 0.03) for a, b in rng.random((4, 2))]
    return np.asarray(0.02 + np.sum(bumps, 0))


def _shapes(rng: Random, side: int, background: float) -> Array:
    scene = np.full((side, side), background)
    y, x = np.mgrid[:side, :side] / side
    for level, (row, column, size) in enumerate(rng.random((5, 3))):
        length = np.hypot if level % 2 else np.maximum
        scene[length(abs(y - row), abs(x - column)) < 0.1 + 0.15 * size + 1 / side] = 2 + level
    return scene


IMAGES: dict[str, Callable[[Random, int], Array]] = {
    "photographs": _photograph,
    "smooth": _bumps,
    "flat regions": lambda rng, side: _shapes(rng, side, 1.0),
    "empty backgrounds": lambda rng, side: _shapes(rng, side, 0.0),
    "noise": lambda rng, side: rng.random((side, side)),
}


def images(rng: Random, name: str, side: int) -> list[Array]:
    pair = [IMAGES[name](own, side) for own in rng.spawn(2)]
    return [image / image.sum() for image in pair]
