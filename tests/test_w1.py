"""The quantum Wasserstein distance of order 1, and the Lipschitz constant."""

import functools
import math
import pickle

import numpy as np
import pytest

import barrier_ot as bo
import instances
import peers
import physical
from support import PAULI_X, PAULI_Z, assert_brackets, needs_qics

GHZ = np.array([1, 0, 0, 0, 0, 0, 0, 1]) / math.sqrt(2)


def kron(*factors):
    return functools.reduce(np.kron, factors)


def trace_norm(matrix):
    return np.abs(np.linalg.eigvalsh(matrix)).sum()


def averaged(matrix, dims, site):
    """The part of an operator that leaves a site alone."""
    shape = (math.prod(dims[:site]), dims[site], math.prod(dims[site + 1 :]))
    traced = np.einsum("aibcid->abcd", matrix.reshape(shape * 2))
    return np.einsum("abcd,ij->aibcjd", traced, np.eye(shape[1]) / shape[1]).reshape(matrix.shape)


def assert_proves_its_bounds(result, dims):
    difference = result.marginals[0] - result.marginals[1]
    np.testing.assert_allclose(sum(result.parts), difference, atol=1e-13)
    for site, (part, shift) in enumerate(zip(result.parts, result.shifts, strict=True)):
        np.testing.assert_allclose(averaged(part, dims, site), 0, atol=1e-13)
        np.testing.assert_allclose(averaged(shift, dims, site), shift, atol=1e-13)
        assert np.linalg.norm(result.observable - shift, 2) <= 0.5 + 1e-13
    assert sum(map(trace_norm, result.parts)) / 2 == pytest.approx(result.upper_bound, abs=1e-12)
    assert np.vdot(result.observable, difference) == pytest.approx(result.lower_bound, abs=1e-12)


def proven(rho, sigma, dims, **options):
    result = bo.solve_w1(rho, sigma, dims=dims, **options)
    assert result.status == "optimal"
    assert 0 <= result.upper_bound - result.lower_bound <= 1e-8
    assert_proves_its_bounds(result, dims)
    return result


@pytest.mark.parametrize(
    ("rho", "sigma", "dims", "value"),
    [
        (np.eye(2).ravel() / math.sqrt(2), np.eye(4) / 4, (2, 2), 3 / 4),
        (np.eye(3).ravel() / math.sqrt(3), np.eye(9) / 9, (3, 3), 8 / 9),
        (GHZ, GHZ * np.linspace(1, -1, 8), (2, 2, 2), 1),
        (GHZ, np.eye(8) / 8, (2, 2, 2), 7 / 8),
        (GHZ, np.eye(8)[0], (2, 2, 2), 1 + math.sqrt(0.5)),
        (GHZ, np.array([0, 1, 1, 0, 1, 0, 0, 0]) / math.sqrt(3), (2, 2, 2), 1.5606602),
        (GHZ, GHZ, (2, 2, 2), 0),
        ([[1]], [[1]], (1,), 0),
    ],
)
def test_known_values(rho, sigma, dims, value):
    assert proven(rho, sigma, dims).value == pytest.approx(value, abs=5e-8)


@pytest.mark.parametrize("dims", [(7,), (2, 3), (3, 1, 2, 2), (2,) * 5])
@pytest.mark.parametrize("rank", [1, None])
def test_product_states_add_their_trace_distances(rng, dims, rank):
    first, second = ([instances.state(rng, n, rank) for n in dims] for _ in range(2))
    total = sum(trace_norm(a - b) for a, b in zip(first, second, strict=True)) / 2
    assert_brackets(proven(kron(*first), kron(*second), dims), total)


@pytest.mark.parametrize("dims", [(2, 2, 2, 2), (3, 2, 4)])
def test_diagonal_states_pay_the_hamming_distance(rng, dims):
    digits = np.indices(dims).reshape(len(dims), -1)
    hamming = (digits[:, :, None] != digits[:, None]).sum(axis=0).astype(float)
    weights = [instances.weights(rng, len(hamming)) for _ in range(2)]
    result = proven(*map(np.diag, weights), dims)
    assert_brackets(result, peers.emd_solver(hamming, weights)())
    assert result.observable.dtype == float


