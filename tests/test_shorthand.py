"""Kets, uniform weights, the relative entropy, and refusals in the caller's own terms."""

import numpy as np
import pytest
import scipy.linalg
import scipy.special

import barrier_ot as bo
import barrier_ot.plot
import instances
from support import PAULIS, SMALL_COST, SMALL_WEIGHTS, solve

KET, SIGMA = np.array([0.6, 0.8j]), np.diag([0.8, 0.2])
SWAP_COST = bo.costs.antisymmetric(2)


@pytest.mark.parametrize("ket", [KET, KET[:, None], KET.tolist(), KET.astype(np.complex64)])
def test_a_ket_stands_for_its_projector(ket):
    values = [
        bo.solve_quantum(SWAP_COST, [ket, SIGMA]).value,
        bo.distances.antisymmetric(SIGMA, ket),
        bo.solve_batch(SWAP_COST, [[ket, SIGMA]])[0].value,
        bo.pairwise(SWAP_COST, [ket, SIGMA])[0, 1],
    ]
    assert values == pytest.approx([0.292] * 4, abs=1e-7)


def test_a_ket_is_not_conjugated():
    projector = np.outer(KET, KET.conj())
    np.testing.assert_allclose(bo.solve_quantum(SWAP_COST, [KET, SIGMA]).marginals[0], projector)
    np.testing.assert_allclose(bo.partial_trace(np.kron(KET, [0, 1]), (2, 2), 0), projector)


def test_vectors_are_kets_only_against_a_cost_of_their_square():
    assert bo.pairwise(SWAP_COST, [[1, 0]], [[0.6, 0.8]])[0, 0] == pytest.approx(0.32)
    assert bo.pairwise(SMALL_COST, [[1, 0]], [[0.2, 0.8]])[0, 0] == pytest.approx(1.6)


def test_none_stands_for_uniform_weights():
    cost = [[1, 4], [2, 3]]
    for marginals in (None, [None, None], [None, [0.5, 0.5]]):
        assert bo.solve_classical(cost, marginals).value == pytest.approx(2)
        assert bo.solve_batch(cost, [marginals])[0].value == pytest.approx(2)
    assert bo.solve_classical(np.ones((2, 3, 4))).marginals[2] == pytest.approx([0.25] * 4)
    assert bo.solve_classical(cost, [[6, 0], None]).marginals[1] == pytest.approx([3, 3])
    assert bo.pairwise(cost, [[2, 0], [0, 4]], [None])[:, 0] == pytest.approx([5, 10])


def test_the_relative_entropy_of_the_small_problem():
    entropy, kl = (
        bo.solve_classical(SMALL_COST, SMALL_WEIGHTS, epsilon=1, regularizer=name)
        for name in ("entropy", "kl")
    )
    assert (entropy.value, kl.value) == pytest.approx((-0.507260, 0.776616), abs=1e-6)
    np.testing.assert_array_equal(kl.plan, entropy.plan)


@pytest.mark.parametrize("method", ["auto", "newton", "sinkhorn"])
def test_the_relative_entropy_at_any_mass(rng, method):
    options = {"epsilon": 0.5, "regularizer": "kl", "method": method}
    cost, weights = instances.classical(rng, (2, 3, 4))
    weights[1] = np.array([0.25, 0, 0.75])
    result = solve(cost, [3 * w for w in weights], **options)
    divergence = scipy.special.rel_entr(result.plan, 3 * np.einsum("i,j,k", *weights)).sum()
    assert result.value == pytest.approx(np.vdot(cost, result.plan) + 0.5 * divergence, abs=1e-9)

    cost, states = instances.quantum(rng, (2, 3))
    result = solve(cost, [3 * state for state in states], **options)
    logarithm = scipy.linalg.logm(result.plan) - scipy.linalg.logm(3 * np.kron(*states))
    assert result.value == pytest.approx(np.vdot(cost + 0.5 * logarithm, result.plan), abs=1e-9)


MASKED = np.ma.masked_equal(SMALL_COST, 2)
ENDLESS = []
ENDLESS.append(ENDLESS)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bo.solve_classical(list(MASKED), SMALL_WEIGHTS), "^cost: found a masked"),
        (lambda: bo.solve_classical([list(row) for row in MASKED]), "^cost: found a masked"),
        (lambda: bo.costs.classical_pair_sum(list(MASKED), (2, 2)), "^pair_costs.*masked"),
        (lambda: bo.solve_classical(MASKED.tolist()), "^cost: found None"),
        (lambda: bo.solve_classical(ENDLESS), "^cost: found lists nested"),
        (lambda: bo.solve_classical([[10**400, 0], [0, 0]]), "^cost: .*double precision"),
        (lambda: bo.solve_classical(SMALL_COST, [{"x": 1}, None]), r"^marginals\[0\]: found \{"),
        (lambda: bo.solve_classical(SMALL_COST, [None, [np.nan, 1]]), r"^marginals\[1\]"),
        (lambda: bo.solve_classical(SMALL_COST, [None] * 3), "^cost: .*each of 3"),
        (lambda: bo.solve_classical(len, SMALL_WEIGHTS), "^cost: found <built-in"),
        (lambda: bo.solve_quantum(SWAP_COST, [None, SIGMA]), r"^marginals\[0\].*np.eye"),
        (lambda: bo.solve_quantum(SWAP_COST, None), "^marginals: .*np.eye"),
        (lambda: bo.solve_quantum(SWAP_COST, [SIGMA, [0.3, 0.7]]), r"^marginals\[1\].*np.diag"),
        (lambda: bo.solve_classical(SMALL_COST, regularizer="kl"), "^epsilon: .*'kl'"),
        (lambda: bo.distances.antisymmetric(SIGMA, np.diag([2, -1])), "^sigma: .*eigenvalue"),
        (lambda: bo.distances.antisymmetric(KET, KET, weights=np.eye(3)), "^weights: .*order 3"),
        (lambda: bo.distances.de_palma_trevisan_squared(-SIGMA, SIGMA, PAULIS), "^rho: "),
        (lambda: bo.distances.golse_mouhot_paul_squared(KET, KET, [np.eye(3)]), "^observables"),
        (lambda: bo.paper.rescale_reciprocals(SMALL_COST, [[1, 1], [1, 2]]), r"^sums\[0\]"),
        (lambda: bo.plot.plan(SMALL_COST), "^result: found a ndarray"),
    ],
)
def test_a_refusal_speaks_of_the_argument(call, message):
    with pytest.raises(ValueError, match=message) as refusal:
        call()
    assert "complex(" not in str(refusal.value)
