"""The checker of W1, which must bracket the distance whatever it is given."""

import dataclasses
import functools
import types

import numpy as np
import pytest

import barrier_ot as bo
import instances
from support import assert_brackets


def product_states(rng, dims, mass=1):
    """Two of them, and their distance, which is the sum of their sites' trace distances."""
    first, second = ([instances.state(rng, n) for n in dims] for _ in "ab")
    distance = sum(np.linalg.norm(a - b, "nuc") for a, b in zip(first, second, strict=True)) / 2
    return [mass * functools.reduce(np.kron, sites) for sites in (first, second)], mass * distance


@pytest.mark.parametrize("mass", [1, 1e-90, 7e90])
@pytest.mark.parametrize("dims", [(5,), (2, 3), (3, 1, 2), (2,) * 5])
def test_an_optimal_result_is_proved(rng, dims, mass):
    states, distance = product_states(rng, dims, mass)
    proof = bo.verify_w1(*states, bo.solve_w1(*states, dims=dims), dims=dims)
    assert_brackets(proof, distance, 0)
    assert proof.upper_bound - proof.lower_bound < 1.01e-8 * mass
    assert proof.marginal_error < 1e-13


def test_kets_on_eight_qubits_at_a_stop():
    kets = np.eye(256)[[0, 0b10110000]]
    with pytest.warns(bo.ConvergenceWarning):
        result = bo.solve_w1(*kets, time_limit=0)
    proof = bo.verify_w1(*kets, result)
    assert_brackets(proof, 3, 0)
    assert proof.lower_bound >= result.lower_bound - 1e-11
    assert proof.upper_bound <= result.upper_bound + 1e-11


@pytest.mark.parametrize("size", [1e-6, 1e-2, 1, 1e12, 1e305, np.nan])
@pytest.mark.parametrize("field", ["parts", "shifts", "observable"])
def test_it_trusts_nothing(rng, field, size):
    states, distance = product_states(rng, (2, 3))
    result = bo.solve_w1(*states, dims=(2, 3))
    held = np.array(getattr(result, field))
    for forged in (
        held + size * instances.gaussian(rng, 6, 6),
        held + size * np.eye(6),
        held + size * np.kron(instances.hermitian(rng, 2), np.eye(3)),
        held * (1 + size),
        held / (1 + abs(size)) if np.isfinite(size) else 0 * held,
    ):
        claim = dataclasses.replace(result, **{field: forged})
        proof = bo.verify_w1(*states, claim, dims=(2, 3))
        assert_brackets(proof, distance, 0)
        assert not size < 1e-3 or proof.upper_bound - proof.lower_bound < 100 * size
        assert (proof.marginal_error > 1e-8) == (field == "parts")


def test_the_result_for_other_states_proves_nothing_false(rng):
    (states, distance), (others, _) = (product_states(rng, (2, 2)) for _ in "ab")
    assert_brackets(bo.verify_w1(*states, bo.solve_w1(*others)), distance, 0)
    assert_brackets(bo.verify_w1(states[0], states[0], bo.solve_w1(*others)), 0, 0)


def test_noise_is_repaired_as_by_the_solver():
    states = [np.diag([1.001, -0.001]), np.diag([0.0, 1])]
    result = bo.solve_w1(*states, input_tol=0.01)
    assert bo.verify_w1(*states, result, input_tol=0.01).lower_bound == pytest.approx(1)
    with pytest.raises(ValueError, match=r"^rho: found the eigenvalue"):
        bo.verify_w1(*states, result)


def test_refusals(rng):
    states, _ = product_states(rng, (2, 2))
    result = bo.solve_w1(*states, dims=[4])
    with pytest.raises(ValueError, match="Pass the dims of the solve"):
        bo.verify_w1(*states, result)
    with pytest.raises(ValueError, match="must have parts"):
        bo.verify_w1(*states, types.SimpleNamespace(value=1))
    with pytest.raises(ValueError, match="verify_w1"):
        bo.verify(np.eye(16), states, result)