@pytest.mark.parametrize("dims", [(2, 2), (2, 3), (2, 2, 2)])
@pytest.mark.parametrize(("rank", "real"), [(None, False), (1, False), (2, True)])
@needs_qics
def test_agrees_with_qics(rng, dims, rank, real):
    states = [instances.state(rng, math.prod(dims), rank, real=real) for _ in range(2)]
    value = peers.qics_w1_solver(*states, dims)()
    assert proven(*states, dims).value == pytest.approx(value, abs=2e-7)


@pytest.mark.parametrize("phases", [1, np.exp(1j * np.arange(16))])
def test_gibbs_states_are_handed_over_long_before_splitting_would_end(phases):
    states = [np.outer(phases, np.conj(phases)) * state for state in physical.ising_pair(4)]
    assert proven(*states, (2,) * 4).iterations < 60


@pytest.mark.parametrize("dims", [(9,), (9, 1)])
def test_graded_states_on_one_site_keep_their_parts_feasible(rng, dims):
    """Splitting meets flat directions there, and their round-off must not reach the bounds."""
    for _ in range(20):
        spectra = 10 ** (-12 * rng.random((2, 9)))
        rho, sigma = (instances.state_with_spectrum(rng, p / p.sum()) for p in spectra)
        assert_brackets(proven(rho, sigma, dims), trace_norm(rho - sigma) / 2)


@pytest.mark.parametrize("size", [1e-3, 1e-6])
def test_close_states_keep_their_digits(rng, size):
    rho, sigma = (instances.state(rng, 8) for _ in range(2))
    near = bo.distances.w1(rho, rho + size * (sigma - rho))
    assert near == pytest.approx(size * bo.distances.w1(rho, sigma), rel=2e-7)


@pytest.mark.parametrize("mass", [1e-90, 3, 1e90])
def test_the_distance_grows_with_the_trace(mass):
    value = bo.distances.w1(mass * np.outer(GHZ, GHZ), mass * np.eye(8) / 8)
    assert value == pytest.approx(mass * 7 / 8, rel=2e-8, abs=0)


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_iter": 0}, "max_iter"),
        ({"max_iter": 2}, "max_iter"),
        ({"time_limit": 0}, "time_limit"),
        ({"tol": 1e-30}, "inaccurate"),
    ],
)
def test_bounds_hold_at_any_status(rng, limit, status):
    states = [instances.state(rng, 8, rank) for rank in (1, 3)]
    with pytest.warns(bo.ConvergenceWarning, match=status):
        result = bo.solve_w1(*states, **limit)
    assert result.status == status
    assert_proves_its_bounds(result, (2, 2, 2))


def test_callbacks_history_and_warm_starts(rng):
    rho, sigma, other = (instances.state(rng, 32) for _ in range(3))
    assert bo.solve_w1(rho, sigma, callback=lambda record: True).status == "stopped"
    seen = []
    cold = pickle.loads(pickle.dumps(proven(rho, sigma, (2,) * 5, callback=seen.append)))
    assert cold.history == seen
    for record in seen:
        assert_brackets(record, cold.value, 1e-8)
    warm = proven(rho, sigma + 1e-5 * (other - sigma), (2,) * 5, warm_start=cold)
    assert warm.iterations < cold.iterations
    assert bo.solve_w1(rho, rho, warm_start=cold).value == 0
    with pytest.raises(ValueError, match="warm_start"):
        bo.solve_w1(rho, sigma, dims=(4, 8), warm_start=cold)


def test_in_pairwise_it_is_a_metric(rng):
    states = [instances.state(rng, 6, rank) for rank in (1, 1, 2, 6)]
    matrix = bo.pairwise(bo.distances.w1, states, dims=(2, 3))
    np.testing.assert_allclose(matrix, matrix.T, atol=2e-8)
    assert not matrix.diagonal().any()
    assert (matrix[:, None] <= matrix[:, :, None] + matrix + 2e-8).all()


