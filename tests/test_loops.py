"""Sums over pairs that have loops, and arrays of many axes whose cells tie."""

import functools
import itertools

import numpy as np
import pytest
import scipy.optimize

import barrier_ot as bo
import many
import proof
import structured
import support
import thresholds

pytestmark = pytest.mark.filterwarnings("ignore::barrier_ot.ConvergenceWarning")


def optimum_of_pairs(clouds):
    tables = [
        structured.written_out(list(pair), "sqeuclidean")
        for pair in itertools.combinations(clouds, 2)
    ]
    return sum(table[scipy.optimize.linear_sum_assignment(table)].mean() for table in tables)


def cost_of_plan(clouds, plan):
    chosen = [cloud[indices] for cloud, indices in zip(clouds, plan.coords, strict=True)]
    return sum(((x - y) ** 2).sum(1) for x, y in itertools.combinations(chosen, 2)) @ plan.data


@pytest.mark.parametrize(("count", "size"), [(6, 120), (10, 60)])
def test_the_first_iterations_give_a_tight_bracket(rng, count, size):
    clouds = rng.normal(size=(count, size, 2)) + rng.normal(size=(count, 1, 2))
    result = bo.solve_classical(bo.costs.points(clouds), max_iter=3)
    assert result.lower_bound == pytest.approx(optimum_of_pairs(clouds), 1e-12)
    assert result.upper_bound < 1.03 * result.lower_bound
    assert cost_of_plan(clouds, result.sparse_plan) == pytest.approx(result.upper_bound, 1e-12)
    assert result.marginal_error < 1e-13


def test_clouds_on_a_line_are_matched_in_order(rng):
    clouds = rng.normal(size=(12, 100))
    result = bo.solve_classical(bo.costs.points(list(clouds)))
    optimum = sum(np.mean((x - y) ** 2) for x, y in itertools.combinations(np.sort(clouds), 2))
    assert (result.status, result.iterations) == ("optimal", 1)
    assert result.value == pytest.approx(optimum, 1e-12)


def test_a_ring_whose_cells_cannot_be_numbered(rng):
    tables = {(k, (k + 1) % 16): rng.random((10, 10)) for k in range(16)}
    cost = bo.costs.classical_pair_sum(tables, [10] * 16, dense=False)
    result = bo.solve_classical(cost)
    assert result.status == "optimal"
    # The least slack is the least cycle of a product of matrices, with minima in place of sums.
    slacks = [table - result.potentials[k][:, None] for (k, _), table in tables.items()]
    cycles = functools.reduce(lambda a, b: (a[:, :, None] + b).min(axis=1), slacks)
    assert cycles.diagonal().min() >= -1e-12
    assert result.value == pytest.approx(np.sum(result.potentials) / 10, 1e-12)
    assert result.value == pytest.approx(
        sum(np.vdot(result.marginal(*pair), own) for pair, own in tables.items())
    )


@pytest.mark.parametrize("sizes", [(9, 8, 7, 6), (72, 4, 5), (73, 4, 5)], ids=str)
@pytest.mark.parametrize("limit", [None, 1e3])
def test_against_the_array(rng, either_side, sizes, limit):
    """The long axes lie on both sides of the ratio at which the coarser problem gives the start."""
    clouds = [np.round(3 * rng.random((n, 2))) + k for k, n in enumerate(sizes)]
    weights = [rng.dirichlet(np.ones(n)) for n in sizes]
    dense = structured.written_out(clouds, "sqeuclidean")
    support.assert_solves(bo.costs.points(clouds), dense, weights, time_limit=limit)


def test_a_stop_at_any_point_is_sound(rng, either_side):
    clouds = [rng.random((n, 2)) for n in (6, 7, 5, 6)]
    weights = [rng.dirichlet(np.ones(len(cloud))) for cloud in clouds]
    checker = proof.Checker(structured.written_out(clouds, "sqeuclidean"), weights)
    for result in support.stops(
        functools.partial(bo.solve_classical, bo.costs.points(clouds), weights)
    ):
        support.assert_sound(result, checker)
        assert result.sparse_plan.nnz <= 24 - 3


