"""Input that has a tempting wrong reading. It is read rightly, or gets a warning or a refusal."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr

import barrier_ot as bo
from support import HALVES, PAULI_X, PAULI_Z, SMALL_COST, assert_brackets, torch_values

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def info():
    return pytest.importorskip("qiskit.quantum_info")


class TestQiskit:
    def test_pauli_strings_in_a_kronecker_sum_stand_for_themselves(self, info):
        xz, zz = np.kron(PAULI_X, PAULI_Z), np.kron(PAULI_Z, PAULI_Z)
        both = info.SparsePauliOp(["XZ", "ZZ"], [2, -1])
        for terms, matrix in [
            (info.PauliList(["XZ"]), xz),
            ([info.Pauli("-ZZ")], -zz),
            (info.Pauli("XZ"), xz),
            (both, 2 * xz - zz),
            ([both, [PAULI_Z, PAULI_Z]], 2 * xz),
            ([info.PauliList(["X", "Z"])], xz),
        ]:
            np.testing.assert_array_equal(bo.costs.kronecker_sum(terms), matrix)
        with pytest.raises(ValueError, match=r"orders \[2, 4\]"):
            bo.costs.kronecker_sum([both, info.Pauli("X")])

    def test_a_sum_of_strings_is_not_a_list_of_observables(self, info):
        states = [np.eye(2) / 2] * 2
        for call in (
            bo.costs.de_palma_trevisan,
            lambda given: bo.distances.golse_mouhot_paul_squared(*states, given),
        ):
            with pytest.raises(ValueError, match=r"Pass \[operator\] .* list\(operator\)"):
                call(info.SparsePauliOp(["X", "Z"]))
        for given, meant in [
            (info.Pauli("XZ"), [np.kron(PAULI_X, PAULI_Z)]),
            (info.SparsePauliOp("X", 2), [2 * PAULI_X]),
            (info.PauliList(["X", "Z"]), [PAULI_X, PAULI_Z]),
        ]:
            found, wanted = map(bo.costs.golse_mouhot_paul, (given, meant))
            np.testing.assert_array_equal(found, wanted)

    def test_stabilizer_states_and_circuits(self, info):
        circuit = pytest.importorskip("qiskit").QuantumCircuit(2)
        circuit.x(0)
        circuit.h(1)
        circuit.s(1)
        meant = np.kron([1, 1j], [0, 1]) / np.sqrt(2)
        found = bo.partial_trace(info.StabilizerState(circuit), (2, 2), (0, 1))
        np.testing.assert_allclose(found, np.outer(meant, meant.conj()), atol=1e-15)
        with pytest.raises(ValueError, match=r"^rho: .*Statevector\(circuit\)"):
            bo.solve_w1(circuit, meant)

    def test_free_parameters_and_too_many_qubits(self, info):
        weight = pytest.importorskip("qiskit.circuit").Parameter("t")
        with pytest.raises(ValueError, match="assign_parameters"):
            bo.solve_quantum(info.SparsePauliOp(["ZZ"], np.array([weight])), [np.eye(2)] * 2)
        with pytest.raises(MemoryError, match="GiB"):
            bo.solve_quantum(info.SparsePauliOp("Z" * 50), [np.eye(2)] * 50)

    def test_the_choi_matrix_of_a_qubit_channel_is_two_qubits(self, info):
        identity, flip = (info.Choi(info.Operator(u)) for u in (np.eye(2), PAULI_X))
        assert bo.distances.w1(identity, flip) == pytest.approx(2)


class TestPadding:
    BLOCK = scipy.sparse.csr_array([[1, 2], [0, 3]])

    @pytest.mark.parametrize("layout", ["bsr", "dia"])
    def test_padding_gets_a_warning_whose_advice_works(self, layout):
        blocks = scipy.sparse.block_diag([self.BLOCK] * 2, "csr")
        array = blocks.tobsr((2, 2)) if layout == "bsr" else blocks.todia()
        with pytest.warns(UserWarning, match=r"tocsr\(\).*eliminate_zeros") as caught:
            cost = bo.costs.sparse(array)
        assert caught[0].filename == __file__
        assert np.isfinite(np.asarray(cost)).sum() > blocks.nnz
        array = array.tocsr()
        array.eliminate_zeros()
        assert bo.solve_classical(bo.costs.sparse(array)).value == 2

    def test_a_zero_diagonal_and_full_blocks_are_meant(self):
        band = scipy.sparse.diags_array([1.0, 0.0, 1.0], offsets=[-1, 0, 1], shape=(4, 4))
        assert bo.solve_classical(bo.costs.sparse(band)).value == 0
        full = scipy.sparse.bsr_array(np.kron(np.eye(2), [[1, 2], [4, 3]]), blocksize=(2, 2))
        assert bo.solve_classical(bo.costs.sparse(full)).value == 2


def test_a_restricted_basis_is_not_a_product_of_sites():
    qutip = pytest.importorskip("qutip")
    places = [(1, 0, 0), (0, 1, 0)]
    first, second = (qutip.enr_fock([2, 2, 2], 1, place) for place in places)
    for call in (
        lambda: bo.solve_w1(first, second),
        lambda: bo.solve_w1(first.full(), second),
        lambda: bo.distances.lipschitz_constant(first.proj()),
    ):
        with pytest.raises(ValueError, match=r"dims \[2, 2, 2\] .* full space"):
            call()
    with pytest.warns(UserWarning, match="restricted"):
        bo.partial_trace(first, (2, 2), 0)
    assert bo.distances.w1(first, second, dims=[4]) == pytest.approx(1)
    assert bo.distances.antisymmetric(first, second) == pytest.approx(0.5)
    full = [qutip.basis([2, 2, 2], list(place)) for place in places]
    assert bo.distances.w1(*full) == pytest.approx(2)


@pytest.mark.parametrize(
    ("counts", "as_ket", "meant"), [([3, 0, 0, 1], 16, 4), ([0.333, 0.333, 0.333, 0], 0.277, 0.666)]
)
def test_counts_are_read_as_a_ket_with_a_warning(counts, as_ket, meant):
    with pytest.warns(UserWarning, match="np.diag"):
        assert bo.distances.w1(counts, counts[::-1]) == pytest.approx(as_ket, abs=1e-3)
    assert bo.distances.w1(np.diag(counts), np.diag(counts[::-1])) == pytest.approx(meant)


@pytest.mark.parametrize("ket", [[0.6, 0.8], [0.71, 0.71], np.float16([0.6, 0.8]), [3, -4], [0, 1]])
def test_a_plain_ket_gets_no_warning(ket):
    assert bo.distances.w1(ket, ket) == 0


DAYS = pd.date_range("2024-01-01", periods=2)
LEVELS = pd.MultiIndex.from_tuples([(0, 1), (1, 0)], names=["row", "column"])


def value_with_labels(of_cost, of_weights):
    """It is 0.6 if the weights are matched in reverse, and 0.1 by position."""
    cost = pd.DataFrame(SMALL_COST, index=of_cost)
    return bo.solve_classical(cost, [pd.Series([0.3, 0.7], of_weights), [0.4, 0.6]]).value


class TestLabels:
    @pytest.mark.parametrize(
        ("of_cost", "of_weights"),
        [
            (LEVELS, LEVELS.set_names(["column", "row"])),
            (LEVELS, LEVELS[::-1].swaplevel()),
            (LEVELS, LEVELS[::-1].set_names([None, None])),
            (DAYS, DAYS[::-1].date),
            (DAYS.date, DAYS[::-1]),
            (DAYS, ["2024-01-02", "2024-01-01"]),
            (DAYS, DAYS[::-1].to_period("D")),
            (DAYS, pd.Index(list(DAYS[::-1].to_numpy()), dtype=object)),
            ([(DAYS[0], "a"), (DAYS[1], "a")], [(day, "a") for day in DAYS[::-1].date]),
            ([np.nan, 1], [1, np.nan]),
        ],
    )
    def test_the_same_labels_in_another_spelling_are_matched(self, of_cost, of_weights):
        assert value_with_labels(of_cost, of_weights) == pytest.approx(0.6)

    @pytest.mark.parametrize(
        ("of_cost", "of_weights"),
        [
            (["1", "2"], [2, 1]),
            (DAYS, DAYS[::-1].tz_localize(datetime.UTC)),
            ([("a", 1), ("b", 2)], [(2, "b"), (1, "a")]),
        ],
    )
    def test_labels_that_only_look_alike_get_a_warning(self, of_cost, of_weights):
        with pytest.warns(UserWarning, match="matched by position"):
            assert value_with_labels(of_cost, of_weights) == pytest.approx(0.1)
        assert value_with_labels(of_cost, of_weights[::-1]) == pytest.approx(0.1)

    def test_stacked_dimensions_of_xarray(self):
        image = xr.DataArray([[0, 1], [0, 0]], {"row": [0, 1], "column": [0, 1]})
        cost = pd.DataFrame([[0], [1], [2], [3]], image.to_series().index)
        assert bo.solve_classical(cost, [image.stack(cell=["column", "row"]), None]).value == 1

    def test_swapped_levels_make_a_symmetric_array_unsymmetric(self):
        cost = pd.DataFrame([[0, 1], [1, 5]], LEVELS, LEVELS.set_names(["column", "row"]))
        items = [pd.Series(weights, LEVELS) for weights in ([1, 0], [0, 1])]
        np.testing.assert_array_equal(bo.pairwise(cost, items), [[1, 0], [5, 1]])


class TestCoordinates:
    NOW = 1_700_000_000_000_000_000

    @pytest.mark.parametrize(
        "hold",
        [
            np.array,
            list,
            lambda times: np.array(times, np.uint64),
            lambda times: [time + 10**30 for time in times],
            lambda times: pd.DataFrame({"time": times, "height": 0.5}),
            lambda times: pytest.importorskip("torch").tensor(times),
        ],
    )
    def test_huge_integers_keep_their_differences(self, hold):
        times = [[self.NOW + step for step in steps] for steps in ((0, 1000), (100, 1100))]
        cost = bo.costs.points(map(hold, times), "euclidean")
        result = bo.solve_classical(cost)
        assert (result.value, bo.verify(cost, None, result).lower_bound) == pytest.approx(
            (100, 100)
        )
        assert np.asarray(cost).tolist() == [[100, 1100], [900, 100]]

    def test_integers_beside_floats_and_integers_that_no_origin_saves(self):
        cost = bo.costs.points([[self.NOW + 7], np.array([float(self.NOW)])], "cityblock")
        assert bo.solve_classical(cost).value == 7
        with pytest.warns(UserWarning, match="rounds"):
            bo.solve_classical(bo.costs.points([[0, self.NOW + 1]] * 2))

    @pytest.mark.parametrize("scale", [1e-170, 1e-290, 1e200])
    @pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
    @pytest.mark.parametrize("sizes", [(20, 30), (4, 5, 6)])
    def test_any_scale(self, either_side, rng, sizes, metric, scale):
        clouds = [rng.random((n, 2)) for n in sizes]
        wanted = pytest.approx(bo.solve_classical(bo.costs.points(clouds, metric)).value)
        cost = bo.costs.points([scale * cloud for cloud in clouds], metric)
        for result in (bo.solve_classical(cost), bo.solve_classical(cost, method="primal-dual")):
            proof = bo.verify(cost, None, result)
            assert [x / scale for x in (result.value, proof.lower_bound)] == [wanted] * 2

    @pytest.mark.parametrize("limit", [{}, {"max_iter": 1}, {"time_limit": 0}])
    @pytest.mark.parametrize(("origin", "unit"), [(0, 2.0**-600), (NOW, 1)], ids=["tiny", "huge"])
    def test_many_repeated_points_at_any_stop(self, rng, origin, unit, limit):
        """There are enough for trees and for a coarser problem. A rigid move pays its length."""
        cloud = rng.integers(0, 6, (500, 2))
        cost = bo.costs.points(
            [origin + unit * x for x in (cloud, cloud + np.array([3, 4]))], "euclidean"
        )
        with warnings.catch_warnings(action="ignore", category=bo.ConvergenceWarning):
            result = bo.solve_classical(cost, **limit)
        for claim in (result, bo.verify(cost, None, result)):
            assert_brackets(claim, 5 * unit, 1e-12 * unit)
        assert limit or (result.status, result.value / unit) == ("optimal", pytest.approx(5))

    def test_tiny_distances_beside_an_ordinary_coordinate(self):
        cost = bo.costs.points([[[1, 0, 0]], [[1, 3e-170, 4e-170]]], "euclidean")
        assert bo.solve_classical(cost).value / 1e-170 == pytest.approx(5)

    def test_squares_that_underflow_get_a_warning(self):
        with pytest.warns(UserWarning, match="underflow"):
            assert bo.solve_classical(bo.costs.points([[0, 1e-170], [2e-170]])).value == 0

    @pytest.mark.parametrize("shape", [(2, 2), (400, 2), (2, 3), (6,), (3, 2, 1)])
    def test_a_tensor_that_changes_its_shape(self, shape):
        values = torch_values()
        x, y = values.torch.zeros(3, 2), values.torch.ones(3, 2)
        cost = bo.costs.points([x, y])
        x.data = x + 3
        assert bo.solve_classical(cost).value == 8
        x.data = values.torch.zeros(shape)
        for call in (bo.solve_classical, np.asarray, values.classical_value):
            with pytest.raises(ValueError, match=r"costs\.points again"):
                call(cost)


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: bo.solve_classical(SMALL_COST, [HALVES[0], [0.33, 1]]), "normalise each"),
        (lambda: bo.solve_w1(np.eye(2) / 2, np.diag([0.33, 1])), "normalise each to trace 1"),
        (lambda: bo.solve_classical(SMALL_COST, [HALVES[0], [-1, 2]]), "non-negative$"),
    ],
)
def test_a_large_difference_is_not_called_noise(call, advice):
    with pytest.raises(ValueError, match=advice) as refusal:
        call()
    assert "input_tol" not in str(refusal.value)


def tracer():
    """JAX itself is too heavy a dependency for one message."""
    return type("Tracer", (), {"__module__": "jax._src.core", "shape": (2, 2)})()


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: bo.solve_w1({"0": 3, "1": 1}, np.eye(2)), "^rho: .*For counts.*np.diag"),
        (lambda: bo.solve_classical(tracer()), "^cost: .*JAX tracer.*pure_callback"),
        (lambda: bo.solve_classical(SMALL_COST, [[tracer()], None]), "JAX tracer"),
        (lambda: bo.costs.points([np.ones((5, 3, 2))] * 2), "stack of clouds.*solve_many"),
        (lambda: bo.costs.points(np.ones((3, 2)), np.ones((3, 2))), r"points\(\[x, y\]\)"),
        (lambda: bo.solve_classical(np.ones((6, 6)), [np.ones((2, 3))] * 2), r"\.ravel\(\)"),
    ],
)
def test_a_refusal_says_what_to_pass(call, advice):
    with pytest.raises(ValueError, match=advice):
        call()


def test_the_built_in_sum_adds_operator_sums():
    cost = bo.costs.antisymmetric(2, dense=False)
    total = sum([cost, cost])
    assert isinstance(total, bo.costs.OperatorSum)
    np.testing.assert_array_equal(total, 2 * bo.costs.antisymmetric(2))
    with pytest.raises(TypeError):
        sum([cost], 1)


@pytest.mark.parametrize(
    "terms", [[[1e200, 1e200]], [[1e154, 1.3e154]] * 2, [[1e200, 1e200, 1e-200]]]
)
def test_a_kronecker_sum_that_overflows(terms):
    cost = bo.costs.kronecker_sum([[size * PAULI_X for size in term] for term in terms])
    with pytest.raises(ValueError, match="overflow"):
        bo.solve_quantum(cost, [np.eye(2) / 2] * len(terms[0]))
