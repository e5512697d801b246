"""The barrier relaxations, and the paper's theorems about them."""

import numpy as np
import pytest

import barrier_ot as bo
import instances
import peers
from support import HALVES, proven, solve

SWAP_COST = np.array([[0.0, 1.0], [1.0, 0.0]])
SHAPES = [
    (instances.classical, (4, 6)),
    (instances.classical, (3, 2, 4)),
    (instances.quantum, (2, 3)),
    (instances.quantum, (2, 2, 2)),
]


@pytest.fixture(params=SHAPES, ids=lambda shape: f"{shape[0].__name__}{shape[1]}")
def problem(request, rng):
    make, sizes = request.param
    return make(rng, sizes)


def units(marginals):
    return [np.eye(len(b)) if b.ndim == 2 else np.ones(len(b)) for b in marginals]


@pytest.mark.parametrize("method", ["newton", "sinkhorn"])
@pytest.mark.parametrize("epsilon", [10, 0.1, 1e-3])
def test_closed_form(epsilon, method):
    t = (0.5 + 2 * epsilon - (0.25 + 4 * epsilon**2) ** 0.5) / 2
    result = proven(SWAP_COST, HALVES, epsilon=epsilon, method=method)
    assert result.plan[0, 1] == pytest.approx(t, abs=1e-8)
    assert result.value == pytest.approx(2 * t - 2 * epsilon * np.log(t * (0.5 - t)), abs=1e-8)


@pytest.mark.parametrize("epsilon", [1e3, 1, 1e-3, 1e-6, 1e-10])
@pytest.mark.parametrize("mass", [1, 7])
def test_dual_function_equals_the_primal_value(problem, epsilon, mass):
    cost, marginals = problem[0], [mass * b for b in problem[1]]
    result = proven(cost, marginals, epsilon=epsilon)
    dual = bo.paper.dual_function(cost, marginals, result.potentials, epsilon)
    assert dual == pytest.approx(result.value, rel=1e-12, abs=1e-8)
    traces = [
        np.vdot(unit, u).real for unit, u in zip(units(marginals), result.potentials, strict=True)
    ]
    assert traces == pytest.approx(traces[:1] * len(traces))


@pytest.mark.parametrize("epsilon", [1e3, 1, 1e-4])
def test_plan_times_slack_is_epsilon(problem, epsilon):
    result = proven(*problem, epsilon=epsilon)
    slack = problem[0] - peers.lift(result.potentials)
    quantum = problem[1][0].ndim == 2
    product = result.plan @ slack if quantum else result.plan * slack
    np.testing.assert_allclose(product / epsilon, np.eye(len(slack)) if quantum else 1, atol=1e-5)


def test_the_gauge_line_leaves_the_dual_function_unchanged(problem):
    start = bo.paper.starting_point(*problem)
    first, second = units(problem[1])[:2]
    moved = [start[0] + 3 * first, start[1] - 3 * second, *start[2:]]
    assert bo.paper.dual_function(*problem, moved, 0.1) == pytest.approx(
        bo.paper.dual_function(*problem, start, 0.1)
    )
    assert bo.paper.dual_function(*problem, [start[0] + 1.01 * first, *start[1:]], 0.1) == -np.inf


def test_the_dual_gradient_is_the_marginal_residual(problem, rng):
    """At the barrier's potentials every directional derivative of φ vanishes."""
    potentials = proven(*problem, epsilon=0.1).potentials
    moves = [
        instances.hermitian(rng, len(u)) if u.ndim == 2 else rng.random(len(u)) for u in potentials
    ]
    ahead, behind = (
        bo.paper.dual_function(
            *problem, [u + h * v for u, v in zip(potentials, moves, strict=True)], 0.1
        )
        for h in (1e-5, -1e-5)
    )
    assert (ahead - behind) / 2e-5 == pytest.approx(0, abs=1e-7)


def test_the_optimum_lies_in_the_ball(problem):
    pairs = zip(proven(*problem).potentials, bo.paper.starting_point(*problem), strict=True)
    assert np.linalg.norm([np.linalg.norm(u - start) for u, start in pairs]) < bo.paper.radius(
        *problem
    )


def test_radius_and_start_of_a_small_case():
    assert bo.paper.radius(SWAP_COST, HALVES) == pytest.approx((2 * 10) ** 0.5 * 4)
    np.testing.assert_allclose(bo.paper.starting_point(SWAP_COST, HALVES), -0.5)


