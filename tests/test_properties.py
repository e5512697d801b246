"""Seeded properties over shapes, ranks, spectra, masses and scales."""

import functools
import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import barrier_ot as bo
import instances
import many
import mixed
import peers
import unequal
from support import assert_brackets, proven, solve

quick = settings(derandomize=True, database=None, deadline=None, max_examples=120)
powers_of_ten = st.integers(-100, 100).map(lambda exponent: 10.0**exponent)


@st.composite
def problems(draw, quantum):
    """A cost of spread about 1, unit-mass marginals, and a generator for more."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    sizes = draw(st.lists(st.integers(1, 3 if quantum else 6), min_size=2, max_size=3))
    decades = draw(st.sampled_from([0, 1, 4, 9]))
    spectra = [
        np.logspace(0, -decades, n) * (np.arange(n) < draw(st.integers(1, n + 2))) for n in sizes
    ]
    if not quantum:
        return rng.random(sizes), [rng.permutation(s / s.sum()) for s in spectra], rng
    real = draw(st.booleans())
    states = [instances.state_with_spectrum(rng, s, real=real) for s in spectra]
    return instances.hermitian(rng, math.prod(sizes), real=real), states, rng


either = st.booleans().flatmap(problems)


def assert_same_optimum(first, second, shift=0.0):
    assert first.lower_bound + shift <= second.upper_bound + 1e-9
    assert second.lower_bound <= first.upper_bound + shift + 1e-9


@quick
@given(
    either,
    powers_of_ten,
    powers_of_ten,
    st.sampled_from([None, "barrier", "entropy"]),
    st.sampled_from([0, 1, 3, None]),
)
def test_bounds_bracket_an_independent_answer(problem, scale, mass, regularizer, max_iter):
    cost, marginals, _ = problem
    reference = proven(cost, marginals)  # Proved by weak duality, without the solver's bounds.
    options = {"max_iter": max_iter}
    if regularizer:
        epsilon = 0.01 * scale * (mass if regularizer == "barrier" else 1)
        options |= {"epsilon": epsilon, "regularizer": regularizer}
    with warnings.catch_warnings(action="ignore", category=bo.ConvergenceWarning):
        result = solve(scale * cost, [mass * marginal for marginal in marginals], **options)
    assert_brackets(result, reference.value * scale * mass, 1e-8 * scale * mass)
    assert result.status == "optimal" or max_iter is not None


@quick
@given(problems(quantum=False), powers_of_ten, st.sampled_from(["auto", "primal-dual"]))
def test_classical_values_match_highs(problem, scale, method):
    cost, weights, _ = problem
    optimum = peers.highs_solver(cost, weights, primal_feasibility_tolerance=1e-10)()
    assert_brackets(proven(scale * cost, weights, method=method), scale * optimum, 1e-8 * scale)


@pytest.mark.parametrize("family", [mixed, unequal, many], ids=lambda family: family.__name__)
@quick
@given(st.integers(0, 2**32))
def test_no_bound_or_status_is_false(family, seed):
    with warnings.catch_warnings(action="ignore", category=bo.ConvergenceWarning):
        verdict = family.case(seed).judge()
    assert verdict.untrue == verdict.too_modest == []


@pytest.mark.filterwarnings("ignore::barrier_ot.ConvergenceWarning")
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(608, id="a stop after the plan is formed"),
        pytest.param(2643, id="a barrier under a nearly pure limit"),
        pytest.param(3456, id="a dummy beside zero weights, on an axis that is coarsened"),
        pytest.param(3602, id="the ratio of the masses underflows"),
        pytest.param(4285, id="the plan's cost underflows"),
        pytest.param(11861, id="the dummies leave their round-off in the potentials"),
    ],
)
def test_rare_problems_with_unequal_masses(seed):
    _assert_is_solved(unequal.case(seed))


@pytest.mark.filterwarnings("ignore::barrier_ot.ConvergenceWarning")
@pytest.mark.parametrize(
    ("family", "seed"),
    [
        pytest.param(many, 337, id="a stopped pair has lost mass"),
        pytest.param(many, 460, id="huge entries in the search of verify"),
        pytest.param(many, 649, id="a scaled grid at a tiny epsilon"),
        pytest.param(mixed, 2982, id="the optimum of a loop is its least entry"),
        pytest.param(mixed, 4876, id="thinning a stopped plan would lose a light weight"),
        pytest.param(many, 50792, id="huge potentials cancel in the value of a chain"),
        pytest.param(mixed, 4436, id="the slack of a zero cost has drifted"),
        pytest.param(unequal, 5200, id="terms that cancel do not set the scale of a barrier"),
        pytest.param(many, 10341528, id="equal sums of huge potentials must leave the lift alone"),
    ],
)
def test_rare_problems(family, seed):
    _assert_is_solved(family.case(seed))


@pytest.mark.filterwarnings("ignore::barrier_ot.ConvergenceWarning")
@pytest.mark.parametrize("seed", [30819, 73364])
@pytest.mark.parametrize("limit", [{}, {"time_limit": 300}])
def test_bounds_do_not_cross_if_only_a_rounding_of_the_weights_has_a_plan(seed, limit):
    case = mixed.case(seed)
    case.options |= limit
    assert case.judge().untrue == []


def _assert_is_solved(case):
    result, untrue, too_modest = case.judge()
    assert untrue == too_modest == []
    assert result.status == "optimal" or case.stopped


@quick
@given(either)
def test_permuting_the_marginals(problem):
    cost, marginals, rng = problem
    order = rng.permutation(len(marginals))
    if marginals[0].ndim == 2:
        permuted = bo.partial_trace(cost, [len(marginal) for marginal in marginals], order)
    else:
        permuted = cost.transpose(order)
    assert_same_optimum(proven(cost, marginals), proven(permuted, [marginals[k] for k in order]))


@quick
@given(problems(quantum=True))
def test_local_unitaries(problem):
    cost, states, rng = problem
    unitaries = [instances.unitary(rng, len(state)) for state in states]
    whole = functools.reduce(np.kron, unitaries)
    turned = [u @ state @ u.conj().T for u, state in zip(unitaries, states, strict=True)]
    assert_same_optimum(proven(cost, states), proven(whole @ cost @ whole.conj().T, turned))


@quick
@given(either)
def test_adding_a_lift(problem):
    cost, marginals, rng = problem
    terms = [
        instances.hermitian(rng, len(b)) if b.ndim == 2 else rng.random(len(b)) for b in marginals
    ]
    shift = sum(np.vdot(b, v).real for b, v in zip(marginals, terms, strict=True))
    assert_same_optimum(proven(cost, marginals), proven(cost + peers.lift(terms), marginals), shift)
