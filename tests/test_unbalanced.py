"""Marginals with a penalty in place of a constraint."""

import numpy as np
import ot
import pytest
import scipy.linalg
import scipy.sparse

import barrier_ot as bo
import instances
import peers
from support import SMALL_COST, assert_brackets, proven_unequal, solve

SMALL_WEIGHTS = [[0.7, 0.3], [0.4, 0.9]]
KL = {"epsilon": 0.1, "regularizer": "kl"}
SPACES = pytest.mark.parametrize("make", [instances.classical, instances.quantum])


def test_known_values():
    both = proven_unequal(SMALL_COST, SMALL_WEIGHTS, unbalanced=1, **KL)
    assert (both.value, both.plan.sum()) == pytest.approx((0.2942584, 1.0170198), abs=1e-7)
    first = proven_unequal(SMALL_COST, SMALL_WEIGHTS, unbalanced=(1, np.inf), **KL)
    assert first.value == pytest.approx(0.5836413, abs=1e-7)
    np.testing.assert_allclose(first.marginal(1), SMALL_WEIGHTS[1], atol=1e-8)


@pytest.mark.parametrize("strengths", [(0.3, 0.3), (5, 0.05), (np.inf, 1)], ids=str)
def test_against_pot(rng, strengths):
    cost, (a, b) = instances.clouds(rng, (30, 40))
    plan = ot.sinkhorn_unbalanced(a, 1.4 * b, cost, 0.1, strengths, stopThr=1e-14)
    result = bo.solve_classical(cost, [a, 1.4 * b], unbalanced=strengths, tol=1e-11, **KL)
    np.testing.assert_allclose(result.plan, plan, rtol=1e-7)
    assert (result.marginal_error == 0) == (np.inf not in strengths)


@pytest.mark.parametrize("method", ["auto", "newton", "sinkhorn"])
@pytest.mark.parametrize("ratio", [1e-2, 1, 1e2, 1e4, 1e6])
@pytest.mark.parametrize("sizes", [(4, 5), (2, 3, 2)], ids=str)
@SPACES
def test_any_ratio_of_strength_to_epsilon(rng, make, sizes, ratio, method):
    cost, marginals = make(rng, sizes)
    marginals[0] = 1.5 * marginals[0]
    for regularizer in ("kl", "entropy"):
        options = {"epsilon": 0.05, "regularizer": regularizer, "method": method}
        proven_unequal(cost, marginals, unbalanced=0.05 * ratio, **options)


def test_the_quantum_plan_is_stationary(rng):
    """C + ε log X + ε I + τ lift(log of each marginal less log of its target) is zero."""
    cost, states = instances.quantum(rng, (3, 2))
    states[1] = 0.6 * states[1]
    options = {"epsilon": 0.5, "regularizer": "entropy", "unbalanced": 2, "tol": 1e-12}
    result = bo.solve_quantum(cost, states, **options)
    log = scipy.linalg.logm
    first, second = (log(result.marginal(k)) - log(states[k]) for k in (0, 1))
    lift = np.kron(first, np.eye(2)) + np.kron(np.eye(3), second)
    assert np.abs(cost + 0.5 * (log(result.plan) + np.eye(6)) + 2 * lift).max() < 1e-7


@SPACES
def test_it_tends_to_the_balanced_answer(rng, make):
    problem = make(rng, (4, 3))
    balanced = solve(*problem, tol=1e-11, **KL)
    for strength in (1e2, 1e4, 1e6):
        result = solve(*problem, unbalanced=strength, tol=1e-11, **KL)
        assert 0 < balanced.value - result.value < 2 / strength
        assert np.abs(balanced.plan - result.plan).max() < 2 / strength
    assert solve(*problem, unbalanced=np.inf, **KL).value == pytest.approx(balanced.value)


@pytest.mark.parametrize("epsilon", [1, 1e-2, 1e-5])
def test_the_bounds_bracket_the_optimum_without_entropy(epsilon):
    """With no route between them, each pair of indices has a closed form."""
    a, b, costs = np.array([0.5, 2, 1]), np.array([1, 0.3, 1]), np.array([0.2, 1, 3])
    optimum = 0.7 * (a + b - 2 * np.sqrt(a * b) * np.exp(-costs / 1.4)).sum()
    cost = np.where(np.eye(3), costs, np.inf)
    result = bo.solve_classical(cost, [a, b], epsilon=epsilon, regularizer="kl", unbalanced=0.7)
    for bounds in (result, bo.verify(cost, [a, b], result)):
        assert_brackets(bounds, optimum)
        assert bounds.upper_bound - bounds.lower_bound < 5 * epsilon


