"""`verify` on good and on corrupted results, and the strict checker on corrupted ones."""

import dataclasses
import types

import numpy as np
import pandas as pd
import pytest

import barrier_ot as bo
import instances
import peers
import proof
from support import EXACT, HALVES, SMALL_COST, SMALL_WEIGHTS, assert_brackets, solve


def pure_state(rng):
    rho, sigma = instances.state(rng, 3, rank=1), instances.state(rng, 3)
    return bo.costs.antisymmetric(3), [rho, sigma], (1 - np.trace(rho @ sigma).real) / 2


def nearly_pure_state(rng):
    states = [np.diag([1 - 1e-10, 1e-10]), np.eye(2) / 2]
    return bo.costs.antisymmetric(2), states, 0.25 - 5e-11**0.5 + 5e-11


def equal_singular_states(rng):
    rho = 3 * instances.state(rng, 4, rank=2)
    return bo.costs.antisymmetric(4), [rho, rho], 0


def huge_diagonal(rng):
    return np.diag([4, 1, 1e30, 2, 6, 1e30, 1e30, 1e30, 3]), [np.eye(3) / 3] * 2, 2


def zero_weights(rng):
    cost, weights = instances.classical(rng, (4, 3, 5))
    weights[1] = np.array([0.25, 0, 0.75])
    return cost, weights, peers.highs_solver(cost, weights)()


def forbidden_cells(rng):
    cost, weights = instances.classical(rng, (6, 7))
    cost[rng.random(cost.shape) < 0.25] = np.inf
    return cost, weights, peers.highs_solver(cost, weights)()


def one_plan(rng):
    cost = np.where(np.tri(4), rng.random((4, 4)), np.inf)
    return cost, instances.uniform((4, 4)), np.trace(cost) / 4


def huge_cells(rng):
    return np.array([[4, 1, 1e30], [2, 6, 1e30], [1e30, 1e30, 3]]), instances.uniform((3, 3)), 2


@pytest.fixture(
    params=[
        pure_state,
        nearly_pure_state,
        equal_singular_states,
        huge_diagonal,
        zero_weights,
        forbidden_cells,
        one_plan,
        huge_cells,
    ]
)
def known(request, rng):
    """A cost, marginals and their optimum."""
    return request.param(rng)


@pytest.mark.parametrize("options", EXACT)
def test_an_exact_result_is_proved(known, options):
    cost, marginals, optimum = known
    certificate = bo.verify(cost, marginals, solve(cost, marginals, **options))
    assert_brackets(certificate, optimum, 1e-15)
    assert certificate.upper_bound - certificate.lower_bound < 1e-7
    assert certificate.marginal_error < 1e-8


@pytest.mark.parametrize("regularizer", ["barrier", "entropy"])
def test_a_relaxation_bounds_the_exact_optimum(known, regularizer):
    cost, marginals, optimum = known
    result = solve(cost, marginals, epsilon=1e-4, regularizer=regularizer)
    certificate = bo.verify(cost, marginals, result)
    assert_brackets(certificate, optimum, 1e-15)
    assert certificate.upper_bound - certificate.lower_bound < 1e-4 * result.plan.size


CORRUPTIONS = {
    "zero": lambda rng, x: 0 * x,
    "halved": lambda rng, x: x / 2,
    "negated": lambda rng, x: -x,
    "raised": lambda rng, x: x + 1,
    "reversed": lambda rng, x: np.flip(x),
    "slightly off": lambda rng, x: x + 1e-7 * rng.standard_normal(x.shape),
    "random": lambda rng, x: rng.standard_normal(x.shape),
    "complex": lambda rng, x: x + 1j * rng.standard_normal(x.shape),
    "huge": lambda rng, x: 1e17 * rng.choice([-1, 1]) + x,
    "overflowing": lambda rng, x: 1e299 * rng.standard_normal(x.shape).clip(-1, 1),
    "NaN": lambda rng, x: np.where(rng.random(x.shape) < 0.5, np.nan, x),
    "infinite": lambda rng, x: np.full(x.shape, np.inf),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CORRUPTIONS)
def test_the_bounds_hold_whatever_the_result_contains(rng, known, name):
    cost, marginals, optimum = known
    result, corrupt = solve(cost, marginals), CORRUPTIONS[name]
    forged = types.SimpleNamespace(
        plan=corrupt(rng, result.plan), potentials=[corrupt(rng, u) for u in result.potentials]
    )
    certificate = bo.verify(cost, marginals, forged)
    assert_brackets(certificate, optimum, 1e-15)
    assert certificate.lower_bound > -np.inf
    assert certificate.upper_bound < np.inf or np.isinf(cost).any()


def test_the_marginal_error_is_that_of_the_plan_as_given():
    result = bo.solve_classical(SMALL_COST, SMALL_WEIGHTS)
    certificate = bo.verify(
        SMALL_COST, SMALL_WEIGHTS, dataclasses.replace(result, plan=1.25 * result.plan)
    )
    assert certificate.marginal_error == pytest.approx(0.25)
    with pytest.raises(dataclasses.FrozenInstanceError):
        certificate.lower_bound = 1


