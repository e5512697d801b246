"""Exact classical transport against known values, POT and HiGHS."""

import numpy as np
import pytest

import barrier_ot as bo
import instances
import peers
from support import CLASSICAL_METHODS, EXACT, HALVES, assert_brackets, proven

THIRDS = instances.uniform((3, 3))
LINE = np.abs(np.subtract.outer(range(3), range(3)))
FAST = [{"method": "primal-dual"}, {"method": "auto"}]

KNOWN = {
    "integers": ([[5, 2], [3, 7]], HALVES, 2.5),
    "mass 2": ([[0.25, 1], [1, 0.5]], [[1, 1], [1, 1]], 0.75),
    "huge unused cost": ([[4, 1, 1e30], [2, 6, 1e30], [1e30, 1e30, 3]], THIRDS, 2),
    "huge above equal costs": ([[1, 1e30], [1e30, 1]], HALVES, 1),
    "forbidden cells": ([[4, 1, np.inf], [2, 6, np.inf], [np.inf, np.inf, 3]], THIRDS, 2),
    "zero weights": ([[8, 0], [0, 0]], [[1, 0], [1, 0]], 8),
    "fractional optimum": (np.indices((2, 2, 2)).sum(axis=0) % 2, [[0.5, 0.5]] * 3, 0),
    "gradient": ([[0, 2], [1, 0]], [[0.7, 0.3], [0.4, 0.6]], 0.6),
}


@pytest.mark.parametrize("options", CLASSICAL_METHODS)
@pytest.mark.parametrize("name", KNOWN)
def test_known_values_in_every_method(name, options):
    cost, weights, optimum = KNOWN[name]
    result = proven(cost, weights, spread=8, **options)
    assert_brackets(result, optimum)
    assert result.plan.dtype == np.float64
    assert all(np.isfinite(u).all() for u in result.potentials)
    assert (np.asarray(cost) - peers.lift(result.potentials)).min() >= -0.1 * (
        "epsilon" in options
    ) - 1e-13
    assert not result.plan[np.isinf(cost)].any()
    if "epsilon" not in options:
        assert result.value == pytest.approx(optimum, abs=4e-8)
    assert bo.solve_batch(cost, [weights], **options)[0].value == result.value


@pytest.mark.parametrize("options", EXACT)
class TestEveryExactMethod:
    def test_mixed_precision(self, options):
        weights = [THIRDS[0].astype(np.float32), THIRDS[1]]
        assert bo.solve_classical(LINE, weights, **options).value == pytest.approx(0, abs=1e-7)

    def test_fractional_plan(self, options):
        cost, weights, _ = KNOWN["fractional optimum"]
        np.testing.assert_allclose(proven(cost, weights, **options).plan, (1 - cost) / 4, atol=1e-8)

    def test_potentials_are_the_gradient(self, options):
        first, second = proven(*KNOWN["gradient"][:2], **options).potentials
        assert first[0] - first[1] == pytest.approx(2, abs=1e-6)
        assert first.sum() == pytest.approx(second.sum())

    def test_offset_costs_no_accuracy(self, rng, options):
        cost, weights = instances.classical(rng, (5, 6))
        optimum = peers.emd_solver(cost, weights)()
        assert bo.solve_classical(cost + 1e6, weights, **options).value - 1e6 == pytest.approx(
            optimum, abs=1e-8
        )

    def test_gaussian_tails(self, options):
        x = np.linspace(-1, 1, 9)
        weights = [np.exp(-138 * ((x - centre) / (1 + abs(centre))) ** 2) for centre in (0, 0.3)]
        weights = [w / w.sum() for w in weights]
        cost = np.subtract.outer(x, x) ** 2
        assert proven(cost, weights, **options).value == pytest.approx(
            peers.emd_solver(cost, weights)(), abs=4e-8
        )


@pytest.mark.parametrize("options", FAST)
@pytest.mark.parametrize("sizes", [(7, 9), (1000, 2), (2, 1000), (150, 400), (1, 5)])
@pytest.mark.parametrize("uniform", [True, False])
def test_agrees_with_pot(rng, sizes, uniform, options):
    cost, weights = instances.clouds(rng, sizes)
    weights = instances.uniform(sizes) if uniform else weights
    result = proven(cost, weights, threads=3, **options)
    assert_brackets(result, peers.emd_solver(cost, weights)())


