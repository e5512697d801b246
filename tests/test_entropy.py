"""The entropic relaxations."""

import numpy as np
import ot
import pytest
import scipy.linalg

import barrier_ot as bo
import instances
import peers
from support import HALVES, assert_brackets, needs_qics, proven

every_method = pytest.mark.parametrize("method", ["auto", "newton", "sinkhorn"])


def entropic(cost, marginals, epsilon, **options):
    return proven(cost, marginals, epsilon=epsilon, regularizer="entropy", **options)


@every_method
def test_closed_form(method):
    result = entropic([[0, 1], [1, 0]], HALVES, 1, method=method)
    assert result.plan[0, 1] == pytest.approx(1 / (2 + 2 * np.e))
    assert (result.value, result.value_linear) == pytest.approx((-1.006409, 0.268941), abs=1e-6)


@every_method
def test_a_kernel_that_would_underflow(method):
    assert entropic([[8, 9], [9, 8]], HALVES, 0.01, method=method).value_linear == pytest.approx(8)


@every_method
def test_zero_weights(method):
    cost = np.abs(np.subtract.outer(range(3), range(3)))
    result = entropic(cost, list(np.eye(3, dtype=np.float32)[1:]), 0.2, method=method)
    assert result.value_linear == 1
    np.testing.assert_allclose(
        np.exp((peers.lift(result.potentials) - cost) / 0.2), result.plan, atol=1e-12
    )


@every_method
@pytest.mark.parametrize("make", [instances.classical, instances.quantum])
@pytest.mark.parametrize("sizes", [(3, 4), (2, 3, 2)])
@pytest.mark.parametrize("mass", [1, 3])
def test_gibbs_form_and_a_priori_bounds(rng, make, sizes, mass, method):
    cost, marginals = make(rng, sizes)
    marginals = [mass * marginal for marginal in marginals]
    result = entropic(cost, marginals, 0.05, method=method)
    exponential = np.exp if make is instances.classical else scipy.linalg.expm
    np.testing.assert_allclose(
        exponential((peers.lift(result.potentials) - cost) / 0.05), result.plan, atol=1e-11
    )
    exact = proven(cost, marginals).value
    excess = result.value - 0.05 * mass * np.log(mass) - exact
    assert -0.05 * mass * np.log(12) <= excess <= 0
    assert_brackets(result, exact)


@every_method
def test_singular_marginals(rng, method):
    states = [instances.state(rng, 4, rank=2), instances.state(rng, 4, rank=3)]
    result = entropic(instances.hermitian(rng, 16), states, 0.1, method=method)
    assert np.linalg.matrix_rank(result.plan, 1e-13) == 6


@pytest.mark.parametrize("exponent", [3, 0, -2, -4, -6, -8])
@pytest.mark.parametrize("uniform", [True, False])
def test_classical_down_to_tiny_epsilon(rng, exponent, uniform):
    cost, weights = instances.clouds(rng, (200, 200))
    weights = instances.uniform(cost.shape) if uniform else weights
    result = entropic(cost, weights, 10.0**exponent * np.ptp(cost))
    assert_brackets(result, peers.emd_solver(cost, weights)())


@pytest.mark.parametrize("exponent", [3, 0, -2, -4, -6])
def test_quantum_down_to_tiny_epsilon(rng, exponent):
    cost, states = instances.quantum(rng, (8, 8))
    for matrix in (cost, bo.costs.antisymmetric(8)):
        entropic(matrix, states, 10.0**exponent * np.ptp(np.linalg.eigvalsh(matrix)))


def test_round_off_is_reported(rng):
    cost, states = instances.quantum(rng, (3, 3))
    with pytest.warns(bo.ConvergenceWarning):
        result = bo.solve_quantum(cost, states, epsilon=1e-13, regularizer="entropy")
    assert result.status == "inaccurate"
    assert np.isfinite(result.plan).all()
    assert_brackets(result, proven(cost, states, tol=1e-11).value, 1e-11)


@every_method
def test_agrees_with_pot(rng, method):
    cost, weights = instances.clouds(rng, (300, 400))
    plan = ot.sinkhorn(*weights, cost, 0.05, stopThr=1e-13)
    assert np.abs(entropic(cost, weights, 0.05, method=method, threads=3).plan - plan).sum() < 1e-7


@needs_qics
def test_agrees_with_qics(rng):
    cost, states = instances.quantum(rng, (2, 3))
    assert entropic(cost, states, 0.03).value == pytest.approx(
        peers.qics_solver(cost, states, 0.03)(), abs=1e-7
    )


@pytest.mark.parametrize("epsilon", [1, 1e-3])
@pytest.mark.parametrize("offset", [-1e6, 0, 1e6])
def test_a_cost_that_is_read_in_place_agrees_with_a_copy(rng, epsilon, offset):
    """The presolve copies the cost only if the first axis is the longer one."""
    cost, weights = instances.clouds(rng, (40, 50))
    cost, weights = 7 * cost + offset, [3 * b for b in weights]
    cost.flags.writeable = False
    options = {"epsilon": epsilon, "regularizer": "entropy", "tol": 1e-6}
    in_place = bo.solve_classical(cost, weights, **options)
    copied = bo.solve_classical(cost.T, weights[::-1], **options)
    assert in_place.status == "optimal"
    np.testing.assert_allclose(in_place.plan, copied.plan.T, atol=1e-12)
    assert in_place.value_linear == pytest.approx(np.vdot(cost, in_place.plan), rel=1e-12)
    assert in_place.lower_bound == pytest.approx(copied.lower_bound, abs=1e-8)
    assert_brackets(in_place, ot.emd2(*weights, cost - offset) + 3 * offset)
