"""Sums over pairs that form a tree or a forest."""

import functools
import itertools
import pickle

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.special

import barrier_ot as bo
import many
import peers
import proof
import structured
import support
import thresholds

GRAPHS = {
    "a chain": [(0, 1), (1, 2), (2, 3), (3, 4)],
    "a star": [(2, 0), (1, 2), (2, 3), (4, 2)],
    "a tree": [(0, 1), (3, 0), (3, 2), (3, 4)],
    "a forest": [(0, 3), (4, 1)],
}
KINDS = ["matrix", "points", "grid", "sparse"]
KL = {"epsilon": 0.05, "regularizer": "kl"}


def pair_sum(parts, sizes):
    return bo.costs.classical_pair_sum(parts, sizes, dense=False)


def small_tree(rng, graph, sizes=(4, 4, 3, 4, 4), kinds=KINDS):
    """A cost with a part of every kind, its array, and weights that have a plan."""
    drawn = {
        pair: many.draw_part(rng, kind, (sizes[pair[0]], sizes[pair[1]]))
        for pair, kind in zip(GRAPHS[graph], itertools.cycle(kinds), strict=False)
    }
    dense = many.written_out({pair: table for pair, (_, table) in drawn.items()}, sizes)
    plan = np.isfinite(dense) * rng.random(sizes)
    weights = peers.marginals_of(2 * plan / plan.sum(), [np.ones(n) for n in sizes])
    return pair_sum({pair: part for pair, (part, _) in drawn.items()}, sizes), dense, weights


def chain_of_clouds(clouds):
    parts = {(k, k + 1): bo.costs.points(clouds[k : k + 2]) for k in range(len(clouds) - 1)}
    return pair_sum(parts, [len(cloud) for cloud in clouds]), parts


def assert_reads_like_its_array(result, rng):
    """Any marginal and any conditional mean, before the plan is formed."""
    kept = [(3,), (0, 1), (4, 0), (2, 4, 1), (3, 0, 4, 1)]
    marginals = [result.marginal(*axes) for axes in kept]
    values = rng.random((len(result.marginals[4]), 2))
    means = result.conditional_mean(values, of=4, given=1)
    for axes, found in zip(kept, marginals, strict=True):
        np.testing.assert_allclose(found, np.einsum(result.plan, range(5), axes), atol=1e-13)
    coupling = np.einsum(result.plan, range(5), (1, 4))
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(means, coupling @ values / coupling.sum(1)[:, None], atol=1e-10)


@pytest.mark.parametrize("graph", GRAPHS)
def test_exact_against_highs(rng, either_side, graph):
    cost, dense, weights = small_tree(rng, graph)
    assert_reads_like_its_array(bo.solve_classical(cost, weights), rng)
    result = support.assert_solves(cost, dense, weights, blur=1e-15)
    assert result.value == pytest.approx(peers.highs_partial_value(dense, weights, 2), abs=1e-9)


@pytest.mark.parametrize("regularizer", ["entropy", "kl"])
@pytest.mark.parametrize("graph", GRAPHS)
def test_entropic_plans_prove_themselves(rng, either_side, graph, regularizer):
    cost, dense, weights = small_tree(rng, graph)
    result = bo.solve_classical(cost, weights, epsilon=0.05, regularizer=regularizer)
    bounds, exact = bo.verify(cost, weights, result), bo.solve_classical(dense, weights).value
    assert bounds.lower_bound <= exact <= bounds.upper_bound <= result.value_linear + 1e-6
    assert bounds.marginal_error == pytest.approx(result.marginal_error, abs=1e-13)
    assert_reads_like_its_array(result, rng)
    assert result.status == "optimal"
    assert proof.Checker(dense, weights, 0.05, regularizer).flaws(result) == []


@pytest.mark.parametrize(
    ("free", "options"),
    [
        ([2], {}),
        ([0, 3], {}),
        ([], {"mass": 1.5}),
        ([2], KL),
        ([0, 1, 3], {"epsilon": 0.01, "regularizer": "entropy", "method": "newton"}),
        ([], {"unbalanced": 0.5, **KL}),
        ([3], {"unbalanced": [1, np.inf, 0.1, 1, 2], "epsilon": 0.02, "regularizer": "entropy"}),
        ([], {"mass": 1.5, **KL}),
    ],
)
@pytest.mark.parametrize("graph", GRAPHS)
def test_marginals_that_are_not_given(rng, either_side, graph, free, options):
    cost, _, weights = small_tree(rng, graph)
    given = [bo.FREE if k in free else b for k, b in enumerate(weights)]
    with thresholds.in_the_core({"most_cells_formed_after_a_stall": 0}):
        support.proven_unequal(cost, given, like=weights, **options)
        assert_reads_like_its_array(bo.solve_classical(cost, given, **options), rng)


