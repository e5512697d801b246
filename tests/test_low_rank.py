"""The low-rank method, and how "auto" chooses it."""

import dataclasses
import warnings

import numpy as np
import pytest

import barrier_ot as bo
import instances
import mixed
import physical
import proof
from support import LOW_RANK, assert_brackets, proven


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("sizes", [(2, 2), (7, 7), (2, 9), (3, 4, 2), (2,) * 5, (1, 3, 4)])
def test_it_proves_random_problems(rng, sizes, real):
    result = proven(*instances.quantum(rng, sizes, real=real), **LOW_RANK)
    assert result.method == "low-rank"
    factor = result.plan_factor
    assert np.isrealobj(factor) == real
    assert factor.shape[1] ** 2 <= sum(n * (n + 1) for n in sizes)
    np.testing.assert_allclose(factor @ factor.conj().T, result.plan, atol=1e-15)


def test_qubits_have_their_closed_form():
    states = [np.diag([0.9, 0.1]), np.diag([0.4, 0.6])]
    result = proven(bo.costs.antisymmetric(2), states, **LOW_RANK)
    assert_brackets(result, (np.sqrt(0.6) - np.sqrt(0.1)) ** 2 / 2)


@pytest.mark.parametrize("spectrum", [np.logspace(0, -12, 6), np.array([3, 2, 1, 0, 0, 0.0])])
@pytest.mark.parametrize("swap", [False, True])
def test_graded_and_singular_states(rng, spectrum, swap):
    cost = bo.costs.antisymmetric(6) if swap else instances.hermitian(rng, 36)
    proven(cost, [instances.state_with_spectrum(rng, spectrum) for _ in "ab"], **LOW_RANK)


@pytest.mark.parametrize("share", [1e-6, 1e-9, 1e-12])
def test_nearly_pure_states(rng, share):
    for _ in range(8):
        states = [
            (1 - share) * instances.state(rng, 5, 1) + share * instances.state(rng, 5) for _ in "ab"
        ]
        proven(bo.costs.de_palma_trevisan(physical.quadratures(5)), states, **LOW_RANK)


def test_a_cost_of_rank_one_does_not_make_it_cycle():
    """At the first strength of the penalty, the gap of this problem swings around 0.06 for ever."""
    case = mixed.transport_case(np.random.default_rng(9969))
    assert case.label.startswith("quantum low rank, uniform")
    proven(case.cost, case.marginals, **LOW_RANK)


def test_a_pure_state_or_a_lift_leaves_the_product(rng):
    cost, states = instances.quantum(rng, (3, 3))
    for problem in [
        (cost, [instances.state(rng, 3, 1), states[1]]),
        (np.kron(states[1], np.eye(3)), states),
    ]:
        factor = proven(*problem, **LOW_RANK).plan_factor
        np.testing.assert_allclose(factor @ factor.conj().T, np.kron(*problem[1]), atol=1e-8)


def test_the_rank_grows_to_what_the_optimum_needs():
    """Close states need more columns than the seven that it starts with."""
    cost, states = physical.high_rank_families(8)["close random states"]
    assert proven(cost, states, **LOW_RANK).plan_factor.shape[1] > 7


def test_a_single_precision_cost_stands_for_its_hermitian_part(rng):
    cost, states = instances.quantum(rng, (4, 4))
    rounded = (cost + 1e-8 * instances.gaussian(rng, 16, 16)).astype(np.complex64)
    result = bo.solve_quantum(rounded, states, tol=1e-11, **LOW_RANK)
    hermitian = (rounded.astype(complex) + rounded.conj().T) / 2
    assert result.status == "optimal"
    assert proof.Checker(hermitian, states, tol=1e-11).flaws(result) == []


def test_a_stored_cost_that_is_mostly_zero(rng):
    """Its products go through a sparse copy, and its proof through the matrix."""
    cost = bo.costs.antisymmetric(12) * (1 + 0j)
    cost[0, 5], cost[5, 0] = 0.3j, -0.3j
    proven(cost, [instances.state(rng, 12, rank) for rank in (12, 9)], **LOW_RANK)


@pytest.mark.parametrize("seed", range(8))
def test_a_large_offset_or_local_term_changes_only_the_value(seed):
    cost, states = instances.quantum(np.random.default_rng(seed), (4, 4))
    levels = 1e3 * np.diag([1, 2, 3, 4])
    moved = proven(cost + np.kron(levels, np.eye(4)), states, **LOW_RANK)
    plain = proven(cost, states, method="primal-dual")
    assert moved.value - np.trace(levels @ states[0]).real == pytest.approx(plain.value, abs=1e-4)
    offset = proven(cost + 1e3 * np.eye(16), states, **LOW_RANK)
    assert offset.value - 1e3 == pytest.approx(plain.value, abs=1e-7)


