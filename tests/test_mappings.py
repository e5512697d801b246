"""A mapping of marginals is read as its keys say, by every function that takes marginals."""

import dataclasses
import math
import pickle
import types

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import barrier_ot as bo
import instances
import subsets
from support import torch_values

DIMS = (2, 3, 2, 2)
OVERLAPPING = [(1, 0), (1, 2)]  # The last site is free.
PARTITIONS = [
    [(0,), (1,), (2,), (3,)],
    [(3,), (1,), (0,), (2,)],
    [(2, 3), (1, 0)],
    [(3, 1), (0, 2)],
]


def quantum_problem(rng, keys):
    return instances.hermitian(rng, 24), subsets.reduced_states(
        instances.state(rng, 24), DIMS, keys
    )


def classical_problem(rng, keys):
    return rng.random(DIMS), subsets.tables_of(instances.weights(rng, 24).reshape(DIMS), keys)


def assert_follows(result, cost, marginals):
    quantum = isinstance(result, bo.QuantumResult)
    for place, (key, given) in enumerate(marginals.items()):
        np.testing.assert_allclose(result.marginal(*key), given, atol=1e-8)
        np.testing.assert_allclose(result.marginals[place], given, atol=1e-13)
    if quantum:
        own = subsets.reduced_state(result.plan, DIMS, (3, 0))
        np.testing.assert_allclose(
            result.plan_factor @ result.plan_factor.conj().T, result.plan, atol=1e-7
        )
    else:
        own = subsets.tables_of(result.plan, [(3, 0)])[3, 0]
        np.testing.assert_array_equal(result.sparse_plan.toarray(), result.plan)
        means = own[1] / own.sum(0)
        np.testing.assert_allclose(result.conditional_mean([0, 1], of=3, given=0), means)
    np.testing.assert_allclose(result.marginal(3, 0), own, atol=1e-13)
    potentials = dict(zip(marginals, result.potentials, strict=True))
    slack = np.asarray(cost) - (subsets.lift_states if quantum else subsets.lift_tables)(
        potentials, DIMS
    )
    assert (np.linalg.eigvalsh(slack) if quantum else slack).min() > -1e-10
    dual = sum(np.vdot(marginals[key], u).real for key, u in potentials.items())
    assert dual == pytest.approx(np.vdot(np.asarray(cost), result.plan).real, abs=1e-7)
    found = bo.verify(cost, marginals, pickle.loads(pickle.dumps(result)))
    assert 0 <= found.upper_bound - found.lower_bound < 1e-7


@pytest.mark.parametrize("keys", [OVERLAPPING, [(2, 0, 1)], *PARTITIONS])
def test_results_follow_the_keys(rng, keys):
    cost, marginals = quantum_problem(rng, keys)
    assert_follows(bo.solve_quantum(cost, marginals, dims=DIMS), cost, marginals)
    cost, marginals = classical_problem(rng, keys)
    assert_follows(bo.solve_classical(cost, marginals), cost, marginals)


@pytest.mark.parametrize("keys", [OVERLAPPING, *PARTITIONS[1:]])
def test_costs_in_parts(rng, keys, either_side):
    _, marginals = quantum_problem(rng, keys)
    terms = bo.costs.kronecker_sum([[instances.hermitian(rng, n) for n in DIMS] for _ in "ab"])
    band = scipy.sparse.diags_array([rng.random(23)] * 2, offsets=[1, -1], shape=(24, 24))
    assert_follows(bo.solve_quantum(terms, marginals), terms, marginals)
    assert_follows(bo.solve_quantum(band, marginals, dims=DIMS), band.toarray(), marginals)
    if keys is not OVERLAPPING:
        assert_follows(bo.solve_quantum(terms, marginals, method="low-rank"), terms, marginals)
    cost, marginals = (
        bo.costs.points([rng.random((n, 2)) for n in DIMS]),
        classical_problem(rng, keys)[1],
    )
    assert_follows(bo.solve_classical(cost, marginals), cost, marginals)


def test_a_partition_takes_the_plain_path(rng):
    cost, states = instances.quantum(rng, (4, 4))
    plain = bo.solve_quantum(cost, states, epsilon=0.1, regularizer="kl")
    mapped = bo.solve_quantum(
        cost, {(2, 3): states[1], (0, 1): states[0]}, epsilon=0.1, regularizer="kl"
    )
    np.testing.assert_array_equal(mapped.plan, plain.plan)
    links = {(k, k + 1): rng.random((30, 30)) for k in range(19)}
    chain = bo.costs.classical_pair_sum(links, [30] * 20, dense=False)
    ends = dict.fromkeys(range(20)) | {0: bo.FREE}
    assert (
        bo.solve_classical(chain, ends).value
        == bo.solve_classical(chain, list(ends.values())).value
    )


