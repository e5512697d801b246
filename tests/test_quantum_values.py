"""Exact quantum transport against closed forms and QICS."""

import numpy as np
import pytest
import scipy.linalg

import barrier_ot as bo
import instances
import peers
from support import EXACT, LOW_RANK, PAULI_Y, PAULI_Z, assert_brackets, needs_qics, proven, qubit


def transport(rho, sigma, **options):
    return proven(bo.costs.antisymmetric(len(rho)), [rho, sigma], **options)


@pytest.mark.parametrize("options", [*EXACT, LOW_RANK])
class TestClosedForms:
    @pytest.mark.parametrize(("r", "s"), [(0.9, 0.4), (0.2, 0.3), (0.99, 0.01)])
    def test_diagonal_qubits(self, r, s, options):
        optimum = max((r**0.5 - s**0.5) ** 2, ((1 - r) ** 0.5 - (1 - s) ** 0.5) ** 2) / 2
        result = transport(np.diag([r, 1 - r]), np.diag([s, 1 - s]), **options)
        assert result.value == pytest.approx(optimum, abs=1e-8)
        assert_brackets(result, optimum)

    def test_qubits_at_an_angle(self, options):
        sigma = qubit(0, 0.5 * np.sin(1), 0.5 * np.cos(1))
        assert transport(qubit(0, 0, 0.8), sigma, **options).value == pytest.approx(
            0.049591715, abs=1e-8
        )

    def test_a_pure_marginal_leaves_only_the_product(self, rng, options):
        rho, sigma = instances.state(rng, 3, rank=1), instances.state(rng, 3)
        result = transport(rho, sigma, **options)
        assert result.value == pytest.approx((1 - np.trace(rho @ sigma).real) / 2, abs=1e-14)
        np.testing.assert_allclose(result.plan, np.kron(rho, sigma), atol=1e-14)

    @pytest.mark.parametrize("corner", [0, -1e-17])
    def test_pure_state_with_round_off(self, corner, options):
        result = transport(np.diag([1, corner]), np.array([[0.3, 0.1], [0.1, 0.7]]), **options)
        assert result.value == pytest.approx(0.35, abs=1e-14)

    def test_equal_states(self, rng, options):
        rho = instances.state(rng, 3)
        assert transport(rho, rho, **options).value == pytest.approx(0, abs=1e-8)

    @pytest.mark.parametrize("small", [1e-4, 1e-8, 1e-11, 1e-14])
    def test_nearly_singular(self, small, options):
        optimum = 0.25 - (small / 2) ** 0.5 + small / 2
        result = transport(np.diag([1 - small, small]), np.eye(2) / 2, **options)
        assert result.value == pytest.approx(optimum, abs=1e-8)
        assert_brackets(result, optimum)

    def test_triangle_inequality_fails_beyond_qubits(self, options):
        rho, sigma, tau = map(np.diag, ([0.6, 0.1, 0.3], [0.6, 0.3, 0.1], [0.3, 0.7, 0]))
        values = [
            transport(*pair, **options).value for pair in [(rho, sigma), (sigma, tau), (rho, tau)]
        ]
        assert values == pytest.approx([0.026794919, 0.075735931, 0.2], abs=1e-8)
        assert values[0] ** 0.5 + values[1] ** 0.5 < values[2] ** 0.5

    def test_complex_data(self, options):
        cost = peers.lift([PAULI_Y, PAULI_Z])
        assert proven(cost, [qubit(0, 0.6, 0), qubit(0, 0, 0.2)], **options).value == pytest.approx(
            0.8
        )

    def test_factor_order(self, options):
        cost = peers.lift([np.diag([0, 1]), np.diag([0, 2, 5])])
        states = [np.diag([0.25, 0.75]), np.diag([0.5, 0.3, 0.2])]
        assert proven(cost, states, **options).value == pytest.approx(2.35)

    def test_diagonal_problem_is_classical(self, rng, options):
        cost, weights = instances.classical(rng, (2, 3, 2))
        result = proven(np.diag(cost.ravel()), [np.diag(w) for w in weights], **options)
        assert result.value == pytest.approx(peers.highs_solver(cost, weights)(), abs=1e-8)


