"""Marginals that are only nearly valid: what is repaired, what is reported, and what is refused."""

import re

import numpy as np
import pytest

import barrier_ot as bo
import instances
from support import SMALL_COST, SMALL_WEIGHTS, solve

SWAP_COST = bo.costs.antisymmetric(2)
SIGMA = np.diag([0.8, 0.2])
LINE = np.abs(np.subtract.outer(range(3), range(3)))


def largest_change(given, result):
    norm = "nuc" if np.ndim(given[0]) == 2 else 1
    changes = [np.linalg.norm(a - b, norm) for a, b in zip(given, result.marginals, strict=True)]
    return max(changes) / np.linalg.norm(result.marginals[0], norm)


def test_states_straight_from_an_integrator():
    qutip = pytest.importorskip("qutip")
    a, vacuum = qutip.destroy(6), qutip.fock_dm(6, 0)
    states = qutip.mesolve(0.1 * (a + a.dag()), vacuum, np.linspace(0, 10, 21), [a]).states
    assert min(state.eigenenergies()[0] for state in states) < -1e-9
    for state in states:
        optimum = (1 - state[0, 0].real) / 2
        assert bo.distances.antisymmetric(state, vacuum) == pytest.approx(optimum, abs=1e-7)


@pytest.mark.parametrize("size", [1e-11, 1e-7])
@pytest.mark.parametrize("mass", [1, 1e-30, 1e30])
def test_a_state_that_is_only_nearly_hermitian(rng, size, mass):
    cost, clean = instances.quantum(rng, (3, 2))
    given = [mass * (clean[0] + size * rng.random((3, 3))), mass * clean[1]]
    result = bo.solve_quantum(cost, given)
    assert result.value / mass == pytest.approx(bo.solve_quantum(cost, clean).value, abs=1e-5)
    assert result.input_error == pytest.approx(largest_change(given, result), rel=1e-3, abs=0)


def test_promoted_single_precision(rng):
    weights = [np.float32(w).tolist() for w in SMALL_WEIGHTS]
    assert bo.solve_classical(SMALL_COST, weights).value == pytest.approx(0.6, abs=1e-6)
    for n in (2, 5, 12):
        rho, sigma = instances.state(rng, n, rank=1), instances.state(rng, n)
        promoted = [state.astype(np.complex64).astype(complex) for state in (rho, sigma)]
        optimum = (1 - np.trace(rho @ sigma).real) / 2
        # The eigenvalues of 1e-8 that rounding leaves are kept, and count by their square root.
        assert bo.distances.antisymmetric(*promoted) == pytest.approx(optimum, abs=1e-3)


@pytest.mark.parametrize(
    ("cost", "marginals", "value"),
    [
        (SWAP_COST, [[[0.8536, 0.3536], [0.3536, 0.1464]], SIGMA], 0.1439),
        (LINE, [[0.333] * 3, [1, 0, 0]], 1),
        (LINE, [[0.5, 0.501, -0.001], [1, 0, 0]], 0.5005),
        (SWAP_COST, [[[1, 1e-3], [0, 0]], SIGMA], 0.1),
    ],
)
def test_rounded_data_is_told_what_to_pass(cost, marginals, value):
    with pytest.raises(ValueError, match="input_tol=") as refusal:
        solve(cost, marginals)
    distance, advice = map(float, re.search(r"by (\S+) .*=(\S+)$", str(refusal.value)).groups())
    result = solve(cost, marginals, input_tol=advice)
    assert result.value == pytest.approx(value, abs=3e-4)
    assert result.input_error == pytest.approx(largest_change(marginals, result), rel=1e-6)
    assert distance == pytest.approx(result.input_error, rel=1e-2)
    assert distance <= advice <= 2 * distance
    with pytest.raises(ValueError, match="input_tol="):
        solve(cost, marginals, input_tol=0.99 * result.input_error)


@pytest.mark.parametrize("quantum", [False, True])
def test_the_plan_has_the_reported_marginals(quantum):
    weights = [np.array([2 + 3e-7, -3e-7, 1]), np.array([1.5, 1.5 + 6e-7])]
    given = [np.diag(w) for w in weights] if quantum else weights
    cost = np.arange(6.0) ** 2
    result = solve(np.diag(cost) if quantum else cost.reshape(3, 2), given, tol=1e-11)
    plan = (np.diag(result.plan) if quantum else result.plan).reshape(3, 2)
    solved = [np.diag(b) if quantum else b for b in result.marginals]
    assert solved[0][1] == 0
    np.testing.assert_allclose(plan.sum(axis=1), solved[0], atol=1e-10)
    np.testing.assert_allclose(plan.sum(axis=0), solved[1], atol=1e-10)
    assert result.input_error == pytest.approx(2e-7, rel=1e-4)


@pytest.mark.parametrize("make", [instances.classical, instances.quantum])
def test_clean_marginals_are_solved_as_given(rng, make):
    cost, marginals = make(rng, (3, 4))
    result = solve(cost, marginals, input_tol=0)
    assert max(result.input_error, largest_change(marginals, result)) < 1e-14


def test_a_negative_eigenvalue_takes_no_positive_one_with_it():
    rho = np.diag([1 + 4e-8, 1e-8, -5e-8])
    result = bo.solve_quantum(bo.costs.antisymmetric(3), [rho, np.eye(3) / 3])
    assert np.diag(result.marginals[0])[1:] == pytest.approx([1e-8, 0], rel=1e-6, abs=1e-20)


@pytest.mark.parametrize("size", [2, 1000, 16_000])
def test_half_precision_does_not_excuse_six_percent(size):
    cost, weights = np.zeros((size, 2)), np.full(size, 1 / size, np.float16)
    assert bo.solve_classical(cost, [weights, np.float16([0.3, 0.7])]).input_error < 2e-3
    for mass in (1.02, 1.06):
        with pytest.raises(ValueError, match="input_tol"):
            bo.solve_classical(cost, [weights, mass * np.float16([0.3, 0.7])])


def test_half_precision_does_not_excuse_a_state_either(rng):
    rho = instances.state(rng, 8, rank=2, real=True)
    half = rho.astype(np.float16)
    optimum = (1 - rho[0, 0]) / 2
    assert bo.distances.antisymmetric(half, np.eye(8)[0]) == pytest.approx(optimum, abs=1e-3)
    with pytest.raises(ValueError, match=r"^rho has trace .* input_tol"):
        bo.distances.antisymmetric(half * np.float16(1.06), half)


def test_a_repair_does_not_make_forbidden_cells_infeasible():
    weights = [[0.5, 0.5 + 1e-9], [0.5, 0.5]]
    assert bo.solve_classical([[1, np.inf], [np.inf, 3]], weights).value == pytest.approx(2)


@pytest.mark.parametrize("input_tol", [-1, np.nan, "loose"])
def test_a_bad_input_tol_is_named(input_tol):
    with pytest.raises(ValueError, match=r"^input_tol"):
        bo.solve_classical(SMALL_COST, SMALL_WEIGHTS, input_tol=input_tol)
