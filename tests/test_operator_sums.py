"""Quantum costs that are held in parts."""

import dataclasses
import functools
import pickle

import numpy as np
import pytest
import scipy.sparse

import barrier_ot as bo
import instances
import peers
import physical
import proof
from barrier_ot import _plans
from support import LOW_RANK, QUANTUM_METHODS

costs = bo.costs


def swap(n):
    return np.eye(n * n).reshape(n, n, n, n).swapaxes(0, 1).reshape(n * n, -1)


def examples(rng):
    """Each cost with its sizes, and with its matrix from the definition."""
    identity, antisymmetric = np.eye(3), (np.eye(9) - swap(3)) / 2
    observables = [instances.hermitian(rng, 3), *physical.quadratures(3)]
    weights = rng.random((3, 3))
    weights += weights.T
    a, b = instances.gaussian(rng, 2, 2), instances.gaussian(rng, 4, 4)
    terms = [[a, identity, b], [a.conj().T, identity, b.conj().T]]
    pair = instances.hermitian(rng, 6)
    mixed = {(2, 0): costs.antisymmetric(3, dense=False), (1, 0): pair}

    def quadratic(turn):
        differences = [np.kron(r, identity) - np.kron(identity, turn(r)) for r in observables]
        return sum(d @ d for d in differences)

    return {
        "antisymmetric": (costs.antisymmetric(3, dense=False), (3, 3), antisymmetric),
        "weighted": (
            costs.weighted_antisymmetric(weights, dense=False),
            (3, 3),
            weights.reshape(9, 1) * antisymmetric,
        ),
        "golse": (costs.golse_mouhot_paul(observables, dense=False), (3, 3), quadratic(np.array)),
        "de palma": (
            costs.de_palma_trevisan(observables, dense=False),
            (3, 3),
            quadratic(np.transpose),
        ),
        "kronecker": (
            costs.kronecker_sum(terms),
            (2, 3, 4),
            sum(functools.reduce(np.kron, term) for term in terms),
        ),
        "pairs": (
            costs.quantum_pair_sum(mixed, (3, 2, 3), dense=False),
            (3, 2, 3),
            costs.quantum_pair_sum({(2, 0): antisymmetric, (1, 0): pair}, (3, 2, 3)),
        ),
    }


@pytest.fixture(params=list(examples(np.random.default_rng(0))))
def example(request, rng):
    return examples(rng)[request.param]


def test_it_is_its_matrix(rng, example):
    cost, _, matrix = example
    np.testing.assert_allclose(np.asarray(pickle.loads(pickle.dumps(cost))), matrix, atol=1e-14)
    columns = instances.gaussian(rng, len(matrix), 2)
    np.testing.assert_allclose(cost @ columns, matrix @ columns, atol=1e-13)
    combined = np.float64(3) * cost - cost / 2
    assert isinstance(combined, costs.OperatorSum)
    np.testing.assert_allclose(np.asarray(combined), 2.5 * matrix, atol=1e-13)


@pytest.mark.parametrize("options", [{}, LOW_RANK, *QUANTUM_METHODS[3:5]])
@pytest.mark.parametrize("singular", [False, True])
def test_it_is_solved_like_its_matrix(rng, example, singular, options):
    cost, sizes, matrix = example
    states = [instances.state(rng, n) for n in sizes]
    states[-1] = instances.state(rng, sizes[-1], sizes[-1] - singular)
    result = bo.solve_quantum(cost, states, **options)
    assert result.status == "optimal"
    relaxation = options.get("epsilon"), options.get("regularizer", "barrier")
    assert proof.Checker(matrix, states, *relaxation).flaws(result) == []


def test_batches_and_verify_take_it(rng):
    states = [instances.state(rng, 3) for _ in range(3)]
    for cost, sizes, matrix in examples(rng).values():
        if sizes != (3, 3):
            continue
        expected = bo.pairwise(matrix, states)
        np.testing.assert_allclose(bo.pairwise(cost, states), expected, atol=1e-6)
        results = bo.solve_batch(cost, [states[:2], states[1:]]) + bo.solve_many(
            [(cost, states[:2])]
        )
        values = [result.value for result in results]
        np.testing.assert_allclose(values, expected[[0, 1, 0], [1, 2, 1]], atol=1e-6)
        certificate = bo.verify(cost, states[:2], results[0])
        assert certificate.lower_bound == pytest.approx(certificate.upper_bound, abs=1e-6)


def test_finer_and_coarser_factors_fit_but_others_do_not(rng):
    z = physical.PAULIS["z"]
    fine = costs.kronecker_sum([[z, np.eye(2), z, physical.PAULIS["x"]]])
    for cost, sizes in [(fine, (4, 4)), (costs.antisymmetric(4, dense=False), (2, 2, 4))]:
        states = [instances.state(rng, n) for n in sizes]
        assert proof.Checker(np.asarray(cost), states).flaws(bo.solve_quantum(cost, states)) == []
    with pytest.raises(ValueError, match=r"sizes \[2, 3\], but the marginals have sizes \[3, 2\]"):
        bo.solve_quantum(costs.kronecker_sum([[z, np.eye(3)]]), [np.eye(3) / 3, np.eye(2) / 2])


