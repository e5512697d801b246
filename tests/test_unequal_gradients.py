"""Gradients with unequal masses, against finite differences."""

import numpy as np
import pytest

import barrier_ot as bo
import instances
from support import torch_values

torch = pytest.importorskip("torch")
values = torch_values()

RELAXATIONS = [
    {},
    {"epsilon": 0.05},
    {"epsilon": 0.1, "regularizer": "entropy"},
    {"epsilon": 0.1, "regularizer": "kl"},
]
PROBLEMS = [
    *({"mass": mass, **own} for mass in (0.6, "max") for own in RELAXATIONS),
    *({"unbalanced": tau, **own} for tau in (0.7, (np.inf, 0.3)) for own in RELAXATIONS[2:]),
]


def agrees(function, *arrays):
    leaves = [torch.tensor(array, requires_grad=True) for array in arrays]
    return torch.autograd.gradcheck(function, leaves, eps=1e-4, fast_mode=True)


@pytest.mark.parametrize("options", PROBLEMS)
def test_in_the_cost_and_the_weights(rng, options):
    def value(cost, *weights):
        return values.classical_value(cost, weights, tol=1e-12, **options)

    cost, (a, b) = instances.classical(rng, (3, 4))
    assert agrees(value, cost, 1.4 * a, 0.9 * b)


@pytest.mark.parametrize("options", PROBLEMS)
def test_in_the_points(rng, options, either_side):
    def value(x, y, *weights):
        return values.classical_value(bo.costs.points([x, y]), weights, tol=1e-12, **options)

    weights = [instances.weights(rng, 3), 1.3 * instances.weights(rng, 4)]
    assert agrees(value, rng.random((3, 2)), rng.random((4, 2)), *weights)


@pytest.mark.parametrize("options", PROBLEMS)
@pytest.mark.parametrize("rank", [3, 2])
def test_in_a_quantum_cost_and_the_states(rng, options, rank):
    def value(cost, *roots):
        states = [x @ x.mH for x in roots]
        return values.quantum_value((cost + cost.mH) / 4, states, tol=1e-10, **options)

    first, second = instances.gaussian(rng, 3, rank), instances.gaussian(rng, 2, 2)
    roots = [1.2 * first / np.linalg.norm(first), second / np.linalg.norm(second)]
    assert agrees(value, instances.gaussian(rng, 6, 6), *roots)


@pytest.mark.parametrize("options", [*RELAXATIONS, PROBLEMS[0], PROBLEMS[-3]])
def test_beside_a_free_marginal(rng, options):
    def classical(cost, weights):
        return values.classical_value(cost, [bo.FREE, weights], tol=1e-12, **options)

    def quantum(cost, root):
        states = [root @ root.mH, bo.FREE]
        return values.quantum_value((cost + cost.mH) / 4, states, tol=1e-11, **options)

    assert agrees(classical, rng.random((3, 4)), instances.weights(rng, 4))
    assert agrees(quantum, instances.gaussian(rng, 4, 4), instances.unitary(rng, 2) * [0.9, 0.5])


@pytest.mark.parametrize("options", [PROBLEMS[0], PROBLEMS[4], PROBLEMS[7], *PROBLEMS[-3::2]])
def test_a_zero_weight_gets_the_slope_from_above(rng, options):
    cost, (a, b) = instances.classical(rng, (4, 4))
    cost[0], a[0] = cost[0] / 10, 0
    weights = torch.tensor(a, requires_grad=True)
    value = values.classical_value(cost, [weights, 1.3 * b], tol=1e-12, **options)
    value.backward()
    a[0] = 1e-7
    moved = bo.solve_classical(cost, [a, 1.3 * b], tol=1e-12, **options).value
    assert weights.grad[0].item() == pytest.approx((moved - value.item()) / 1e-7, abs=1e-4)


def test_the_unbalanced_divergence(rng, either_side):
    def value(x, y, *weights):
        cost = bo.costs.points([x, y])
        return values.sinkhorn_divergence(cost, weights, epsilon=0.1, unbalanced=0.5, tol=1e-12)

    assert agrees(value, rng.random((3, 2)), rng.random((4, 2)), rng.random(3), rng.random(4))
