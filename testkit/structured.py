"""Problems with the structure of real data, each with its cost written out and in another form."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

import barrier_ot as bo
import families
import instances
import peers
import physical
from instances import Array, Random, pick

METRICS = ["sqeuclidean", "euclidean", "cityblock"]


class Posed(NamedTuple):
    dense: Array
    marginals: list[Array]
    label: str
    form: Any = None  # The same cost as the solver gets it. None stands for the dense one.
    cancelled: float = 0  # The size of that form's terms, if they cancel.


def on_pair(table: Array, pair: tuple[int, ...], count: int) -> Array:
    """A matrix on two axes in increasing order, which broadcasts along the others."""
    return np.expand_dims(table, [k for k in range(count) if k not in pair])


def _table_of(x: Array, y: Array, metric: str, p: float) -> Array:
    if metric in METRICS:
        table = instances.distances(x, y, 2 - (metric == "cityblock"))
        return np.sqrt(table) if metric == "euclidean" else table
    # Extended precision keeps the powers in range, and the digits of small angles.
    x, y = (np.asarray(z, np.longdouble).reshape(len(z), -1) for z in (x, y))
    if metric in ("chebyshev", "minkowski"):
        order = np.inf if metric == "chebyshev" else p
        return np.asarray(np.linalg.norm(x[:, None] - y, order, axis=-1), float)
    if metric == "haversine":
        x, y = (
            np.c_[np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)] for a, b in (x.T, y.T)
        )
    x, y = (z / np.linalg.norm(z, axis=1, keepdims=True) for z in (x, y))
    chords, sums = (np.linalg.norm(x[:, None] + sign * y, axis=-1) for sign in (-1, 1))
    return np.asarray(chords**2 / 2 if metric == "cosine" else 2 * np.arctan2(chords, sums), float)


def written_out(clouds: list[Array], metric: str, p: float = 2) -> Array:
    """The cost of `costs.points`, from its definition."""
    cost = np.zeros([len(cloud) for cloud in clouds])
    for first, second in itertools.combinations(range(len(clouds)), 2):
        table = _table_of(clouds[first], clouds[second], metric, p)
        cost += on_pair(table, (first, second), len(clouds))
    return cost


def cells_of(shape: tuple[int, ...], spacing: Any) -> Array:
    """The points of `costs.grid`."""
    return np.asarray(np.array(list(np.ndindex(shape)), float) * spacing)


def as_sparse(dense: Array) -> Any:
    allowed = np.isfinite(dense)
    indices: Any = np.nonzero(allowed)
    return bo.costs.sparse(scipy.sparse.coo_array((dense[allowed], indices), shape=dense.shape))


def _sizes(rng: Random, *, equal: bool) -> list[int]:
    count = pick(rng, 2, 2, 2, 3, 3, 4)
    sizes = rng.integers(2, {2: pick(rng, 8, 40, 120), 3: 14, 4: 6}[count], count).tolist()
    return list(sizes[:1] * count if equal or rng.random() < 0.3 else sizes)


def draw_weights(rng: Random, sizes: list[int]) -> tuple[list[Array], str]:
    kind = pick(rng, "uniform", "uniform", "integers", "random", "graded", "singular")
    return [rng.permutation(instances.spectrum(rng, n, kind, 8)) for n in sizes], kind


def _lighten(weights: Array, index: int, share: float) -> None:
    weights[index] = 0
    weights[index - 1] += not weights.any()
    weights *= (1 - share) / weights.sum()
    weights[index] = share


_GEOMETRIES = ["random", "lattice", "repeated", "translated", "equal", "collinear"]
_GEOMETRIES += ["far clusters", "far from the origin", "an outlier", "a light outlier"]


def points(rng: Random, scale: float) -> Posed:
    kind, metric = pick(rng, *_GEOMETRIES), pick(rng, *METRICS)
    sizes = _sizes(rng, equal=kind in ("translated", "equal"))
    dimension = pick(rng, 1, 2, 2, 3, 20)
    weights, spectra = draw_weights(rng, sizes)
    clouds = [rng.standard_normal((n, dimension)) for n in sizes]
    if kind == "lattice":
        clouds = [np.round(cloud) for cloud in clouds]
    elif kind == "repeated":
        clouds = [clouds[0][rng.integers(min(3, sizes[0]), size=n)] for n in sizes]
    elif kind in ("translated", "equal"):
        move = pick(rng, 0.1, 3, 1e-6) * (kind == "translated")
        clouds = [clouds[0] + k * move for k in range(len(sizes))]
        weights = pick(rng, weights, weights[:1] * len(sizes))
    elif kind == "collinear":
        clouds = [cloud[:, :1] * clouds[0][0] for cloud in clouds]
    elif kind == "far clusters":
        clouds = [cloud + 1e3 * (np.arange(len(cloud)) % 2)[:, None] for cloud in clouds]
    elif kind == "far from the origin":
        clouds = [cloud + 1e9 for cloud in clouds]
    elif "outlier" in kind:
        axis = int(rng.integers(len(sizes)))
        clouds[axis][0] = 10 ** rng.uniform(2, 6)
        if "light" in kind:
            _lighten(weights[axis], 0, 10 ** rng.uniform(-14, -4))
    clouds = [cloud * scale ** (0.5 if metric == "sqeuclidean" else 1) for cloud in clouds]
    form = pick(rng, *[bo.costs.points(clouds, metric)] * 4, None)
    return Posed(written_out(clouds, metric), weights, f"{metric}, {kind}, {spectra}", form)


def _family_clouds(rng: Random) -> tuple[list[Array], list[Array], str]:
    kind, sizes = pick(rng, *families.CLOUDS), _sizes(rng, equal=False)
    made = families.CLOUDS[kind](rng, max(sizes))
    weights, spectra = draw_weights(rng, sizes)
    return [made[k % 2, :n] for k, n in enumerate(sizes)], weights, f"{kind}, {spectra}"


def _norm(rng: Random) -> tuple[str, dict[str, float]]:
    metric = pick(rng, *METRICS, "chebyshev", "minkowski", "minkowski")
    return metric, {"p": pick(rng, 0.5, 1.01, 1.5, 3, 20)} if metric == "minkowski" else {}


def norms(rng: Random, scale: float) -> Posed:
    """Clouds of the families that have been slow, or a grid."""
    metric, p = _norm(rng)
    unit = scale ** (0.5 if metric == "sqeuclidean" else 1)
    if rng.random() < 0.5:
        clouds, weights, label = _family_clouds(rng)
        clouds = [unit * cloud for cloud in clouds]
        form = bo.costs.points(clouds, metric, **p)
    else:
        axes = pick(rng, 1, 2, 2, 2, 3)
        shape = tuple(rng.integers(1, {1: 100, 2: 12, 3: 6}[axes], axes).tolist())
        spacing = unit * pick(rng, np.ones(axes), 0.1 + rng.random(axes))
        clouds = [cells_of(shape, spacing)] * 2
        weights, label = draw_weights(rng, [len(clouds[0])] * 2)
        form = bo.costs.grid(shape, spacing=spacing, metric=metric, **p)
    return Posed(written_out(clouds, metric, **p), weights, f"{metric}, {label}", form)


def angles(rng: Random, scale: float) -> Posed:
    """The cosine and haversine distances, which have no scale."""
    metric = pick(rng, "cosine", "haversine")
    clouds, weights, label = _family_clouds(rng)
    stretch = pick(rng, 1, [1, 2 * np.pi]) if metric == "haversine" else 10 ** rng.uniform(-99, 99)
    clouds = [cloud * stretch for cloud in clouds]
    # Rounding a direction changes an angle by a share of a whole radian, however small the angle.
    return Posed(
        written_out(clouds, metric),
        weights,
        f"{metric}, {label}",
        bo.costs.points(clouds, metric),
        scale,
    )


def chains(rng: Random, scale: float) -> Posed:
    """A sparse graph of `families`, with its rows and columns in order or shuffled."""
    kind, n = pick(rng, *families.GRAPHS), int(rng.integers(12, pick(rng, 30, 150)))
    constant, uniform = rng.random(2) < 0.5
    array, weights = families.graph(rng, kind, n, constant=constant, uniform=uniform)
    dense, listed = np.full((n, n), np.inf), array.tocoo()
    dense[listed.row, listed.col] = scale * listed.data
    rows, columns = pick(rng, [np.arange(n)] * 2, [rng.permutation(n), rng.permutation(n)])
    first, second = weights or [np.full(n, 1 / n)] * 2
    dense = dense[np.ix_(rows, columns)]
    return Posed(dense, [first[rows], second[columns]], kind, as_sparse(dense))


def _band(rng: Random, n: int) -> Array:
    width, offsets = int(rng.integers(1, 4)), np.subtract.outer(np.arange(n), np.arange(n))
    entries = pick(
        rng, rng.random((n, n)), rng.integers(0, 6, 2 * n)[offsets], offsets**2, 0 * offsets + 1
    )
    outside = pick(rng, np.inf, np.inf, 1e6)
    return np.asarray(np.where(np.abs(offsets) <= width, entries, outside))


def draw_table(rng: Random, kind: str, shape: tuple[int, int]) -> Array:
    if kind == "a band":
        return _band(rng, shape[0])
    if kind == "constant":
        return np.full(shape, float(pick(rng, 0, 1, 0.3, -7)))
    if kind == "ties":
        return np.asarray(rng.integers(pick(rng, 0, 0, -2), 3, shape) * pick(rng, 1, 0.1))
    return np.asarray(rng.random(shape))


def tables(rng: Random, scale: float) -> Posed:
    """A sum over pairs, which is given as that, as a sparse cost or as an array."""
    kind = pick(rng, "random", "ties", "constant", "a band", "a band", "light and expensive")
    sizes = _sizes(rng, equal=kind == "a band")
    pairs = list(pick(rng, itertools.pairwise, _all_pairs)(range(len(sizes))))
    parts = {pair: draw_table(rng, kind, (sizes[pair[0]], sizes[pair[1]])) for pair in pairs}
    weights, spectra = draw_weights(rng, sizes)
    if kind == "light and expensive":
        share, first = 10 ** rng.uniform(-18, -5), parts[0, 1]
        height = 10 ** rng.uniform(-2, 1) / share * pick(rng, 1, 1 + rng.random(sizes[0]))
        first[:, 0] = pick(rng, 0, first[:, 0]) + height
        _lighten(weights[1], 0, share)
        if rng.random() < 0.3:  # A light row takes a part of that weight cheaply.
            first[0, 0] = 0.5
            _lighten(weights[0], 0, share * rng.random())
    parts = {pair: scale * table for pair, table in parts.items()}
    dense = np.zeros(sizes) + sum(on_pair(table, pair, len(sizes)) for pair, table in parts.items())
    if kind == "constant":
        dense[rng.random(sizes) < pick(rng, 0, 0.5)] = np.inf
        dense.flat[0] = sum(table[0, 0] for table in parts.values())
    if np.isinf(dense).any() and not (kind == "a band" and spectra == "uniform"):
        plan = np.isfinite(dense) * pick(rng, 1, rng.random(sizes))  # So that there is one.
        weights, spectra = peers.marginals_of(plan / plan.sum(), weights), "of a plan"
    forms = [None, as_sparse(dense), as_sparse(dense)]
    if kind != "constant" or np.isfinite(dense).all():
        forms += [bo.costs.classical_pair_sum(parts, sizes, dense=False)] * 2
    return Posed(dense, weights, f"{kind}, {spectra}", pick(rng, *forms))


def _all_pairs(axes: range) -> list[tuple[int, int]]:
    return list(itertools.combinations(axes, 2))


def _kronecker_sum(rng: Random, n: int) -> tuple[Any, Array]:
    terms = [[instances.hermitian(rng, n) for _ in "ab"] for _ in range(rng.integers(1, 4))]
    return bo.costs.kronecker_sum(terms), np.sum([functools.reduce(np.kron, t) for t in terms], 0)


def operator_sum(rng: Random, scale: float) -> Posed:
    """A quantum cost that is not stored, between states from physics."""
    states_kind = pick(rng, *physical.PAIR_KINDS, "equal", "random")
    if states_kind in physical.PAIR_KINDS:
        states = physical.pair(rng, states_kind)
    else:
        n = int(rng.integers(2, 7))
        states = [instances.state(rng, n, pick(rng, n, n, 2)) for _ in "ab"]
        states = states[:1] * 2 if states_kind == "equal" else states
    n = len(states[0])
    kind = pick(rng, "antisymmetric", "weighted", "quadratures", "products", "sparse", "cancelling")
    form: Any
    if kind in ("products", "cancelling"):
        form, dense = _kronecker_sum(rng, n)
        if kind == "cancelling":
            size = scale * float(np.linalg.norm(dense, 2))
            return Posed(0 * dense, states, f"{kind}, {states_kind}", scale * (form - form), size)
    elif kind == "quadratures":
        make: Any = pick(rng, bo.costs.de_palma_trevisan, bo.costs.golse_mouhot_paul)
        form, dense = (make(physical.quadratures(n), dense=stored) for stored in (False, True))
    else:
        levels = 1 + (kind != "antisymmetric") * rng.random((n, n))
        dense = bo.costs.weighted_antisymmetric(levels + levels.T)
        form = {
            "antisymmetric": 2 * bo.costs.antisymmetric(n, dense=False),
            "weighted": bo.costs.weighted_antisymmetric(levels + levels.T, dense=False),
            "sparse": scipy.sparse.csr_array(dense),
        }[kind]
    return Posed(scale * dense, states, f"{kind}, {states_kind}", scale * form)


def close_states(rng: Random, scale: float) -> Posed:
    """A distance between states that are close, which the barrier's metric is for."""
    kind = pick(rng, *physical.CLOSE_KINDS)
    if rng.random() < 0.8:
        cost, states = physical.close_problem(rng, kind, int(rng.integers(3, 9)))
    else:
        count, levels = pick(rng, (3, 2), (3, 3), (4, 2), (5, 2))
        cost = bo.costs.quantum_pair_sum(bo.costs.antisymmetric(levels), [levels] * count)
        states = physical.close_states(rng, kind, levels, count)
    return Posed(scale * cost, states, kind)


