"""Input forms at the sizes that users have, with every threshold at its released value."""

import functools

import numpy as np
import pytest
import scipy.sparse

import barrier_ot as bo
import forms
import instances
import physical
from support import torch_values


@pytest.mark.parametrize("form", forms.QUANTUM)
def test_a_quantum_cost_in_every_form(form):
    """Pure states have one coupling, which is their product. Pauli strings need a power of two."""
    levels = [16, 32] if form in ("SparsePauliOp", "SparseObservable") else [20, 20]
    cost = np.zeros((np.prod(levels),) * 2)
    cost[1, 1], cost[1, 2], cost[2, 1] = 3, 1, 1
    kets = [np.eye(levels[0])[0], (np.eye(levels[1])[1] + np.eye(levels[1])[2]) / np.sqrt(2)]
    result = bo.solve_quantum(forms.QUANTUM[form](cost), kets)
    assert (result.status, result.value) == ("optimal", pytest.approx(2.5))


@pytest.mark.parametrize("levels", [19, 20])
def test_the_transpose_on_both_sides_of_the_late_conversion(levels):
    cost, kets = bo.costs.antisymmetric(levels).T, np.eye(levels)[:2]
    assert bo.solve_quantum(cost, kets).value == pytest.approx(0.5)


@pytest.mark.parametrize(("width", "stays_sparse"), [(60, True), (80, False)])
def test_a_sparse_cost_is_made_dense_once_an_eighth_is_filled(width, stays_sparse):
    offsets = range(-width, width + 1)
    cost = scipy.sparse.diags_array([1.0] * len(offsets), offsets=offsets, shape=(33**2,) * 2)
    result = bo.solve_quantum(cost, np.eye(33)[:2])
    assert result.value == pytest.approx(1)
    assert isinstance(vars(result)["plan"], np.ndarray) != stays_sparse


@pytest.mark.parametrize("form", forms.DENSE)
def test_a_classical_cost_in_every_form(rng, form):
    """Each row has one cheapest cell, and those form a permutation."""
    cost = rng.integers(2, 9, (370, 370)) * 1.0
    cost[np.arange(370), rng.permutation(370)] = 1
    weights = forms.DENSE[form](np.ones(370))
    assert bo.solve_classical(forms.DENSE[form](cost), [weights] * 2).value == pytest.approx(370)


@pytest.mark.parametrize("form", forms.DENSE | forms.SPARSE)
def test_points_in_every_form(rng, form):
    cloud = rng.integers(0, 100, (500, 2)) * 1.0
    clouds = map((forms.DENSE | forms.SPARSE)[form], [cloud, rng.permutation(cloud) + 1])
    assert bo.solve_classical(bo.costs.points(clouds)).value == pytest.approx(2)


@pytest.mark.parametrize("storage", ["dense", "csr"])
def test_a_qobj_cost_on_two_cavities_of_fifty_levels(storage):
    """Coherent states of amplitudes α and β pay 2 |α − β|², and 2 for their own spread."""
    qutip = pytest.importorskip("qutip")
    identity = qutip.qeye(50)
    cost = sum(
        (qutip.tensor(r, identity) - qutip.tensor(identity, r)) ** 2
        for r in (qutip.position(50), qutip.momentum(50))
    )
    states = [qutip.coherent_dm(50, amplitude) for amplitude in (1, 2.5)]
    assert bo.solve_quantum(cost.to(storage), states).value == pytest.approx(6.5)
    mixed = [qutip.Qobj(physical.cavity_steady_state(50, drive, 0.1, 0.1)) for drive in (1, 2)]
    assert bo.solve_quantum(cost.to(storage), mixed).status == "optimal"


def test_pauli_strings_on_fourteen_qubits_stay_sparse():
    """Each pair of qubits moves 0.3 of the mass, at a cost of 4."""
    info = pytest.importorskip("qiskit.quantum_info")
    terms = [("ZZ", [k, k + 7], -2) for k in range(7)] + [("", [], 14)]
    cost = info.SparsePauliOp.from_sparse_list(terms, 14)
    states = [functools.reduce(np.kron, [np.diag([p, 1 - p])] * 7) for p in (0.9, 0.6)]
    for result in (bo.solve_quantum(cost, states), bo.solve_batch(cost, [states])[0]):
        assert (result.status, result.value) == ("optimal", pytest.approx(8.4))
        assert not isinstance(vars(result)["plan"], np.ndarray)


def test_a_tensor_of_order_1024(rng):
    values = torch_values()
    cost = instances.hermitian(rng, 1024, real=True)
    states = [instances.state(rng, 32, 6, real=True) for _ in "ab"]
    leaf = values.torch.tensor(cost, requires_grad=True)
    result = bo.solve_quantum(leaf.detach(), states)
    assert (result.status, result.value) == ("optimal", bo.solve_quantum(cost, states).value)
    values.quantum_value(leaf, states).backward()
    np.testing.assert_allclose(leaf.grad, result.plan, atol=1e-12)