@pytest.mark.parametrize("scale", [1, 1e-90])
@pytest.mark.parametrize("mass", [1, 1e80])
def test_penalties_so_weak_that_the_plan_underflows(scale, mass, either_side):
    cost = bo.costs.sparse(scipy.sparse.diags_array(scale * np.array([1.0, 2, 3])))
    options = {"epsilon": 1e-5 * scale, "regularizer": "entropy", "unbalanced": 7e-4 * scale}
    weights = [np.full(3, mass)] * 2
    result = bo.solve_classical(cost, weights, **options)
    optimum = 6 * mass * options["unbalanced"]
    for bounds in (result, bo.verify(cost, weights, result)):
        assert (bounds.lower_bound, bounds.upper_bound) == pytest.approx((optimum,) * 2, 1e-9, 0)


@pytest.mark.parametrize("levels", [64, 65])
def test_a_large_site_with_a_graded_state(rng, levels):
    states = [instances.state_with_spectrum(rng, np.geomspace(1, 1e-7, levels)), np.eye(1)]
    cost, options = instances.hermitian(rng, levels), {"epsilon": 0.5, "regularizer": "entropy"}
    plan = scipy.linalg.expm((scipy.linalg.logm(states[0]) - cost) / 1.5)
    result = bo.solve_quantum(cost, states, unbalanced=(1, np.inf), **options)
    np.testing.assert_allclose(result.plan, plan / np.trace(plan), atol=1e-7)


def unstored_costs():
    rng = np.random.default_rng(0)
    band = scipy.sparse.diags_array(list(rng.random((5, 40))), offsets=range(-2, 3), shape=(40, 40))
    return {
        "points": bo.costs.points([rng.random((70, 2)), 0.5 + rng.random((90, 2))]),
        "repeated points": bo.costs.points(rng.integers(3, size=(2, 70, 2)), "cityblock"),
        "a grid": bo.costs.grid((6, 7), spacing=0.2),
        "three clouds": bo.costs.points(rng.random((3, 9, 2))),
        "a band": bo.costs.sparse(band),
    }


@pytest.mark.parametrize("strength", [0.01, 1, 1e4])
@pytest.mark.parametrize("name", unstored_costs())
def test_costs_in_parts(rng, name, strength, either_side):
    cost = unstored_costs()[name]
    weights = [np.append(rng.random(n - 1) / n, 0) for n in cost.shape]
    result = proven_unequal(cost, weights, epsilon=0.02, regularizer="kl", unbalanced=strength)
    proved = bo.verify(cost, weights, result)
    assert proved.lower_bound <= result.upper_bound < np.inf
    assert result.lower_bound <= proved.upper_bound < np.inf


class TestDivergence:
    def test_against_pot(self, rng, either_side):
        x, y = rng.random((40, 2)), rng.random((50, 2))
        a, b = instances.weights(rng, 40), 1.6 * instances.weights(rng, 50)

        def value(first, second):
            cost = instances.distances(first[0], second[0])
            plan = ot.sinkhorn_unbalanced(first[1], second[1], cost, 0.1, 0.5, stopThr=1e-14)
            return peers.unbalanced_value(cost, [first[1], second[1]], plan, 0.1, 0.5)

        expected = value((x, a), (y, b)) - (value((x, a), (x, a)) + value((y, b), (y, b))) / 2
        found = bo.distances.sinkhorn_divergence(
            bo.costs.points([x, y]), [a, b], epsilon=0.1, unbalanced=0.5
        )
        assert found == pytest.approx(expected + 0.1 * 0.6**2 / 2, abs=1e-7)

    @pytest.mark.parametrize("strength", [0.01, 1, 100])
    def test_it_is_zero_only_between_equal_measures(self, rng, strength):
        cost, weights = bo.costs.points([rng.random((30, 2))] * 2), instances.weights(rng, 30)
        lighter, same, heavier = (
            bo.distances.sinkhorn_divergence(
                cost, [weights, factor * weights], epsilon=0.5, unbalanced=strength
            )
            for factor in (0.5, 1, 2)
        )
        assert abs(same) < 1e-8
        assert min(lighter, heavier) > 1e-4