def test_strengths_and_warm_starts_follow_the_mapping(rng):
    cost, (a, b) = instances.classical(rng, (3, 4))
    options = {"epsilon": 0.1, "regularizer": "entropy"}
    plain = bo.solve_classical(cost, [a, 2 * b], unbalanced=[1, math.inf], **options)
    options["unbalanced"], marginals = [math.inf, 1], {1: 2 * b, 0: a}
    mapped = bo.solve_classical(cost, marginals, **options)
    assert mapped.value == plain.value
    assert bo.verify(cost, marginals, mapped) == bo.verify(cost, [a, 2 * b], plain)
    assert bo.solve_classical(cost, marginals, warm_start=mapped, **options).iterations <= 1


def test_a_list_takes_no_cost_and_dims(rng):
    states, weights = instances.quantum(rng, (2, 3))[1], instances.classical(rng, (2, 3))[1]
    result = bo.solve_quantum(None, states, regularizer="entropy")
    np.testing.assert_allclose(result.plan, np.kron(*states), atol=1e-12)
    assert bo.verify(None, states, result).upper_bound < 1e-12
    result = bo.solve_classical(None, weights, regularizer="entropy")
    np.testing.assert_allclose(result.plan, np.outer(*weights))
    assert bo.solve_quantum(None, [states[0], bo.FREE], dims=(2, 5)).plan.shape == (10, 10)


def test_a_free_set_reports_the_marginal_of_the_plan(rng):
    cost, marginals = quantum_problem(rng, OVERLAPPING)
    result = bo.solve_quantum(cost, marginals | {(3, 1): bo.FREE}, dims=DIMS)
    np.testing.assert_allclose(
        result.marginals[2], subsets.reduced_state(result.plan, DIMS, (3, 1))
    )
    assert result.value == pytest.approx(
        bo.solve_quantum(cost, marginals, dims=DIMS).value, abs=1e-7
    )
    assert np.abs(result.potentials[2]).max() < 1e-12


def test_the_default_sizes(rng):
    def order(cost, marginals):
        return len(bo.solve_quantum(cost, marginals).plan)

    assert order(None, {(0, 2): np.eye(9) / 9}) == 27
    assert order(np.eye(16), {(0, 1): np.eye(4) / 4}) == 16
    assert order(None, {(0, 1): np.eye(6) / 6, (1,): np.eye(3) / 3}) == 6
    with pytest.raises(ValueError, match=r"dims: found none.*one size"):
        order(*quantum_problem(rng, OVERLAPPING))
    with pytest.raises(ValueError, match=r"dims: found none.*site 1"):
        bo.solve_classical(None, {(0, 2): np.ones((2, 2))})


def test_qutip_and_qiskit_give_the_sizes(rng):
    qutip, info = pytest.importorskip("qutip"), pytest.importorskip("qiskit.quantum_info")
    cost, marginals = quantum_problem(rng, OVERLAPPING)
    result = bo.solve_quantum(qutip.Qobj(cost, dims=[list(DIMS)] * 2), marginals)
    assert_follows(result, cost, marginals)
    swapped = marginals | {(1, 0): qutip.Qobj(marginals[1, 0], dims=[[2, 3]] * 2)}
    with pytest.raises(
        ValueError, match=r"marginals\[\(1, 0\)\]: found subsystems of sizes \[2, 3\]"
    ):
        bo.solve_quantum(cost, swapped, dims=DIMS)
    up = {(0, 1): np.diag([0.5, 0.5, 0, 0])}  # Site 0 is Qiskit's last qubit.
    assert bo.solve_quantum(info.SparsePauliOp("ZII"), up).value == pytest.approx(1)