@pytest.mark.parametrize("kind", ["equal", "random", "light", "repeated", "forbidden"])
def test_a_stopped_working_set_has_its_plan_matched_again(rng, either_side, kind):
    clouds = rng.normal(size=(5, 14, 12))
    if kind == "repeated":
        clouds[:, 10:] = clouds[:, :4]
    weights = rng.random((5, 14)) ** {"equal": 0, "light": 12}.get(kind, 0.5)
    weights /= weights.sum(axis=1, keepdims=True)
    tables = {
        (k, j): structured.written_out([clouds[k], clouds[j]], "sqeuclidean")
        for k, j in itertools.combinations(range(5), 2)
    }
    for table in tables.values() if kind == "forbidden" else ():
        table[rng.random(table.shape) < 0.1] = np.inf
    cost = bo.costs.classical_pair_sum(tables, [14] * 5, dense=False)
    checker = proof.Checker(many.written_out(tables, [14] * 5), list(weights))
    with thresholds.counted_clock(grace=1e4):
        whole = bo.solve_classical(cost, weights, time_limit=1e9, threads=1)
        results = [
            bo.solve_classical(cost, weights, time_limit=share * whole.solve_time, threads=1)
            for share in (0.6, 0.7, 0.8, 0.9)
        ]
    for result in results:
        support.assert_sound(result, checker)
        assert result.status == "time_limit"
        assert result.sparse_plan.nnz <= 70 - 4
    assert any(result.upper_bound < result.history[-1].upper_bound - 1e-3 for result in results)


@pytest.mark.parametrize(("grace", "is_vertex"), [(24, False), (1e6, True)])
def test_the_crossover_of_a_large_plan_has_half_of_the_grace_period(rng, grace, is_vertex):
    """It reads the clock every 32 cells, so half of the shorter period ends it part of the way."""
    clouds = rng.normal(size=(6, 80, 10))
    clouds[:, 70:] = clouds[:, :10]
    weights = rng.dirichlet([3] * 80, 6)
    with thresholds.counted_clock(grace):
        result = bo.solve_classical(bo.costs.points(clouds), weights, max_iter=3, threads=1)
    plan = result.sparse_plan
    assert (plan.nnz <= 480 - 5) == is_vertex
    for indices, own in zip(plan.coords, weights, strict=True):
        assert np.bincount(indices, plan.data) == pytest.approx(own, abs=1e-14)
    assert cost_of_plan(clouds, plan) == pytest.approx(result.value, 1e-12)
    assert result.value <= result.history[-1].upper_bound


def test_the_search_of_verify_agrees_with_a_pass_over_the_cells(rng):
    sizes = [6, 5, 7, 4, 5]
    pairs = [(0, 1), (0, 2), (1, 2), (2, 4), (1, 4), (0, 3)]
    tables = {(k, j): many.draw_part(rng, "sparse", (sizes[k], sizes[j]))[1] for k, j in pairs}
    cost, dense = (
        bo.costs.classical_pair_sum(tables, sizes, dense=False),
        many.written_out(tables, sizes),
    )
    result = bo.solve_classical(np.where(np.isfinite(dense), dense, 9) + rng.random(sizes))
    least = (dense - sum(np.ix_(*result.potentials))).min()
    with thresholds.lowered():
        found = bo.verify(cost, None, result).lower_bound
    assert least < 0
    assert found == pytest.approx(sum(u.mean() for u in result.potentials) + least, abs=1e-12)


def test_without_room_for_the_tables_only_a_limit_gives_bounds(rng):
    cost = bo.costs.points(list(rng.random((3, 200_000))))
    with pytest.raises(MemoryError, match="time_limit"):
        bo.solve_classical(cost)
    assert 0 < bo.solve_classical(cost, max_iter=1).lower_bound < 1e-4


@pytest.mark.parametrize("spread", [0, 1])
def test_a_cost_that_is_a_lift_takes_one_round(rng, spread):
    terms = 1 + spread * rng.random((3, 90))
    weights = rng.dirichlet(np.ones(90), 3)
    result = bo.solve_classical(sum(np.ix_(*terms)), weights)
    assert (result.status, result.iterations) == ("optimal", 1)
    assert result.value == pytest.approx(np.vdot(terms, weights), 1e-13)
    # The north-west corner plan is the only one whose indices rise together.
    assert (np.diff(result.sparse_plan.coords) >= 0).all()
