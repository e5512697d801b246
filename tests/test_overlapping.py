"""Overlapping marginals have their known values, and agree with other solvers."""

import math
import warnings

import numpy as np
import pytest

import barrier_ot as bo
import instances
import overlapping
import physical
import subsets

ENTROPY = {"regularizer": "entropy"}
OBJECTIVES = [{}, {"epsilon": 0.01}, {"epsilon": 0.1, **ENTROPY}]


def chain_marginals(spins, beta, *, real=False):
    state = physical.gibbs(subsets.heisenberg(spins, real=real), beta)
    return subsets.reduced_states(state, [2] * spins, subsets.chain(spins))


def assert_proved(cost, marginals, result, width=1e-7):
    found = bo.verify(cost, marginals, result)
    assert result.status == "optimal"
    assert 0 <= found.upper_bound - found.lower_bound <= width
    assert found.lower_bound - 1e-12 <= result.value <= found.upper_bound + 1e-12


def assert_refuted(cost, marginals, dims, *, quantum, **options):
    case = overlapping.Case(cost, marginals, dims, quantum, options)
    with pytest.raises(bo.InfeasibleError) as caught:
        case.solve()
    assert case.flaws_of_witness(caught.value) == []
    return caught.value


@pytest.mark.parametrize("options", OBJECTIVES)
@pytest.mark.parametrize("weight", [0.25, 0.7499, 0.7501, 0.9, 1])
def test_a_werner_state_is_shared_up_to_three_quarters(rng, weight, options):
    marginals = dict.fromkeys(subsets.chain(3), subsets.werner(weight))
    cost = instances.hermitian(rng, 8)
    if weight > 0.75:
        assert_refuted(cost, marginals, (2, 2, 2), quantum=True, **options)
    else:
        assert bo.solve_quantum(cost, marginals, **options).status == "optimal"


@pytest.mark.parametrize("options", OBJECTIVES)
@pytest.mark.parametrize("correlation", [1, -0.333, -0.334, -1])
def test_three_signs_are_anticorrelated_down_to_a_third(rng, correlation, options):
    marginals, cost = subsets.correlated_signs(correlation), rng.random((2, 2, 2))
    if correlation < -1 / 3:
        assert_refuted(cost, marginals, (2, 2, 2), quantum=False, **options)
    else:
        assert bo.solve_classical(cost, marginals, **options).status == "optimal"


def test_no_cost_tests_compatibility():
    for solve, marginals in [
        (bo.solve_quantum, chain_marginals(4, 1)),
        (bo.solve_classical, subsets.correlated_signs(-1 / 3)),
    ]:
        result = solve(None, marginals)
        assert (result.lower_bound, result.value, result.upper_bound) == (0, 0, 0)
        assert_proved(None, marginals, result, 1e-14)


@pytest.mark.parametrize("method", ["auto", "sinkhorn"])
def test_the_greatest_entropy_gives_the_gibbs_state_and_its_hamiltonian(rng, method):
    dims = (2, 3, 2, 2)
    terms = {k: 3 * instances.hermitian(rng, dims[k[0]] * dims[k[1]]) for k in subsets.chain(4)}
    hamiltonian = subsets.lift_states(terms, dims)
    state = physical.gibbs(hamiltonian, 1)
    marginals = subsets.reduced_states(state, dims, list(terms))
    result = bo.solve_quantum(None, marginals, dims=dims, method=method, tol=1e-11, **ENTROPY)
    np.testing.assert_allclose(result.plan, state, atol=1e-10)
    shift = hamiltonian + subsets.lift_states(
        dict(zip(terms, result.potentials, strict=True)), dims
    )
    np.testing.assert_allclose(shift, shift[0, 0] * np.eye(24), atol=1e-8)


def test_a_warm_plan_of_high_rank_converges_fast():
    """Many light eigenvectors together carry much of the Hessian."""
    result = bo.solve_quantum(None, chain_marginals(9, 1, real=True), **ENTROPY)
    assert (result.status, result.iterations <= 4) == ("optimal", True)