def test_input_is_read_as_by_the_solvers():
    frame, supply = pd.DataFrame(SMALL_COST, index=["x", "y"]), pd.Series({"y": 0.3, "x": 0.7})
    for cost, marginals, options in [
        (frame, [supply, None], {}),
        (SMALL_COST, [[0.666, 0.333], HALVES[0]], {"input_tol": 0.01}),
        (bo.costs.antisymmetric(2), [[0.6, 0.8j], np.diag([1 + 1e-7, -1e-7])], {}),
    ]:
        (result,) = bo.solve_many([(cost, marginals)], **options)
        certificate = bo.verify(cost, marginals, result, **options)
        assert dataclasses.astuple(certificate) == pytest.approx(
            (result.value, result.value, 0), abs=1e-12
        )


def test_a_result_of_another_problem_is_refused():
    with pytest.raises(ValueError, match=r"^result: .*shapes"):
        bo.verify(np.eye(3), None, bo.solve_classical(SMALL_COST))
    with pytest.raises(ValueError, match=r"^result: found a float"):
        bo.verify(SMALL_COST, None, 0.6)


def shifted(result, amount):
    """Potentials with the same lift, which a checker must not take its allowance from."""
    first, second = result.potentials
    units = [np.eye(len(u)) if u.ndim == 2 else 1 for u in result.potentials]
    return first + amount * units[0], second - amount * units[1]


def tilted(result):
    """Potentials with the same dual value, which are no longer feasible."""
    (first, second), b = result.potentials, result.marginals[0]
    change = np.zeros(len(b))
    weights = b.diagonal().real if b.ndim == 2 else b
    change[:2] = 1e-5 * weights[1], -1e-5 * weights[0]
    return first + (np.diag(change) if b.ndim == 2 else change), second


def product_plan(result):
    first, second = result.marginals
    return np.kron(first, second) if first.ndim == 2 else np.outer(first, second)


FORGERIES = {
    "value": (lambda r: {"value": r.value + 1e-6}, "value is not the plan's objective"),
    "value, behind huge potentials": (
        lambda r: {"value": r.value + 1, "potentials": shifted(r, 1e15)},
        "value is not the plan's objective",
    ),
    "linear value": (lambda r: {"value_linear": r.value_linear + 1e-9}, "value_linear is not"),
    "plan's mass": (lambda r: {"plan": r.plan * (1 + 1e-7)}, "the marginals are off"),
    "plan's sign": (lambda r: {"plan": 1.5 * r.plan - 0.5 * product_plan(r)}, "not in the cone"),
    "feasible plan": (
        lambda r: {"plan": (1 - 1e-4) * r.plan + 1e-4 * product_plan(r)},
        "gap is open",
    ),
    "low potentials": (
        lambda r: {"potentials": (shifted(r, -1e-6)[0], r.potentials[1])},
        "gap is open",
    ),
    "infeasible potentials": (lambda r: {"potentials": tilted(r)}, "potentials are infeasible"),
    "lower bound": (
        lambda r: {"lower_bound": r.upper_bound + 1e-7, "upper_bound": 9},
        "lower bound is above",
    ),
    "upper bound": (
        lambda r: {"upper_bound": r.lower_bound - 1e-7, "lower_bound": -9},
        "upper bound is below",
    ),
    "order of the bounds": (
        lambda r: {"lower_bound": np.nextafter(r.upper_bound, 9)},
        "bounds cross",
    ),
}


@pytest.mark.parametrize("name", FORGERIES)
@pytest.mark.parametrize("kind", ["classical", "graded", "quantum"])
def test_the_strict_checker_catches_a_forgery(rng, kind, name):
    cost, marginals = (instances.quantum if kind == "quantum" else instances.classical)(rng, (4, 4))
    if kind == "graded":
        empty = bo.solve_classical(cost, marginals).plan == 0
        cost[empty] = np.logspace(1, 30, empty.sum())
    result, checker = solve(cost, marginals), proof.Checker(cost, marginals)
    forge, flaw = FORGERIES[name]
    assert checker.flaws(result) == []
    assert flaw in " ".join(checker.flaws(dataclasses.replace(result, **forge(result))))


@pytest.mark.parametrize("regularizer", ["barrier", "entropy", "kl"])
@pytest.mark.parametrize("make", [instances.classical, instances.quantum])
def test_the_strict_checker_catches_the_answer_to_another_relaxation(rng, make, regularizer):
    problem = make(rng, (3, 3))
    checker = proof.Checker(*problem, 0.01, regularizer)
    assert checker.flaws(solve(*problem, epsilon=0.01, regularizer=regularizer)) == []
    assert checker.flaws(solve(*problem, epsilon=0.0101, regularizer=regularizer)) != []
