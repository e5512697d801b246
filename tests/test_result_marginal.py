"""`result.marginal`, for every form in which a result holds its plan."""

import itertools

import numpy as np
import pytest
import scipy.sparse

import barrier_ot as bo
import instances
import physical
import symmetric
import thresholds
from support import LOW_RANK

AXES = [axes for count in range(4) for axes in itertools.permutations(range(3), count)]


@pytest.mark.parametrize("options", [{}, {"epsilon": 0.1}], ids=["vertex", "dense"])
def test_classical_marginals_are_sums(rng, options):
    result = bo.solve_classical(*instances.classical(rng, (3, 4, 5)), **options)
    for axes in AXES:
        found = result.marginal(*axes)
        np.testing.assert_allclose(found, np.einsum(result.plan, range(3), axes), atol=1e-15)
        assert not np.shares_memory(found, result.plan)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("options", [{}, LOW_RANK], ids=["blocks", "factor"])
def test_quantum_marginals_are_partial_traces(rng, either_side, options, real):
    sizes = (2, 4, 3)
    cost, states = symmetric.conserving(rng, [[0, 1], [0, 1, 1, 0], [1, 0, 0]], 2, real=real)
    states[2][0] = states[2][:, 0] = 0
    states[2] /= np.trace(states[2])
    cost, states = symmetric.hidden(rng, cost, states, real=real)
    result = bo.solve_quantum(
        scipy.sparse.csr_array(cost), [2 * state for state in states], **options
    )
    found = {axes: result.marginal(*axes) for axes in AXES}
    for axes, marginal in found.items():
        columns = [k + 3 * (k in axes) for k in range(3)]
        tensor = result.plan.reshape(sizes * 2)
        expected = np.einsum(tensor, [0, 1, 2, *columns], [*axes, *(k + 3 for k in axes)])
        np.testing.assert_allclose(marginal, expected.reshape(marginal.shape), atol=1e-14)
        assert not np.shares_memory(marginal, result.plan)
    for k, state in enumerate(states):
        np.testing.assert_allclose(found[k,], 2 * state, atol=1e-7)


def test_a_plan_that_does_not_fit_has_marginals(rng):
    weights = rng.random(300_000)
    cost = bo.costs.sparse(scipy.sparse.eye_array(len(weights)))
    result = bo.solve_classical(cost, [weights] * 2)
    np.testing.assert_allclose(result.marginal(1), weights, atol=1e-9)
    with pytest.raises(MemoryError, match="sparse_plan"):
        result.marginal(1, 0)


@pytest.mark.parametrize("options", [{}, LOW_RANK], ids=["blocks", "factor"])
def test_a_quantum_plan_is_not_formed(options):
    states = [physical.thermal(6, photons) for photons in (1, 2)]
    with thresholds.lowered():
        result = bo.solve_quantum(bo.costs.antisymmetric(6, dense=False), states, **options)
    np.testing.assert_allclose(result.marginal(1), states[1], atol=1e-8)
    assert "dense" not in vars(vars(result)["plan"])


@pytest.mark.parametrize("axes", [(2,), (-1,), (0, 0), (0.5,), ((0, 1),)])
def test_bad_axes_are_refused(rng, axes):
    result = bo.solve_classical(*instances.classical(rng, (2, 2)))
    with pytest.raises(ValueError, match=r"^axes: .*from 0 to 1"):
        result.marginal(*axes)
