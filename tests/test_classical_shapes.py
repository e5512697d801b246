"""The shapes that take their own paths through the working set, against other solvers."""

import numpy as np
import pytest
import scipy.optimize

import barrier_ot as bo
import instances
import peers
from support import proven


def problem(rng, sizes, kind):
    cost, weights = (instances.clouds if kind == "plane" else instances.classical)(rng, sizes)
    if kind == "ties":
        return np.floor(3 * cost), instances.uniform(sizes)
    if kind == "forbidden":
        cost[rng.random(sizes) < 0.05] = np.inf
        cost[tuple(slice(None) if n == max(sizes) else 0 for n in sizes)] = 1
    if kind == "uneven weights":
        weights = [b**8 * (b > b.min()) if len(b) > 9 else b for b in weights]
    return cost, [b / b.sum() for b in weights]


@pytest.mark.parametrize("kind", ["random", "plane", "ties", "forbidden", "uneven weights"])
@pytest.mark.parametrize(
    "sizes", [(700, 3), (2, 500), (12, 150), (400, 3, 3), (2, 300, 4), (2, 2, 3, 200), (70, 66, 2)]
)
def test_lopsided_problems_end_at_an_optimal_vertex(rng, sizes, kind):
    cost, weights = problem(rng, sizes, kind)
    result = proven(cost, weights)
    assert result.value == pytest.approx(peers.highs_solver(cost, weights)(), abs=1e-7)
    assert result.sparse_plan.nnz <= sum(sizes) - len(sizes) + 1


@pytest.mark.parametrize("n", [1, 2, 37, 200])
@pytest.mark.parametrize("kind", ["random", "plane", "ties", "graded"])
def test_assignments_are_permutations(rng, n, kind):
    cost = problem(rng, (n, n), kind)[0]
    cost = 10 ** (30 * cost) if kind == "graded" else cost - 7
    result = proven(cost, instances.uniform((n, n)))
    best = cost[scipy.optimize.linear_sum_assignment(cost)].mean()
    assert (result.value, result.sparse_plan.nnz) == (pytest.approx(best, rel=1e-9), n)


def test_a_tree_that_is_large_enough_to_be_renumbered(rng):
    x, y = rng.random((2, 2600, 2))
    cost, weights = bo.costs.points([x, y]), [instances.weights(rng, 2600) for _ in range(2)]
    proof = bo.verify(cost, weights, bo.solve_classical(cost, weights))
    assert proof.upper_bound - proof.lower_bound < 1e-12
