"""Problems with many marginals and a structure: trees, loops and identical marginals."""

import itertools
from typing import Any

import numpy as np

import barrier_ot as bo
import mixed
import peers
import proof
import structured
import thresholds
import unequal
from instances import Array, Random, pick
from structured import Posed

Pair = tuple[int, int]


def repulsion(positions: Array) -> Array:
    """The Coulomb energy of two electrons, which forbids them one site."""
    distances = structured.written_out([np.c_[positions].astype(float)] * 2, "euclidean")
    with np.errstate(divide="ignore"):
        return 1 / distances


def shapes(side: int) -> Array:
    """A disc, a rectangle, a ring and a diamond, on empty backgrounds."""
    y, x = np.indices((side, side)) / (side - 1)
    masks = [
        np.hypot(x - 0.3, y - 0.3) < 0.2,
        (np.abs(x - 0.7) < 0.15) & (np.abs(y - 0.3) < 0.2),
        np.abs(np.hypot(x - 0.35, y - 0.7) - 0.18) < 0.05,
        np.abs(x - 0.7) + np.abs(y - 0.7) < 0.22,
    ]
    return np.array([mask / mask.sum() for mask in masks])


def written_out(tables: dict[Pair, Array], sizes: list[int]) -> Array:
    """The tensor of a sum over pairs, each in either order."""
    dense = np.zeros(sizes)
    for (first, second), table in tables.items():
        pair = min(first, second), max(first, second)
        dense += structured.on_pair(table if first < second else table.T, pair, len(sizes))
    return dense


