"""Random problems, for the benchmarks and the tests."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Instance = tuple[Array, list[Array]]
Random = np.random.Generator


def pick(rng: Random, *choices: Any) -> Any:
    return choices[rng.integers(len(choices))]


def spectrum(rng: Random, n: int, kind: str, decades: float) -> Array:
    values = {
        "uniform": np.ones(n),
        "random": rng.random(n) + 0.01,
        "integers": rng.integers(1, 4, n).astype(float),
        "graded": rng.permutation(np.logspace(0, -rng.uniform(0, decades), n)),
        "singular": np.where(np.arange(n) <= rng.integers(n), rng.random(n) + 0.01, 0),
    }[kind]
    return np.asarray(values / values.sum())


def gaussian(rng: Random, rows: int, columns: int, *, real: bool = False) -> Array:
    matrix = rng.standard_normal((rows, columns))
    return matrix if real else matrix + 1j * rng.standard_normal((rows, columns))


def unitary(rng: Random, n: int, *, real: bool = False) -> Array:
    return np.linalg.qr(gaussian(rng, n, n, real=real))[0]


def hermitian(rng: Random, n: int, *, real: bool = False) -> Array:
    """With a spectrum of width about 1."""
    matrix = gaussian(rng, n, n, real=real)
    return np.asarray((matrix + matrix.conj().T) / (8 * math.sqrt(n)))


def state(rng: Random, n: int, rank: int | None = None, *, real: bool = False) -> Array:
    factor = gaussian(rng, n, rank or n, real=real)
    matrix = factor @ factor.conj().T
    return np.asarray(matrix / np.trace(matrix).real)


def state_with_spectrum(rng: Random, values: Array, *, real: bool = False) -> Array:
    basis = unitary(rng, len(values), real=real)
    return np.asarray((basis * (values / values.sum())) @ basis.conj().T)


def quantum(rng: Random, sizes: Sequence[int], *, real: bool = False) -> Instance:
    return hermitian(rng, math.prod(sizes), real=real), [state(rng, n, real=real) for n in sizes]


def weights(rng: Random, n: int) -> Array:
    values = rng.random(n) + 0.1
    return np.asarray(values / values.sum())


def uniform(sizes: Sequence[int]) -> list[Array]:
    return [np.full(n, 1 / n) for n in sizes]


def classical(rng: Random, sizes: Sequence[int]) -> Instance:
    return rng.random(tuple(sizes)), [weights(rng, n) for n in sizes]


def distances(first: Array, second: Array, power: int = 2) -> Array:
    """Σ |x − y|^power over the coordinates."""
    terms = (np.abs(x[:, None] - y) ** power for x, y in zip(first.T, second.T, strict=True))
    return np.asarray(functools.reduce(np.add, terms))


def clouds(rng: Random, sizes: Sequence[int], dimension: int = 2, power: int = 2) -> Instance:
    """Points in the unit cube with random weights, and the sum of their pairwise distances."""
    points = [rng.random((n, dimension)) for n in sizes]
    cost = np.zeros(tuple(sizes))
    for pair in itertools.combinations(range(len(sizes)), 2):
        shape = [n if k in pair else 1 for k, n in enumerate(sizes)]
        cost += distances(points[pair[0]], points[pair[1]], power).reshape(shape)
    return cost, [weights(rng, n) for n in sizes]


def pixels(side: int) -> Array:
    return np.indices((side, side)).reshape(2, -1).T.astype(float)


def image(rng: Random, side: int) -> Array:
    """Grey levels of blobs and grain, as weights."""
    squares = distances(pixels(side) / side, rng.random((6, 2)))
    grey = np.exp(-squares / rng.uniform(0.005, 0.05, 6)).sum(axis=1) + 0.2 * rng.random(side**2)
    return np.asarray(grey / grey.sum())


def images(rng: Random, side: int) -> Instance:
    """Two of them, with the squared distance between pixels."""
    return distances(pixels(side), pixels(side)), [image(rng, side), image(rng, side)]
