"""A NumPy number times a cost stays in parts, and reads as the array that version 0.2.0 gives."""

import numpy as np
import pytest

import barrier_ot as bo

X, Y, Z = np.random.default_rng(0).normal(size=(3, 4, 2))
WEIGHT = np.float64(0.3)
USES = {
    "a mixture": lambda first, second: sum([first, second]),
    "a difference": lambda first, second: abs(1 - first - second),
    "a product": lambda first, second: first * second,
    "a quotient": lambda first, second: first / second + 1 / first,
    "a power": lambda first, second: first**2 @ second.T,
    "a mask": lambda first, second: first[first > second],
    "a slice": lambda first, second: first[1:, 0] - second[2, 3],
    "its rows": lambda first, _: [row.sum() for row in first],
    "reductions": lambda first, second: first.max(axis=1) + second.mean() + np.sum(first),
    "a copy": lambda first, _: first.astype(float).reshape(2, 8),
}


@pytest.mark.parametrize("use", USES)
def test_a_scaled_cost_reads_as_its_array(use):
    squared, cityblock = bo.costs.points([X, Y]), bo.costs.points([X, Z], "cityblock")
    first, second = WEIGHT * squared, cityblock / WEIGHT
    assert isinstance(first, bo.costs.ClassicalCost)
    assert isinstance(second, bo.costs.ClassicalCost)
    arrays = 0.3 * ((X[:, None] - Y) ** 2).sum(-1), abs(X[:, None] - Z).sum(-1) / 0.3
    np.testing.assert_allclose(USES[use](first, second), USES[use](*arrays), rtol=1e-12)


def test_a_write_into_a_cost_is_refused_and_not_lost():
    with pytest.raises(TypeError, match="item assignment"):
        (WEIGHT * bo.costs.points([X, Y]))[0, 0] = np.inf
