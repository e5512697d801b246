"""The rule for "optimal", and bounds that hold at every stop."""

import warnings

import numpy as np
import pytest

import barrier_ot as bo
import instances
import peers
import physical
import proof
from support import CLASSICAL_METHODS, EXACT, HALVES, assert_brackets, proven, solve


def quietly(cost, marginals, **options):
    with warnings.catch_warnings(action="ignore", category=bo.ConvergenceWarning):
        return solve(cost, marginals, **options)


def graded_band():
    i, j = np.indices((20, 20))
    return np.select([i == j, abs(i - j) == 1], [1.25, 0.25], 10.0 ** (1 + (7 * i + 3 * j) % 30))


def graded_penalty(n, height):
    i, j = np.indices((n, n))
    return height * bo.costs.weighted_antisymmetric(10.0 ** (-8 * ((i + j) % 4) / 3))


class TestEmptyLevels:
    @pytest.mark.parametrize("options", [*EXACT[::2], {"epsilon": 1e-12}])
    def test_a_graded_classical_cost(self, options):
        result = bo.solve_classical(graded_band(), **options)
        assert result.value_linear == pytest.approx(0.25, abs=1e-8)
        assert_brackets(result, 0.25, 0)

    def test_a_graded_quantum_cost(self):
        rho = np.diag([1, 2, 3, 4]) / 10
        result = quietly(bo.costs.antisymmetric(4) + graded_penalty(4, 1e8), [rho, rho])
        assert abs(result.value) < 1e-14 * 1e8
        assert result.status == "inaccurate"  # Its round-off exceeds tol times the step of 2.
        assert_brackets(result, 0, 0)

    @pytest.mark.parametrize("n", [3, 7], ids=["all levels by Lanczos", "by eigenvalues"])
    @pytest.mark.parametrize("height", 10.0 ** np.arange(0, 14, 2))
    @pytest.mark.parametrize("offset", [0, 1])
    def test_any_penalty_on_equal_states(self, rng, n, height, offset):
        """Equal states have a coupling on the symmetric subspace, where the cost is `offset`."""
        rho, exponents = instances.state(rng, n), rng.random((n, n))
        exponents[0, 1] = 0
        weights = height ** np.minimum(exponents, exponents.T)
        cost = bo.costs.weighted_antisymmetric(weights) + offset * np.eye(n * n)
        result = quietly(cost, [rho, rho])
        assert_brackets(result, offset, 0)
        assert result.status == "optimal" or height > 1e4
        assert result.status != "optimal" or abs(result.value - offset) <= 1e-8

    @pytest.mark.parametrize("options", EXACT)
    @pytest.mark.parametrize("decades", [4, 8, 16, 30, 200])
    @pytest.mark.parametrize("share", [0.1, 0.9])
    def test_any_grading_of_unneeded_cells(self, rng, options, decades, share):
        cost, weights = instances.classical(rng, (4, 5))
        optimum = peers.emd_solver(cost, weights)()
        unneeded = (bo.solve_classical(cost, weights).plan == 0) & (rng.random((4, 5)) < share)
        cost[unneeded] += 10 ** rng.uniform(0, decades, unneeded.sum())
        assert proven(cost, weights, **options).value == pytest.approx(optimum, abs=2e-8)

    @pytest.mark.parametrize("options", EXACT)
    def test_a_hugely_negative_cell_that_no_plan_can_use(self, options):
        cost = [[5, 2], [3, 7], [-1e30, -1e30]]
        result = bo.solve_classical(cost, [[0.5, 0.5, 0], HALVES[0]], **options)
        assert result.value == pytest.approx(2.5, abs=1e-7)
        result = quietly([[5, -1e30], [np.inf, 7]], HALVES, **options)
        assert result.status != "optimal" or result.value == pytest.approx(6, abs=1e-7)
        assert_brackets(result, 6, 0)


class TestOrdinaryProblemsStayOptimal:
    def test_a_tiny_range_on_the_supports(self):
        cos, sin = np.cos(1e-4), np.sin(1e-4)
        turn, rho = np.array([[cos, 0, -sin], [0, 1, 0], [sin, 0, cos]]), np.diag([0.99, 0.01, 0])
        result = proven(bo.costs.antisymmetric(3), [rho, turn @ rho @ turn.T])
        assert result.value == pytest.approx(4.95e-9, abs=1e-11)

    @pytest.mark.parametrize("n", [2, 4, 7])
    @pytest.mark.parametrize("scale", [1e-50, 1, 1e8])
    def test_plans_that_pay_nothing(self, rng, n, scale):
        rho, turn = instances.state(rng, n), instances.unitary(rng, n)
        both = np.kron(turn, turn)
        cost = scale * both @ bo.costs.antisymmetric(n) @ both.conj().T
        result = proven(cost, [rho, rho])
        assert abs(result.value) < 1e-10 * scale
        assert result.iterations <= 14

    def test_a_cloud_against_itself(self, rng):
        points = rng.random((200, 2))
        cost, weights = instances.distances(points, points), instances.uniform((200, 200))
        assert proven(cost, weights, method="primal-dual").value < 1e-12

    def test_a_large_offset_or_lift_costs_only_its_round_off(self, rng):
        cost, states = instances.quantum(rng, (3, 3))
        optimum, field = proven(cost, states).value, instances.hermitian(rng, 3)
        for term in (1e9 * np.eye(3), 1e5 * field):
            result = bo.solve_quantum(cost + np.kron(term, np.eye(3)), states)
            paid = np.vdot(term, states[0]).real
            assert result.value - paid == pytest.approx(optimum, abs=1e-8 + 1e-14 * abs(term).max())