@pytest.mark.parametrize(
    ("marginals", "options", "message"),
    [
        ({}, {}, "found none"),
        ({"01": 0.5}, {}, "found the key '01'"),
        ({(0, 0): np.eye(4)}, {}, "distinct sites"),
        ({(0, -1): np.eye(4)}, {}, "distinct sites"),
        ({frozenset((0, 1)): np.eye(4)}, {}, "must be a tuple"),
        ({(0, 3): np.eye(4)}, {"dims": (2, 2, 2)}, "no site 3"),
        ({(0, 1): np.eye(3)}, {"dims": (2, 2, 2)}, r"marginals\[\(0, 1\)\]: found shape \(3, 3\)"),
        ({(0, 1): np.eye(4)}, {"dims": (2, 2)}, r"cost: found shape \(8, 8\)"),
        ({(0, 1): np.eye(4)}, {"dims": (2, 0, 4)}, "positive integers"),
        ({(0, 1): None}, {}, "state or FREE"),
        ({(0, 1): np.diag([1, 1, 1, -1])}, {}, r"marginals\[\(0, 1\)\]: found the eigenvalue"),
        ({(0, 1): np.eye(4), (1, 2): 2 * np.eye(4)}, {}, "must be equal"),
        ({(0, 1): np.full((4, 4), np.nan)}, {}, "nan"),
        ({(0, 1): np.eye(4)}, {"epsilon": 1, "regularizer": "kl"}, "use 'entropy'"),
        ({(0, 1): np.eye(4)}, {"method": "low-rank"}, "use 'primal-dual'"),
        ({(0, 1): np.eye(4)}, {"method": "short-step"}, "use 'primal-dual'"),
        ({(0, 1): np.eye(4)}, {"warm_start": [np.eye(4)] * 2}, "2 potentials for 1"),
    ],
)
def test_bad_input(marginals, options, message):
    with pytest.raises(ValueError, match=message):
        bo.solve_quantum(np.eye(8), marginals, **options)


def test_too_many_sites_are_refused_at_once():
    with pytest.raises(MemoryError):
        bo.solve_quantum(None, dict.fromkeys(subsets.chain(70), np.eye(4)))
    with pytest.raises(MemoryError):
        bo.solve_classical(None, dict.fromkeys(subsets.chain(60), np.ones((2, 2))))


def test_tables_are_not_transposed_or_relabelled_in_silence():
    with pytest.raises(ValueError, match=r"found shape \(3, 2\).*need \(2, 3\)"):
        bo.solve_classical(np.zeros((2, 3, 2)), {(0, 1): np.ones((3, 2))})
    first = pd.DataFrame([[1, 2], [3, 4]], columns=["no", "yes"])
    second = pd.DataFrame([[2, 4], [1, 3]], index=["yes", "no"])
    with pytest.raises(ValueError, match="labels for site 1"):
        bo.solve_classical(None, {(0, 1): first, (1, 2): second})


@pytest.mark.parametrize("quantum", [True, False])
def test_disagreement_is_repaired_or_refused(rng, quantum):
    cost, exact = (quantum_problem if quantum else classical_problem)(rng, OVERLAPPING)
    solve = bo.solve_quantum if quantum else bo.solve_classical

    def moved(size):
        own = exact[1, 2].copy()
        own.flat[[0, -1]] += [size, -size]
        return exact | {(1, 2): own}

    given = moved(1e-7)
    before = pickle.dumps(given)
    result = solve(cost, given, dims=DIMS)
    assert (result.status, pickle.dumps(given)) == ("optimal", before)
    assert 5e-8 < result.input_error < 4e-7
    assert result.value == pytest.approx(solve(cost, exact, dims=DIMS).value, abs=1e-5)
    found = bo.verify(cost, given, result)
    assert 0 <= found.upper_bound - found.lower_bound < 1e-7

    message = r"\[\(1, 0\)\] and marginals\[\(1, 2\)\] differ by 0.002 .* mass=1"
    with pytest.raises(bo.InfeasibleError, match=message) as caught:
        solve(cost, moved(1e-3), dims=DIMS)
    assert bo.verify(cost, moved(1e-3), caught.value).lower_bound == math.inf
    assert solve(cost, moved(1e-3), dims=DIMS, input_tol=0.003).status == "optimal"
    assert solve(cost, moved(1e-3), dims=DIMS, mass=0.99).status == "optimal"


def test_a_repair_keeps_zeros_and_single_precision_needs_no_tolerance(rng):
    table = np.eye(3)[:, :, None] * rng.random((3, 3, 3))
    marginals = subsets.tables_of(table / table.sum(), subsets.chain(3))
    rounded = {key: b.astype(np.float32) for key, b in marginals.items()}
    result = bo.solve_classical(rng.random(table.shape), rounded, input_tol=0)
    assert result.status == "optimal"
    np.testing.assert_array_equal(result.marginals[0] == 0, np.eye(3) == 0)


@pytest.mark.parametrize("quantum", [True, False])
def test_verify_trusts_nothing(rng, quantum):
    cost, marginals = (quantum_problem if quantum else classical_problem)(rng, OVERLAPPING)
    result = (bo.solve_quantum if quantum else bo.solve_classical)(cost, marginals, dims=DIMS)
    raised = [u + 0.3 * rng.random(u.shape) for u in result.potentials]
    lowered = np.where(np.asarray(cost).real > 0.5, 0, result.plan)
    for plan in (0 * result.plan, np.nan * result.plan, lowered, result.plan - 1e-6 * cost):
        found = bo.verify(
            cost, marginals, dataclasses.replace(result, plan=plan, potentials=raised), dims=DIMS
        )
        assert found.lower_bound <= result.upper_bound
        assert found.upper_bound >= result.lower_bound
    other = types.SimpleNamespace(plan=result.plan, potentials=result.potentials)
    assert bo.verify(cost, marginals, other, dims=DIMS) == bo.verify(cost, marginals, result)
    assert bo.verify(cost, marginals, raised, dims=DIMS).lower_bound == -math.inf