def test_fidelity_brackets_the_transport(rng):
    for n in (2, 3, 5):
        rho, sigma = instances.state(rng, n), instances.state(rng, n)
        fidelity = np.linalg.norm(scipy.linalg.sqrtm(rho) @ scipy.linalg.sqrtm(sigma), "nuc") ** 2
        assert (1 - fidelity**0.5) / 2 <= transport(rho, sigma).value <= (1 - fidelity) / 2


@pytest.mark.parametrize("sizes", [(2, 2), (3, 5), (4, 2), (2, 3, 2), (2, 2, 2, 2)])
@pytest.mark.parametrize("real", [True, False])
@needs_qics
def test_agrees_with_qics(rng, sizes, real):
    cost, states = instances.quantum(rng, sizes, real=real)
    result = proven(cost, states)
    assert result.value == pytest.approx(peers.qics_solver(cost, states, tol=1e-9)(), abs=2e-8)
    assert np.isrealobj(result.plan) == real


@pytest.mark.parametrize("decades", [2, 6, 10, 14])
@pytest.mark.parametrize("n", [2, 4, 7])
def test_ill_conditioned_marginals_take_few_iterations(rng, decades, n):
    for cost in (bo.costs.antisymmetric(n), instances.hermitian(rng, n * n)):
        states = [instances.state_with_spectrum(rng, np.logspace(0, -decades, n)) for _ in "ab"]
        assert proven(cost, states).iterations <= 20


@pytest.mark.parametrize("sizes", [(12, 12), (2,) * 7, (3, 25), (1, 4, 1, 3)])
def test_sizes_that_reach_the_threaded_and_grouped_kernels(rng, sizes):
    cost, states = instances.quantum(rng, sizes)
    assert proven(cost, states, threads=3).value == pytest.approx(
        proven(cost, states, threads=1).value, abs=1e-8
    )


def test_potentials_live_on_the_supports_with_equal_traces(rng):
    states = [2.5 * instances.state(rng, 4, rank=2), 2.5 * instances.state(rng, 3)]
    first, second = proven(instances.hermitian(rng, 12), states).potentials
    np.testing.assert_allclose(first @ scipy.linalg.null_space(states[0], 1e-12), 0, atol=1e-12)
    assert np.trace(first) == pytest.approx(np.trace(second))


class TestHugeUnusedLevels:
    def test_diagonal(self):
        cost = np.diag([4, 1, 1e30, 2, 6, 1e30, 1e30, 1e30, 3])
        assert proven(cost, [np.eye(3) / 3] * 2, spread=5).value == pytest.approx(2, abs=1e-7)

    def test_diagonal_with_equal_ordinary_entries(self):
        result = proven(np.diag([1, 1e30, 1e30, 1]), [np.eye(2) / 2] * 2, spread=1)
        assert result.value == pytest.approx(1, abs=1e-8)

    @staticmethod
    def penalized(rng, penalty):
        """The zero-cost plan of equal states avoids the antisymmetric subspace."""
        rho = instances.state(rng, 3)
        return instances.hermitian(rng, 9) + penalty * bo.costs.antisymmetric(3), [rho, rho]

    def test_a_penalty_does_not_loosen_the_tolerance(self, rng):
        result = proven(*self.penalized(rng, 1e4))
        assert result.upper_bound - result.lower_bound < 1e-8

    def test_a_penalty_beyond_double_precision_is_not_called_optimal(self, rng):
        cost, states = instances.quantum(rng, (3, 3))
        cost[0, 0] = 1e30
        with pytest.warns(bo.ConvergenceWarning):
            assert bo.solve_quantum(cost, [np.eye(3) / 3, states[1]]).status == "inaccurate"