def test_a_dropped_eigenvalue_is_reported():
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    rho = (turn @ np.diag([1 - 3e-7, 3e-7]) @ turn.T).astype(np.float32)
    cost, states = bo.costs.antisymmetric(2), [rho, np.eye(2) / 2]
    result = bo.solve_quantum(cost, states)
    assert result.value == pytest.approx(0.25, abs=1e-12)
    assert abs(np.linalg.eigvalsh(result.marginals[0])[0]) < 1e-15
    assert 5e-7 < result.input_error < 7e-7
    assert bo.verify(cost, states, result).lower_bound < 0.24963
    assert bo.verify(cost, result.marginals, result).lower_bound == pytest.approx(0.25, abs=1e-12)


STOPS = [{"time_limit": 0}, {"max_iter": 0}, {"max_iter": 1}, {"callback": lambda record: True}]


@pytest.mark.parametrize("options", CLASSICAL_METHODS)
@pytest.mark.parametrize("stop", STOPS, ids=["no time", "no step", "one step", "callback"])
@pytest.mark.parametrize("warm_start", [None, "wild"])
def test_bounds_with_forbidden_cells_at_every_stop(rng, options, stop, warm_start):
    scattered, weights = instances.classical(rng, (6, 7))
    scattered[[0, 2, 3], [1, 1, 5]] = np.inf, 1e12, np.inf
    for cost, marginals, optimum in [
        ([[np.inf, 1e6], [0, 1]], HALVES, 5e5),
        (
            scattered,
            weights,
            peers.highs_solver(np.where(scattered > 1, np.inf, scattered), weights)(),
        ),
    ]:
        wild = warm_start and [1e7 * rng.standard_normal(len(b)) for b in marginals]
        result = quietly(cost, marginals, warm_start=wild, **options, **stop)
        for claim in (result, *result.history):
            assert claim.lower_bound <= claim.upper_bound
            assert_brackets(claim, optimum, 1e-14)


@pytest.mark.parametrize("options", CLASSICAL_METHODS)
def test_with_no_plan_in_hand_the_upper_bound_is_infinite(options):
    blocked = np.where([[1, 0, 0], [1, 0, 0], [1, 1, 1]], 1.0, np.inf)
    assert (
        quietly(blocked, instances.uniform((3, 3)), time_limit=0, **options).upper_bound == np.inf
    )


@pytest.mark.parametrize("closed", [np.inf, 1e30])
@pytest.mark.parametrize(
    "options", [EXACT[0], {"epsilon": 1e-6}, {"epsilon": 0.1, "regularizer": "entropy"}]
)
def test_one_closed_cell_needs_no_dense_basis(rng, closed, options):
    """A basis of this order would take 38 GB."""
    cost, weights = instances.classical(rng, (2, 2, 40_000))
    cost[1, 0, 7] = closed
    result = bo.solve_classical(cost, weights, **options)
    assert (result.status, result.plan[1, 0, 7]) == ("optimal", pytest.approx(0, abs=1e-30))
    certificate = bo.verify(cost, weights, result)
    assert certificate.lower_bound <= result.upper_bound < certificate.lower_bound + 0.2
    assert "epsilon" in options or certificate.upper_bound - certificate.lower_bound < 1e-8


def test_cells_that_are_forced_empty_are_found_along_a_long_axis():
    cost = np.ones((2, 2, 2000))
    cost[0, :, ::2] = np.inf  # Forces the other cells of cost[1] to be empty.
    result = bo.solve_classical(cost, epsilon=1)
    assert result.status == "optimal"
    assert not result.plan[1, :, 1::2].any()
    np.testing.assert_allclose(result.plan[1, :, ::2], 1 / 4000)


@pytest.mark.parametrize("epsilon", [0.1, 1e-2, 1e-4])
@pytest.mark.parametrize("drive", [0.15, 0.5])
def test_entropy_does_not_crawl_on_a_cavity_steady_state(epsilon, drive):
    states = [
        physical.cavity_steady_state(7, drive, 0.3),
        physical.cavity_steady_state(7, 0.3, 0.8),
    ]
    for cost in (bo.costs.antisymmetric(7), bo.costs.de_palma_trevisan(physical.quadratures(7))):
        result = bo.solve_quantum(cost, states, epsilon=epsilon, regularizer="entropy")
        assert result.iterations <= 60
        assert proof.Checker(cost, states, epsilon, "entropy").flaws(result) == []


def test_a_diagonal_barrier_drops_the_same_eigenvalues_as_any_other():
    cost, sigma = np.diag([0.0, 1, 2, 0, 1, 3]), np.eye(2) / 2
    with_tail, without = (
        bo.solve_quantum(cost, [np.diag([0.6, 0.4, tail]), sigma], epsilon=0.1)
        for tail in (1e-200, 0)
    )
    assert with_tail.value == without.value