def test_scale_mass_and_offset_change_nothing(rng):
    cost, states = instances.quantum(rng, (4, 4))
    plain = proven(cost, states, **LOW_RANK)
    moved = proven(1e50 * (cost + 1e3 * np.eye(16)), [1e-30 * b for b in states], **LOW_RANK)
    assert moved.value / 1e20 - 1e3 == pytest.approx(plain.value, abs=1e-7)


@pytest.mark.parametrize(
    ("stop", "status"),
    [
        ({"max_iter": 0}, "max_iter"),
        ({"max_iter": 1}, "max_iter"),
        ({"max_iter": 6}, "max_iter"),
        ({"time_limit": 0}, "time_limit"),
        ({"callback": lambda record: record.iteration == 3}, "stopped"),
    ],
    ids=["no round", "one round", "six rounds", "no time", "callback"],
)
def test_bounds_hold_at_every_stop(rng, stop, status):
    cost, states = bo.costs.antisymmetric(8), [instances.state(rng, 8) for _ in "ab"]
    with warnings.catch_warnings(action="ignore", category=bo.ConvergenceWarning):
        result = bo.solve_quantum(cost, states, **LOW_RANK, **stop)
    assert result.status == status
    assert proof.Checker(cost, states).flaws(result) == []
    assert bo.verify(cost, states, result).lower_bound >= result.lower_bound - 1e-12
    assert result.upper_bound - result.lower_bound < (1e-2 if result.iterations == 6 else 2)


def test_a_warm_start_saves_rounds(rng):
    cost, states = instances.quantum(rng, (8, 8))
    first = bo.solve_quantum(cost, states, **LOW_RANK)
    nearby = [(1 - 1e-5) * states[0] + 1e-5 * instances.state(rng, 8), states[1]]
    warm = proven(cost, nearby, warm_start=first, **LOW_RANK)
    cold = bo.solve_quantum(cost, nearby, **LOW_RANK)
    assert warm.iterations < cold.iterations
    assert warm.history[0].gap < 1e-3 * cold.history[0].gap
    for start in (first.potentials, [1e30 * u for u in first.potentials]):
        proven(cost, nearby, warm_start=start, **LOW_RANK)


def test_threads_give_the_same_bits_twice(rng):
    problem = instances.quantum(rng, (16, 16))
    values = [bo.solve_quantum(*problem, threads=t, tol=1e-5, **LOW_RANK).value for t in (1, 3, 3)]
    assert values[1] == values[2]
    assert values[0] == pytest.approx(values[1], abs=1e-5)


def test_it_is_for_exact_quantum_problems(rng):
    with pytest.raises(ValueError, match="'low-rank' is for quantum problems only"):
        bo.solve_classical(*instances.classical(rng, (3, 3)), **LOW_RANK)
    with pytest.raises(ValueError, match="epsilon must be left out"):
        bo.solve_quantum(*instances.quantum(rng, (2, 2)), epsilon=0.1, **LOW_RANK)
    cost, states = instances.quantum(rng, (2, 2))
    assert bo.solve_batch(cost, [states], **LOW_RANK)[0].method == "low-rank"


def test_auto_chooses_by_size_and_symmetry(rng):
    large = instances.quantum(rng, (16, 16))
    assert proven(*large).method == "low-rank"
    assert bo.solve_quantum(*large, max_iter=40).method == "primal-dual"
    assert bo.solve_quantum(*instances.quantum(rng, (4, 4))).method == "primal-dual"
    symmetric = physical.symmetric_families(16)["Ising, two fields"]
    assert bo.solve_quantum(*symmetric).iterations < 20


def test_auto_hands_over_where_low_rank_stalls(capsys):
    """No method can reach this tolerance."""
    problem = physical.high_rank_families(16)["warm chains in a field"]
    with pytest.warns(bo.ConvergenceWarning):
        result = bo.solve_quantum(*problem, tol=1e-17, threads=1, verbose=True)
    assert proof.Checker(*problem).flaws(result) == []
    assert result.upper_bound - result.lower_bound < 1e-10
    assert result.history[-1].epsilon > 0
    assert "takes over" in capsys.readouterr().out


@pytest.mark.parametrize("options", [{}, {"epsilon": 0.1}])
def test_any_result_has_a_factor(rng, options):
    result = bo.solve_quantum(*instances.quantum(rng, (4, 4)), **options)
    factor = result.plan_factor
    assert factor.shape == (16, 16) if options else factor.shape[1] < 6
    assert np.linalg.norm(factor @ factor.conj().T - result.plan, "nuc") <= 1e-8
    other = dataclasses.replace(result, plan=np.diag(np.arange(16) == 3))
    assert np.abs(other.plan_factor).tolist() == np.eye(16)[:, [3]].tolist()
