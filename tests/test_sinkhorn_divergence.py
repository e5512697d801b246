"""The Sinkhorn divergence, its gradients, and the conditional means of a plan."""

import dataclasses

import numpy as np
import ot
import pytest

import barrier_ot as bo
import families
import instances
import structured
from barrier_ot.distances import sinkhorn_divergence
from support import SMALL_COST, SMALL_WEIGHTS, torch_values


def test_a_known_value():
    found = sinkhorn_divergence(bo.costs.points([[0, 1], [0.5, 2]]), epsilon=0.5)
    assert found == pytest.approx(0.6352002632, abs=1e-8)


@pytest.mark.usefixtures("either_side")
class TestValue:
    def test_against_pot(self, rng):
        x, y = rng.random((20, 3)), rng.random((35, 3))
        a, b = instances.weights(rng, 20), instances.weights(rng, 35)
        terms = [(x, y, a, b), (x, x, a, a), (y, y, b, b)]
        values = [
            ot.solve_sample(*term, reg=0.1, tol=1e-12, max_iter=10**5).value for term in terms
        ]
        found = sinkhorn_divergence(bo.costs.points([x, y]), [a, b], epsilon=0.1)
        assert found == pytest.approx(values @ np.array([1, -0.5, -0.5]), abs=1e-7)

    @pytest.mark.parametrize("epsilon", [1e-3, 10])
    def test_a_translation_costs_its_square_at_any_epsilon(self, rng, epsilon):
        x = rng.integers(4, size=(40, 2)) / 4
        found = sinkhorn_divergence(bo.costs.points([x, x + np.array([0.3, 0.4])]), epsilon=epsilon)
        assert found == pytest.approx(0.25, abs=1e-6)

    def test_a_grid_its_points_and_its_matrix_agree(self, rng):
        images = families.images(rng, "empty backgrounds", 8)
        flat, grid = [np.ravel(image) for image in images], bo.costs.grid((8, 8))
        expected = sinkhorn_divergence(np.asarray(grid), flat, epsilon=2)
        points = bo.costs.points([structured.cells_of((8, 8), 1)] * 2)
        assert expected > 0.1
        assert sinkhorn_divergence(grid, images, epsilon=2) == pytest.approx(expected, abs=1e-6)
        assert sinkhorn_divergence(points, flat, epsilon=2) == pytest.approx(expected, abs=1e-6)
        assert sinkhorn_divergence(grid, images[:1] * 2, epsilon=2) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("cost", "options", "message"),
    [
        (SMALL_COST, {}, "not symmetric"),
        (np.ones((2, 3)), {}, "costs.points"),
        (np.ones((2, 2, 2)), {}, "two marginals"),
        (np.eye(2), {"epsilon": None}, "positive"),
        (np.eye(2), {"regularizer": "barrier"}, "leave it out"),
        (np.eye(2), {"time_limit": -1}, "time_limit"),
    ],
)
def test_refusals(cost, options, message):
    with pytest.raises(ValueError, match=message):
        sinkhorn_divergence(cost, **{"epsilon": 1} | options)


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"time_limit": 0}])
def test_a_stop_warns_once(rng, limit):
    with pytest.warns(bo.ConvergenceWarning) as caught:
        found = sinkhorn_divergence(bo.costs.points(rng.random((2, 300, 2))), epsilon=1e-3, **limit)
    assert len(caught) == 1
    assert np.isfinite(found)


def assert_slopes(rng, value, *arrays):
    """Compares the gradient in each array with a central difference along a random direction."""
    torch = pytest.importorskip("torch")
    leaves = [torch.tensor(array, requires_grad=True) for array in arrays]
    value(*leaves).backward()
    for k, leaf in enumerate(leaves):
        direction = torch.tensor(rng.standard_normal(leaf.shape))
        ends = [
            value(
                *(x.detach() + (step * direction if j == k else 0) for j, x in enumerate(leaves))
            ).item()
            for step in (1e-6, -1e-6)
        ]
        expected = (ends[0] - ends[1]) / 2e-6
        assert (leaf.grad * direction).sum().item() == pytest.approx(expected, rel=1e-4, abs=1e-6)


