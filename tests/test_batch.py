"""Batches on cores and on executors."""

import concurrent.futures
import functools
import multiprocessing
import os

import numpy as np
import pytest

import barrier_ot as bo
import instances
from support import solve

COST = bo.costs.antisymmetric(2)


@pytest.fixture
def sets(rng):
    return [[instances.state(rng, 2, real=k % 3 == 0) for _ in "ab"] for k in range(30)]


class CountingExecutor(concurrent.futures.ThreadPoolExecutor):
    submitted = 0

    def submit(self, *arguments):
        self.submitted += 1
        return super().submit(*arguments)


def assert_matches_single_solves(results, sets):
    for result, states in zip(results, sets, strict=True):
        np.testing.assert_array_equal(result.plan, bo.solve_quantum(COST, states).plan, strict=True)


def test_on_cores(sets):
    assert_matches_single_solves(bo.solve_batch(COST, sets), sets)
    assert bo.solve_batch(COST, []) == []


def test_the_cost_travels_once_for_each_chunk(sets):
    with CountingExecutor(2) as executor:
        assert_matches_single_solves(bo.solve_batch(COST, sets, executor=executor), sets)
    assert executor.submitted == 5


def test_on_processes(sets):
    with concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_matches_single_solves(bo.solve_batch(COST, sets, executor=pool), sets)


@pytest.mark.filterwarnings("ignore:.*read as a ket")
@pytest.mark.parametrize("bad", [np.diag([1.1, -0.1]), np.eye(3) / 3, np.ones(2), "text"])
def test_a_bad_item_is_named_before_work_starts(sets, bad):
    sets[17][1] = bad
    seen = []
    with pytest.raises(ValueError, match=r"marginal_sets\[17\]"):
        bo.solve_batch(COST, sets, callback=seen.append)
    with pytest.raises(ValueError, match=r"items\[17\]"):
        bo.pairwise(COST, [second for _, second in sets], callback=seen.append)
    assert seen == []


def test_an_infeasible_item_is_named():
    with pytest.raises(bo.InfeasibleError, match=r"marginal_sets\[1\]"):
        bo.solve_batch([[0, np.inf], [np.inf, 0]], [[[1, 1], [1, 1]], [[1, 1], [2, 0]]])


def test_a_solve_that_falls_short_keeps_the_others(sets):
    sets[0][0] = np.diag([1.0, 0.0])
    with pytest.warns(bo.ConvergenceWarning, match="1 of 2"):
        results = bo.solve_batch(COST, sets[:2], max_iter=1)
    assert [result.status for result in results] == ["optimal", "max_iter"]


def test_the_time_limit_is_for_the_whole_batch(rng):
    cost, states = instances.quantum(rng, (6, 6))
    with pytest.warns(bo.ConvergenceWarning):
        results = bo.solve_batch(
            cost, [states] * 200, method="short-step", time_limit=0.1, threads=2
        )
    assert (results[-1].status, results[-1].iterations) == ("time_limit", 0)


def test_an_exception_in_a_callback_ends_the_batch(sets):
    with pytest.raises(ZeroDivisionError):
        bo.solve_batch(COST, sets, callback=lambda record: 1 / 0)


def test_progress_bar(sets, capsys):
    bo.solve_batch(COST, sets, progress=True)
    assert "30/30" in capsys.readouterr().err


@pytest.mark.parametrize("quantum", [True, False])
@pytest.mark.parametrize("symmetric", [True, False])
def test_pairwise_uses_symmetry_only_when_the_cost_has_it(rng, quantum, symmetric):
    items = [(instances.state if quantum else instances.weights)(rng, 2) for _ in range(4)]
    if symmetric:
        cost = COST if quantum else 1 - np.eye(2)
    else:
        cost = instances.hermitian(rng, 4) if quantum else np.array([[0, 1], [3, 0]])
    seen = []
    values = bo.pairwise(cost, items, callback=seen.append)
    np.testing.assert_allclose(
        values, [[solve(cost, [a, b]).value for b in items] for a in items], atol=1e-8
    )
    assert sum(record.iteration == 1 for record in seen) == (10 if symmetric else 16)


def test_pairwise_between_two_lists(rng):
    cost = rng.random((3, 5))
    items, others = ([instances.weights(rng, n) for _ in range(n - 1)] for n in (3, 5))
    with CountingExecutor(2) as executor:
        values = bo.pairwise(cost, items, others, executor=executor)
    np.testing.assert_array_equal(
        values, [[solve(cost, [a, b]).value for b in others] for a in items]
    )


def test_dask_survives_a_lost_worker(sets, tmp_path):
    distributed = pytest.importorskip("distributed")

    def die_once(marker, record):
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return
        os._exit(1)

    callback = functools.partial(die_once, tmp_path / "died")
    cluster = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**cluster) as workers, distributed.Client(workers) as client:
        results = bo.solve_batch(COST, sets, executor=client.get_executor(), callback=callback)
    assert (tmp_path / "died").exists()
    assert_matches_single_solves(results, sets)
