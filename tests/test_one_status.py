"""A problem gets true bounds and the same status, in whatever form its cost is given."""

import fractions
import itertools

import numpy as np
import pytest
import scipy.sparse

import barrier_ot as bo
import instances
import peers
import physical
import structured
from support import assert_brackets, proven

METHODS = ["auto", "primal-dual"]


def every_form(cost):
    """A matrix as it is, as a sparse cost and as a sum over pairs."""
    return (
        cost,
        structured.as_sparse(cost),
        bo.costs.classical_pair_sum(cost, cost.shape, dense=False),
    )


def exact_mean(costs, weights):
    weights = list(map(fractions.Fraction, weights))
    return sum(fractions.Fraction(c) * b for c, b in zip(costs, weights, strict=True)) / sum(
        weights
    )


def assert_finds(result, optimum, round_off=0):
    assert (result.status, result.value) == ("optimal", pytest.approx(float(optimum), rel=1e-7))
    for claim in (result, *result.history):
        assert_brackets(claim, optimum, round_off)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("share", "height"), [(1e-9, 1e8), (1e-13, 1e13), (3e-17, 1e16)])
class TestLightWeightsOnExpensiveCells:
    def test_equal_rows_pay_their_mean(self, either_side, method, share, height):
        row, weights = [0.5, 1, height], [0.3, 0.7 - share, share]
        three = bo.costs.classical_pair_sum({(0, 1): np.array([row] * 3)}, (3, 3, 7), dense=False)
        for cost in (*every_form(np.array([row] * 3)), three):
            result = bo.solve_classical(cost, [None, weights, None][: cost.ndim], method=method)
            assert_finds(result, exact_mean(row, result.marginals[1]))

    def test_the_cheap_cells_are_still_resolved(self, either_side, rng, method, share, height):
        """A constant added to one column adds its weight times that constant to every plan."""
        cheap, weights = instances.classical(rng, (12, 15))
        weights[1] = np.append(share, weights[1][1:] * (1 - share) / weights[1][1:].sum())
        cheap[:, 0] = 0
        optimum = peers.emd_solver(cheap, weights)() + share * height
        for cost in every_form(cheap + height * np.eye(15)[0]):
            result = bo.solve_classical(cost, weights, method=method)
            assert_finds(result, optimum, 1e-14)
            proof = bo.verify(cost, weights, result)
            assert proof.upper_bound - proof.lower_bound < 1e-7

    @pytest.mark.filterwarnings("ignore::barrier_ot.ConvergenceWarning")
    @pytest.mark.parametrize("limit", [{}, {"max_iter": 1}, {"time_limit": 0}])
    def test_a_light_row_can_spare_only_its_own_weight(self, method, share, height, limit):
        """The row takes a quarter of the light column for nothing, and the rest pays the height."""
        weights = [[share / 4, 1 - share / 4], [share, 1 - share]]
        for cost in every_form(np.array([[0, 1], [height, 1]])):
            result = bo.solve_classical(cost, weights, method=method, **limit)
            optimum = 1 - share + 0.75 * share * height
            for claim in (result, *result.history):
                assert_brackets(claim, optimum, 1e-14)
            if not limit or result.status == "optimal":
                assert_finds(result, optimum, 1e-14)


@pytest.mark.parametrize("method", METHODS)
def test_a_light_row_and_column_of_nearly_equal_weight(method):
    weights = [[0.98e-10, 0.5, 0.5 - 0.98e-10], [1e-10, 0.3, 0.7 - 1e-10]]
    result = bo.solve_classical([[0, 1, 1], [1e11, 1, 1], [1e11, 1, 1]], weights, method=method)
    assert_finds(result, 1.2 - 1e-10, 1e-14)


def test_light_weights_on_two_scales():
    """Each light row takes half of its own column, whose other half pays 1 in all."""
    shares = np.array([1e-16, 1e-40])
    cost = np.ones((3, 3))
    cost[:, :2] = np.where(np.eye(3, 2), 0, 1 / shares)
    assert_finds(bo.solve_classical(cost, [[*shares, 1], [*2 * shares, 1]]), 3, 1e-13)


def test_many_light_rows_and_columns_beside_a_large_tied_problem(rng):
    """Each light row takes half of its own light column for nothing. The other half pays 1e16."""
    n, light = 600, np.arange(20)
    cost = rng.integers(1, 4, (n, n)) * 1.0
    cost[np.arange(n), np.arange(n)] = 1
    cost[:, light] = 1e16
    cost[light, light] = 0
    shares = 1e-17 * (1 + light % 3)
    weights = [np.append(part * shares, np.full(n - 20, 1 / (n - 20))) for part in (1, 2)]
    for form in every_form(cost):
        assert_finds(bo.solve_classical(form, weights), 1 + 1e16 * shares.sum(), 1e-13)


