"""What arrays say about their own axes: labels, named dimensions and subsystem sizes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import barrier_ot as bo
import instances
from support import SMALL_COST, SMALL_WEIGHTS

pytestmark = pytest.mark.filterwarnings("error")

FRAME = pd.DataFrame(SMALL_COST, index=["x", "y"], columns=["u", "v"])
SUPPLY, DEMAND = pd.Series({"y": 0.3, "x": 0.7}), pd.Series({"u": 0.4, "v": 0.6})
GRID = xr.DataArray(FRAME, dims=["source", "sink"])
NAMED = [xr.DataArray(SUPPLY, dims="source"), xr.DataArray(DEMAND, dims="sink")]
PLAN = np.array([[0.4, 0.3], [0, 0.3]])


@pytest.mark.parametrize("cost", [FRAME, GRID], ids=["pandas", "xarray"])
@pytest.mark.parametrize("weights", [[SUPPLY, DEMAND], NAMED], ids=["series", "named"])
def test_weights_are_matched_by_label(cost, weights):
    for result in (
        bo.solve_classical(cost, weights),
        bo.solve_batch(cost, [weights])[0],
        bo.solve_many([(cost, weights)])[0],
    ):
        assert result.value == pytest.approx(0.6)
        np.testing.assert_allclose(result.plan, PLAN)
        np.testing.assert_allclose(result.marginals, SMALL_WEIGHTS)
    assert bo.pairwise(cost, weights[:1], weights[1:])[0, 0] == pytest.approx(0.6)
    assert list(SUPPLY.index) == ["y", "x"]


def test_dimensions_are_matched_by_name():
    for weights in (NAMED, [NAMED[0], SMALL_WEIGHTS[1]]):
        result = bo.solve_classical(GRID.T, weights)
        assert result.value == pytest.approx(0.6)
        np.testing.assert_allclose(result.plan, PLAN.T)
    with pytest.raises(ValueError, match=r"^marginals\[0\]: found -0.3"):
        bo.solve_classical(GRID.T, [NAMED[0] * [-1, 1], NAMED[1]])


@pytest.mark.parametrize("sizes", [(2, 3, 4), (60, 50, 50)], ids=["small", "converted late"])
def test_any_shuffle_of_dimensions_and_labels(rng, sizes):
    cost, weights = instances.classical(rng, sizes)
    coords = {name: np.arange(n) / 2 for name, n in zip("abc", sizes, strict=True)}
    shuffled = [
        xr.DataArray(w, {name: coords[name]})[rng.permutation(len(w))]
        for name, w in zip("abc", weights, strict=True)
    ]
    result = bo.solve_classical(xr.DataArray(cost, coords), shuffled[1:] + shuffled[:1])
    np.testing.assert_array_equal(result.plan, bo.solve_classical(cost, weights).plan)


def test_default_and_repeated_dimension_names_stay_positional():
    unnamed = bo.solve_classical(
        xr.DataArray(SMALL_COST), [SMALL_WEIGHTS[0], xr.DataArray(SMALL_WEIGHTS[1])]
    )
    repeated = bo.solve_classical(GRID, [xr.DataArray(w, dims="sink") for w in SMALL_WEIGHTS])
    np.testing.assert_allclose([unnamed.plan, repeated.plan], [PLAN, PLAN])


def test_unrelated_labels_stay_positional():
    assert bo.solve_classical(FRAME, map(pd.Series, SMALL_WEIGHTS)).value == pytest.approx(0.6)
    assert bo.solve_classical(SMALL_COST, [SUPPLY, DEMAND]).value == pytest.approx(0.1)


def test_labels_that_cannot_be_matched_get_a_warning():
    with pytest.warns(UserWarning, match=r"marginals\[0\].*only in part") as caught:
        result = bo.solve_classical(FRAME, [SUPPLY.rename({"y": "z"}), DEMAND])
    assert (result.value, caught[0].filename) == (pytest.approx(0.1), __file__)
    cost = pd.DataFrame(np.eye(3), index=list("aab"))
    with pytest.warns(UserWarning, match="repeat"):
        bo.solve_classical(cost, [pd.Series(1, list("aba")), None])


def test_a_symmetric_array_with_crossed_labels_is_not_symmetric():
    cost = pd.DataFrame([[0, 1], [1, 5]], index=["x", "y"], columns=["y", "x"])
    items = [pd.Series({"x": 1, "y": 0}), pd.Series({"y": 1, "x": 0})]
    np.testing.assert_array_equal(bo.pairwise(cost, items), [[1, 0], [5, 1]])


def test_potentials_are_matched_too():
    potentials = [pd.Series({"y": -2.0, "x": -1.0}), pd.Series({"v": -0.5, "u": 0.0})]
    plain = bo.paper.dual_function(SMALL_COST, SMALL_WEIGHTS, [[-1, -2], [0, -0.5]], 0.1)
    assert bo.paper.dual_function(FRAME, [SUPPLY, DEMAND], potentials, 0.1) == plain
    scaled = bo.paper.rescale_reciprocals(FRAME, [SUPPLY, DEMAND])
    np.testing.assert_allclose((1 / scaled).sum(axis=1), SMALL_WEIGHTS[0], atol=1e-8)


def test_costs_match_their_labelled_parts():
    second = pd.DataFrame([[1, 2], [30, 40]], index=["v", "u"])
    total = bo.costs.classical_pair_sum({(0, 1): FRAME, (1, 2): second}, (2, 2, 2))
    np.testing.assert_array_equal(total, SMALL_COST[:, :, None] + [[30, 40], [1, 2]])
    energies = pd.DataFrame([[0, 1, 2], [1, 0, 3], [2, 3, 0]])
    np.testing.assert_array_equal(
        bo.costs.weighted_antisymmetric(energies[[2, 0, 1]]),
        bo.costs.weighted_antisymmetric(energies.to_numpy()),
    )


@pytest.fixture(params=["qutip", "qiskit"])
def with_dims(request):
    """Makes an operator with subsystems of the given sizes, in `numpy.kron` order."""
    if request.param == "qutip":
        qutip = pytest.importorskip("qutip")
        return lambda matrix, dims: qutip.Qobj(matrix, dims=[dims, dims])
    info = pytest.importorskip("qiskit.quantum_info")
    return lambda matrix, dims: info.Operator(matrix, tuple(dims[::-1]), tuple(dims[::-1]))


def mixed(*sizes):
    return [np.eye(n) / n for n in sizes]


def test_marginals_in_the_wrong_order_are_refused(with_dims):
    cost = with_dims(np.kron(np.diag([0, 1]), np.eye(3)), [2, 3])
    qubit, qutrit = np.diag([0.9, 0.1]), np.diag([0.5, 0.4, 0.1])
    assert bo.solve_quantum(cost, [qubit, qutrit]).value == pytest.approx(0.1)
    for call in (
        lambda: bo.solve_quantum(cost, [qutrit, qubit]),
        lambda: bo.solve_batch(cost, [[qubit, qutrit], [qutrit, qubit]]),
        lambda: bo.pairwise(cost, [qutrit], [qubit]),
        lambda: bo.partial_trace(cost, (3, 2), 0),
        lambda: bo.costs.quantum_pair_sum(cost, (3, 2)),
        lambda: bo.distances.antisymmetric(with_dims(np.eye(6), [3, 2]), cost),
    ):
        with pytest.raises(ValueError, match=r"\[2, 3\].*\[3, 2\]"):
            call()


@pytest.mark.parametrize(
    ("dims", "sizes", "fits"),
    [
        ([8], (4, 2), True),
        ([2, 2, 2], (4, 2), True),
        ([2, 4], (2, 2, 2), True),
        ([2, 1, 3], (2, 3), True),
        ([2, 4], (4, 2), False),
        ([2, 3, 2], (4, 3), False),
    ],
)
def test_which_subsystems_fit(with_dims, dims, sizes, fits):
    cost = with_dims(np.eye(np.prod(dims)), dims)
    (outcome,) = bo.solve_batch(cost, [mixed(*sizes)], errors="return")
    assert isinstance(outcome, bo.Result if fits else ValueError)


def test_a_marginal_has_subsystems_of_its_own(with_dims):
    cost, (qubit, six) = with_dims(np.eye(12), [2, 2, 3]), mixed(2, 6)
    assert bo.solve_quantum(cost, [qubit, with_dims(six, [2, 3])]).value == pytest.approx(1)
    with pytest.raises(ValueError, match=r"\[2, 2, 3\].*\[2, 3, 2\]"):
        bo.solve_quantum(cost, [qubit, with_dims(six, [3, 2])])
