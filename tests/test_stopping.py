"""A time limit can end a solve at any checkpoint, and a stop returns the best that was found.

The clock of these tests counts checkpoints, so none of them depends on the speed of the machine.
"""

import dataclasses
import functools

import numpy as np
import pytest
import scipy.sparse

import barrier_ot as bo
import instances
import physical
import proof
import thresholds
from support import ALL_METHODS, assert_sound, solve, stops

pytestmark = pytest.mark.filterwarnings("ignore::barrier_ot.ConvergenceWarning")


@pytest.mark.parametrize(("quantum", "options"), ALL_METHODS)
def test_every_method_at_every_checkpoint(rng, quantum, options):
    small = options["method"] == "short-step"
    sizes = (2, 2) if small else (3, 4) if quantum else (20, 40)
    problem = (instances.quantum if quantum else instances.clouds)(rng, sizes)
    checker = proof.Checker(*problem, options.get("epsilon"), options.get("regularizer", "barrier"))
    for result in stops(functools.partial(solve, *problem, **options)):
        assert_sound(result, checker)
        assert np.isfinite([result.value, result.lower_bound, result.upper_bound]).all()


def classical_costs():
    rng = np.random.default_rng(0)
    band = scipy.sparse.diags_array(list(rng.random((7, 30))), offsets=range(-3, 4), shape=(30, 30))
    return {
        "points": bo.costs.points(rng.random((2, 40, 2))),
        "repeated points on a line": bo.costs.points(
            list(rng.integers(5, size=(2, 40))), "euclidean"
        ),
        "repeated points in the plane": bo.costs.points(
            rng.integers(3, size=(2, 70, 2)), "chebyshev"
        ),
        "a grid": bo.costs.grid((5, 6)),
        "three clouds": bo.costs.points(rng.random((3, 12, 2))),
        "pairs": bo.costs.classical_pair_sum(rng.random((6, 6)), (6,) * 4, dense=False),
        "a band": bo.costs.sparse(band),
    }


@pytest.mark.parametrize("name", classical_costs())
@pytest.mark.parametrize(
    "options", [{}, {"method": "primal-dual"}, {"epsilon": 0.05, "regularizer": "kl"}]
)
def test_every_classical_cost_with_a_zero_weight(name, options, either_side):
    cost = classical_costs()[name]
    weights = [np.append(np.full(n - 1, 2 / (n - 1)), 0) for n in cost.shape]
    checker = proof.Checker(
        np.asarray(cost), weights, options.get("epsilon"), options.get("regularizer", "barrier")
    )
    for result in stops(functools.partial(bo.solve_classical, cost, weights, **options), 12):
        assert_sound(result, checker)


@pytest.mark.parametrize("regularizer", ["barrier", "entropy", "kl"])
@pytest.mark.parametrize("quantum", [False, True])
def test_with_no_time_a_relaxation_gets_the_product_coupling(rng, quantum, regularizer):
    cost, marginals = (instances.quantum if quantum else instances.classical)(rng, (4, 20))
    with thresholds.counted_clock():
        result = solve(
            cost, [2 * b for b in marginals], epsilon=0.1, regularizer=regularizer, time_limit=0
        )
    product = 2 * (np.kron if quantum else np.outer)(*marginals)
    np.testing.assert_allclose(result.plan, product, atol=1e-15)
    masses = proof.spectrum(product, quantum=quantum)
    penalty = {"barrier": -np.log(masses).sum(), "entropy": masses @ np.log(masses), "kl": 0}
    assert result.value == pytest.approx(np.vdot(cost, product).real + 0.1 * penalty[regularizer])


def test_the_product_coupling_of_a_cost_in_parts(rng, either_side):
    sparse = bo.costs.weighted_antisymmetric(1 + np.eye(3)[::-1], dense=False)
    terms = bo.costs.de_palma_trevisan([instances.hermitian(rng, 3)], dense=False)
    pairs = {(0, 2): bo.costs.antisymmetric(3, dense=False), (1, 0): sparse, (1, 2): terms}
    cost = bo.costs.quantum_pair_sum(pairs, (3, 3, 3), dense=False)
    states = [instances.state(rng, 3, rank) for rank in (3, 2, 3)]
    with thresholds.counted_clock():
        result = bo.solve_quantum(cost, states, time_limit=0)
    np.testing.assert_allclose(result.plan, functools.reduce(np.kron, states), atol=1e-15)
    assert_sound(result, proof.Checker(np.asarray(cost), states))


def test_a_diagonal_quantum_problem(rng):
    cost, weights = instances.classical(rng, (4, 5))
    problem = np.diag(cost.ravel()), [np.diag(b) for b in weights]
    checker = proof.Checker(*problem)
    for result in stops(functools.partial(bo.solve_quantum, *problem)):
        assert_sound(result, checker)


