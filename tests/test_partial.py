"""Partial transport and free marginals, against closed forms and other solvers."""

import functools

import numpy as np
import ot
import pytest
import scipy.optimize
import scipy.sparse

import barrier_ot as bo
import instances
import peers
import physical
import structured
import unequal
from support import (
    SMALL_COST,
    assert_brackets,
    needs_qics,
    proven_unequal,
    solve,
    stops,
)

SMALL_LIMITS = [[0.7, 0.3], [0.4, 0.9]]
QUBITS = [np.diag([0.9, 0.1]), np.array([[0.4, 0.1j], [-0.1j, 0.6]])]
EXACT = [{}, {"method": "primal-dual"}]
RELAXED = [
    {"epsilon": 0.01},
    {"epsilon": 0.05, "regularizer": "kl"},
    {"epsilon": 0.05, "regularizer": "entropy", "method": "newton"},
    {"epsilon": 0.05, "regularizer": "entropy", "method": "sinkhorn"},
]


def lighter_and_heavier(marginals):
    return [factor * b for factor, b in zip((1.3, 1, 2), marginals, strict=False)]


@pytest.mark.parametrize("options", EXACT)
@pytest.mark.parametrize(("mass", "optimum"), [(0.7, 0), (0.85, 0.3), ("max", 0.6)])
def test_known_classical_values(mass, optimum, options):
    result = proven_unequal(SMALL_COST, SMALL_LIMITS, mass=mass, **options)
    assert result.value == pytest.approx(optimum, abs=1e-7)
    assert_brackets(result, optimum)


@pytest.mark.parametrize(("mass", "optimum"), [(0.8, 0.0513847), (1, 0.1064183)])
def test_known_quantum_values(mass, optimum):
    result = proven_unequal(bo.costs.antisymmetric(2), QUBITS, mass=mass)
    assert result.value == pytest.approx(optimum, abs=1e-7)


@pytest.mark.parametrize("options", EXACT + RELAXED)
@pytest.mark.parametrize("mass", [0.01, 0.6, 1 - 1e-7, "max"])
@pytest.mark.parametrize("sizes", [(3, 4), (2, 3, 2)], ids=str)
@pytest.mark.parametrize("make", [instances.classical, instances.quantum])
def test_every_method_proves_its_answer(rng, make, sizes, mass, options):
    cost, marginals = make(rng, sizes)
    proven_unequal(cost, lighter_and_heavier(marginals), mass=mass, **options)


@pytest.mark.parametrize("options", EXACT + RELAXED)
@pytest.mark.parametrize("mass", [None, 0.5])
@pytest.mark.parametrize("make", [instances.classical, instances.quantum])
def test_every_method_with_a_free_marginal(rng, make, mass, options):
    cost, like = make(rng, (2, 4, 3))
    posing = {"mass": mass} if mass else {}
    result = proven_unequal(cost, [like[0], bo.FREE, like[2]], like=like, **posing, **options)
    np.testing.assert_allclose(result.marginals[1], result.marginal(1), atol=1e-12)
    assert not result.potentials[1].any()


@pytest.mark.parametrize("free", [None, 0, 1])
@pytest.mark.parametrize("sizes", [(30, 40), (5, 6, 7)], ids=str)
def test_tied_and_forbidden_cells_against_highs(rng, sizes, free, either_side):
    cost = np.where(rng.random(sizes) < 0.3, np.inf, rng.integers(-3, 9, sizes))
    weights = [None if k == free else rng.integers(4, size=n) / n for k, n in enumerate(sizes)]
    result = bo.solve_classical(cost, [bo.FREE if b is None else b for b in weights], mass=0.6)
    assert result.status == "optimal"
    assert_brackets(result, peers.highs_partial_value(cost, weights, 0.6), 1e-9)
    assert result.sparse_plan.nnz <= sum(sizes) + 1 - len(sizes)


def unstored_costs():
    rng = np.random.default_rng(0)
    band = scipy.sparse.diags_array(list(rng.random((7, 30))), offsets=range(-3, 4), shape=(30, 30))
    return {
        "points": bo.costs.points([rng.random((40, 2)), 0.5 + rng.random((50, 2))]),
        "a line": bo.costs.points([rng.random(40), 0.3 + rng.random(50)]),
        "repeated points": bo.costs.points(rng.integers(3, size=(2, 70, 2)), "cityblock"),
        "a grid": bo.costs.grid((5, 6)),
        "three clouds": bo.costs.points(rng.random((3, 9, 2))),
        "pairs": bo.costs.classical_pair_sum(rng.random((5, 5)), (5,) * 4, dense=False),
        "a band": bo.costs.sparse(band),
    }