@pytest.mark.parametrize("is_uniform", [True, False])
def test_a_chain_whose_cells_cannot_be_numbered(rng, is_uniform):
    clouds = rng.random((12, 200, 2))
    weights = np.full((12, 200), 1 / 200) if is_uniform else rng.dirichlet(np.ones(200), 12)
    cost, parts = chain_of_clouds(clouds)
    result = pickle.loads(pickle.dumps(bo.solve_classical(cost, weights)))
    plan = result.sparse_plan
    assert result.status == "optimal"
    assert plan.nnz <= 12 * 200 - 11
    for k in range(12):
        np.testing.assert_allclose(np.bincount(plan.coords[k], plan.data), weights[k], rtol=1e-12)
    paid = sum(np.vdot(result.marginal(*pair), np.asarray(part)) for pair, part in parts.items())
    bounds = bo.verify(cost, weights, result)
    assert [paid, bounds.lower_bound, bounds.upper_bound] == pytest.approx(
        [result.value] * 3, 1e-11
    )
    if is_uniform:
        tables = list(map(np.asarray, parts.values()))
        matched = [table[scipy.optimize.linear_sum_assignment(table)].mean() for table in tables]
        assert result.value == pytest.approx(sum(matched), 1e-12)
    far = result.marginal(0, 11)
    np.testing.assert_allclose(
        result.conditional_mean(clouds[11], of=11), far @ clouds[11] / weights[0][:, None]
    )
    with pytest.raises(MemoryError, match="sparse_plan"):
        _ = result.plan


def test_the_entropic_chain_is_the_markov_chain_of_its_pairs(rng):
    cost, parts = chain_of_clouds(rng.random((12, 200, 2)))
    result = bo.solve_classical(cost, **KL)
    alone = [bo.solve_classical(part, tol=1e-11, **KL) for part in parts.values()]
    assert result.status == "optimal"
    assert result.value == pytest.approx(sum(own.value for own in alone), abs=1e-8)
    ends = functools.reduce(np.matmul, [200 * own.plan for own in alone]) / 200
    np.testing.assert_allclose(result.marginal(0, 11), ends, rtol=1e-6)
    errors = [np.abs(result.marginal(k, (k + 1) % 12).sum(1) - 1 / 200).sum() for k in range(12)]
    assert max(errors) == pytest.approx(result.marginal_error, abs=1e-14)
    assert bo.verify(cost, None, result).upper_bound == pytest.approx(result.value_linear, 1e-6)


@pytest.mark.parametrize("options", [{}, KL, {"unbalanced": 1, **KL}])
def test_more_cells_than_a_double_can_count(rng, options):
    count, table = 400, rng.random((8, 8))
    cost = pair_sum({(k, k + 1): table for k in range(count - 1)}, [8] * count)
    result = bo.solve_classical(cost, **options)
    bounds = bo.verify(cost, None, result)
    assert result.status == "optimal"
    assert bounds.lower_bound <= result.upper_bound
    assert bounds.upper_bound >= result.lower_bound
    if "unbalanced" not in options:
        assert result.value == pytest.approx(399 * bo.solve_classical(table, **options).value)
    assert result.marginal(0, count - 1).sum() == pytest.approx(result.marginal())
    with pytest.raises((ValueError, MemoryError), match=r"result\.marginal"):
        _ = result.sparse_plan


def test_an_exact_path_through_free_marginals(rng):
    """Between two given ends, each unit of mass takes a shortest path."""
    tables = rng.random((14, 20, 20))
    cost = pair_sum({(k, k + 1): table for k, table in enumerate(tables)}, [20] * 15)
    paths = functools.reduce(lambda a, b: (a[:, :, None] + b).min(axis=1), tables)
    given = [None, *[bo.FREE] * 13, None]
    result = bo.solve_classical(cost, given)
    assert result.status == "optimal"
    assert result.value == pytest.approx(paths[scipy.optimize.linear_sum_assignment(paths)].mean())
    assert bo.verify(cost, given, result).lower_bound == pytest.approx(result.value, 1e-9)


