"""Two-marginal problems against the tools that are made for them. Our times include the cost."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

import _testkit  # noqa: F401
import barrier_ot as bo
import instances
import timing
from instances import Array


def _line_row(name: str, points: Array, weights: list[Array], metric: str) -> None:
    import ot

    def solve() -> float:
        cost = bo.costs.points(list(points), metric)
        return timing.optimal_value(bo.solve_classical(cost, weights))

    peer = timing.timed(lambda: ot.emd2_1d(*points, *weights, metric=metric), 1)
    timing.compare(f"{name}, {metric}", timing.timed(solve, 1), peer)


def line() -> None:
    timing.comparison_header("POT `emd2_1d`")
    rng, n = np.random.default_rng(0), 200_000
    equal, uneven = instances.uniform([n, n]), [instances.weights(rng, n) for _ in "ab"]
    samples = rng.standard_normal((2, n))
    for metric in ("sqeuclidean", "euclidean"):
        _line_row("normal samples", samples, equal, metric)
        _line_row("with random weights", samples, uneven, metric)
    _line_row("Poisson counts", rng.poisson([[3], [4]], (2, n)).astype(float), equal, "euclidean")


def _assignment_row(name: str, columns: Array) -> None:
    n = len(columns)
    rows = np.broadcast_to(np.arange(n)[:, None], columns.shape)
    inside = (columns >= 0) & (columns < n)
    array = scipy.sparse.csr_array((np.ones(inside.sum()), (rows[inside], columns[inside])), (n, n))
    array.data = 0.1 + np.random.default_rng(1).random(array.nnz)
    ours = timing.timed(lambda: timing.optimal_value(bo.solve_classical(bo.costs.sparse(array))), 1)
    seconds, matched = timing.timed(lambda: min_weight_full_bipartite_matching(array), 1)
    timing.compare(name, ours, timing.Timed(seconds, array[matched].mean()))


def assignments() -> None:
    timing.comparison_header("SciPy")
    rng, n = np.random.default_rng(0), 20_000
    rows = np.arange(n)[:, None]
    for reach in (1, 5, 25):
        _assignment_row(f"{2 * reach + 1} diagonals", rows + np.arange(-reach, reach + 1))
    for size in (10, 100):
        _assignment_row(f"blocks of {size}", rows // size * size + np.arange(size))
    for count in (3, 10):
        columns = np.c_[rng.permutation(n), rng.integers(n, size=(n, count - 1))]
        _assignment_row(f"{count} random cells a row", columns)


def _corpus(count: int) -> tuple[Array, Any]:
    """The vectors of 2,000 words, and a sparse row for each document of 10 to 60 of them."""
    rng = np.random.default_rng(0)
    bags = np.zeros((count, 2000))
    for bag in bags:
        words = rng.choice(len(bag), rng.integers(10, 61), replace=False)
        bag[words] = rng.integers(1, 4, len(words))
    return rng.standard_normal((2000, 300)), scipy.sparse.csr_array(bags / bags.sum(1)[:, None])


def _document_calls(count: int) -> dict[str, Callable[[], float]]:
    vectors, bags = _corpus(count)
    texts = [(vectors[np.flatnonzero(bag)], bag[bag > 0]) for bag in bags.toarray()]
    pairs = list(itertools.combinations(texts, 2))

    def many() -> float:
        posed = [(bo.costs.points([x, y], "euclidean"), [a, b]) for (x, a), (y, b) in pairs]
        return float(np.mean([timing.optimal_value(result) for result in bo.solve_many(posed)]))

    def pairwise() -> float:
        values = bo.pairwise(bo.costs.points([vectors, vectors], "euclidean"), bags)
        return float(values.sum() / (2 * len(pairs)))

    def loop() -> float:
        import ot

        return float(
            np.mean([ot.emd2(a, b, ot.dist(x, y, "euclidean")) for (x, a), (y, b) in pairs])
        )

    return {"solve_many": many, "pairwise": pairwise, "loop": loop}


def _document_memory(name: str, count: int) -> int:
    return timing.added_memory(_document_calls(count)[name])


def documents() -> None:
    timing.comparison_header("a loop over POT")
    calls = _document_calls(100)
    peer = timing.timed_peer(calls.pop("loop"))
    for name, call in calls.items():
        timing.compare(f"4,950 pairs by `{name}`", timing.timed(call), peer)
    timing.header("added memory", "4,950 pairs", "19,900 pairs")
    for name in calls:
        measure = functools.partial(timing.in_fresh_process, _document_memory, name)
        timing.row(f"`{name}`", *(f"{measure(count) / 2**20:.0f} MiB" for count in (100, 200)))


if __name__ == "__main__":
    timing.run_sections(line, assignments, documents)
