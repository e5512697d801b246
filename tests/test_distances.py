"""Costs and distances by name."""

import numpy as np
import pytest
import scipy.linalg

import barrier_ot as bo
import instances
from support import PAULIS, qubit


def test_antisymmetric_cost_is_one_minus_swap_over_two():
    swap = np.eye(9).reshape(3, 3, 9).transpose(1, 0, 2).reshape(9, 9)
    np.testing.assert_array_equal(bo.costs.antisymmetric(3), (np.eye(9) - swap) / 2)


def test_weighted_antisymmetric_cost_has_the_weights_as_levels():
    weights = np.array([[9, 1, 2], [1, 9, 3], [2, 3, 9]])
    cost = bo.costs.weighted_antisymmetric(weights)
    np.testing.assert_allclose(np.linalg.eigvalsh(cost), [0] * 6 + [1, 2, 3], atol=1e-14)
    first, _, last = map(np.diag, np.eye(3))
    assert bo.distances.antisymmetric(first, last, weights=weights) == pytest.approx(1)


def test_semidistance():
    distance = bo.distances.antisymmetric_semidistance(np.diag([0.9, 0.1]), np.diag([0.4, 0.6]))
    assert distance**2 == pytest.approx(0.1050510257, abs=1e-8)


def test_de_palma_trevisan_between_equal_complex_states(rng):
    rho = instances.state(rng, 3)
    observables = [instances.hermitian(rng, 3) for _ in range(2)]
    root = scipy.linalg.sqrtm(rho)
    expected = 2 * sum(np.trace(rho @ r @ r - root @ r @ root @ r).real for r in observables)
    assert bo.distances.de_palma_trevisan_squared(rho, rho, observables) == pytest.approx(
        expected, abs=1e-8
    )
    assert bo.distances.de_palma_trevisan_divergence(rho, rho, iter(observables)) == 0


@pytest.mark.parametrize("axis", np.eye(3))
def test_de_palma_trevisan_along_any_bloch_axis(axis):
    states = qubit(*-0.2 * axis), qubit(*0.6 * axis)
    assert bo.distances.de_palma_trevisan_squared(*states, PAULIS) == pytest.approx(
        3.3372583002, abs=8e-8
    )
    own = sum(4 - 4 * (1 - length**2) ** 0.5 for length in (0.2, 0.6)) / 2
    assert bo.distances.de_palma_trevisan_divergence(*states, PAULIS) == pytest.approx(
        3.3372583002 - own, abs=2e-7
    )


def test_golse_mouhot_paul_of_pure_qubits():
    """The only coupling is the product, which costs 6 − 2 a·b for Bloch vectors a and b."""
    value = bo.distances.golse_mouhot_paul_squared(qubit(0, 1, 0), qubit(0.6, 0.8, 0), PAULIS)
    assert value == pytest.approx(6 - 2 * 0.8)


def test_classical_pair_sum(rng):
    first, second = rng.random((2, 3)), rng.random((4, 2))
    cost = bo.costs.classical_pair_sum({(0, 1): first, (2, 0): second}, (2, 3, 4))
    assert cost[1, 2, 3] == first[1, 2] + second[3, 1]
    assert bo.costs.classical_pair_sum(np.eye(2), (2, 2, 2))[0, 1, 0] == 1


def test_quantum_pair_sum(rng):
    a, c = instances.hermitian(rng, 2), instances.hermitian(rng, 4)
    cost = bo.costs.quantum_pair_sum({(2, 0): np.kron(c, a)}, (2, 3, 4))
    np.testing.assert_allclose(cost, np.kron(a, np.kron(np.eye(3), c)))


def test_partial_trace(rng):
    a, b, c = (instances.state(rng, n) for n in (2, 3, 4))
    whole = np.kron(a, np.kron(b, c))
    np.testing.assert_allclose(bo.partial_trace(whole, (2, 3, 4), 1), b)
    np.testing.assert_allclose(bo.partial_trace(whole, (2, 3, 4), (2, 0)), np.kron(c, a))


@pytest.mark.parametrize(
    ("function", "arguments", "name"),
    [
        (bo.partial_trace, (np.eye(6), (2, 2), 0), "operator"),
        (bo.partial_trace, (np.eye(4), (2, 2), 2), "keep"),
        (bo.costs.antisymmetric, (0,), "n"),
        (bo.costs.weighted_antisymmetric, ([[0, 1], [2, 0]],), "weights"),
        (bo.costs.de_palma_trevisan, ([[[0, 1], [0, 0]]],), "observables"),
        (bo.costs.golse_mouhot_paul, ([],), "observables"),
        (bo.costs.quantum_pair_sum, (np.eye(4), (2, 3)), "pair_costs"),
        (bo.distances.antisymmetric, (np.eye(2) / 2, np.eye(3) / 3), "sigma"),
    ],
)
def test_bad_arguments_are_named(function, arguments, name):
    with pytest.raises(ValueError, match=f"^{name}"):
        function(*arguments)