@pytest.mark.parametrize("options", [{}, *RELAXED[:2]])
@pytest.mark.parametrize("name", unstored_costs())
def test_costs_in_parts(rng, name, options, either_side):
    cost = unstored_costs()[name]
    weights = [np.append(instances.weights(rng, n - 1), 0) for n in cost.shape]
    result = proven_unequal(cost, weights, mass=0.8, **options)
    optimum = peers.highs_partial_value(np.asarray(cost), weights, 0.8)
    assert_brackets(result, optimum, 1e-9)
    assert_brackets(bo.verify(cost, weights, result), optimum, 1e-9)
    proven_unequal(cost, [bo.FREE, *weights[1:]], like=weights, **options)


@pytest.mark.parametrize("mass", [0.5, 0.9])
def test_points_against_pot(rng, mass):
    clouds = [rng.normal(k, 1, (n, 2)) for k, n in enumerate((300, 400))]
    weights, cost = instances.uniform((300, 400)), instances.distances(*clouds)
    optimum = ot.partial.partial_wasserstein2(*weights, cost, mass)
    for given in (cost, bo.costs.points(clouds)):
        assert_brackets(bo.solve_classical(given, mass=mass), optimum)


def assignment_costs(rng, sizes):
    clouds = [rng.random((n, 2)) for n in sizes]
    holes = np.where(rng.random(sizes) < 0.5, np.inf, rng.random(sizes))
    return [
        rng.normal(size=sizes),
        rng.integers(3, size=sizes) * 1.0,
        np.outer(*(np.arange(n) for n in sizes)) * 1.0,
        instances.distances(*clouds),
        instances.distances(clouds[0], clouds[1] + 1),
        bo.costs.points(clouds),
        holes,
        structured.as_sparse(holes),
    ]


@pytest.mark.parametrize(
    "sizes",
    [(12, 13), (60, 150), (150, 60), (300, 340), (300, 401), (420, 300), (400, 410)],
    ids=str,
)
def test_rectangular_assignment_against_scipy(rng, sizes, either_side):
    for cost in assignment_costs(rng, sizes):
        dense = np.asarray(cost)
        optimum = dense[scipy.optimize.linear_sum_assignment(dense)].sum()
        result = bo.solve_classical(cost, [np.ones(n) for n in sizes], mass="max")
        assert result.status == "optimal"
        assert_brackets(result, optimum, 1e-14 * abs(optimum))
        assert result.sparse_plan.nnz == min(sizes)
        np.testing.assert_allclose(result.sparse_plan.data, 1, rtol=1e-12)


def test_a_free_marginal_sends_each_index_to_its_cheapest_cell(rng, either_side):
    clouds, weights = [rng.random((n, 2)) for n in (200, 30)], instances.weights(rng, 200)
    cost = instances.distances(*clouds)
    for given in (cost, bo.costs.points(clouds)):
        result = bo.solve_classical(given, [weights, bo.FREE])
        assert_brackets(result, weights @ cost.min(axis=1))
        np.testing.assert_allclose(result.marginal(1), np.bincount(cost.argmin(1), weights, 30))


@pytest.mark.parametrize("options", EXACT)
def test_free_sites_alone_give_the_ground_state(rng, options):
    cost = instances.hermitian(rng, 8)
    result = bo.solve_quantum(cost, [bo.FREE] * 3, mass=2, **options)
    assert result.status == "optimal"
    assert_brackets(result, 2 * np.linalg.eigvalsh(cost)[0])


def test_a_free_marginal_gives_the_softmin(rng):
    cost, (weights, _) = instances.classical(rng, (5, 7))
    kernel = np.exp(-cost / 0.1)
    result = bo.solve_classical(cost, [weights, bo.FREE], epsilon=0.1, regularizer="entropy")
    np.testing.assert_allclose(result.plan, (kernel.T * weights / kernel.sum(1)).T, atol=1e-8)


@needs_qics
@pytest.mark.parametrize("sizes", [(4, 3), (2, 2, 3)], ids=str)
def test_quantum_values_against_qics(rng, sizes):
    cost, states = instances.quantum(rng, sizes)
    states = lighter_and_heavier(states)
    optimum = peers.qics_partial_solver(cost, states, 0.7)()
    assert_brackets(bo.solve_quantum(cost, states, mass=0.7), optimum, 1e-6)


@pytest.mark.parametrize(
    "options",
    [{"mass": 0.8}, {"mass": 0.8, **RELAXED[1]}, {"unbalanced": 1, **RELAXED[1]}, {"free": True}],
)
def test_symmetry_is_used_and_changes_no_value(rng, capsys, options):
    cost = bo.costs.antisymmetric(5) + np.diag(rng.random(25))
    states = [np.diag(instances.weights(rng, 5)), 1.2 * np.diag(instances.weights(rng, 5))]
    turn = instances.unitary(rng, 5)
    whole = np.kron(turn, np.eye(5))
    turned = [turn @ states[0] @ turn.conj().T, states[1]]
    if options.get("free"):
        options, states[1], turned[1] = {}, bo.FREE, bo.FREE
    result = bo.solve_quantum(cost, states, verbose=True, **options)
    assert "15 blocks" in capsys.readouterr().out
    noise = 1e-7 * instances.hermitian(rng, 25)  # It hides the symmetry.
    other = bo.solve_quantum(whole @ cost @ whole.conj().T + noise, turned, verbose=True, **options)
    assert "15 blocks" not in capsys.readouterr().out
    assert result.value == pytest.approx(other.value, abs=1e-6)


