"""Points, sparse costs and sums over pairs, against the same costs written out in NumPy."""

import concurrent.futures
import itertools
import multiprocessing
import pickle
import types

import numpy as np
import pytest
import scipy.sparse

import barrier_ot as bo
import instances
import peers
from structured import METRICS, written_out
from support import assert_brackets, assert_solves


def awkward(rng, kind, sizes, dimension):
    clouds = [rng.random((n, dimension)) for n in sizes]
    weights = [instances.weights(rng, n) for n in sizes]
    if kind == "ties":
        return [np.floor(4 * cloud) for cloud in clouds], instances.uniform(sizes)
    if kind == "zero weights":
        weights = [b * (rng.random(len(b)) < 0.6) + (b == b.max()) / 99 for b in weights]
    if kind == "far from the origin":
        clouds = [cloud + 1e9 for cloud in clouds]
    if kind == "far apart":
        clouds = [(1 + k) * cloud + 5 * k for k, cloud in enumerate(clouds)]
    if kind == "an outlier":
        clouds[0][0] = 1e3
    return clouds, [b / b.sum() for b in weights]


KINDS = ["plain", "ties", "zero weights", "far from the origin", "far apart", "an outlier"]


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("sizes", "dimension"),
    # The first two are large enough for trees, and the last for parking.
    [
        ((270, 301), 2),
        ((150, 129), 1),
        ((70, 45), 19),
        ((1, 5), 3),
        ((9, 12, 7), 2),
        ((3, 200, 4), 2),
    ],
)
def test_points(rng, sizes, dimension, kind, metric):
    clouds, weights = awkward(rng, kind, sizes, dimension)
    assert_solves(bo.costs.points(clouds, metric), written_out(clouds, metric), weights)


def test_a_large_cloud_moved_rigidly_pays_the_square_of_the_move(rng):
    cloud = rng.random((3000, 2))
    cost = bo.costs.points([cloud, np.add(rng.permutation(cloud), [3, 4])])
    result = bo.solve_classical(cost)
    assert (result.status, result.value) == ("optimal", pytest.approx(25, rel=1e-12))
    assert bo.solve_classical(bo.costs.points([cloud, cloud[::-1]])).upper_bound == 0


def test_points_on_a_line_are_matched_in_order(rng):
    x, y = rng.random((2, 2000))
    value = bo.solve_classical(bo.costs.points([x, y])).value
    assert value == pytest.approx(np.mean((np.sort(x) - np.sort(y)) ** 2), rel=1e-10)


@pytest.mark.parametrize("limit", [{"max_iter": 0}, {"max_iter": 1}, {"time_limit": 0}])
@pytest.mark.parametrize("sizes", [(400, 300), (30, 20, 25), (300, 3, 3)])
@pytest.mark.filterwarnings("ignore::barrier_ot.ConvergenceWarning")
def test_bounds_hold_when_cut_short(rng, sizes, limit):
    clouds, weights = awkward(rng, "far apart", sizes, 2)
    optimum = bo.solve_classical(written_out(clouds, "sqeuclidean"), weights).value
    cost = bo.costs.points(clouds)
    result = bo.solve_classical(cost, weights, **limit)
    assert_brackets(result, optimum, 1e-10)
    assert_brackets(bo.verify(cost, weights, result), optimum, 1e-10)


@pytest.mark.parametrize("closed", [np.inf, 1e6, 0.5])
@pytest.mark.parametrize(
    ("sizes", "pairs"),
    [
        ((6, 7), [(1, 0), (0, 1)]),
        ((6, 5, 7), [(2, 0)]),
        ((70, 40, 33), [(0, 1), (2, 1), (0, 2)]),
        ((5,) * 6, [(k, k + 1) for k in range(5)]),
        ((6, 5, 4, 6, 5), list(itertools.combinations(range(5), 2))),
    ],
)
def test_sums_over_pairs(rng, sizes, pairs, closed):
    tables = {pair: rng.normal(size=[sizes[k] for k in pair]) for pair in pairs}
    for table in tables.values():
        table[1, 2] = closed
    weights = awkward(rng, "plain" if closed == np.inf else "zero weights", sizes, 1)[1]
    cost = bo.costs.classical_pair_sum(tables, sizes, dense=False)
    dense = bo.costs.classical_pair_sum(tables, sizes)
    np.testing.assert_allclose(np.asarray(cost), dense, atol=1e-14)
    assert_solves(cost, np.asarray(cost), weights)