@pytest.mark.parametrize("metric", structured.METRICS)
@pytest.mark.parametrize("shape", [(30, 20), (200, 2), (70, 5)])
def test_a_translated_cloud_takes_few_rounds(either_side, rng, shape, metric):
    cloud = rng.standard_normal(shape)
    result = bo.solve_classical(bo.costs.points([cloud, cloud + 0.1], metric))
    length = structured.written_out([np.zeros((1, shape[1])), np.full((1, shape[1]), 0.1)], metric)
    assert_finds(result, length.item(), 1e-14)
    assert result.iterations <= (2 if metric == "sqeuclidean" and not either_side else 30)


def test_several_translates_pay_the_least_cell_up_to_its_rounding(either_side, rng):
    for _ in range(30):
        cloud = rng.standard_normal((3, 20))
        cost = bo.costs.points([cloud + 0.1 * k for k in range(4)], "cityblock")
        assert_finds(bo.solve_classical(cost), 20, 1e-13)


def test_an_outlier_that_a_sample_misses(either_side, rng):
    x, y = rng.random((2, 2500, 2))
    x[0] = 1e4
    cost = bo.costs.points([x, y])
    result = bo.solve_classical(cost)
    proof = bo.verify(cost, None, result)
    assert_finds(result, proof.lower_bound, proof.upper_bound - proof.lower_bound)


def test_a_band_that_a_sample_misses(either_side, rng):
    """A chain pays the sum of its links."""
    offsets = np.subtract.outer(np.arange(200), np.arange(200))
    links = {
        pair: np.where(abs(offsets) <= 1, rng.random((200, 200)), np.inf)
        for pair in [(0, 1), (1, 2)]
    }
    optimum = sum(
        peers.highs_solver(link, instances.uniform((200, 200)))() for link in links.values()
    )
    cost = bo.costs.classical_pair_sum(links, (200,) * 3, dense=False)
    assert_finds(bo.solve_classical(cost), optimum, 1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("level", [0, 0.3, -7e5])
def test_allowed_cells_that_all_cost_the_same(either_side, rng, level, method):
    for n, warm_start in itertools.product((7, 40), (False, True)):
        allowed = abs(np.subtract.outer(np.arange(n), np.arange(n))) <= 1
        plan = allowed * rng.random((n, n))
        weights = [plan.sum(axis=k) / plan.sum() for k in (1, 0)]
        options = {"warm_start": list(rng.standard_normal((2, n))) if warm_start else None}
        dense = np.where(allowed, level, np.inf)
        proven(dense, weights, method=method, **options)
        for cost in every_form(dense):
            result = bo.solve_classical(cost, weights, method=method, **options)
            assert_finds(result, level, 1e-14 * abs(level))


@pytest.mark.parametrize("method", ["auto", "low-rank"])
@pytest.mark.parametrize("levels", [3, 33])
def test_terms_that_cancel(rng, levels, method):
    states = [instances.state(rng, levels, 3) for _ in "ab"]
    swap = bo.costs.antisymmetric(levels, dense=False)
    products = bo.costs.kronecker_sum([[instances.hermitian(rng, levels) for _ in "ab"]] * 2)
    entries = bo.costs.weighted_antisymmetric(np.ones((levels, levels)), dense=False)
    for cost in (swap - swap, products - products, swap - entries):
        assert_finds(bo.solve_quantum(cost, states, method=method), 0)


def test_the_levels_of_a_large_cost_that_is_not_stored(rng):
    """Equal states pay nothing, so only the step to the least weight gives a scale."""
    weights = 1 + rng.random((33, 33))
    cost = bo.costs.weighted_antisymmetric(weights + weights.T, dense=False)
    for form in (cost, scipy.sparse.csr_array(np.asarray(cost))):
        result = bo.solve_quantum(form, [np.diag(instances.weights(rng, 33))] * 2)
        assert (result.status, result.value) == ("optimal", pytest.approx(0, abs=1e-8))


@pytest.mark.slow
class TestKerrCavities:
    """Thirty steps of Lanczos put the least level of their cost above what the plan pays."""

    COST = bo.costs.de_palma_trevisan(physical.quadratures(40), dense=False)

    def test_a_state_against_its_transpose_ends_early_at_a_loose_tolerance(self):
        state = physical.kerr_cavity(40, -2, 0.15, 2.5, 2, 1)
        result = bo.solve_quantum(
            self.COST, [state, state.T], method="low-rank", tol=1e-4, threads=1
        )
        assert result.status == "optimal"
        assert result.iterations < 150
        assert_brackets(result, 0.33890533, 1e-8)

    def test_two_drives(self, either_side):
        first, second = (physical.kerr_cavity(40, -1.5, 0.1, f, 2.2, 1.2) for f in (2.2, 2.17))
        assert_finds(bo.solve_quantum(self.COST, [first, second.T]), 0.3133672055, 1e-10)