@pytest.mark.parametrize("count", [6, 7, 8])  # From seven sets on, a sweep takes another way.
@pytest.mark.parametrize("method", ["newton", "sinkhorn"])
def test_the_greatest_entropy_of_a_ring_is_its_ising_model(rng, count, method):
    keys = [*subsets.chain(count), (count - 1, 0)]
    table = np.exp(subsets.lift_tables({key: rng.normal(size=(2, 2)) for key in keys}, [2] * count))
    result = bo.solve_classical(None, subsets.tables_of(table, keys), method=method, **ENTROPY)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.plan, table, atol=1e-7 * table.sum())


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("mass", [None, 0.9])
def test_quantum_values_agree_with_qics(rng, real, mass):
    pytest.importorskip("qics")
    dims, keys = (2, 3, 2, 2), [(1, 0), (1, 2), (3, 0, 2)]
    marginals = subsets.reduced_states(instances.state(rng, 24, real=real), dims, keys)
    cost = instances.hermitian(rng, 24, real=real)
    result = bo.solve_quantum(cost, marginals, dims=dims, mass=mass)
    assert_proved(cost, marginals, result)
    assert result.value == pytest.approx(
        subsets.qics_solver(cost, marginals, dims, mass)(), abs=3e-7
    )
    assert np.iscomplexobj(result.plan) != real


@pytest.mark.parametrize("mass", [None, 0.9])
@pytest.mark.parametrize(
    "keys", [[(0, 1), (2, 1)], subsets.all_pairs(4), [(3, 0, 1), (1, 2), (0,)]]
)
def test_classical_values_agree_with_highs(rng, keys, mass, either_side):
    cost = rng.integers(4, size=(3, 4, 2, 3)).astype(float)
    table = rng.integers(3, size=cost.shape).astype(float)
    cost[(table == 0) & (cost == 0)] = math.inf
    marginals = subsets.tables_of(table / table.sum(), keys)
    result = bo.solve_classical(cost, marginals, mass=mass)
    assert_proved(cost, marginals, result)
    assert result.value == pytest.approx(subsets.highs(cost, marginals, mass), abs=1e-7)


def test_a_zero_weight_gets_a_feasible_potential(rng):
    table = rng.random((3, 3, 3))
    table[0, 1] = table[:, 2, 2] = 0
    marginals, cost = (
        subsets.tables_of(table, subsets.chain(3)),
        rng.random(table.shape) - 50 * (table == 0),
    )
    result = bo.solve_classical(cost, marginals)
    lifted = subsets.lift_tables(dict(zip(marginals, result.potentials, strict=True)), table.shape)
    assert (lifted <= cost + 1e-12).all()
    assert (result.plan[table == 0] == 0).all()


@pytest.mark.parametrize("options", OBJECTIVES)
def test_singular_marginals_confine_the_plan(options):
    """The neighbours of a GHZ state leave only its phase open, so ⟨X⊗…⊗X⟩ lies in [−1, 1]."""
    marginals = dict.fromkeys(subsets.chain(6), np.diag([0.5, 0, 0, 0.5]))
    cost = np.eye(64)[::-1]
    result = bo.solve_quantum(cost, marginals, **options)
    epsilon = options.get("epsilon", 0)
    coherence = (
        math.tanh(1 / epsilon) if "regularizer" in options else math.hypot(1, epsilon) - epsilon
    )
    assert result.status == "optimal"
    assert result.value_linear == pytest.approx(-coherence, abs=1e-7)
    assert np.abs(result.plan[1:-1]).max() < 1e-14
    assert bo.verify(cost, marginals, result).lower_bound == pytest.approx(-1, abs=0.1)