def test_a_stop_after_the_hand_over_keeps_the_low_rank_plan():
    """The interior point's first plans cost many times as much."""
    problem = physical.high_rank_families(16)["thermal and displaced"]
    result = bo.solve_quantum(
        *problem, tol=1e-17, threads=1, callback=lambda record: record.epsilon > 0
    )
    assert (result.status, result.method) == ("stopped", "primal-dual")
    assert result.iterations > 1
    assert_sound(result, proof.Checker(*problem))
    assert result.value == pytest.approx(bo.solve_quantum(*problem).value, abs=1e-6)


def test_a_stopped_interior_point_keeps_the_vertex_of_its_presolve():
    cost = np.where(np.tri(6) > 0, np.arange(36.0).reshape(6, 6), np.inf)
    result = bo.solve_classical(cost, method="primal-dual", max_iter=1)
    np.testing.assert_allclose(result.plan, np.eye(6) / 6, atol=1e-15)


class TestW1:
    def test_every_checkpoint_has_the_trace_distance(self, rng):
        states = [physical.gibbs(physical.ising(3, field), 2) for field in (0.5, 1.5)]
        trace_distance = np.abs(np.linalg.eigvalsh(states[0] - states[1])).sum() / 2
        checker = proof.W1Checker(states, (2, 2, 2))
        for result in stops(functools.partial(bo.solve_w1, *states)):
            assert checker.flaws(result) == []
            for bounds in (result, *result.history[:1], bo.verify_w1(*states, result)):
                assert bounds.lower_bound >= trace_distance - 1e-12
            norms = [np.abs(np.linalg.eigvalsh(part)).sum() for part in result.parts]
            assert result.value == pytest.approx(sum(norms) / 2)
            assert bo.verify_w1(*states, result).marginal_error < 1e-12

    @pytest.mark.parametrize("share", [1e-13, 1e-10, 1e-7])
    def test_the_simple_bounds_of_close_states_do_not_cross(self, rng, share):
        """On one site they are equal, unless the round-off of the traces enters one of them."""
        for _ in range(20):
            rho, other = instances.state(rng, 5), instances.state(rng, 5)
            result = bo.solve_w1(rho, rho + share * (other - rho), dims=[5])
            assert result.lower_bound <= result.upper_bound

    @pytest.mark.parametrize("limit", [0, 10, 30, 100])
    def test_a_stopped_lipschitz_constant_is_an_upper_bound(self, rng, limit):
        observable = instances.hermitian(rng, 8)
        with thresholds.counted_clock():
            stopped = bo.distances.lipschitz_constant(observable, time_limit=limit)
        assert (
            bo.distances.lipschitz_constant(observable) < stopped < 2 * np.linalg.norm(observable)
        )


def test_a_callback_is_free_of_the_time_limit_of_its_solve(rng):
    """Forming a plan has checkpoints, but no time limit of its own."""
    problem = instances.quantum(rng, (3, 3))
    earlier, shapes = bo.solve_quantum(*problem), []

    def callback(record):
        shapes.extend(dataclasses.replace(earlier).plan_factor.shape for _ in range(2000))

    with thresholds.counted_clock():
        result = bo.solve_quantum(
            *problem, time_limit=1e9, callback=lambda r: r.iteration == 1 and callback(r)
        )
    assert shapes
    assert result.solve_time < len(shapes)


def test_a_solve_with_no_time_left_gets_no_grace_period(rng):
    """Otherwise each problem that is left in a late batch would take one."""
    problem = instances.quantum(rng, (6, 6))
    with thresholds.counted_clock(1000):
        none, little = (bo.solve_quantum(*problem, time_limit=t, threads=1) for t in (0, 1e-9))
    assert none.solve_time < little.solve_time
    assert none.lower_bound < little.lower_bound


@pytest.mark.parametrize("name", ["repeated points", "a tied band", "a chain", "a moved cloud"])
def test_loops_that_are_long_enough_to_count_in_runs(rng, name):
    """Cheap loops reach a checkpoint only after 1,024 items. The optima have closed forms."""
    size, weights = 1100, None
    if name == "repeated points":
        x, y = rng.integers(9, size=(2, size))
        cost, optimum = bo.costs.points([x, y], "euclidean"), np.abs(np.sort(x) - np.sort(y)).mean()
    elif name == "a moved cloud":
        cloud = rng.integers(30, size=(size, 2))
        cost, optimum = bo.costs.points([cloud, cloud + 1], "cityblock"), 2
    else:
        weights = [instances.weights(rng, size)] * 2 if name == "a chain" else None
        band = scipy.sparse.diags_array([2.0, 1.0, 2.0], offsets=[-1, 0, 1], shape=(size, size))
        cost, optimum = bo.costs.sparse(band), 1
    for result in stops(functools.partial(bo.solve_classical, cost, weights), 12):
        assert result.lower_bound - 1e-12 <= optimum <= result.upper_bound + 1e-12
        assert result.marginal_error < 1e-12