@pytest.mark.parametrize("options", EXACT[:1] + RELAXED[:2])
def test_singular_and_cold_states(rng, options):
    states = [instances.state(rng, 4, 2), 0.9 * physical.gibbs(physical.ising(2, 1), 4)]
    proven_unequal(bo.costs.antisymmetric(4), states, mass=0.7, **options)


@pytest.mark.parametrize("levels", [3, 6, 20])
def test_a_barrier_under_a_nearly_pure_limit(rng, levels):
    """Its potential is graded over thirteen decades."""
    spectrum = np.append(np.geomspace(1e-13, 1e-11, levels - 1), 1)
    states = [instances.state_with_spectrum(rng, spectrum), instances.state(rng, 2)]
    result = bo.solve_quantum(instances.hermitian(rng, 2 * levels), states, mass=0.1, epsilon=0.1)
    assert result.status == "optimal"


def test_newton_does_not_crawl_where_many_limits_almost_bind():
    diagonals = list(np.random.default_rng(0).random((7, 2000)))
    band = scipy.sparse.diags_array(diagonals, offsets=range(-3, 4), shape=(2000, 2000))
    options = {"epsilon": 2e-3, "regularizer": "kl", "method": "newton", "max_iter": 350}
    assert bo.solve_classical(bo.costs.sparse(band), mass=0.5, **options).status == "optimal"


@pytest.mark.parametrize("size", [62, 63, 64])
def test_a_dummy_that_makes_an_axis_long_enough_to_coarsen(rng, size):
    cost = rng.random((3, size, 30))
    weights = [np.array([0, 0, 1.0]), np.ones(size), instances.weights(rng, 30)]
    weights[2] *= 1.5
    optimum = peers.highs_partial_value(cost, weights, 1)
    assert_brackets(bo.solve_classical(cost, weights, mass="max"), optimum, 1e-9)


@pytest.mark.parametrize("mass", [0.3, 0.95, "max"])
@pytest.mark.parametrize("name", ["tied points", "a band", "few routes"])
def test_large_networks_whose_dummies_are_held(rng, name, mass):
    size = 510
    if name == "tied points":
        cost = bo.costs.points(rng.integers(40, size=(2, size, 2)), "cityblock")
    elif name == "a band":
        diagonals = list(rng.random((5, size)))
        cost = bo.costs.sparse(
            scipy.sparse.diags_array(diagonals, offsets=range(-2, 3), shape=(size, size))
        )
    else:  # The cheapest cells of every index together cannot ship the mass.
        cost = np.outer(rng.random(size), rng.random(size))
    weights = [np.full(size, 1 / size), np.full(size, 1.2 / size)]
    optimum = ot.partial.partial_wasserstein2(
        *weights,
        np.minimum(cost, 1e3),
        weights[0].sum() if mass == "max" else mass,
        numItermax=10**7,
    )
    result = bo.solve_classical(cost, weights, mass=mass)
    assert result.status == "optimal"
    assert_brackets(result, optimum, 1e-9)


@pytest.mark.parametrize("options", EXACT + RELAXED[:2])
@pytest.mark.parametrize("make", [instances.classical, instances.quantum])
def test_the_whole_of_equal_masses_is_the_balanced_problem(rng, make, options):
    problem = make(rng, (3, 4))
    expected = solve(*problem, **options).value
    assert solve(*problem, mass="max", **options).value == pytest.approx(expected, abs=1e-12)


@pytest.mark.filterwarnings("ignore::barrier_ot.ConvergenceWarning")
@pytest.mark.parametrize(
    "options",
    [
        *({"mass": 0.7, **own} for own in EXACT + RELAXED[:2]),
        {"mass": "max"},
        {"unbalanced": 0.5, **RELAXED[1]},
    ],
)
@pytest.mark.parametrize("kind", ["dense", "points", "quantum"])
def test_both_bounds_hold_at_every_checkpoint(rng, kind, options, either_side):
    if kind == "quantum":
        cost, marginals = instances.quantum(rng, (3, 4))
    else:
        cost = bo.costs.points([rng.random((n, 2)) for n in (40, 50)])
        cost, marginals = cost if kind == "points" else np.asarray(cost), [np.ones(40), np.ones(50)]
    checker = unequal.Checker(np.asarray(cost), marginals, marginals, options)
    for result in stops(functools.partial(solve, cost, marginals, **options), 10):
        assert checker.flaws(result) == []
        proved = bo.verify(cost, marginals, result)
        assert proved.lower_bound <= checker.reference.upper_bound + 1e-12
        assert proved.upper_bound >= checker.reference.lower_bound - 1e-12
