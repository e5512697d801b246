"""QuTiP, Qiskit and matplotlib."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import barrier_ot as bo
import barrier_ot.plot
import instances
from support import PAULI_Y, PAULI_Z, qubit, solve


def test_qutip():
    qutip = pytest.importorskip("qutip")
    ket = (qutip.basis(2, 0) + 1j * qutip.basis(2, 1)).unit()
    cost = qutip.tensor(qutip.sigmay(), qutip.qeye(2)) + qutip.tensor(qutip.qeye(2), qutip.sigmaz())
    mixed = qutip.Qobj(qubit(0, 0, 0.2))
    for pure in (ket, ket.dag(), ket.proj()):
        assert bo.solve_quantum(cost, [pure, mixed]).value == pytest.approx(1.2)
    assert bo.pairwise(cost, [ket], [mixed])[0, 0] == pytest.approx(1.2)
    with pytest.raises(ValueError, match="super"):
        bo.solve_quantum(qutip.spre(qutip.sigmaz()), [ket, mixed])


def test_qiskit_puts_qubit_zero_last():
    info = pytest.importorskip("qiskit.quantum_info")
    cost = info.Operator.from_label("YI") + info.Operator.from_label("IZ")
    np.testing.assert_array_equal(
        cost.data, np.kron(PAULI_Y, np.eye(2)) + np.kron(np.eye(2), PAULI_Z)
    )
    qubit_one, qubit_zero = info.Statevector.from_label("r"), info.DensityMatrix(qubit(0, 0, 0.2))
    assert bo.solve_quantum(cost, [qubit_one, qubit_zero]).value == pytest.approx(1.2)
    assert bo.solve_batch(cost, [[qubit_one, qubit_zero]])[0].value == pytest.approx(1.2)


@pytest.mark.parametrize("make", [instances.classical, instances.quantum])
def test_plots_show_the_result(rng, make):
    result = solve(*make(rng, (2, 3, 4)), method="primal-dual")
    if make is instances.classical:
        joint = result.plan.sum(axis=1).T
    else:
        joint = np.abs(bo.partial_trace(result.plan, (2, 3, 4), (2, 0)))
    images = [
        image.get_array() for axes in bo.plot.plan(result, (2, 0)).axes for image in axes.images
    ]
    assert any(image.shape == joint.shape and np.allclose(image, joint) for image in images)
    upper = bo.plot.convergence(result).axes[0].lines[0].get_ydata()
    assert list(upper) == [record.upper_bound for record in result.history]
    plt.close("all")