@pytest.mark.parametrize("levels", [1, 3, 1000])
def test_a_chain_of_many_marginals_pays_the_sum_of_its_links(rng, levels):
    sizes = (12,) * 12
    tables = {(k, k + 1): rng.integers(levels, size=(12, 12)) / 7 for k in range(11)}
    weights = [instances.weights(rng, n) for n in sizes]
    result = bo.solve_classical(bo.costs.classical_pair_sum(tables, sizes, dense=False), weights)
    links = [peers.emd_solver(table, weights[k : k + 2])() for (k, _), table in tables.items()]
    assert (result.status, result.value) == ("optimal", pytest.approx(sum(links), rel=1e-10))


@pytest.mark.parametrize(
    ("sizes", "share"), [((40, 50), 0.1), ((300, 280), 0.5), ((500, 4), 0.5), ((9, 8, 10), 0.2)]
)
def test_sparse_costs(rng, sizes, share):
    allowed = rng.random(sizes) < share
    plan = allowed * rng.random(sizes)
    weights = [np.einsum(plan, range(plan.ndim), [k]) / plan.sum() for k in range(plan.ndim)]
    entries = rng.integers(-2, 3, sizes).astype(float)  # A fifth are stored zeros.
    array = scipy.sparse.coo_array((entries[allowed], np.nonzero(allowed)), shape=sizes)
    assert_solves(bo.costs.sparse(array), np.where(allowed, entries, np.inf), weights)


@pytest.mark.parametrize("form", ["dia", "csr", "csc", "coo"])
def test_a_stored_zero_is_allowed_in_every_format(form):
    array = scipy.sparse.diags([[2.0, 2.0], [9.0, 9.0, 9.0]], [1, 0], format=form)
    array.data[array.data == 9] = 0
    expected = [[0, 2, np.inf], [np.inf, 0, 2], [np.inf, np.inf, 0]]
    assert np.asarray(bo.costs.sparse(array)).tolist() == expected


def test_repeated_entries_add_up_and_the_array_is_left_alone():
    array = scipy.sparse.coo_array(([1, 5, 2], ([1, 0, 1], [1, 0, 1])), shape=(2, 2))
    assert bo.solve_classical(bo.costs.sparse(array)).value == 4
    assert array.data.tolist() == [1, 5, 2]


@pytest.mark.parametrize(
    "array", [scipy.sparse.csr_array((2, 2)), scipy.sparse.eye(2), scipy.sparse.eye(2) * np.inf]
)
def test_a_sparse_cost_with_no_plan(array):
    with pytest.raises(bo.InfeasibleError):
        bo.solve_classical(bo.costs.sparse(array), [[0.7, 0.3], [0.4, 0.6]])


def test_what_cannot_be_dense_is_refused_with_a_way_out():
    n = 200_000
    cost = bo.costs.sparse(scipy.sparse.diags([1.0, 0.5, 1.0], [-1, 0, 1], shape=(n, n)))
    result = bo.solve_classical(cost)
    assert (result.value, result.sparse_plan.nnz) == (pytest.approx(0.5), n)
    assert bo.verify(cost, None, result).upper_bound == pytest.approx(0.5)
    with pytest.raises(MemoryError, match="sparse_plan"):
        _ = result.plan
    with pytest.raises(MemoryError, match="working-set"):
        np.asarray(cost)
    points = bo.costs.points([np.arange(n)] * 2)
    for large, options in [(cost, {"method": "primal-dual"}), (points, {"epsilon": 1})]:
        with pytest.raises(MemoryError, match="working-set"):
            bo.solve_classical(large, **options)


@pytest.fixture(params=["points", "sparse", "pairs"])
def small(request, rng):
    """A cost of shape (6, 6) that is not symmetric."""
    table = rng.random((6, 6))
    if request.param == "points":
        return bo.costs.points(rng.random((2, 6, 3)), "euclidean")
    if request.param == "sparse":
        return bo.costs.sparse(scipy.sparse.csr_array(table))
    return bo.costs.classical_pair_sum(table, (6, 6), dense=False)