@pytest.mark.parametrize("plain", [True, False])
def test_a_barycentre_of_images_meets_its_optimality_conditions(plain):
    """The centre is the product of the blurred scalings, which must give back each image."""
    side, epsilon, shares = 24, 2e-3, np.array([0.1, 0.2, 0.3, 0.4])
    images, grid = many.shapes(side), bo.costs.grid((side, side), spacing=1 / (side - 1))
    star = pair_sum({(0, k + 1): share * grid for k, share in enumerate(shares)}, [side**2] * 5)
    with thresholds.in_the_core({} if plain else {"longest_plain_axis": 0}):
        result = bo.solve_classical(
            star, [bo.FREE, *images], epsilon=epsilon, regularizer="entropy"
        )
    assert result.status == "optimal"
    leaves = zip(result.potentials[1:], shares, strict=True)
    exponents = np.array([(u - share * np.asarray(grid)) / epsilon for u, share in leaves])
    messages = scipy.special.logsumexp(exponents, axis=2)
    centre = np.exp(messages.sum(0))
    np.testing.assert_allclose(result.marginal(0), centre, atol=1e-11)
    found = np.einsum("i,kij->kj", centre, np.exp(exponents - messages[..., None]))
    assert np.abs(found - images.reshape(4, -1)).sum(1).max() < 2e-8
    bounds = bo.verify(star, [bo.FREE, *images], result)
    assert bounds.upper_bound == pytest.approx(result.value_linear, 1e-5)


@pytest.mark.parametrize("centre", [60, 700], ids=["stored", "computed"])
def test_newton_solves_a_star_at_a_small_epsilon(rng, centre):
    points = rng.random((centre, 2))
    parts = {(0, k): bo.costs.points([points, rng.random((100, 2))]) for k in (1, 2, 3)}
    cost, given = pair_sum(parts, [centre, 100, 100, 100]), [bo.FREE, None, None, None]
    result = bo.solve_classical(cost, given, epsilon=1e-4, regularizer="entropy", max_iter=500)
    assert (result.status, result.method) == ("optimal", "newton")
    assert bo.verify(cost, given, result).marginal_error <= 1e-8


@pytest.mark.parametrize("options", [{}, KL, {"unbalanced": 1, **KL}])
def test_a_long_sparse_chain_forms_no_matrix(options):
    size = 200_000  # One matrix would take 320 GB.
    shift = scipy.sparse.csr_array(
        (np.full(size, 0.5), (np.arange(size), np.arange(1, size + 1) % size))
    )
    cost = pair_sum({(k + 1, k): bo.costs.sparse(shift) for k in range(3)}, [size] * 4)
    result = bo.solve_classical(cost, **options)
    assert result.status == "optimal"
    assert result.value_linear == pytest.approx(1.5 * result.marginal())
    means = result.conditional_mean(np.arange(size), of=0, given=3)
    np.testing.assert_allclose(means, np.arange(3, size + 3) % size, atol=1e-6)


@pytest.mark.filterwarnings("ignore::barrier_ot.ConvergenceWarning")
@pytest.mark.parametrize("epsilon", [1e-7, 1e-8, 1e-9])
def test_the_round_off_of_messages_does_not_spoil_the_bounds(rng, epsilon):
    tables = {(k, k + 1): rng.random((3, 3)) - 20 for k in range(4)}
    cost, dense = pair_sum(tables, [3] * 5), many.written_out(tables, [3] * 5)
    weights = rng.dirichlet(np.ones(3), 5)
    options = {"regularizer": "kl", "unbalanced": 20}
    closer = bo.solve_classical(dense, weights, epsilon=1e-11, **options)
    with thresholds.lowered(), thresholds.in_the_core({"most_cells_formed_after_a_stall": 0}):
        result = bo.solve_classical(cost, weights, epsilon=epsilon, **options)
    assert result.upper_bound >= bo.verify(dense, weights, closer).lower_bound


