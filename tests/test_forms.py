"""Every input form through every entry point, on both sides of the size thresholds."""

import concurrent.futures
import functools

import numpy as np
import pytest
import scipy.sparse

import barrier_ot as bo
import forms
from support import PAULI_X, PAULI_Z, torch_values

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

COST = np.array([[5.0, 2.0, 1.0], [3.0, 7.0, 4.0]])
WEIGHTS = [np.array([2.0, 2.0]), np.array([1.0, 2.0, 1.0])]
OPERATOR = np.array([[0.0, 1, 2, 3], [1, 3, 3, 0], [2, 3, 2, 1], [3, 0, 1, 5]])
STATES = [np.array([[3.0, 1.0], [1.0, 1.0]]), np.diag([1.0, 3.0])]
PAIR_OF_QUBITS = [np.kron(*STATES), np.kron(*STATES[::-1])]
CLOUDS = [np.array([[0.0, 1], [3, 2]]), np.array([[1.0, 1], [0, 4], [5, 0]])]


def on_threads(cost, marginals):
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        return bo.solve_batch(cost, [marginals], executor=pool)[0].value


def through_torch(cost, marginals, *, quantum):
    values = torch_values()
    return (values.quantum_value if quantum else values.classical_value)(cost, marginals).item()


def transport_calls(solve, cost, marginals):
    """Each takes this cost and these marginals in any form, and gives numbers."""
    start, exact = solve(cost, marginals, epsilon=1), solve(cost, marginals)
    return {
        "solve": lambda c, b: solve(c, b).plan,
        "relaxed": lambda c, b: solve(c, b, epsilon=1, regularizer="kl").value,
        "solve_batch": lambda c, b: [r.value for r in bo.solve_batch(c, [b, b])],
        "executor": on_threads,
        "solve_many": lambda c, b: [r.value for r in bo.solve_many([(c, b)] * 2, errors="return")],
        "pairwise": lambda c, b: bo.pairwise(c, b[:1], b[1:]),
        "verify": lambda c, b: bo.verify(c, b, exact).lower_bound,
        "dual_function": lambda c, b: bo.paper.dual_function(c, b, start.potentials, 1),
        "starting_point": lambda c, b: bo.paper.starting_point(c, b)[0],
        "radius": bo.paper.radius,
        "barrier_bounds": lambda c, b: bo.paper.barrier_bounds(c, b, 1e-3),
    }


def assert_same_numbers(calls, plain, held):
    for name, call in calls.items():
        np.testing.assert_allclose(call(*held), call(*plain), rtol=1e-6, atol=1e-6, err_msg=name)


def problem_in(form, cost, marginals):
    return form(cost), [form(marginal) for marginal in marginals]


@pytest.mark.parametrize("form", forms.DENSE)
def test_classical_problems(either_side, form):
    calls = transport_calls(bo.solve_classical, COST, WEIGHTS) | {
        "rescale_reciprocals": bo.paper.rescale_reciprocals,
        "pair sum": lambda c, b: bo.costs.classical_pair_sum(c, (2, 3)),
        "unstored pair sum": lambda c, b: bo.costs.classical_pair_sum(c, (2, 3), dense=False),
        "warm start": lambda c, b: bo.solve_classical(c, b, warm_start=b).value,
    }
    assert_same_numbers(calls, (COST, WEIGHTS), problem_in(forms.DENSE[form], COST, WEIGHTS))