def test_an_error_keeps_its_witness_and_others_have_none():
    marginals = dict.fromkeys(subsets.chain(3), subsets.werner(0.8))
    with pytest.raises(bo.InfeasibleError) as caught:
        bo.solve_quantum(None, marginals)
    error = pickle.loads(pickle.dumps(caught.value))
    assert [(w.shape, w.dtype) for w in error.witness] == [((4, 4), float)] * 2
    assert bo.verify(None, marginals, error.witness, dims=(2, 2, 2)).lower_bound == math.inf
    compatible = dict.fromkeys(marginals, subsets.werner(0.75))
    assert bo.verify(None, compatible, error).lower_bound == -math.inf
    with pytest.raises(bo.InfeasibleError) as caught:
        bo.solve_classical([[0, np.inf], [np.inf, 0]], [[1, 0], [0, 1]])
    assert caught.value.witness is None


def test_batches(rng):
    sets = [dict.fromkeys(subsets.chain(3), subsets.werner(weight)) for weight in (0.5, 0.9)]
    cost = instances.hermitian(rng, 8)
    solved, refused, listed = bo.solve_batch(cost, [*sets, [np.eye(2) / 2] * 3], errors="return")
    assert solved.value == pytest.approx(bo.solve_quantum(cost, sets[0]).value, abs=1e-9)
    assert bo.verify(cost, sets[1], refused).lower_bound == math.inf
    assert listed.value < solved.value
    tables = subsets.correlated_signs(0.2)
    kinds = bo.solve_many([(None, tables), (rng.random((2, 2, 2)), tables), (cost, sets[0])])
    assert [type(result) for result in kinds] == [bo.ClassicalResult] * 2 + [bo.QuantumResult]
    with pytest.raises(ValueError, match="could be tables or states"):
        bo.solve_batch(None, sets)
    (state,) = bo.solve_batch(None, sets[:1], dims=(2, 2, 2), regularizer="entropy")
    assert state.plan.shape == (8, 8)


@pytest.mark.parametrize("quantum", [True, False])
@pytest.mark.parametrize("keys", [[(1, 0), (1, 2)], [(2, 0), (1,)]])
@pytest.mark.parametrize(
    "options",
    [
        {"epsilon": 0.05},
        {"epsilon": 0.05, "mass": 0.7},
        {"epsilon": 0.2, "regularizer": "entropy"},
        {"epsilon": 0.2, "regularizer": "entropy", "unbalanced": [math.inf, 2]},
    ],
)
def test_gradients_match_differences(rng, quantum, keys, options):
    torch, values = pytest.importorskip("torch"), torch_values()
    dims = (2, 2, 2)
    solve = bo.solve_quantum if quantum else bo.solve_classical

    def draw():
        if quantum:
            state = rng.uniform(1, 2) * instances.state(rng, 8)
            return instances.hermitian(rng, 8), subsets.reduced_states(state, dims, keys)
        return rng.random(dims), subsets.tables_of(rng.random(dims) + 0.1, keys)

    (cost, marginals), (cost_change, changes) = draw(), draw()

    def value(step):
        moved = {key: b + step * changes[key] for key, b in marginals.items()}
        return solve(cost + step * cost_change, moved, tol=1e-11, **options).value

    step = torch.zeros((), dtype=torch.float64, requires_grad=True)
    moved = {
        key: torch.tensor(b) + step * torch.tensor(changes[key]) for key, b in marginals.items()
    }
    function = values.quantum_value if quantum else values.classical_value
    function(torch.tensor(cost) + step * torch.tensor(cost_change), moved, **options).backward()
    assert step.grad.item() == pytest.approx((value(1e-4) - value(-1e-4)) / 2e-4, abs=1e-5)


def test_a_singular_marginal_has_no_gradient_but_its_cost_has(rng):
    torch, values = pytest.importorskip("torch"), torch_values()
    marginals = subsets.correlated_signs(1)
    cost = torch.tensor(rng.random((2, 2, 2)), requires_grad=True)
    values.classical_value(cost, marginals).backward()
    assert cost.grad.flatten().tolist() == pytest.approx([0.5, 0, 0, 0, 0, 0, 0, 0.5])
    with pytest.raises(ValueError, match="no gradient in them"):
        values.classical_value(cost, {key: torch.tensor(b) for key, b in marginals.items()})
