"""How `mass`, `unbalanced` and `FREE` are read, refused, verified and passed through batches."""

import dataclasses
import pickle

import numpy as np
import pytest
import xarray as xr

import barrier_ot as bo
import instances
from support import PAULIS, SMALL_COST, assert_brackets, solve

WEIGHTS = [np.array([0.7, 0.3]), np.array([0.4, 0.9])]
KL = {"epsilon": 0.1, "regularizer": "kl"}
PROBLEMS = pytest.mark.parametrize(
    ("cost", "marginals"),
    [(SMALL_COST, WEIGHTS), (bo.costs.antisymmetric(2), [np.diag(b) for b in WEIGHTS])],
    ids=["classical", "quantum"],
)


@PROBLEMS
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "mass.*unbalanced"),
        ({"mass": 1.1}, r"mass: found 1.1, but marginals\[0\] has only .* 1,.*'max'"),
        ({"mass": 0}, "mass: found 0"),
        ({"mass": -1}, "mass: found -1"),
        ({"mass": np.nan}, "mass: found nan"),
        ({"mass": "min"}, "positive number or 'max'"),
        ({"unbalanced": -1, **KL}, "strength -1, but it must be a non-negative"),
        ({"unbalanced": [1, np.nan], **KL}, "strength nan"),
        ({"unbalanced": [1, 2, 3], **KL}, "3 strengths for 2 marginals"),
        ({"unbalanced": {0: 1}, **KL}, "a sequence with one for each"),
        ({"unbalanced": np.inf, **KL}, "mass.*unbalanced"),
        ({"unbalanced": 1}, "unbalanced.*epsilon"),
        ({"unbalanced": 1, "epsilon": 0.1}, "unbalanced.*'kl'"),
        ({"unbalanced": 1, "mass": 0.5, **KL}, "mass.*unbalanced|unbalanced.*mass"),
        ({"mass": 0.5, "method": "short-step"}, "short-step"),
    ],
)
def test_refusals_say_what_to_do(cost, marginals, options, message):
    with pytest.raises(ValueError, match=message):
        solve(cost, marginals, **options)


@pytest.mark.parametrize("options", [{}, {"mass": "max"}])
def test_free_marginals_alone_need_a_mass(options):
    with pytest.raises(ValueError, match=r"every .*is free.*pass"):
        bo.solve_classical(SMALL_COST, [bo.FREE, bo.FREE], **options)


@pytest.mark.parametrize("options", [{}, {"method": "primal-dual"}, {"epsilon": 0.1}, KL])
def test_forbidden_cells_can_leave_no_plan_of_that_mass(options):
    cost = np.where(np.eye(2), 1, np.inf)  # At most 0.4 + 0.3 can be shipped.
    assert bo.solve_classical(cost, WEIGHTS, mass=0.69, **options).status == "optimal"
    with pytest.raises(bo.InfeasibleError, match="smaller mass"):
        bo.solve_classical(cost, WEIGHTS, mass=0.71, **options)


def test_an_exact_marginal_needs_a_cell_for_each_index():
    cost = np.array([[0, 1], [np.inf, np.inf]])
    assert bo.solve_classical(cost, WEIGHTS, unbalanced=[1, np.inf], **KL).status == "optimal"
    with pytest.raises(bo.InfeasibleError):
        bo.solve_classical(cost, WEIGHTS, unbalanced=[np.inf, 1], **KL)
    with pytest.raises(bo.InfeasibleError):
        bo.solve_classical(cost, [WEIGHTS[0], bo.FREE])


def test_functions_that_need_balanced_marginals_say_so():
    states = [np.diag([0.7, 0.3]), np.eye(2) / 2]
    with pytest.raises(ValueError, match="mass"):
        bo.distances.de_palma_trevisan_divergence(*states, PAULIS, mass=0.5)
    with pytest.raises(ValueError, match="one strength"):
        bo.distances.sinkhorn_divergence(1 - np.eye(2), WEIGHTS, epsilon=1, unbalanced=[1, 2])
    with pytest.raises(ValueError, match="found FREE"):
        bo.distances.sinkhorn_divergence(1 - np.eye(2), [WEIGHTS[0], bo.FREE], epsilon=1)