@pytest.mark.parametrize("form", forms.QUANTUM)
def test_quantum_problems(either_side, form):
    calls = transport_calls(bo.solve_quantum, OPERATOR, STATES) | {
        "low rank": lambda c, b: bo.solve_quantum(c, b, method="low-rank").value,
        "warm start": lambda c, b: bo.solve_quantum(c, b, warm_start=b).value,
        "partial_trace": lambda c, b: bo.partial_trace(c, (2, 2), 1),
        "pair sum": lambda c, b: bo.costs.quantum_pair_sum(c, (2, 2, 2)),
        "unstored pair sum": lambda c, b: bo.costs.quantum_pair_sum(c, (2, 2, 2), dense=False),
        "kronecker_sum": lambda c, b: bo.costs.kronecker_sum([b]),
        "golse_mouhot_paul": lambda c, b: bo.costs.golse_mouhot_paul(b),
        "de_palma_trevisan": lambda c, b: bo.costs.de_palma_trevisan(b, dense=False),
        "weighted_antisymmetric": lambda c, b: bo.costs.weighted_antisymmetric(c),
        "lipschitz_constant": lambda c, b: bo.distances.lipschitz_constant(c),
    }
    held = problem_in(forms.QUANTUM[form], OPERATOR, STATES)
    assert_same_numbers(calls, (OPERATOR, STATES), held)


@pytest.mark.parametrize("form", forms.QUANTUM)
def test_distances(either_side, form):
    observables = [np.kron(PAULI_X, PAULI_Z) * 1.0, OPERATOR]
    named, proof = bo.distances, bo.solve_w1(*PAIR_OF_QUBITS)
    calls = {
        "antisymmetric": lambda b, r: named.antisymmetric(*b, weights=r[1]),
        "semidistance": lambda b, r: named.antisymmetric_semidistance(*b),
        "golse": lambda b, r: named.golse_mouhot_paul_squared(*b, r),
        "de palma": lambda b, r: named.de_palma_trevisan_squared(*b, r),
        "divergence": lambda b, r: named.de_palma_trevisan_divergence(*b, r),
        "w1": lambda b, r: named.w1(*b),
        "verify_w1": lambda b, r: bo.verify_w1(*b, proof).lower_bound,
        "pairwise": lambda b, r: bo.pairwise(named.w1, b, threads=1),
    }
    plain = PAIR_OF_QUBITS, observables
    assert_same_numbers(calls, plain, [list(map(forms.QUANTUM[form], part)) for part in plain])


@pytest.mark.parametrize("form", forms.DENSE | forms.SPARSE)
def test_points_and_their_weights(either_side, form):
    make = (forms.DENSE | forms.SPARSE)[form]
    plain = np.linalg.norm(CLOUDS[0][:, None] - CLOUDS[1], axis=2), WEIGHTS
    held = bo.costs.points(map(make, CLOUDS), "euclidean"), [make(weights) for weights in WEIGHTS]
    assert_same_numbers(transport_calls(bo.solve_classical, *plain), plain, held)


@pytest.mark.parametrize(
    "make",
    [
        *(
            lambda c, layout=layout: bo.costs.sparse(scipy.sparse.coo_array(c).asformat(layout))
            for layout in ("coo", "csr", "csc", "bsr", "dia", "lil", "dok")
        ),
        lambda c: bo.costs.classical_pair_sum(c, (2, 3), dense=False),
    ],
)
def test_other_classical_costs_that_are_not_stored(either_side, make):
    assert_same_numbers(
        transport_calls(bo.solve_classical, COST, WEIGHTS), (COST, WEIGHTS), (make(COST), WEIGHTS)
    )


def test_operator_sums(either_side):
    cost = bo.costs.kronecker_sum([STATES]) + bo.costs.quantum_pair_sum(
        OPERATOR, (2, 2), dense=False
    )
    plain = np.kron(*STATES) + OPERATOR, STATES
    assert_same_numbers(transport_calls(bo.solve_quantum, *plain), plain, (cost, STATES))


@pytest.mark.parametrize("form", forms.QUANTUM)
def test_the_functions_for_torch(either_side, form):
    make = forms.QUANTUM[form]
    problems = [(True, OPERATOR, STATES)] + [(False, COST, WEIGHTS)] * (form in forms.DENSE)
    for quantum, *plain in problems:
        call = functools.partial(through_torch, quantum=quantum)
        assert_same_numbers({"value": call}, plain, problem_in(make, *plain))
    w1_value = torch_values().w1_value
    assert_same_numbers({"w1": w1_value}, PAIR_OF_QUBITS, map(make, PAIR_OF_QUBITS))
