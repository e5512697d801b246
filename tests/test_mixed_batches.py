"""Batches of unlike problems, of bad ones, of images, and of calls to a function."""

import concurrent.futures
import functools
import multiprocessing
import threading

import numpy as np
import pytest

import barrier_ot as bo
import instances
from support import PAULI_Y, SMALL_COST, SMALL_WEIGHTS, qubit, solve

BLOCKED = [[0, np.inf], [np.inf, 0]]


@pytest.fixture(scope="module")
def processes():
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(params=["cores", "processes"])
def executor(request):
    return None if request.param == "cores" else request.getfixturevalue("processes")


def test_problems_of_any_size_and_kind(rng, executor):
    problems = [
        make(rng, sizes)
        for sizes in [(2, 2), (3, 2, 2), (4, 3)]
        for make in (instances.classical, instances.quantum)
    ]
    results = bo.solve_many(iter(problems), executor=executor, epsilon=0.1)
    for result, problem in zip(results, problems, strict=True):
        alone = solve(*problem, epsilon=0.1)
        assert type(result) is type(alone)
        np.testing.assert_array_equal(result.plan, alone.plan, strict=True)
    assert bo.solve_many([]) == []


def test_an_exception_takes_the_place_of_its_problem(executor):
    good = [[1, 1], [1, 1]]
    sets = ["text", good, [[1, 1], [2, 0]], [[1, 1], [1, 2]], [[1, 1, 1], [3]], good]
    kinds = [ValueError, bo.ClassicalResult, bo.InfeasibleError, ValueError, ValueError]
    options = {"errors": "return", "executor": executor}
    for name, outcomes in (
        ("marginal_sets", bo.solve_batch(BLOCKED, sets, **options)),
        ("problems", bo.solve_many([(BLOCKED, marginals) for marginals in sets], **options)),
    ):
        assert list(map(type, outcomes)) == [*kinds, bo.ClassicalResult]
        assert all(str(outcomes[k]).startswith(f"{name}[{k}]") for k in (0, 2, 3, 4))


def test_a_problem_too_large_for_memory_is_returned_too():
    problems = [(np.broadcast_to(1.0, (30,) * 8), None), (SMALL_COST, SMALL_WEIGHTS)]
    refusal, result = bo.solve_many(problems, errors="return")
    assert (type(refusal), result.value) == (MemoryError, pytest.approx(0.6))


def refuse(record):
    raise ValueError("from the callback")


@pytest.mark.parametrize(
    "options", [{"tol": -1}, {"kind": "image"}, {"callback": refuse}], ids="".join
)
def test_what_is_no_items_fault_is_still_raised(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        bo.solve_many([(SMALL_COST, SMALL_WEIGHTS)], errors="return", **options)


@pytest.mark.parametrize(
    "bad", [(SMALL_COST,), ("text", None), ([[0, np.nan], [0, 0]], None), (SMALL_COST, [[1], [1]])]
)
def test_a_bad_problem_is_named_before_work_starts(bad):
    seen = []
    with pytest.raises(ValueError, match=r"^problems\[1\]"):
        bo.solve_many([(SMALL_COST, SMALL_WEIGHTS), bad], callback=seen.append)
    assert seen == []


def test_images_are_flattened_in_c_order():
    cost = np.abs(np.subtract.outer(range(4), range(4)))
    symmetric = [np.diag([1.0, 0.0]), np.diag([0.0, 1.0])]
    assert bo.pairwise(cost, symmetric, kind="classical")[0, 1] == 3
    assert bo.pairwise(cost, symmetric)[0, 1] == 0  # As the states |0⟩ and |1⟩.
    images = [np.asfortranarray([[0, 1], [0, 0]]), symmetric[0]]
    assert bo.solve_batch(cost, [images], kind="classical")[0].value == 1
    assert bo.solve_many([(cost, images)], kind="classical")[0].value == 1
    assert bo.pairwise(cost, [image.reshape(1, 4) for image in images])[0, 1] == 1
    with pytest.raises(ValueError, match='kind="classical"'):
        bo.pairwise(cost, images)


def test_a_distance_function_takes_the_transpose_that_its_cost_does_not(executor):
    state = qubit(0, 1, 0)
    assert bo.pairwise(bo.costs.de_palma_trevisan([PAULI_Y]), [state])[0, 0] == pytest.approx(4)
    distance = functools.partial(bo.distances.de_palma_trevisan_squared, observables=[PAULI_Y])
    values = bo.pairwise(distance, [state, qubit(0, -1, 0)], executor=executor)
    np.testing.assert_allclose(values, [[0, 4], [4, 0]], atol=1e-12)


def test_a_function_gets_every_pair_with_the_options(capsys):
    values = bo.pairwise(lambda a, b, base: base * a + b, [1, 2, 3], base=10, progress=True)
    np.testing.assert_array_equal(values, [[11, 12, 13], [21, 22, 23], [31, 32, 33]])
    assert "9/9" in capsys.readouterr().err
    assert bo.pairwise(max, [1, 2], []).shape == (2, 0)


def test_a_function_runs_on_several_threads():
    meeting = threading.Barrier(2, timeout=60)
    arrivals = bo.pairwise(lambda a, b: meeting.wait(), [0], [0, 1], threads=2)
    assert sorted(arrivals[0]) == [0, 1]


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"time_limit": 0}])
def test_a_function_warns_once(rng, executor, limit):
    states = [instances.state(rng, 2) for _ in range(3)]
    with pytest.warns(bo.ConvergenceWarning, match="9 of 9") as caught:
        bo.pairwise(bo.distances.antisymmetric, states, executor=executor, **limit)
    assert len(caught) == 1


def test_a_failing_function_names_its_pair():
    with pytest.raises(ValueError, match=r"^items\[0\] with others\[1\]: sigma: "):
        bo.pairwise(bo.distances.antisymmetric, [[1, 0]], [[0, 1], np.diag([2, -1])])
    with pytest.raises(ZeroDivisionError, match=r"items\[0\] with others\[1\]"):
        bo.pairwise(lambda a, b: a / b, [1], [1, 0])
    with pytest.raises(ValueError, match="must return a real number"):
        bo.pairwise(lambda a, b: [a, b], [1])
