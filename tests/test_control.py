"""Limits, callbacks and results: every way in which a solve ends."""

import dataclasses
import pickle

import numpy as np
import pytest

import barrier_ot as bo
import instances
from support import ALL_METHODS, assert_brackets, proven, solve


@pytest.mark.parametrize(("quantum", "options"), ALL_METHODS)
class TestEveryMethod:
    @pytest.fixture
    def problem(self, rng, quantum, options):
        if quantum:
            return instances.quantum(rng, (3, 3))
        if options == {"method": "auto"}:  # The working set needs more to take a second round.
            return instances.clouds(rng, (10,) * 4)
        return instances.clouds(rng, (8, 8))

    @pytest.mark.parametrize(
        ("limit", "status", "iterations"),
        [
            ({"max_iter": 1}, "max_iter", 1),
            ({"max_iter": 0}, "max_iter", 0),
            ({"time_limit": 0}, "time_limit", 0),
        ],
    )
    def test_limits_leave_bounds_that_hold(self, problem, options, limit, status, iterations):
        with pytest.warns(bo.ConvergenceWarning, match=status):
            result = solve(*problem, **options, **limit)
        assert (result.status, result.iterations) == (status, iterations)
        assert np.isfinite([result.value, result.lower_bound, result.upper_bound]).all()
        assert_brackets(result, proven(*problem).value, 1e-8)

    def test_a_callback_stops_it_without_a_warning(self, problem, options):
        result = solve(*problem, **options, callback=lambda record: True)
        assert (result.status, result.iterations) == ("stopped", 1)

    def test_an_exception_ends_it_and_the_next_solve_works(self, problem, options):
        with pytest.raises(ZeroDivisionError):
            solve(*problem, **options, callback=lambda record: 1 / 0)
        proven(*problem, **options)

    def test_the_history_holds_what_the_callback_saw(self, problem, options):
        seen = []
        result = proven(*problem, **options, callback=seen.append)
        assert result.history == seen
        assert [record.iteration for record in seen] == list(range(1, result.iterations + 1))
        optimum = proven(*problem).value
        for record in seen:
            assert_brackets(record, optimum, 1e-8)

    def test_the_same_bits_twice_and_through_a_pickle(self, problem, options):
        first = solve(*problem, **options)
        second = pickle.loads(pickle.dumps(solve(*problem, **options)))
        assert (first.value, first.status, len(first.history)) == (
            second.value,
            second.status,
            len(second.history),
        )
        np.testing.assert_array_equal(first.plan, second.plan)


def test_iteration_cap_on_twenty_by_twenty(rng):
    problem = instances.classical(rng, (20, 20))
    with pytest.warns(bo.ConvergenceWarning):
        result = bo.solve_classical(*problem, max_iter=1, method="primal-dual")
    assert result.status == "max_iter"
    assert_brackets(result, proven(*problem).value)


@pytest.mark.parametrize("make", [instances.classical, instances.quantum])
def test_an_unreachable_tolerance_keeps_the_best_point(rng, make):
    with pytest.warns(bo.ConvergenceWarning):
        result = solve(*make(rng, (5, 5)), tol=1e-18, method="primal-dual")
    assert result.status == "inaccurate"
    assert result.gap < 1e-11


def test_results_are_frozen_and_brief(rng):
    result = proven(*instances.classical(rng, (30, 30)))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.plan = None
    assert type(result.value) is float
    assert len(repr(result)) < 120
    np.testing.assert_array_equal(dataclasses.replace(result, value=0.0).plan, result.plan)


def test_a_vertex_stays_small_until_its_plan_is_read(rng):
    result = bo.solve_classical(*instances.classical(rng, (300, 300)))
    assert len(pickle.dumps(result)) < result.plan.nbytes / 10


def test_verbose_prints_a_line_for_each_iteration(rng, capsys):
    problem = instances.quantum(rng, (2, 2))
    solve(*problem)
    assert capsys.readouterr().out == ""
    result = solve(*problem, verbose=True)
    assert len(capsys.readouterr().out.splitlines()) == result.iterations + 1