def draw_part(rng: Random, kind: str, shape: Pair) -> tuple[Any, Array]:
    """One pair's cost as the solver gets it, and as a matrix."""
    if kind == "grid" and shape[0] == shape[1]:
        sides = pick(rng, *[(k, shape[0] // k) for k in (1, 2, 3) if shape[0] % k == 0])
        metric = pick(rng, *structured.METRICS)
        table = structured.written_out([structured.cells_of(sides, 0.5)] * 2, metric)
        return bo.costs.grid(sides, spacing=0.5, metric=metric), table
    if kind in ("grid", "points"):
        dimension, metric = int(rng.integers(1, 4)), pick(rng, *structured.METRICS)
        lattice = pick(rng, 1e9, 1e9, 2)  # The coarse one has ties and repeats.
        clouds = [np.round(lattice * rng.random((n, dimension))) / lattice for n in shape]
        return bo.costs.points(clouds, metric), structured.written_out(clouds, metric)
    table = structured.draw_table(rng, pick(rng, "random", "random", "ties", "constant"), shape)
    table = table.astype(float)
    if kind == "sparse":
        is_closed = rng.random(shape) < pick(rng, 0.1, 0.5)
        is_closed[0, 0] = False
        table[is_closed] = np.inf
        return pick(rng, structured.as_sparse(table), structured.as_sparse(table), table), table
    if kind == "huge":
        table[rng.random(shape) < 0.1] = 10 ** rng.uniform(3, 12)
    return table, table


def _draw_sizes(rng: Random) -> list[int]:
    count = pick(rng, 3, 3, 4, 5, 6)
    sizes = rng.integers(pick(rng, 1, 2, 2), {3: 14, 4: 8, 5: 5, 6: 4}[count], count).tolist()
    return list(sizes[:1] * count if rng.random() < 0.4 else sizes)


def _on_graph(rng: Random, scale: float, sizes: list[int], pairs: list[Pair], name: str) -> Posed:
    kinds = pick(rng, ["matrix"], ["points"], ["grid"], ["sparse"], ["matrix", "huge"])
    kinds = pick(rng, kinds, ["matrix", "points", "grid", "sparse"])
    axes = rng.permutation(len(sizes)).tolist()
    parts, tables = {}, {}
    for pair in ((axes[first], axes[second]) for first, second in pairs):
        part, table = draw_part(rng, pick(rng, *kinds), (sizes[pair[0]], sizes[pair[1]]))
        factor = scale * pick(rng, 1, 1, 1, 1, 1, 0.3, 7, 0, -1)
        allowed = np.isfinite(table)
        tables[pair] = np.where(allowed, factor * np.where(allowed, table, 0), np.inf)
        parts[pair] = tables[pair] if isinstance(part, np.ndarray) else factor * part
    dense = written_out(tables, sizes)
    weights, spectra = structured.draw_weights(rng, sizes)
    if np.isinf(dense).any():
        plan = np.isfinite(dense) * pick(rng, 1, rng.random(sizes))  # So that there is one.
        weights, spectra = peers.marginals_of(plan / plan.sum(), weights), "of a plan"
    form = bo.costs.classical_pair_sum(parts, sizes, dense=False)
    offsets = sum(float(np.abs(table).min()) for table in tables.values())  # These may cancel.
    return Posed(dense, weights, f"{name} of {'/'.join(kinds)}, {spectra}", form, offsets)


def trees(rng: Random, scale: float) -> Posed:
    sizes, name = _draw_sizes(rng), pick(rng, "a chain", "a star", "a tree", "a forest")
    parents = {"a chain": lambda k: k - 1, "a star": lambda k: 0}.get(name, rng.integers)
    pairs = [(int(parents(k)), k) for k in range(1, len(sizes))]
    if name == "a forest":
        pairs = [pair for pair in pairs if pair == (0, 1) or rng.random() < 0.5]
    return _on_graph(rng, scale, sizes, pairs, name)


def loops(rng: Random, scale: float) -> Posed:
    sizes, share = _draw_sizes(rng), pick(rng, 0, 0.5, 1)
    every = itertools.combinations(range(len(sizes)), 2)
    pairs = [pair for pair in every if pair[1] < 3 or rng.random() < share]
    return _on_graph(rng, scale, sizes, pairs, "loops")


def identical(rng: Random, scale: float) -> Posed:
    """The symmetry is exact, or is broken by a little more than round-off."""
    count = pick(rng, 3, 3, 4, 5)
    size = int(rng.integers(2, {3: 16, 4: 9, 5: 7}[count]))
    kind = pick(rng, "Coulomb", "Coulomb", "random", "ties", "huge")
    if kind == "Coulomb" and size >= count:
        table = repulsion(pick(rng, np.arange(size), rng.random((size, 2))))
    else:
        table = draw_part(rng, "huge" if kind == "huge" else "matrix", (size, size))[1]
        table = np.maximum(table, table.T)
    tables = dict.fromkeys(itertools.combinations(range(count), 2), scale * table)
    if is_broken := rng.random() < 0.15:
        tables[0, 1] = tables[0, 1] * (1 + 10 ** rng.uniform(-16, -6) * rng.random((size, size)))
    dense = written_out(tables, [size] * count)
    (weights,), spectra = structured.draw_weights(rng, [size])
    if np.isinf(table).any() and weights.max() >= 1 / count:
        chosen = [rng.permutation(size)[:count] for _ in range(pick(rng, 2, 20))]
        weights, spectra = np.bincount(np.ravel(chosen), minlength=size) / np.size(chosen), "counts"
    form = pick(rng, None, *[bo.costs.classical_pair_sum(tables, dense.shape, dense=False)] * 2)
    return Posed(dense, [weights] * count, f"{kind}{', broken' * is_broken}, {spectra}", form)


def false_certificate(case: mixed.Case, result: bo.Result) -> list[str]:
    """Checks `verify` on the cost in parts, by the ways in which it treats a large one."""
    if case.form is None:
        return []
    unformed = case.solve(**case.options)  # The checker has formed the plan of the other.
    with thresholds.lowered():
        found = bo.verify(case.form, case.given(), unformed)
    checker = case.checker()
    reference, margin = checker.reference, checker.mass * checker.noise
    checks = {
        "verify's lower bound is false": found.lower_bound <= reference.upper_bound + margin,
        "verify's upper bound is false": found.upper_bound >= reference.lower_bound - margin,
    }
    if result.status == "optimal" and "epsilon" not in case.options:
        on_array = bo.verify(case.cost, case.given(), result)
        allowed = margin + proof.REFERENCE_TOL * checker.mass * checker.scale
        checks["verify's lower bound is weak"] = (
            found.lower_bound >= min(on_array.lower_bound, result.lower_bound) - allowed
        )
    return [flaw for flaw, holds in checks.items() if not holds]


def case(seed: int) -> mixed.Case:
    rng = np.random.default_rng([seed, 2])
    make = pick(rng, trees, trees, trees, loops, identical, identical)
    base = mixed.transport_case(
        rng, make, "entropy" if make is trees and rng.random() < 0.4 else None
    )
    is_unequal = make is not identical and rng.random() < 0.4
    if is_unequal and base.options.get("regularizer") != "barrier":
        # The product of all the masses is the reference of "kl", and must not overflow.
        base.marginals = [b / b.sum() ** 0.75 for b in base.marginals]
    posed = unequal.posed_unequally(rng, base) if is_unequal else base
    posed.further_check = false_certificate
    return posed
