"""The core checks every length that it is given, even if the Python layer has gone wrong."""

import dataclasses

import numpy as np
import pytest
import scipy.sparse

import barrier_ot as bo
from barrier_ot import _core, _settings
from barrier_ot._input.problem import Operators
from barrier_ot._input.readers import READERS

CLASSICAL = {
    "grid": bo.costs.grid((3, 1)),
    "points": bo.costs.points([np.ones((3, 2)), np.zeros((3, 2))]),
    "pairs": bo.costs.classical_pair_sum(np.ones((3, 3)), (3, 3, 3), dense=False),
    "sparse": bo.costs.sparse(scipy.sparse.eye_array(3)),
    "dense": np.ones((3, 3)),
}
QUANTUM = {
    "terms": bo.costs.kronecker_sum([[np.ones((3, 3))] * 2]),
    "entries": bo.costs.weighted_antisymmetric(np.ones((3, 3)), dense=False),
    "matrix": np.eye(9),
}
SETTINGS = _settings.read_settings()


def read(name):
    marginals = [np.eye(3)] * 2 if name in QUANTUM else None
    cost = (CLASSICAL | QUANTUM)[name]
    return READERS["quantum" if name in QUANTUM else "classical"](cost, None).read(marginals)


def assert_refused(problem):
    for call in (
        lambda: _core.solve(problem, SETTINGS),
        lambda: _core.differentiate(problem, SETTINGS),
        lambda: _core.check([problem], SETTINGS, False),
        lambda: _core.solve_all([problem], SETTINGS, int, False),
        lambda: _core.values_of_all([problem], SETTINGS, int),
    ):
        with pytest.raises(ValueError, match="cost"):
            call()


@pytest.mark.parametrize("name", [name for name in CLASSICAL | QUANTUM if name != "grid"])
@pytest.mark.parametrize("change", [-1000, -1, 1])
def test_too_few_or_too_many_numbers(name, change):
    problem = read(name)
    if name == "points":  # Clouds are not packed.
        first, *others = problem.cost.parts._clouds
        clouds = np.ones(max(first.size + change, 0)), *others
        problem.cost.parts = dataclasses.replace(problem.cost.parts, _clouds=clouds)
    elif name == "pairs":  # Nor are their matrices.
        first, *others = problem.cost.parts._tables
        tables = np.ones(max(first.size + change, 0)), *others
        problem.cost.parts = dataclasses.replace(problem.cost.parts, _tables=tables)
    else:
        problem.cost.array = np.ones(max(problem.cost.array.size + change, 0))
    assert_refused(problem)


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("points", {"_dimension": 2**62}),
        ("points", {"_dimension": -1}),
        ("points", {"_clouds": (np.ones(6),)}),
        ("grid", {"_sides": (2**62, 4, 3)}),
        ("grid", {"_sides": (-3, -1)}),
        ("grid", {"_spacing": (1.0,)}),
        ("pairs", {"_pairs": ((0, 1), (0, 2), (1, 99))}),
        ("pairs", {"_pairs": ((0, 1), (0, 2), (-1, 2))}),
        ("sparse", {"_cells": np.array([0, 4, 9])}),
        ("sparse", {"_cells": np.arange(9)}),
    ],
)
def test_a_description_that_does_not_fit(name, fields):
    problem = read(name)
    problem.cost.parts = dataclasses.replace(problem.cost.parts, **fields)
    assert_refused(problem)


@pytest.mark.parametrize(
    "change",
    [
        {"bases": [np.ones(1)]},
        {"bases": [np.ones(3), np.ones(2)]},
        {"orders": [2]},
        {"orders": [0, 1]},
        {"orders": [-1, 2]},
        {"rows": [1]},
        {"rows": [-1]},
        {"entries": []},
        {"sizes": [0, 2]},
    ],
    ids=str,
)
def test_blocks_of_a_plan_that_do_not_fit(change):
    def form(bases, orders, rows, entries, sizes):
        indices = (np.array(x, np.int64) for x in (orders, rows))
        return _core.plan_of_blocks(bases, *indices, np.array(entries, float), sizes)

    blocks = {"bases": [np.eye(2)[0]] * 2, "orders": [1], "rows": [0], "entries": [1]}
    assert form(**blocks, sizes=[2, 2]).tolist() == np.eye(16)[0].tolist()
    with pytest.raises(ValueError, match="do not fit"):
        form(**blocks | {"sizes": [2, 2]} | change)


@pytest.mark.parametrize(
    "call",
    [
        lambda: _core.plan_of_factor(np.ones((0, 2))),
        lambda: _core.plan_of_factor(np.ones((2, 0))),
        lambda: _core.factor_of_plan(np.ones(7), 0),
        lambda: _core.factor_of_plan(np.ones(0), 0),
        lambda: _core.ball_radius([], [], 1),
        lambda: _core.check_states(Operators([]), SETTINGS),
    ],
)
def test_other_arrays_of_the_wrong_length(call):
    with pytest.raises(ValueError, match=r"^(plan|marginals): "):
        call()