def test_free_sites_take_their_sizes_from_the_cost(rng):
    factors = [instances.hermitian(rng, n) for n in (2, 3, 4)]
    cost, marginals = bo.costs.kronecker_sum([factors]), [np.eye(2) / 2, bo.FREE, bo.FREE]
    assert [len(b) for b in bo.solve_quantum(cost, marginals).marginals] == [2, 3, 4]
    with pytest.raises(ValueError, match="does not show their sizes"):
        bo.solve_quantum(np.asarray(cost), marginals)


def test_strengths_follow_marginals_that_are_placed_by_name():
    cost = xr.DataArray(SMALL_COST, dims=("source", "sink"))
    swapped = [xr.DataArray(WEIGHTS[1], dims="sink"), xr.DataArray(WEIGHTS[0], dims="source")]
    result = bo.solve_classical(cost, swapped, unbalanced=(np.inf, 1), **KL)
    assert result.value == pytest.approx(0.5836413, abs=1e-7)
    assert bo.verify(cost, swapped, result).marginal_error < 1e-8


def test_batches_take_the_options_and_free_marginals():
    results = bo.solve_batch(SMALL_COST, [WEIGHTS, [bo.FREE, WEIGHTS[1]]], mass=0.85)
    assert [result.value for result in results] == pytest.approx([0.3, 0])
    quantum = (
        bo.costs.antisymmetric(2),
        [np.diag(WEIGHTS[0]), pickle.loads(pickle.dumps(bo.FREE))],
    )
    assert isinstance(bo.solve_many([quantum])[0], bo.QuantumResult)


def test_unequal_strengths_make_a_pairwise_matrix_asymmetric():
    cost, options = 1 - np.eye(2), {"unbalanced": (0.1, 5), **KL}
    expected = [
        [bo.solve_classical(cost, [a, b], **options).value for b in WEIGHTS] for a in WEIGHTS
    ]
    np.testing.assert_allclose(bo.pairwise(cost, WEIGHTS, **options), expected, atol=1e-8)


@pytest.mark.parametrize("options", [{"mass": 0.6}, {"unbalanced": 0.5, **KL}])
@pytest.mark.parametrize("make", [instances.classical, instances.quantum])
class TestVerify:
    def test_it_derives_the_bounds_again(self, rng, make, options):
        problem = make(rng, (3, 4))
        result = pickle.loads(pickle.dumps(solve(*problem, **options)))
        proved = bo.verify(*problem, result)
        width = result.upper_bound - result.lower_bound
        assert proved.lower_bound <= result.upper_bound
        assert result.lower_bound <= proved.upper_bound
        assert proved.upper_bound - proved.lower_bound <= 10 * width + 1e-8

    def test_a_spoilt_result_gives_only_wider_bounds(self, rng, make, options):
        problem = make(rng, (3, 4))
        result = solve(*problem, **options)
        posing = {key: options[key] for key in options.keys() - KL.keys()}
        for scale in (0, 0.5, 3):
            potentials = [u + scale * instances.weights(rng, len(u))[0] for u in result.potentials]
            spoilt = dataclasses.replace(result, plan=scale * result.plan, potentials=potentials)
            proved = bo.verify(*problem, spoilt, **posing)
            assert proved.lower_bound <= result.upper_bound
            assert proved.upper_bound >= result.lower_bound


def test_verify_can_check_a_result_against_another_mass():
    result = bo.solve_classical(SMALL_COST, WEIGHTS, mass=0.7)
    assert_brackets(bo.verify(SMALL_COST, WEIGHTS, result, mass=0.85), 0.3)