def test_marginals_that_contradict_each_other_only_on_their_support():
    same, opposite = np.diag([0.5, 0, 0, 0.5]), np.diag([0.1, 0.4, 0.4, 0.1])
    marginals = {(0, 1): same, (1, 2): same, (0, 2): opposite}
    assert_refuted(np.zeros((8, 8)), marginals, (2, 2, 2), quantum=True)
    tables = {key: state.diagonal().reshape(2, 2) for key, state in marginals.items()}
    assert_refuted(np.zeros((2, 2, 2)), tables, (2, 2, 2), quantum=False, epsilon=1, **ENTROPY)


def test_forbidden_cells_can_make_tables_incompatible():
    cost = np.where(np.indices((2, 2, 2)).sum(0) == 3, math.inf, 0)
    assert_refuted(cost, subsets.correlated_signs(0.9), cost.shape, quantum=False)


def test_the_boundary_ends_promptly_with_an_honest_status():
    cost, marginals = subsets.exchange(6, 2), chain_marginals(6, 1e4)
    optimum = np.vdot(cost, physical.gibbs(subsets.heisenberg(6, real=False), 1e4)).real
    with pytest.warns(bo.ConvergenceWarning):
        result = bo.solve_quantum(cost, marginals)
    assert (result.status, result.iterations < 30) == ("inaccurate", True)
    assert optimum - 1e-4 < result.lower_bound <= optimum <= result.upper_bound
    assert result.lower_bound >= result.history[-1].lower_bound


@pytest.mark.parametrize("spins", [4, 6])
def test_a_millionth_beyond_the_boundary_is_refuted(spins):
    marginals = {k: b + 1e-6 * (b - np.eye(4) / 4) for k, b in chain_marginals(spins, 1e4).items()}
    assert_refuted(subsets.exchange(spins, 2), marginals, (2,) * spins, quantum=True)


def test_error_bars_bracket_what_the_true_state_gives(rng):
    cost, noisy = subsets.exchange(6, 2), subsets.with_noise(rng, chain_marginals(6, 1e4), 0.01)
    truth = np.vdot(cost, physical.gibbs(subsets.heisenberg(6, real=False), 1e4)).real
    limits = subsets.with_error_bars(noisy, 0.0101)
    low, high = (bo.solve_quantum(sign * cost, limits, mass=1) for sign in (1, -1))
    assert_proved(cost, limits, low)
    assert_proved(-cost, limits, high)
    assert low.value < truth < -high.value < low.value + 1


def test_error_bars_that_are_too_narrow_are_refuted():
    limits = subsets.with_error_bars(dict.fromkeys(subsets.chain(3), subsets.werner(0.9)), 0.01)
    error = assert_refuted(np.zeros((8, 8)), limits, (2, 2, 2), quantum=True, mass=1)
    assert bo.verify(None, limits, error, mass=0.5).lower_bound == -math.inf


@pytest.mark.parametrize("strengths", [3, [math.inf, 3, 0.5]])
def test_penalties_fit_tables_that_disagree(rng, strengths):
    """At the optimum, log X + 1 plus the lifts of τ log(p / b) is constant on exact marginals."""
    marginals = {key: rng.random((3, 3)) + 0.1 for key in subsets.all_pairs(3)}
    result = bo.solve_classical(None, marginals, unbalanced=strengths, tol=1e-11, **ENTROPY)
    own, taus = subsets.tables_of(result.plan, list(marginals)), np.broadcast_to(strengths, 3)
    terms = {
        key: tau * np.log(own[key] / b)
        for (key, b), tau in zip(marginals.items(), taus, strict=True)
        if tau < math.inf
    }
    slope = np.log(result.plan) + 1 + subsets.lift_tables(terms, (3, 3, 3))
    expected = 0 if strengths == 3 else slope[..., :1]
    np.testing.assert_allclose(slope - expected, 0, atol=1e-8)


def test_a_strong_penalty_recovers_a_state_from_noisy_marginals(rng):
    state = physical.gibbs(subsets.heisenberg(4, real=False), 1)
    noisy = subsets.with_noise(rng, chain_marginals(4, 1), 1e-3)
    result = bo.solve_quantum(None, noisy, unbalanced=1e4, **ENTROPY)
    assert result.status == "optimal"
    assert np.abs(np.linalg.eigvalsh(result.plan - state)).sum() < 0.02


