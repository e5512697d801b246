"""A number times a classical cost, and such costs as the pairs of a sum."""

import numpy as np
import pytest

import barrier_ot as bo
import many
import proof
import structured
import support


@pytest.mark.parametrize("factor", [0.3, np.float64(1e9), np.int64(3), 0, -2])
@pytest.mark.parametrize("kind", ["points", "grid", "sparse", "three clouds", "a sum"])
def test_a_number_times_a_cost(rng, either_side, kind, factor):
    if kind == "three clouds":
        clouds = list(rng.random((3, 6, 2)))
        cost, dense = bo.costs.points(clouds), structured.written_out(clouds, "sqeuclidean")
    elif kind == "a sum":
        part, table = many.draw_part(rng, "points", (6, 6))
        cost = bo.costs.classical_pair_sum({(1, 0): part, (1, 2): table}, [6] * 3, dense=False)
        dense = many.written_out({(1, 0): table, (1, 2): table}, [6] * 3)
    elif kind == "sparse":
        dense = np.where(np.tri(12, k=-3), np.inf, rng.random((12, 12)))
        cost = structured.as_sparse(dense)
    else:
        cost, dense = many.draw_part(rng, kind, (12, 12))
    scaled = factor * cost
    dense = np.where(np.isfinite(dense), factor * np.nan_to_num(dense, posinf=0), np.inf)
    assert isinstance(scaled, bo.costs.ClassicalCost)
    support.assert_solves(scaled, dense, None, blur=1e-15 * abs(factor))
    epsilon, weights = 1e-2 * (abs(factor) or 1), [np.full(n, 1 / n) for n in dense.shape]
    result = bo.solve_classical(scaled, epsilon=epsilon, regularizer="kl")
    exact, bounds = bo.solve_classical(dense), bo.verify(scaled, None, result)
    support.assert_brackets(bounds, exact.value, 1e-12 * abs(factor))
    assert result.status == "optimal"
    assert proof.Checker(dense, weights, epsilon, "kl").flaws(result) == []


def test_a_scaled_formula_keeps_its_digits_at_a_tiny_epsilon(rng):
    cost = 0.3 * bo.costs.points(rng.random((2, 260, 1)))
    result = bo.solve_classical(cost, epsilon=1e-9, regularizer="entropy")
    np.testing.assert_allclose(result.marginal(1), result.plan.sum(0), rtol=1e-12)


def test_the_other_operators(rng):
    grid = bo.costs.grid((2, 3))
    dense, array = np.asarray(grid), rng.random((6, 6))
    for found, expected in [(grid / 4, dense / 4), (grid * 2, 2 * dense), (-grid, -dense)]:
        assert isinstance(found, bo.costs.ClassicalCost)
        np.testing.assert_array_equal(np.asarray(found), expected)
    # An array still meets the cost's array.
    np.testing.assert_array_equal(array * grid, array * dense)
    np.testing.assert_array_equal(array + grid, array + dense)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda grid: np.nan * grid, ValueError, "finite"),
        (lambda grid: 1e200 * (1e200 * grid), ValueError, "overflow"),
        (lambda grid: bo.solve_classical(1e300 * grid), ValueError, "overflow"),
        (lambda grid: 1j * grid, TypeError, "unsupported"),
        (lambda grid: bo.costs.classical_pair_sum(grid, [6, 5], dense=False), ValueError, "shape"),
        (lambda grid: bo.costs.classical_pair_sum(grid, [6] * 40), MemoryError, "dense=False"),
    ],
)
def test_refusals(make, error, message):
    with pytest.raises(error, match=message):
        make(bo.costs.grid((2, 3)))


def test_only_the_axes_of_a_grid_take_its_shape(rng):
    parts = {(0, 1): bo.costs.grid((2, 3)), (1, 2): rng.random((6, 6))}
    cost, image = bo.costs.classical_pair_sum(parts, [6] * 3, dense=False), rng.random((2, 3))
    flat = bo.solve_classical(cost, [image.ravel(), None, None])
    assert bo.solve_classical(cost, [image, None, None]).value == flat.value
    with pytest.raises(ValueError, match="grid's shape"):
        bo.solve_classical(cost, [image.T, None, None])
    with pytest.raises(ValueError, match=r"marginals\[2\].*ravel"):
        bo.solve_classical(cost, [None, None, image])


def test_costs_on_one_pair_add_up(rng):
    (one, first), (other, second) = (many.draw_part(rng, "points", s) for s in ((3, 4), (4, 3)))
    cost = bo.costs.classical_pair_sum({(0, 1): one, (1, 0): other}, [3, 4, 2], dense=False)
    support.assert_solves(cost, many.written_out({(0, 1): first + second.T}, [3, 4, 2]), None)


def test_labelled_clouds_are_matched_along_a_chain(rng):
    pandas = pytest.importorskip("pandas")
    x, y, z = (pandas.DataFrame(rng.random((4, 2)), index=list("abcd")) for _ in range(3))
    chains = [
        {(0, 1): bo.costs.points([x, y]), (1, 2): bo.costs.points([middle, z])}
        for middle in (y, y.iloc[::-1])
    ]
    costs = [bo.costs.classical_pair_sum(parts, [4] * 3, dense=False) for parts in chains]
    np.testing.assert_array_equal(*map(np.asarray, costs))


def test_a_scaled_divergence(rng):
    cost, divergence = bo.costs.points(rng.random((2, 9, 2))), bo.distances.sinkhorn_divergence
    assert divergence(3 * cost, epsilon=0.3) == pytest.approx(3 * divergence(cost, epsilon=0.1))
