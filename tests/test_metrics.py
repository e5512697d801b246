"""The metrics and the grid, against SciPy and closed forms."""

import pickle

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import barrier_ot as bo
import families
import instances
from structured import cells_of, written_out
from support import assert_brackets, assert_solves

NORMS = [("chebyshev", {}), *(("minkowski", {"p": p}) for p in (0.5, 1, 1.5, 2, 7, np.inf))]


@pytest.mark.parametrize(("metric", "p"), [*NORMS, ("minkowski", {}), ("cosine", {})])
@pytest.mark.parametrize("dimension", [1, 2, 40])
def test_as_scipy_defines_them(rng, metric, p, dimension, either_side):
    x, y = rng.standard_normal((37, dimension)), rng.standard_normal((50, dimension))
    weights = [instances.weights(rng, n) for n in (37, 50)]
    cost = bo.costs.points([x, y], metric, **p)
    assert_solves(cost, cdist(x, y, metric, **p), weights, blur=1e-15)


@pytest.mark.parametrize("metric", ["cosine", "chebyshev", "minkowski", "haversine"])
def test_three_clouds_and_relaxations(rng, metric):
    clouds, p = list(rng.random((3, 7, 2))), families.METRICS[metric]
    cost, dense = bo.costs.points(clouds, metric, **p), written_out(clouds, metric, **p)
    assert_solves(pickle.loads(pickle.dumps(cost)), dense, instances.uniform([7] * 3), blur=1e-15)
    relaxed = [bo.solve_classical(c, epsilon=0.1, regularizer="kl").value for c in (cost, dense)]
    assert relaxed[0] == pytest.approx(relaxed[1], rel=1e-9)


@pytest.mark.parametrize(
    ("start", "end", "angle"),
    [
        ([0, 179], [0, -179], 2),
        ([90, 10], [90, 100], 0),
        ([0, 0], [0, 180], 180),
        ([30, 20], [-30 + 1e-7, -160], 180 - 1e-7),
        ([45, 0], [45, 90], 60),
    ],
)
def test_places_on_the_globe(start, end, angle):
    cost = bo.costs.points(np.radians([[start], [end]]), "haversine")
    found = bo.solve_classical(cost).value, np.asarray(cost).item()
    assert found == pytest.approx([np.radians(angle)] * 2, abs=2e-15)


def test_the_whole_globe(rng, either_side):
    places = list(rng.uniform([-np.pi / 2, -7], [np.pi / 2, 7], (2, 90, 2)))
    cost, weights = bo.costs.points(places, "haversine"), instances.uniform([90, 90])
    assert_solves(cost, written_out(places, "haversine"), weights, blur=2e-15)


def test_places_a_millimetre_apart_keep_their_digits(rng):
    latitudes = 0.9 + 1e-9 * rng.random((2, 30))
    places = np.stack([latitudes, np.full_like(latitudes, 2.0)], -1)
    expected = np.abs(np.diff(np.sort(latitudes), axis=0)).mean()
    value = bo.solve_classical(bo.costs.points(places, "haversine")).value
    assert value == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("scale", [1e-250, 1e250])
def test_no_power_overflows(scale):
    clouds = [[[3 * scale, 0]], [[0, 4 * scale]]]
    value = bo.solve_classical(bo.costs.points(clouds, "minkowski", p=3)).value
    assert value == pytest.approx(91 ** (1 / 3) * scale, rel=1e-14, abs=0)
    assert bo.solve_classical(bo.costs.points(clouds, "cosine")).value == pytest.approx(1)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock", "minkowski"])
@pytest.mark.parametrize(
    ("shape", "spacing"),
    [
        ((70,), 0.3),
        ((1, 9, 1), 2),
        ((9, 13), (1, 0.2)),
        ((4, 5, 4), 1),
        ((3, 2, 3, 4), (1, 2, 3, 4)),
    ],
)
def test_grids(rng, metric, shape, spacing, either_side):
    p = families.METRICS[metric]
    cost = bo.costs.grid(shape, spacing=spacing, metric=metric, **p)
    images = [(rng.random(shape) < 0.8) * rng.integers(1, 4, shape) for _ in "ab"]
    images = [image / image.sum() for image in images]
    dense = written_out([cells_of(shape, spacing)] * 2, metric, **p)
    result = assert_solves(cost, dense, [image.ravel() for image in images])
    assert bo.solve_classical(cost, images).value == result.value
    assert_brackets(bo.verify(cost, images, result), result.value)


@pytest.mark.parametrize("family", families.IMAGES)
def test_images_large_enough_for_every_threshold(rng, family):
    images, cost = families.images(rng, family, 48), bo.costs.grid((48, 48))
    result = bo.solve_classical(cost, images)
    proof = bo.verify(cost, images, result)
    assert result.status == "optimal"
    assert proof.upper_bound - proof.lower_bound < 1e-9 * result.value
    assert_brackets(proof, result.value, 1e-11)


def test_images_in_batches_and_as_warm_starts(rng):
    cost, images = (
        bo.costs.grid((4, 4)),
        [*families.images(rng, "noise", 4), np.full((4, 4), 1 / 16)],
    )
    flat = [image.ravel() for image in images]
    expected = bo.pairwise(np.asarray(cost), flat)
    np.testing.assert_allclose(bo.pairwise(cost, images), expected, atol=1e-14)
    (result,) = bo.solve_batch(cost, [images[:2]])
    start = [u.reshape(4, 4) for u in result.potentials]
    assert bo.solve_classical(cost, images[:2], warm_start=start).value == pytest.approx(
        expected[0, 1]
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bo.costs.points([[1], [2]], "euclidean", p=1), "exponent of the metric"),
        (lambda: bo.costs.points([[1], [2]], "minkowski", p=0), "positive number"),
        (lambda: bo.costs.points([[1], [2]], "minkowski", p=np.nan), "positive number"),
        (lambda: bo.costs.points(np.ones((2, 1, 9)), "minkowski", p=1e-3), "so small"),
        (lambda: bo.costs.points([[1], [2, 0]], "cosine"), r"clouds\[1\]: point 1 is zero"),
        (lambda: bo.costs.points([[1], [1]], "haversine"), "latitude, longitude"),
        (lambda: bo.costs.points([[[52, 13]], [[0, 0]]], "haversine"), "np.radians"),
        (lambda: bo.costs.grid((2, 2), metric="cosine"), "costs.points"),
        (lambda: bo.costs.grid((2, 0)), "positive integer"),
        (lambda: bo.costs.grid(np.ones((2, 2))), "image.shape"),
        (lambda: bo.costs.grid((2, 2), spacing=(1, 2, 3)), "each of the 2 axes"),
        (lambda: bo.costs.grid((2, 2), spacing=-1), "positive"),
        (lambda: bo.costs.grid((2, 2), spacing=1e200), "rescale"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        bo.solve_classical(make())


def test_a_transposed_image_is_refused():
    with pytest.raises(ValueError, match=r"marginals\[1\]: found shape \(3, 2\)"):
        bo.solve_classical(bo.costs.grid((2, 3)), [np.ones((2, 3)), np.ones((3, 2))])