def test_sites_come_from_qutip_and_qiskit(rng):
    qutip, info = pytest.importorskip("qutip"), pytest.importorskip("qiskit.quantum_info")
    rho, sigma = (instances.state(rng, 6) for _ in range(2))
    value = bo.distances.w1(rho, sigma, dims=(2, 3))
    qobj = qutip.Qobj(rho, dims=[[2, 3]] * 2)
    assert bo.distances.w1(qutip.Qobj(sigma), qobj) == pytest.approx(value)
    assert bo.distances.w1(info.DensityMatrix(rho, (3, 2)), sigma) == pytest.approx(value)
    with pytest.raises(ValueError, match="subsystems"):
        bo.distances.w1(qobj, sigma, dims=(3, 2))


def test_noise_is_repaired_and_the_arrays_are_left_alone():
    rho = np.diag([1 + 1e-8, 0, 0, -1e-8])
    result = bo.solve_w1(rho, np.eye(4)[3])
    assert (result.value, result.input_error) == (pytest.approx(2), pytest.approx(2e-8))
    assert rho[3, 3] == -1e-8


@pytest.mark.parametrize(
    ("rho", "sigma", "options", "message"),
    [
        (np.eye(6) / 6, np.eye(6) / 6, {}, "dims: found none"),
        (np.eye(4) / 4, np.eye(4) / 4, {"dims": (2, 3)}, "rho has order 4"),
        (np.eye(4) / 4, np.eye(4) / 4, {"dims": (-2, -2)}, "positive"),
        (np.eye(4) / 4, np.eye(2) / 2, {}, "sigma: found shape"),
        (np.eye(2) / 2, np.diag([1.5, -0.5]), {}, "sigma: found the eigenvalue"),
        (np.eye(2) * np.nan, np.eye(2) / 2, {}, "rho: found"),
        (np.eye(2) / 2, np.eye(2) / 2, {"tol": 0}, "tol"),
        (np.eye(2) / 2, np.eye(2) / 2, {"warm_start": [1]}, "W1Result"),
    ],
)
def test_refusals(rho, sigma, options, message):
    with pytest.raises(ValueError, match=message):
        bo.solve_w1(rho, sigma, **options)


class TestLipschitzConstant:
    def test_closed_forms(self):
        constant = bo.distances.lipschitz_constant
        assert constant(physical.spin_sum(4, "z")) == pytest.approx(2, rel=1e-8)
        assert constant(3e50 * kron(PAULI_X, PAULI_Z) + 1e50 * np.eye(4)) == pytest.approx(6e50)
        assert constant(np.diag([5, 0, 1]), dims=[3]) == pytest.approx(5, rel=1e-8)
        assert constant(np.eye(4)) == constant(np.zeros((2, 2))) == 0

    def test_a_diagonal_observable_has_its_classical_constant(self, rng):
        table = rng.random((3, 2, 4))
        steepest = max(np.ptp(table, axis=k).max() for k in range(3))
        found = bo.distances.lipschitz_constant(np.diag(table.ravel()), dims=table.shape)
        assert steepest <= found <= steepest * (1 + 1e-8)

    @pytest.mark.parametrize("dims", [(2, 2, 2), (3, 2)])
    @pytest.mark.parametrize("real", [False, True])
    @needs_qics
    def test_agrees_with_qics(self, rng, dims, real):
        observable = instances.hermitian(rng, math.prod(dims), real=real)
        found = bo.distances.lipschitz_constant(observable, dims=dims)
        assert found == pytest.approx(peers.qics_lipschitz_constant(observable, dims), rel=1e-7)
        with pytest.warns(bo.ConvergenceWarning):
            assert bo.distances.lipschitz_constant(observable, dims=dims, max_iter=0) > found

    def test_an_optimal_observable_has_constant_one(self, rng):
        result = bo.solve_w1(*(instances.state(rng, 16) for _ in range(2)))
        assert bo.distances.lipschitz_constant(result.observable) == pytest.approx(1, abs=5e-8)

    @pytest.mark.parametrize("matrix", [[[0, 1], [0, 0]], [[np.inf, 0], [0, 0]], [1, 2]])
    def test_refusals(self, matrix):
        with pytest.raises(ValueError, match="observable: "):
            bo.distances.lipschitz_constant(matrix)