def test_bad_parts_are_refused(rng):
    a = physical.lowering(20)
    states = [np.eye(20) / 20] * 2
    for cost, message in [
        (costs.kronecker_sum([[a, a.T]]), "sum must be Hermitian"),
        (costs.kronecker_sum([[a + a.T, np.full((20, 20), np.nan)]]), "must be finite"),
        (scipy.sparse.eye_array(400, k=1), r"entry \[0, 1\] is 1 and entry \[1, 0\] is 0"),
        (np.inf * scipy.sparse.eye_array(400), "must be finite"),
    ]:
        with pytest.raises(ValueError, match=message):
            bo.solve_quantum(cost, states)
    with pytest.raises(ValueError, match=r"terms\[1\]: found factors of sizes \(20,\)"):
        costs.kronecker_sum([[a, a], [a]])
    with pytest.raises(ValueError, match="at least one term"):
        costs.kronecker_sum([])


def test_single_precision_terms_give_their_hermitian_part(rng):
    a = instances.hermitian(rng, 3) + 1e-8 * instances.gaussian(rng, 3, 3)
    cost = costs.kronecker_sum([[a.astype(np.complex64)] * 2])
    matrix, states = np.asarray(cost), [instances.state(rng, 3) for _ in "ab"]
    result = bo.solve_quantum(cost, states, method="low-rank")
    assert proof.Checker((matrix + matrix.conj().T) / 2, states).flaws(result) == []


def test_the_caller_may_change_its_arrays_afterwards():
    z = np.diag([1.0, -1])
    cost = costs.kronecker_sum([[z, z]])
    z[0, 0] = 5
    assert np.asarray(cost)[0, 0] == 1


def large_problem(rng, kind):
    """Of an order above that up to which plans are formed at once."""
    n = 33
    if kind == "factor":
        states = [instances.state(rng, n, 8, real=True) for _ in "ab"]
        return costs.antisymmetric(n, dense=False), states, {"method": "low-rank"}
    if kind == "pure":
        return costs.antisymmetric(n, dense=False), [instances.state(rng, n, r) for r in (1, n)], {}
    basis = instances.unitary(rng, n) if kind == "blocks" else np.eye(n)
    states = [(basis * instances.weights(rng, n)) @ basis.conj().T for _ in "ab"]
    if kind == "blocks":
        return scipy.sparse.csr_array(costs.antisymmetric(n)), states, {}
    if kind == "zero":
        return scipy.sparse.csr_array((n * n, n * n)), states, {}
    return scipy.sparse.diags_array(rng.random(n * n)), states, {}


@pytest.mark.parametrize("kind", ["factor", "pure", "blocks", "diagonal", "zero"])
def test_a_large_plan_is_formed_on_first_use(rng, kind):
    cost, states, options = large_problem(rng, kind)
    result = bo.solve_quantum(cost, states, **options)
    assert result.status == "optimal"
    stored = pickle.dumps(result)
    plan = pickle.loads(stored).plan
    assert len(stored) < plan.nbytes / 10
    for found, state in zip(peers.marginals_of(plan, states), states, strict=True):
        np.testing.assert_allclose(found, state, atol=1e-9)
    assert np.trace(cost @ plan).real == pytest.approx(result.value, abs=1e-12)


def test_verify_checks_a_factor_without_forming_the_plan(rng):
    cost, states, options = large_problem(rng, "factor")
    result = bo.solve_quantum(cost, states, **options)
    certificate = bo.verify(cost, states, result)
    assert len(pickle.dumps(result)) < 8 * cost.shape[0] ** 2 / 10
    assert certificate.marginal_error < 1e-9
    assert certificate.lower_bound <= result.value <= certificate.lower_bound + 1e-8
    assert certificate.upper_bound == pytest.approx(result.value, abs=1e-8)


def test_verify_sees_through_large_potentials_that_are_too_high(rng):
    cost = costs.antisymmetric(33, dense=False)
    states = [np.diag(instances.weights(rng, 33)) for _ in "ab"]
    result = bo.solve_quantum(cost, states)
    factor = np.zeros((33 * 33, 1))
    for raised in (0, 1e-3):
        potentials = [result.potentials[0] + raised * np.eye(33), result.potentials[1]]
        claim = dataclasses.replace(result, potentials=potentials, plan=_plans.Factor(factor))
        assert 0 <= result.value - bo.verify(cost, states, claim).lower_bound < 1e-8


def test_sectors_are_found_from_the_terms(capsys):
    cost = costs.de_palma_trevisan(physical.quadratures(8), dense=False)
    states = [physical.thermal(8, photons) for photons in (0.5, 1)]
    result = bo.solve_quantum(cost, states, verbose=True)
    assert "15 blocks" in capsys.readouterr().out
    assert proof.Checker(np.asarray(cost), states).flaws(result) == []