@pytest.mark.parametrize("options", FAST)
@pytest.mark.parametrize(
    "sizes", [(4, 5, 6), (70, 3, 40), (3, 4, 2, 5), (2,) * 8, (5, 1, 6), (300, 2, 3)]
)
def test_agrees_with_highs(rng, sizes, options):
    cost, weights = instances.clouds(rng, sizes)
    assert_brackets(proven(cost, weights, **options), peers.highs_solver(cost, weights)(), 1e-9)


@pytest.mark.parametrize("options", FAST)
def test_a_tensor_large_enough_for_threads(rng, options):
    proven(*instances.clouds(rng, (64, 60, 64)), threads=3, **options)


class TestVertices:
    @pytest.mark.parametrize("sizes", [(30, 45), (6, 7, 8)])
    def test_few_cells(self, rng, sizes):
        result = proven(*instances.classical(rng, sizes))
        assert result.sparse_plan.nnz <= sum(sizes) - len(sizes) + 1
        np.testing.assert_array_equal(result.sparse_plan.toarray(), result.plan)

    def test_uniform_weights_give_a_permutation(self, rng):
        plan = proven(rng.integers(0, 3, (70, 70)), instances.uniform((70, 70))).plan
        assert np.count_nonzero(plan) == 70
        np.testing.assert_allclose(plan.max(axis=0), 1 / 70, rtol=1e-15)

    def test_a_dense_method_offers_a_sparse_plan_too(self, rng):
        result = proven(*instances.classical(rng, (3, 4)), method="primal-dual")
        assert result.plan.min() > 0
        np.testing.assert_array_equal(result.sparse_plan.toarray(), result.plan)

    @pytest.mark.parametrize("seed", range(40))
    def test_degenerate_problems_end(self, seed):
        """Ties in the cost, and partial sums of the weights that coincide."""
        rng = np.random.default_rng(seed)
        sizes = rng.integers(2, 60, 2) if seed % 2 else rng.integers(2, 9, 3)
        weights = [rng.multinomial(24, np.full(n, 1 / n)) / 24 for n in sizes]
        cost = rng.integers(0, 2 + seed % 3, sizes).astype(float)
        result = proven(cost, weights, max_iter=50)
        assert result.value == pytest.approx(peers.highs_solver(cost, weights)(), abs=1e-9)
        assert result.sparse_plan.nnz <= sum(sizes) - len(sizes) + 1

    def test_mostly_huge_costs(self, rng):
        cost, weights = instances.classical(rng, (80, 80))
        banned = np.abs(np.subtract.outer(range(80), range(80))) > 12
        optimum = peers.highs_solver(np.where(banned, np.inf, cost), weights)()
        assert proven(np.where(banned, 1e30, cost), weights, spread=1).value == pytest.approx(
            optimum, abs=1e-9
        )

    def test_a_tiny_weight_pays_its_huge_cost(self):
        result = bo.solve_classical([[0, 1], [1, 0], [1e30, 2e30]], [[0.5, 0.5, 1e-25], HALVES[0]])
        assert result.value == pytest.approx(1e5)
        assert result.lower_bound == pytest.approx(1e5)


@pytest.mark.parametrize("options", CLASSICAL_METHODS)
class TestForbiddenCells:
    @pytest.mark.parametrize(
        "allowed",
        [
            [[1, 1, 1], [0, 0, 0], [1, 1, 1]],
            [[1, 0, 0], [1, 0, 0], [1, 1, 1]],  # No single row or column shows it.
            np.zeros((3, 3)),
        ],
    )
    def test_no_plan(self, allowed, options):
        with pytest.raises(bo.InfeasibleError, match="no plan"):
            bo.solve_classical(np.where(allowed, 1.0, np.inf), THIRDS, **options)

    @pytest.mark.parametrize("count", [2, 3])
    def test_exactly_one_plan(self, rng, count, options):
        index = np.indices((4,) * count)
        cost = np.where(
            (np.diff(index, axis=0) >= 0).all(axis=0), rng.random(index[0].shape), np.inf
        )
        result = proven(cost, instances.uniform(cost.shape), **options)
        np.testing.assert_allclose(result.plan, (index == index[0]).all(axis=0) / 4, atol=1e-8)

    def test_agrees_with_highs(self, rng, options):
        cost, weights = instances.classical(rng, (6, 7))
        cost[rng.random(cost.shape) < 0.25] = np.inf
        result = proven(cost, weights, **options)
        assert_brackets(result, peers.highs_solver(cost, weights)(), 1e-9)
        assert not result.plan[np.isinf(cost)].any()