def w1_states(rng: Random) -> tuple[list[Array], tuple[int, ...], str]:
    """Two states, with the sizes of their sites."""
    sizes = pick(rng, (2,), (5,), (2, 2), (2, 2), (2, 3), (3, 1, 2), (3, 3), (2, 2, 2))
    order, real = int(np.prod(sizes)), rng.random() < 0.4
    kind = pick(rng, "random", "pure", "diagonal", "graded", "product", "close", "equal", "Gibbs")
    states = [instances.state(rng, order, 1 if kind == "pure" else None, real=real) for _ in "ab"]
    if kind == "diagonal":
        spectra = pick(rng, "integers", "singular", "graded")
        states = [np.diag(instances.spectrum(rng, order, spectra, 8)) for _ in "ab"]
    elif kind == "graded":
        graded = (instances.spectrum(rng, order, "graded", 13) for _ in "ab")
        states = [instances.state_with_spectrum(rng, values, real=real) for values in graded]
    elif kind == "product":
        local = ([instances.state(rng, n, pick(rng, 1, n)) for n in sizes] for _ in "ab")
        states = [functools.reduce(np.kron, factors) for factors in local]
    elif kind in ("close", "equal"):
        share = 10 ** rng.uniform(-14, -1) * (kind == "close")
        states[1] = states[0] + share * (states[1] - states[0])
    elif kind == "Gibbs":
        sizes, chain = (2,) * pick(rng, 2, 3), pick(rng, physical.ising, physical.xxz)
        hamiltonians = (chain(len(sizes), rng.uniform(0, 2)) for _ in "ab")
        states = [physical.gibbs(h, 10 ** rng.uniform(-1, 0.5)) for h in hamiltonians]
    return states, sizes, kind