def test_short_step_stays_in_its_neighbourhood(problem):
    result = proven(*problem, method="short-step")
    theta = (len(problem[0]) if problem[1][0].ndim == 2 else problem[0].size) + 1
    assert 0 < max(record.newton_decrement for record in result.history) < 1 / 9
    path = np.array([record.epsilon for record in result.history if np.isfinite(record.epsilon)])
    np.testing.assert_allclose(path[:-1] / path[1:], 1 + 1 / (8 * theta**0.5))
    assert result.iterations < 16 * theta**0.5 * np.log(theta * bo.paper.radius(*problem) / 1e-8)


@pytest.mark.parametrize("mass", [1, 0.2, 5])
def test_a_priori_bounds(problem, mass):
    cost, marginals = problem[0], [mass * b for b in problem[1]]
    least, most = bo.paper.barrier_bounds(cost, marginals, 1e-4)
    assert (
        least < proven(cost, marginals, epsilon=1e-4).value - proven(cost, marginals).value < most
    )


def test_a_priori_bounds_refuse_a_large_epsilon():
    assert proven(SWAP_COST, HALVES, epsilon=10).value == pytest.approx(55.95, abs=0.01)
    with pytest.raises(ValueError, match="epsilon: found 10"):
        bo.paper.barrier_bounds(SWAP_COST, HALVES, 10)


@pytest.mark.parametrize("regularizer", ["barrier", "entropy"])
def test_a_diagonal_quantum_problem_is_classical(rng, regularizer):
    cost, weights = instances.classical(rng, (3, 4))
    options = {"epsilon": 0.01, "regularizer": regularizer}
    classical = proven(cost, weights, **options)
    quantum = proven(np.diag(cost.ravel()), [np.diag(w) for w in weights], **options)
    assert quantum.value == pytest.approx(classical.value, abs=1e-8)
    np.testing.assert_allclose(quantum.plan, np.diag(classical.plan.ravel()), atol=1e-7)


@pytest.mark.parametrize("sizes", [(5, 40), (4, 3, 5)])
def test_sinkhorn_agrees_with_newton(rng, sizes):
    cost, weights = instances.classical(rng, sizes)
    newton, sinkhorn = (
        proven(cost, weights, epsilon=0.01, method=m) for m in ("newton", "sinkhorn")
    )
    np.testing.assert_allclose(sinkhorn.plan, newton.plan, atol=1e-8)


@pytest.mark.parametrize("method", ["auto", "sinkhorn"])
def test_rescaling_to_reciprocal_sums(rng, method):
    matrix, sums = rng.random((3, 4)), [np.array([4.0, 5, 3]), np.array([3.0, 3, 2, 4])]
    scaled = bo.paper.rescale_reciprocals(matrix, sums, method=method)
    np.testing.assert_allclose((1 / scaled).sum(axis=1), sums[0], rtol=1e-7)
    np.testing.assert_allclose((1 / scaled).sum(axis=0), sums[1], rtol=1e-7)
    np.testing.assert_allclose(np.diff(np.diff(scaled - matrix), axis=0), 0, atol=1e-9)


@pytest.mark.parametrize("regularizer", ["barrier", "entropy"])
def test_a_warm_sweep_over_epsilon_costs_less(problem, regularizer):
    warm = cold = 0
    last = None
    for epsilon in np.geomspace(1e-2, 1e-4, 7):
        last = proven(*problem, epsilon=epsilon, regularizer=regularizer, warm_start=last)
        warm += last.iterations
        cold += solve(*problem, epsilon=epsilon, regularizer=regularizer).iterations
    assert warm < 0.8 * cold


@pytest.mark.parametrize(
    "options",
    [{"method": "primal-dual"}, {"epsilon": 1e-4}, {"epsilon": 1e-2, "regularizer": "entropy"}],
)
def test_a_warm_start_helps_nearby_and_is_harmless_far_away(problem, options):
    cost, marginals = problem
    potentials = proven(cost, marginals, **options).potentials
    nearby = [
        0.999 * b + 0.001 * unit / len(b)
        for b, unit in zip(marginals, units(marginals), strict=True)
    ]
    cold = proven(cost, nearby, **options)
    assert proven(cost, nearby, warm_start=potentials, **options).iterations < cold.iterations
    for factor in (-1, 30, 1e200):
        warm = proven(cost, nearby, warm_start=[factor * u for u in potentials], **options)
        assert warm.value == pytest.approx(cold.value, abs=2e-8)