@pytest.mark.usefixtures("either_side")
class TestGradients:
    @pytest.mark.parametrize("metric", families.METRICS)
    def test_in_points_and_weights(self, rng, metric):
        def value(x, y, a, b):
            cost = bo.costs.points([x, y], metric, **families.METRICS[metric])
            weights = [2 * a.softmax(0), 2 * b.softmax(0)]
            return torch_values().sinkhorn_divergence(cost, weights, epsilon=0.05, tol=1e-13)

        assert_slopes(rng, value, *(rng.random(shape) for shape in [(18, 2), (35, 2), 18, 35]))

    def test_in_a_symmetric_matrix(self, rng):
        def value(half):
            options = {"epsilon": 0.3, "tol": 1e-13}
            return torch_values().sinkhorn_divergence(half + half.T, SMALL_WEIGHTS, **options)

        assert_slopes(rng, value, rng.random((2, 2)))

    def test_in_three_clouds(self, rng):
        def value(*clouds):
            options = {"epsilon": 0.1, "regularizer": "kl", "tol": 1e-13}
            return torch_values().classical_value(bo.costs.points(clouds), **options)

        assert_slopes(rng, value, *(rng.random((n, 2)) for n in (4, 6, 5)))

    @pytest.mark.parametrize("form", ["grid", "points", "sparse"])
    def test_at_a_zero_weight(self, rng, form):
        torch = pytest.importorskip("torch")
        cost = bo.costs.grid((3, 4))
        if form == "points":
            cost = bo.costs.points(rng.random((2, 12, 2)))
        if form == "sparse":
            cost = structured.as_sparse(np.where(np.asarray(cost) < 9, np.asarray(cost), np.inf))
        first = torch.tensor(np.r_[0, instances.weights(rng, 11)], requires_grad=True)
        direction = torch.tensor(np.r_[1.0, -1, np.zeros(10)])

        def value(weights):
            options = {"epsilon": 0.7, "regularizer": "kl", "tol": 1e-13}
            return torch_values().classical_value(cost, [weights, np.full(12, 1 / 12)], **options)

        value(first).backward()
        expected = (value(first + 1e-7 * direction) - value(first)).item() / 1e-7
        assert (first.grad @ direction).item() == pytest.approx(expected, rel=1e-4)


@pytest.mark.usefixtures("either_side")
class TestConditionalMean:
    @pytest.mark.parametrize("options", [{}, {"epsilon": 0.1, "regularizer": "kl"}])
    @pytest.mark.parametrize("form", ["dense", "points", "grid", "three clouds"])
    def test_against_the_plan(self, rng, form, options):
        sizes = {"three clouds": (4, 5, 6), "grid": (20, 20)}.get(form, (19, 35))
        cost = bo.costs.points([rng.random((n, 2)) for n in sizes])
        cost = {"dense": np.asarray(cost), "grid": bo.costs.grid((4, 5), spacing=0.3)}.get(
            form, cost
        )
        weights = [np.r_[0, 2 * instances.weights(rng, n - 1)] for n in sizes]
        result = bo.solve_classical(cost, weights, **options)
        last = len(sizes) - 1
        values = [rng.standard_normal((n, 2, 3)) + 1j for n in sizes]
        found = {
            (of, last - of): result.conditional_mean(values[of], of=of, given=last - of)
            for of in (0, last)
        }
        assert "dense" not in getattr(vars(result)["plan"], "__dict__", {})
        for (of, given), means in found.items():
            plan = result.plan.sum(1) if last == 2 else result.plan
            rows = (plan if given == 0 else plan.T)[1:]
            expected = np.tensordot(rows / rows.sum(1, keepdims=True), values[of], 1)
            np.testing.assert_allclose(means[1:], expected, atol=1e-12)
            assert np.isnan(means[0]).all()
            np.testing.assert_allclose(result.marginal(given, of)[1:], rows, atol=1e-14)

    def test_a_plan_of_the_wrong_size_is_refused(self):
        result = dataclasses.replace(bo.solve_classical(SMALL_COST, SMALL_WEIGHTS), plan=np.ones(1))
        with pytest.raises(ValueError, match="plan: found 1 cells"):
            result.conditional_mean([1, 2])

    def test_values_may_be_nan_only_at_zero_weights(self):
        result = bo.solve_classical(SMALL_COST, [[0.5, 0.5], [0, 1]])
        assert result.conditional_mean([np.nan, 3]).tolist() == [3, 3]
        with pytest.raises(ValueError, match="row 1"):
            result.conditional_mean([3, np.nan])

    @pytest.mark.parametrize(
        ("values", "axes"), [([1, 2, 3], {}), (1, {}), ([1, 2], {"of": 0}), ([1, 2], {"given": 2})]
    )
    def test_refusals(self, values, axes):
        with pytest.raises(ValueError, match=r"^(values|of and given): found"):
            bo.solve_classical(SMALL_COST, SMALL_WEIGHTS).conditional_mean(values, **axes)