@pytest.mark.parametrize(
    "options", [{"method": "primal-dual"}, {"epsilon": 0.1}, {"epsilon": 0.1, "regularizer": "kl"}]
)
def test_a_dense_method_forms_the_cost(small, options):
    found, wanted = (bo.solve_classical(cost, **options) for cost in (small, np.asarray(small)))
    np.testing.assert_allclose(found.plan, wanted.plan, atol=1e-9)
    assert_brackets(bo.verify(small, None, found), bo.solve_classical(small).value)


def test_every_function_takes_them(rng, small):
    dense, cost = np.asarray(small), pickle.loads(pickle.dumps(small))
    items = [instances.weights(rng, 6) for _ in range(3)]
    wanted = np.array([[peers.emd_solver(dense, [a, b])() for b in items] for a in items])
    np.testing.assert_allclose(bo.pairwise(cost, items), wanted)
    images = [item.reshape(2, 3) for item in items]
    assert bo.solve_batch(cost, [images[:2]] * 2)[1].value == pytest.approx(wanted[0, 1])
    assert bo.solve_many([(cost, items[1:])])[0].value == pytest.approx(wanted[1, 2])
    assert bo.paper.radius(cost, items[:2]) == pytest.approx(bo.paper.radius(dense, items[:2]))
    with pytest.raises(ValueError, match="classical cost"):
        bo.solve_quantum(cost, [np.eye(2) / 2, np.eye(3) / 3])


def test_points_travel_to_other_processes(rng):
    cloud, items = rng.random((5, 2)), [instances.weights(rng, 5) for _ in range(3)]
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = bo.pairwise(bo.costs.points([cloud, cloud]), items, executor=pool)
    np.testing.assert_allclose(
        found, bo.pairwise(instances.distances(cloud, cloud), items), atol=1e-15
    )


def test_verify_trusts_neither_plan_nor_potentials(rng, small):
    result = bo.solve_classical(small)
    for _ in range(20):
        forged = types.SimpleNamespace(
            plan=result.plan * rng.uniform(0.5, 1.1, (6, 6)),
            potentials=[u + rng.random(6) for u in result.potentials],
        )
        assert_brackets(bo.verify(small, None, forged), result.value)


def test_labelled_clouds_are_matched():
    pd = pytest.importorskip("pandas")
    depots = pd.DataFrame({"x": [0, 10], "y": [0, 1]}, index=["west", "east"])
    shop = pd.DataFrame({"y": [1], "x": [10]})
    stock = pd.Series({"east": 0.75, "west": 0.25})
    assert bo.solve_classical(bo.costs.points([depots, shop]), [stock, None]).value == 101 / 4


def test_a_cost_keeps_its_own_copy():
    cloud = np.zeros((2, 2))
    cost = bo.costs.points([cloud, cloud + 1])
    cloud += 5
    assert bo.solve_classical(cost).value == 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bo.costs.points([np.ones((2, 2))]), "two or more"),
        (lambda: bo.costs.points(np.ones((4, 2))), "a cloud for each marginal"),
        (lambda: bo.costs.points([np.ones((2, 2)), np.ones((2, 3))]), "dimensions"),
        (lambda: bo.costs.points([np.ones((0, 2)), np.ones((2, 2))]), r"clouds\[0\]: found shape"),
        (lambda: bo.costs.points([[1], [np.nan]]), r"clouds\[1\]: found NaN"),
        (lambda: bo.costs.points([[1], [1j]]), "complex"),
        (lambda: bo.costs.points([[1], [2]], "hamming"), "'cityblock'"),
        (lambda: bo.costs.points([[1e200], [-1e200]]), "rescale"),
        (lambda: bo.costs.grid((10**4, 10**4)), "2\\^53"),
        (lambda: bo.costs.sparse(np.eye(2)), "SciPy sparse"),
        (lambda: bo.costs.sparse(scipy.sparse.eye(2) * np.nan), r"nan at \[0, 0\]"),
        (lambda: bo.costs.classical_pair_sum([[-np.inf]], (1, 1, 1), dense=False), "of the pair"),
        (lambda: scipy.sparse.eye(2), r"costs\.sparse"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        bo.solve_classical(make())
