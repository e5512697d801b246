"""Two marginals with the ties of real data: lines, repeats, chains and bags of words."""

import concurrent.futures
import itertools
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

import barrier_ot as bo
import families
import instances
from structured import written_out
from support import assert_brackets, assert_solves


@pytest.mark.parametrize("family", families.CLOUDS)
def test_every_family_of_clouds(rng, family, either_side):
    """With thresholds lowered, 600 points are enough for a search to skip ties."""
    turn = list(families.CLOUDS).index(family) + either_side
    size = 600 if either_side else 100
    clouds = list(families.CLOUDS[family](rng, size))
    for metric in list(families.METRICS)[turn % 7 :: 7 if either_side else 2]:
        weights = [instances.weights(rng, size) if turn % 2 else np.full(size, 1 / size)] * 2
        cost = bo.costs.points(clouds, metric, **families.METRICS[metric])
        assert_solves(cost, np.asarray(cost), weights, blur=1e-16)


def test_a_translated_cloud_with_ties_in_every_search(rng):
    cost = bo.costs.points(list(families.CLOUDS["translated"](rng, 2500)), "cityblock")
    result = bo.solve_classical(cost)
    assert result.status == "optimal"
    assert (result.lower_bound, result.upper_bound) == pytest.approx([0.5, 0.5], abs=1e-12)
    assert (np.asarray(cost) - sum(np.ix_(*result.potentials))).min() > -1e-14


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
@pytest.mark.parametrize("kind", ["normal", "heavy tails", "counts", "times"])
def test_a_long_line(rng, metric, kind):
    shape = (2, 30_000)
    points = {
        "normal": rng.standard_normal(shape),
        "heavy tails": rng.standard_cauchy(shape),
        "counts": rng.poisson([[3], [4]], shape),
        "times": 1.7e9 + rng.random(shape),
    }[kind]
    moves = np.abs(np.diff(np.sort(points), axis=0)) ** (2 if metric == "sqeuclidean" else 1)
    cost = bo.costs.points(list(points), metric)
    result = bo.solve_classical(cost)
    assert (result.status, result.iterations) == ("optimal", 1)
    assert result.sparse_plan.nnz == shape[1]
    for proof in (result, bo.verify(cost, None, result)):
        assert_brackets(proof, moves.mean(), 1e-15 * moves.mean())
        assert proof.upper_bound - proof.lower_bound < 1e-8 * moves.mean()


def test_verify_on_a_line_sees_one_wrong_potential(rng):
    cost = bo.costs.points(list(rng.random((2, 3000))))
    result = bo.solve_classical(cost)
    result.potentials[0][1234] += 0.1
    assert bo.verify(cost, None, result).lower_bound < result.value - 1e-3


@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
def test_light_tails_and_zero_weights_on_a_line(rng, metric, either_side):
    points = rng.permutation(np.linspace(-20, 20, 1100))
    weights = [np.exp(-((points - mean) ** 2)) * (rng.random(1100) < 0.9) for mean in (0, 3)]
    clouds, weights = [points[:, None]] * 2, [b / b.sum() for b in weights]
    assert_solves(bo.costs.points(clouds, metric), written_out(clouds, metric), weights)


def test_repeated_points_keep_their_own_weights(rng):
    clouds = list(rng.integers(4, size=(2, 700, 2)))
    weights = [rng.permutation(instances.spectrum(rng, 700, "graded", 12)) for _ in "ab"]
    weights[0][:50] = 0
    weights[0] /= weights[0].sum()
    cost = bo.costs.points(clouds, "euclidean")
    result = assert_solves(cost, written_out(clouds, "euclidean"), weights)
    for axis, wanted in enumerate(weights):
        np.testing.assert_allclose(result.marginal(axis), wanted, rtol=1e-9, atol=1e-16)
    assert_solves(cost, np.asarray(cost), weights, warm_start=result)


@pytest.mark.parametrize("family", families.GRAPHS)
@pytest.mark.parametrize("uniform", [False, True])
def test_every_family_of_graphs_in_any_order(rng, family, uniform, either_side):
    array, weights = families.graph(rng, family, 400, constant=True, uniform=uniform)
    rows, columns = rng.permutation(400), rng.permutation(400)
    first, second = weights or instances.uniform([400, 400])
    cost = bo.costs.sparse(array[rows][:, columns])
    result = assert_solves(cost, np.asarray(cost), [first[rows], second[columns]])
    dense = bo.solve_classical(np.asarray(bo.costs.sparse(array)), weights)
    assert dense.value == pytest.approx(result.value, abs=1e-11)


