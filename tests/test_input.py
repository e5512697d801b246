"""Arrays as users hold them, and input that must be refused."""

import numpy as np
import pytest
import scipy.sparse

import barrier_ot as bo
import forms
import instances
from support import HALVES, solve

COST = np.array([[5.0, 2.0, 1.0], [3.0, 7.0, 4.0]])
WEIGHTS = [np.array([2.0, 2.0]), np.array([1.0, 2.0, 1.0])]
OPERATOR = np.add.outer(range(6), range(6)) % 4 + np.diag(range(6)) * 1.0
STATES = [np.array([[3.0, 1.0], [1.0, 1.0]]), np.diag([1.0, 2.0, 1.0])]
MIXED = [np.eye(2) / 2] * 2


@pytest.mark.parametrize("form", forms.DENSE)
@pytest.mark.parametrize(("cost", "marginals"), [(COST, WEIGHTS), (OPERATOR, STATES)])
def test_every_form_gives_the_clean_result(form, cost, marginals):
    arrays = [forms.DENSE[form](array) for array in (cost, *marginals)]
    result, clean = solve(arrays[0], arrays[1:]), solve(cost, marginals)
    assert result.value == clean.value
    np.testing.assert_array_equal(result.plan, clean.plan)
    for given, original in zip(arrays, (cost, *marginals), strict=True):
        assert np.array_equal(given.tolist() if "tensor" in form else given, original)


def test_sparse_operators_are_quantum_costs():
    assert (
        bo.solve_quantum(scipy.sparse.csr_array(OPERATOR), STATES).value
        == solve(OPERATOR, STATES).value
    )


def test_a_single_precision_pure_state_is_pure(rng):
    for n in (2, 3, 6):
        rho, sigma = instances.state(rng, n, rank=1), instances.state(rng, n)
        optimum = (1 - np.trace(rho @ sigma).real) / 2
        assert bo.distances.antisymmetric(rho.astype(np.complex64), sigma) == pytest.approx(
            optimum, abs=1e-7
        )


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "short-step"}, {"epsilon": 1}, {"epsilon": 1, "regularizer": "entropy"}],
)
def test_marginals_of_size_one(options):
    assert bo.solve_classical([[3]], [[2], [2]], **options).value_linear == pytest.approx(6)
    assert bo.solve_quantum([[3]], [[[2]], [[2]]], **options).value_linear == pytest.approx(6)


@pytest.mark.parametrize(
    ("cost", "marginals", "message"),
    [
        (np.eye(2), [[0.5, 0.5], [0.5, 0.51]], r"total mass 1 and marginals\[1\] has 1.01"),
        (np.eye(3), HALVES, r"axis 0 has length 3, but marginals\[0\] has length 2"),
        (np.ones(4), HALVES, "an axis for each"),
        ([[0, np.nan], [0, 0]], HALVES, r"cost: found nan at \[0, 1\]"),
        ([[0, 0], [-np.inf, 0]], HALVES, r"cost: found -inf at \[1, 0\]"),
        (np.eye(2), [[0.5, 0.5], [np.nan, 1]], r"marginals\[1\]: found nan"),
        (np.eye(2), [[1.5, -0.5], [0.5, 0.5]], r"marginals\[0\]: found -0.5 .* non-negative"),
        (np.eye(2), [[0, 0], [0, 0]], "must be positive"),
        (np.ones(2), HALVES[:1], "at least 2"),
        (np.ones((0, 2)), [[], [1, 1]], "non-empty vector"),
        (np.eye(2), 3, "sequence of arrays"),
        (np.eye(2) * 1j, HALVES, "complex"),
        ([["a", "b"], ["c", "d"]], HALVES, "numbers"),
        ([[1, 2], [3]], HALVES, "numbers"),
        ([[None, 1], [1, 0]], HALVES, "numbers"),
        (np.ma.masked_equal(np.eye(2), 0), HALVES, "masked"),
        (scipy.sparse.eye_array(2), HALVES, "sparse"),
    ],
)
def test_bad_classical_input(cost, marginals, message):
    with pytest.raises(ValueError, match=message):
        bo.solve_classical(cost, marginals)


@pytest.mark.parametrize(
    ("cost", "marginals", "message"),
    [
        (np.eye(4), [np.diag([1.1, -0.1]), MIXED[0]], "eigenvalue -0.1.*positive semidefinite"),
        (np.eye(4), [MIXED[0], [[0.5, 0.4], [0, 0.5]]], r"marginals\[1\].*Hermitian"),
        (np.triu(np.ones((4, 4))), MIXED, "cost.*Hermitian"),
        (np.eye(4) * 1j, MIXED, "cost.*Hermitian"),
        (np.diag([np.inf, 0, 0, 0]), MIXED, "cost: found inf"),
        (np.eye(4), [np.diag([np.nan, 1]), MIXED[0]], r"marginals\[0\]: found nan"),
        (np.eye(4), [np.eye(2), MIXED[0]], r"trace 2 and marginals\[1\] has 1"),
        (np.eye(4), [np.zeros((2, 2))] * 2, "must be positive"),
        (np.eye(6), MIXED, r"shape \(6, 6\).*\(4, 4\)"),
        (np.eye(4), HALVES, "square matrix"),
    ],
)
def test_bad_quantum_input(cost, marginals, message):
    with pytest.raises(ValueError, match=message):
        bo.solve_quantum(cost, marginals)


@pytest.mark.parametrize(
    "options",
    [
        {"epsilon": 0},
        {"epsilon": np.inf},
        {"epsilon": "small"},
        {"epsilon": None, "regularizer": "entropy"},
        {"regularizer": "l2"},
        {"method": "simplex"},
        {"method": "newton"},
        {"method": "primal-dual", "epsilon": 1},
        {"method": "sinkhorn", "epsilon": 1},
        {"method": "working-set"},
        {"tol": np.nan},
        {"max_iter": -1},
        {"max_iter": 1.5},
        {"time_limit": -1},
        {"threads": 0},
        {"callback": 3},
        {"warm_start": [np.eye(2)]},
        {"warm_start": [np.eye(2), np.eye(3)]},
        {"warm_start": [np.eye(2), np.full((2, 2), np.nan)]},
    ],
    ids=lambda options: ",".join(options),
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))}"):
        bo.solve_quantum(np.eye(4), MIXED, **options)
