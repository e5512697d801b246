"""Equal marginals with a symmetric cost."""

import functools
import itertools

import numpy as np
import pytest
import scipy.optimize

import barrier_ot as bo
import many
import proof
import support


def electrons(positions, count, *, dense=False):
    return bo.costs.classical_pair_sum(
        many.repulsion(positions), [len(positions)] * count, dense=dense
    )


def assert_is_a_sparse_plan(result, density, count):
    plan = result.sparse_plan
    assert plan.nnz <= count * np.count_nonzero(density) - count + 1
    for indices in plan.coords:
        np.testing.assert_allclose(
            np.bincount(indices, plan.data, len(density)), density, atol=1e-14
        )


@pytest.mark.parametrize(("count", "spacing"), [(3, 20), (8, 2), (8, 3), (12, 2), (16, 2)])
def test_the_closed_form_on_a_line(count, spacing):
    size = count * spacing
    cost = electrons(np.arange(size), count)
    result = bo.solve_classical(cost)
    optimum = sum((count - j) / (j * spacing) for j in range(1, count))
    assert result.status == "optimal"
    bounds = bo.verify(cost, None, result)
    assert [result.value, bounds.lower_bound, bounds.upper_bound] == pytest.approx(
        [optimum] * 3, 1e-10
    )
    assert_is_a_sparse_plan(result, np.full(size, 1 / size), count)


@pytest.mark.parametrize("kind", ["in the plane", "ties", "zero weights", "random"])
@pytest.mark.parametrize(("size", "count"), [(12, 7), (9, 4)])
def test_against_highs_on_the_multisets(rng, either_side, kind, size, count):
    table = rng.integers(0, 3, (size, size)) if kind == "ties" else rng.random((size, size))
    table = many.repulsion(rng.random((size, 2))) if kind == "in the plane" else table + table.T
    density = 2 + rng.random(size)
    density[::4] *= kind != "zero weights"
    density /= density.sum()
    multisets = np.array(list(itertools.combinations_with_replacement(range(size), count)))
    costs = sum(table[multisets[:, k], multisets[:, j]] for k in range(count) for j in range(k))
    counts = (multisets[costs < np.inf, :, None] == np.arange(size)).sum(1)
    # This is the dual, since SciPy 1.15.0 takes a time that is quadratic in the unknowns.
    dual = scipy.optimize.linprog(
        -count * density, A_ub=counts, b_ub=costs[costs < np.inf], bounds=(None, None)
    )
    optimum = -dual.fun

    cost = bo.costs.classical_pair_sum(table, [size] * count, dense=False)
    result = bo.solve_classical(cost, [density] * count)
    bounds = bo.verify(cost, [density] * count, result)
    assert result.status == "optimal"
    assert [result.value, bounds.lower_bound, bounds.upper_bound] == pytest.approx(
        [optimum] * 3, 1e-9
    )
    assert_is_a_sparse_plan(result, density, count)


def test_a_symmetric_array_that_is_no_sum_over_pairs(rng, either_side):
    noise, density = rng.random((7,) * 4), rng.dirichlet(np.ones(7))
    dense = sum(noise.transpose(order) for order in itertools.permutations(range(4)))
    support.assert_solves(dense, dense, [density] * 4)


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("broken", ["one entry", "one pair", "a transpose", "one weight"])
def test_a_symmetry_that_is_slightly_broken_is_not_used(rng, broken, dense):
    table = many.repulsion(rng.random((8, 2)))
    tables = {pair: table.copy() for pair in itertools.combinations(range(4), 2)}
    weights = np.full((4, 8), 1 / 8)
    if broken == "one entry":
        tables[2, 3][7, 5] = 0
    elif broken == "one pair":
        tables[1, 3] *= 1 + 1e-6
    elif broken == "a transpose":
        tables = dict.fromkeys(tables, table * (1 + 1e-6 * np.tri(8)))
    else:
        weights[3, :2] += [1e-9, -1e-9]
    cost = bo.costs.classical_pair_sum(tables, [8] * 4, dense=dense)
    result = support.assert_solves(cost, many.written_out(tables, [8] * 4), weights, blur=1e-14)
    assert result.marginal_error < 1e-14


def test_a_site_with_too_much_of_the_density():
    density = np.array([0.3, *[0.1] * 7])
    with pytest.raises(bo.InfeasibleError):
        bo.solve_classical(electrons(np.arange(8), 4), [density] * 4)


@pytest.mark.filterwarnings("ignore::barrier_ot.ConvergenceWarning")
@pytest.mark.parametrize("dense", [True, False])
def test_a_stop_at_any_point_is_sound(rng, dense):
    cost, weights = electrons(rng.random((9, 2)), 4, dense=dense), [rng.dirichlet([30] * 9)] * 4
    checker = proof.Checker(np.asarray(cost), weights)
    for result in support.stops(functools.partial(bo.solve_classical, cost, weights), 15):
        support.assert_sound(result, checker)


@pytest.mark.filterwarnings("ignore::barrier_ot.ConvergenceWarning")
def test_a_stopped_plan_is_sparse_too(rng):
    cost, density = electrons(rng.random((20, 2)), 6), rng.dirichlet([30] * 20)
    whole = bo.solve_classical(cost, [density] * 6)
    for count in range(3, whole.iterations):
        result = bo.solve_classical(cost, [density] * 6, max_iter=count)
        support.assert_brackets(result, whole.value)
        assert_is_a_sparse_plan(result, density, 6)


def test_verify_finds_a_violation_among_the_multisets():
    cost = electrons(np.arange(16), 8)
    result = bo.solve_classical(cost)
    result.potentials[2][5] += 1
    assert bo.verify(cost, None, result).lower_bound <= result.value