@pytest.mark.parametrize("uniform", [False, True])
def test_a_long_band_takes_one_round(rng, uniform):
    """Neighbours swap as much of their mass as they can, at a cost of 1.5 in place of 5."""
    array, _ = families.graph(rng, "diagonals (2, 5, 1)", 20_000, constant=True, uniform=True)
    weights = np.repeat(np.full(10_000, 1e-4) if uniform else instances.weights(rng, 10_000), 2) / 2
    result = bo.solve_classical(bo.costs.sparse(array), [weights] * 2)
    assert (result.status, result.iterations) == ("optimal", 1)
    assert_brackets(result, 1.5)


@pytest.mark.parametrize("levels", [3, 10**6])
def test_sparse_assignments_against_scipy(rng, levels):
    n = 3000
    columns = np.c_[rng.permutation(n), rng.integers(n, size=(n, 4))].ravel()
    entries = rng.integers(1, levels + 1, 5 * n).astype(float)
    array = scipy.sparse.csr_array((entries, (np.repeat(np.arange(n), 5), columns)))
    result = bo.solve_classical(bo.costs.sparse(array))
    assert (result.status, result.iterations, result.sparse_plan.nnz) == ("optimal", 1, n)
    assert_brackets(result, array[min_weight_full_bipartite_matching(array)].mean(), 1e-15 * levels)


def test_an_assignment_with_no_matching():
    array = scipy.sparse.csr_array([[1.0, 0, 0], [2, 0, 0], [1, 1, 1]])
    with pytest.raises(bo.InfeasibleError):
        bo.solve_classical(bo.costs.sparse(array))


def bags_of_words(rng, count, words):
    bags = np.zeros((count, words))
    for bag in bags:
        bag[rng.choice(words, rng.integers(1, 9))] = rng.integers(1, 4)
    bags[0] = 1  # This one is too full to be held by its support.
    return bags / bags.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("form", ["points", "array", "grid", "sparse", "pairs"])
@pytest.mark.parametrize("options", [{}, {"epsilon": 0.3, "regularizer": "kl"}, {"epsilon": 0.01}])
def test_pairwise_on_sparse_rows(rng, form, options, either_side):
    table = 1 + rng.random((40, 40))
    cost = {
        "points": bo.costs.points([rng.random((40, 30))] * 2, "cosine"),
        "array": table,
        "grid": bo.costs.grid((5, 8)),
        "sparse": bo.costs.sparse(scipy.sparse.csr_array(table)),
        "pairs": bo.costs.classical_pair_sum(table, (40, 40), dense=False),
    }[form]
    bags = bags_of_words(rng, 4, 40)
    expected = [[bo.solve_classical(cost, [a, b], **options).value for b in bags] for a in bags]
    found = bo.pairwise(cost, scipy.sparse.coo_matrix(bags), **options)
    np.testing.assert_allclose(found, expected, atol=1e-7 if options else 1e-13)


def test_sparse_rows_on_an_executor_and_with_no_time(rng):
    cost, bags = bo.costs.points([rng.random((60, 3))] * 2), bags_of_words(rng, 12, 60)
    rows = scipy.sparse.csr_array(bags)
    expected = bo.pairwise(cost, rows, rows[:5])
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        np.testing.assert_allclose(
            bo.pairwise(cost, rows, executor=pool)[:, :5], expected, atol=1e-14
        )
    with pytest.warns(bo.ConvergenceWarning, match=r"items\[0\]"):
        assert (bo.pairwise(cost, rows, rows[:5], time_limit=0) >= expected - 1e-14).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [(-1, r"items\[2\].* at \[37\]"), (np.nan, r"items\[2\].* at \[37\]"), (1, "mass")],
)
def test_a_bad_sparse_row_is_named(rng, change, message):
    bags = bags_of_words(rng, 4, 40)[1:]
    bags[2, 37] += 2 * change
    bags[2, 38] += 2 * (change == -1)
    with pytest.raises(ValueError, match=message):
        bo.pairwise(rng.random((40, 40)), scipy.sparse.csr_array(bags))


def test_costs_share_their_copies_of_equal_clouds(rng):
    documents = list(rng.random((20, 30, 300)))
    tracemalloc.start()
    posed = [(bo.costs.points(pair), None) for pair in itertools.combinations(documents, 2)]
    results = bo.solve_many(posed)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * sum(document.nbytes for document in documents)
    # A change that the search for a twin does not sample still makes a new copy.
    documents[0][0, 1] += 100
    assert bo.solve_classical(posed[0][0]).value == results[0].value
    assert bo.solve_classical(bo.costs.points(documents[:2])).value > results[0].value + 100