def test_weights_of_every_size_survive_the_gluing(rng):
    weights = 10 ** -rng.uniform(0, 12, (14, 30))
    weights /= weights.sum(1, keepdims=True)
    cost = pair_sum({(k // 2, k + 1): rng.integers(0, 3, (30, 30)) for k in range(13)}, [30] * 14)
    result = bo.solve_classical(cost, weights)
    assert result.status == "optimal"
    assert result.sparse_plan.nnz <= 14 * 30 - 13
    np.testing.assert_allclose([result.marginal(k) for k in range(14)], weights, rtol=1e-2)


@pytest.mark.parametrize("options", [{}, KL])
def test_a_warm_start_reaches_the_pairs(rng, options):
    cost, _ = chain_of_clouds(rng.random((5, 500, 2)))
    cold = bo.solve_classical(cost, **options)
    warm = bo.solve_classical(cost, warm_start=cold, **options)
    assert warm.value == pytest.approx(cold.value, 1e-8)
    assert warm.iterations <= (cold.iterations / 2 if options else cold.iterations)


@pytest.mark.filterwarnings("ignore::barrier_ot.ConvergenceWarning")
@pytest.mark.parametrize("options", [{}, KL])
def test_a_stop_at_any_point_is_sound(rng, either_side, options):
    cost, dense, weights = small_tree(rng, "a tree", kinds=KINDS[:3])
    checker = proof.Checker(dense, weights, options.get("epsilon"), "kl" if options else "barrier")
    solve = functools.partial(bo.solve_classical, cost, weights, **options)
    for result in support.stops(solve, 12):
        support.assert_sound(result, checker)
    stopped = solve(callback=lambda record: record.iteration == 2)
    assert (stopped.status, stopped.iterations) == ("stopped", 2)
    support.assert_sound(stopped, checker)


@pytest.mark.parametrize("options", [{}, KL, {"mass": 0.9, **KL}])
def test_forbidden_cells_that_leave_no_plan(either_side, options):
    """Each index has a cell, but half of the mass would have to go to one index."""
    blocked = np.full((4, 4), np.inf)
    blocked[:2, 0] = blocked[2:, 1:] = 1
    cost = pair_sum({(0, 1): np.ones((4, 4)), (1, 2): structured.as_sparse(blocked)}, [4] * 3)
    with (
        thresholds.in_the_core({"most_cells_formed_after_a_stall": 0}),
        pytest.raises(bo.InfeasibleError),
    ):
        bo.solve_classical(cost, **options)


@pytest.mark.parametrize("options", [{}, KL])
def test_verify_trusts_nothing_on_a_large_tree(rng, options):
    clouds = rng.random((10, 60, 2))
    cost, other = chain_of_clouds(clouds)[0], chain_of_clouds(clouds + rng.random((10, 60, 2)))[0]
    optimum, wrong = bo.solve_classical(cost).value, bo.solve_classical(other, **options)
    bounds = bo.verify(cost, None, wrong)
    assert bounds.lower_bound < optimum - 0.01
    assert optimum + 0.01 < bounds.upper_bound < np.inf


@pytest.mark.parametrize("options", [{}, KL, {"unbalanced": 1, **KL}])
def test_gradients_in_the_clouds_and_the_weights(rng, either_side, options):
    torch, values = pytest.importorskip("torch"), support.torch_values()
    clouds = [torch.tensor(rng.random((n, 2)), requires_grad=True) for n in (3, 4, 3)]
    logits = torch.tensor(rng.random(4), requires_grad=True)
    table = rng.random((3, 2))

    def value(x, y, z, own):
        parts = {
            (1, 0): 0.3 * bo.costs.points([y, x]),
            (1, 2): bo.costs.points([y, z]),
            (2, 3): table,
        }
        weights = [None, torch.softmax(own, 0), None, None]
        return values.classical_value(pair_sum(parts, (3, 4, 3, 2)), weights, tol=1e-11, **options)

    assert torch.autograd.gradcheck(value, (*clouds, logits), atol=1e-5, fast_mode=True)


def test_a_batch_of_trees(rng):
    cost, _ = chain_of_clouds(rng.random((12, 40, 2)))
    problems = [(cost, list(rng.dirichlet(np.ones(40), 12))) for _ in range(3)]
    for options in ({}, KL):
        results = bo.solve_many(problems, **options)
        alone = [bo.solve_classical(*problem, threads=1, **options) for problem in problems]
        for found, expected in zip(results, alone, strict=True):
            np.testing.assert_array_equal(found.marginal(0, 5), expected.marginal(0, 5))