@pytest.mark.parametrize("quantum", [True, False])
@pytest.mark.parametrize("options", OBJECTIVES)
def test_a_stop_at_any_point_keeps_true_bounds(rng, quantum, options):
    dims, keys = (2, 2, 2), subsets.chain(3)
    if quantum:
        plan, cost = instances.state(rng, 8), instances.hermitian(rng, 8)
    else:
        plan, cost = instances.weights(rng, 8).reshape(dims), rng.random(dims)
    case = overlapping.Case(cost, dict.fromkeys(keys), dims, quantum, known_plan=plan)
    case.given, statuses = case.marginals_of(plan), set()
    for limit in (0, 1, 3, 10, 30, 100, 300, 1000, 10**6):
        case.options = options | {"time_limit": limit}
        with warnings.catch_warnings(action="ignore", category=bo.ConvergenceWarning):
            result, untrue, _ = case.judge()
        assert untrue == []
        statuses.add(result.status)
    assert statuses == {"time_limit", "optimal"}


@pytest.mark.parametrize("options", OBJECTIVES[1:])
def test_a_warm_start_saves_iterations(options):
    cost, marginals = subsets.exchange(4, 2), chain_marginals(4, 1)
    cold = bo.solve_quantum(cost, marginals, **options)
    warm = bo.solve_quantum(cost, marginals, warm_start=cold, **options)
    assert warm.iterations < cold.iterations / 2
    assert warm.value == pytest.approx(cold.value, abs=1e-7)


def test_threads_share_the_newton_matrix(rng):
    cost = instances.hermitian(rng, 64)
    marginals = subsets.reduced_states(instances.state(rng, 64), [2] * 6, subsets.all_pairs(6))
    one, two = (bo.solve_quantum(cost, marginals, threads=threads) for threads in (1, 2))
    assert_proved(cost, marginals, two)
    assert one.value == pytest.approx(two.value, abs=1e-8)


@pytest.mark.parametrize("mass", [None, 0.9])
def test_an_entropic_plan_proves_an_upper_bound(mass, either_side):
    cost, marginals = subsets.exchange(4, 2), chain_marginals(4, 1)
    result = bo.solve_quantum(cost, marginals, epsilon=0.05, mass=mass, **ENTROPY)
    assert result.upper_bound == pytest.approx(result.value_linear, abs=1e-7)


@pytest.mark.filterwarnings("ignore::barrier_ot.ConvergenceWarning")
def test_an_early_stop_is_no_worse_than_the_norm_of_the_cost():
    result = bo.solve_quantum(subsets.exchange(4, 2), chain_marginals(4, 1), max_iter=1)
    assert result.lower_bound > -1.6


@pytest.mark.filterwarnings("ignore::barrier_ot.ConvergenceWarning")
@pytest.mark.parametrize(
    "seeds",
    [
        range(50),
        range(50, 100),
        pytest.param([1697], id="the round-off of a constant is no witness"),
        pytest.param([4328], id="noise splits a degenerate vertex"),
        pytest.param([84868], id="overlaps that imply each other agree up to round-off"),
        pytest.param([94540], id="huge potentials on the boundary"),
    ],
)
def test_seeded_problems(seeds):
    for seed in seeds:
        case = overlapping.case(seed)
        result, untrue, too_modest = case.judge()
        assert untrue + too_modest == [], case.label
        assert case.stopped or result.status == "optimal", case.label


@pytest.mark.slow
def test_eight_qubits_with_a_cost_in_parts():
    pair = bo.costs.antisymmetric(2, dense=False)
    cost = bo.costs.quantum_pair_sum({(k, k + 2): pair for k in range(6)}, [2] * 8, dense=False)
    marginals = chain_marginals(8, 1)
    assert_proved(cost, marginals, bo.solve_quantum(cost, marginals))
