"""The relaxations take points, grids and sparse costs as they are.

With the thresholds lowered, a stalled solve may not fall back on the dense cost. Elsewhere it may.
"""

import contextlib
import dataclasses
import functools
import pickle

import numpy as np
import pytest
import scipy.sparse

import barrier_ot as bo
import families
import instances
import proof
import structured
import thresholds
from barrier_ot._plans import Formula, Vertex
from barrier_ot._verify import listed
from support import PEAK, assert_brackets, assert_sound, linux_only, run_script, stops


@contextlib.contextmanager
def unstored(**sizes):
    with (
        thresholds.lowered(),
        thresholds.in_the_core({"most_cells_formed_after_a_stall": 0} | sizes),
    ):
        yield


def held(result):
    return type(vars(result)["plan"])


def assert_relaxes(cost, weights, epsilon, regularizer="entropy", **options):
    """The plan and the potentials must prove the relaxed optimum on the array."""
    result = bo.solve_classical(cost, weights, epsilon=epsilon, regularizer=regularizer, **options)
    assert result.status == "optimal"
    assert held(result) is not np.ndarray
    compact = bo.verify(cost, weights, result)
    assert "dense" not in vars(vars(result)["plan"])
    checker = proof.Checker(np.asarray(cost), list(result.marginals), epsilon, regularizer)
    assert checker.flaws(result) == []
    greatest = checker.levels.max()
    assert_brackets(compact, checker.reference.lower_bound)
    assert compact.marginal_error == pytest.approx(
        proof.marginal_error(result.plan, result.marginals), abs=1e-13 + 1e-15 * greatest / epsilon
    )
    assert compact.upper_bound == pytest.approx(
        result.value_linear, abs=1e-7 * checker.mass * greatest
    )
    return result


def with_zeros(rng, n):
    weights = instances.weights(rng, n) * (np.arange(n) % 5 > 0)
    return weights / weights.sum()


class TestPoints:
    @pytest.mark.parametrize("family", families.CLOUDS)
    @pytest.mark.parametrize("most_stored_cells", [0, 1e9])
    def test_every_family(self, rng, family, most_stored_cells):
        cost = bo.costs.points(families.CLOUDS[family](rng, 70))
        with unstored(most_stored_cells=most_stored_cells):
            assert_relaxes(cost, None, 1e-4)

    @pytest.mark.parametrize("metric", families.METRICS)
    def test_every_metric_with_zero_weights(self, rng, metric):
        cost = bo.costs.points(
            [rng.random((37, 2)), rng.random((61, 2))], metric, **families.METRICS[metric]
        )
        with unstored():
            assert_relaxes(cost, [3 * with_zeros(rng, 37), 3 * with_zeros(rng, 61)], 1e-3, "kl")

    @pytest.mark.parametrize("sizes", [(1, 40), (40, 1), (17, 33), (5, 6, 7)])
    @pytest.mark.parametrize("method", ["sinkhorn", "newton"])
    def test_any_shape_in_many_dimensions(self, rng, sizes, method):
        cost = bo.costs.points([rng.random((n, 20)) for n in sizes])
        with unstored(least_points_for_a_tree=256):
            assert_relaxes(cost, None, 0.05, method=method)

    @pytest.mark.parametrize("epsilon", [1e3, 1e-9])
    @pytest.mark.parametrize("unit", [1e-200, 1e200])
    def test_extreme_scales(self, rng, epsilon, unit):
        x, y = rng.random((2, 40, 2))
        with unstored():
            plain = assert_relaxes(bo.costs.points([x, y], "euclidean"), None, epsilon)
            cost = bo.costs.points([unit * x, unit * y], "euclidean")
            scaled = bo.solve_classical(cost, epsilon=unit * epsilon, regularizer="entropy")
        assert scaled.value / unit == pytest.approx(plain.value, rel=1e-7)

    @pytest.mark.parametrize("regularizer", ["entropy", "kl"])
    def test_repeats_are_merged(self, rng, regularizer):
        cost = bo.costs.points(rng.integers(3, size=(2, 300, 2)) / 2)
        weights = [2 * with_zeros(rng, 300), 2 * instances.weights(rng, 300)]
        result = assert_relaxes(cost, weights, 0.02, regularizer, tol=1e-10)
        assert len(np.unique(vars(result)["plan"].anchors[1])) <= 9
        assert assert_relaxes(cost, weights, 0.02, regularizer, warm_start=result).iterations == 0
        # A pass over these 10¹⁰ cells would take thousands of checks of the clock.
        many = bo.costs.points(rng.integers(3, size=(2, 100_000, 2)) / 2)
        with thresholds.in_the_core({"seconds_per_check": 1}):
            options = {"epsilon": 0.1, "regularizer": regularizer, "time_limit": 5000, "threads": 1}
            assert bo.solve_classical(many, **options).status == "optimal"

    def test_a_light_column_keeps_its_cells(self, rng):
        x, y = rng.random((2, 100, 2))
        light = 10 ** (-40 * y[:, 0])
        with unstored():
            result = assert_relaxes(bo.costs.points([x, y]), [None, light / light.sum()], 1e-3)
        np.testing.assert_allclose(result.marginal(1), result.plan.sum(0), rtol=1e-10)

    def test_light_columns_do_not_crowd_out_the_heavy_cells(self, rng):
        """This takes 11,000 checks of the clock, and over 30,000 with a poor preconditioner."""
        weights = np.where(rng.random((2, 2000)) < 0.03, 1, 1e-9)
        cost = bo.costs.points(rng.random((2, 2000, 2)))
        options = {"epsilon": 3e-4, "regularizer": "kl", "time_limit": 30_000, "threads": 1}
        with thresholds.in_the_core({"seconds_per_check": 1}):
            assert_relaxes(cost, [b / b.sum() for b in weights], **options)

    def test_a_stalled_solve_starts_again_with_the_dense_cost(self, rng):
        """Only the presolve from a vertex resolves costs of 1e12 beside those below 1."""
        clouds = rng.random((2, 30, 2))
        clouds[:, 0] += 1e6
        solve = functools.partial(
            bo.solve_classical, bo.costs.points(clouds), epsilon=1e-3, regularizer="entropy"
        )
        with unstored(most_cells_formed_after_a_stall=899), pytest.warns(bo.ConvergenceWarning):
            assert solve().status == "inaccurate"
        with unstored(most_cells_formed_after_a_stall=900):
            result = solve()
        assert (result.status, held(result)) == ("optimal", np.ndarray)
        assert result.plan[0, 0] == pytest.approx(1 / 30)

    def test_the_form_changes_above_256_points(self, rng):
        for n, form in [(256, np.ndarray), (257, Formula)]:
            cost = bo.costs.points(rng.random((2, n, 2)))
            assert held(bo.solve_classical(cost, epsilon=0.1, regularizer="kl")) is form

    def test_a_coarser_cloud_saves_most_sweeps(self, rng):
        cost = bo.costs.points(rng.random((2, 3000, 2)))
        # Without it, this takes about 30.
        assert bo.solve_classical(cost, epsilon=1e-2, regularizer="kl").iterations <= 12

    def test_a_cloud_against_itself_needs_no_stages(self, rng):
        cost = bo.costs.points([rng.random((300, 2))] * 2)
        result = assert_relaxes(cost, None, 1e-4)
        assert result.iterations <= 25
        assert len({record.epsilon for record in result.history}) == 1

    def test_a_warm_start_from_the_answer_takes_no_iteration(self, rng):
        solve = functools.partial(bo.solve_classical, epsilon=1e-3, regularizer="entropy")
        cost = bo.costs.points(rng.random((2, 300, 2)))
        assert solve(cost, warm_start=solve(cost, tol=1e-10)).iterations == 0

    def test_a_warm_start_keeps_the_correction_of_the_coarser_cloud(self, rng):
        solve = functools.partial(bo.solve_classical, epsilon=1e-2, regularizer="kl")
        x, y = rng.random((2, 3000, 2))
        cold = solve(bo.costs.points([x, y]))
        moved = bo.costs.points([x + 1e-4 * rng.random(x.shape), y])
        assert solve(moved, warm_start=cold).iterations <= cold.iterations

    def test_the_plan_outlives_a_change_of_the_points_and_a_pickle(self, rng):
        torch = pytest.importorskip("torch")
        x, y = torch.tensor(rng.random((2, 300, 2)))
        cost = bo.costs.points([x, y])
        expected = bo.solve_classical(np.asarray(cost), epsilon=0.1, regularizer="kl").plan
        result = bo.solve_classical(cost, epsilon=0.1, regularizer="kl")
        x += 1
        assert np.abs(pickle.loads(pickle.dumps(result)).plan - expected).sum() < 1e-7


class TestGrids:
    @pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock", "euclidean"])
    @pytest.mark.parametrize("shape", [(7, 19), (3, 4, 5), (40,)])
    @pytest.mark.parametrize("epsilon", [3, 0.03])
    @pytest.mark.parametrize("method", ["auto", "newton"])
    def test_any_shape(self, rng, metric, shape, epsilon, method):
        cost = bo.costs.grid(shape, spacing=0.5 + rng.random(len(shape)), metric=metric)
        weights = [with_zeros(rng, cost.shape[0]), instances.weights(rng, cost.shape[0])]
        with unstored(largest_lattice_exponent=2**20):
            assert_relaxes(cost, weights, epsilon, method=method)

    @pytest.mark.parametrize("name", families.IMAGES)
    def test_images_at_the_released_thresholds(self, rng, name):
        weights = families.images(rng, name, 20)
        cost = bo.costs.grid((20, 20))
        result = bo.solve_classical(cost, weights, epsilon=1, regularizer="kl")
        dense = bo.solve_classical(
            np.asarray(cost), map(np.ravel, weights), epsilon=1, regularizer="kl"
        )
        assert result.value == pytest.approx(dense.value, rel=1e-7)


RELAXATIONS = [("entropy", 0.02), ("barrier", 1e-4)]


@pytest.mark.parametrize(("regularizer", "epsilon"), RELAXATIONS)
class TestSparse:
    @pytest.mark.parametrize("name", families.GRAPHS)
    @pytest.mark.parametrize("constant", [False, True])
    def test_every_graph(self, rng, name, constant, regularizer, epsilon):
        array, weights = families.graph(rng, name, 144, constant=constant, uniform=not constant)
        with unstored():
            assert (
                held(assert_relaxes(bo.costs.sparse(array), weights, epsilon, regularizer))
                is Vertex
            )

    def test_sinkhorn(self, rng, regularizer, epsilon):
        cost = bo.costs.sparse(
            scipy.sparse.random(30, 30, 0.3, random_state=1) + scipy.sparse.eye(30)
        )
        with unstored():
            assert_relaxes(cost, None, 10 * epsilon, regularizer, method="sinkhorn")

    def test_a_triangle_leaves_only_its_diagonal(self, rng, regularizer, epsilon):
        cost = bo.costs.sparse(scipy.sparse.csr_array(np.triu(1 + rng.random((30, 30)))))
        with unstored():
            result = assert_relaxes(cost, None, epsilon, regularizer)
        np.testing.assert_allclose(result.plan, np.eye(30) / 30, rtol=1e-8)

    @pytest.mark.parametrize("largest_factored_system", [0, 100])
    def test_three_marginals(self, rng, regularizer, epsilon, largest_factored_system):
        dense = np.where(rng.random((6, 6, 6)) < 0.4, rng.random((6, 6, 6)), np.inf)
        dense[0], dense[(np.arange(6),) * 3] = np.inf, 1  # So no other cell with a 0 can be used.
        with unstored(largest_factored_system=largest_factored_system):
            result = assert_relaxes(structured.as_sparse(dense), None, epsilon, regularizer)
        assert not result.plan[1:, 0].any()

    def test_no_plan_is_refused(self, regularizer, epsilon):
        cost = bo.costs.sparse(scipy.sparse.eye(1000, k=1))
        with pytest.raises(bo.InfeasibleError):
            bo.solve_classical(cost, epsilon=epsilon, regularizer=regularizer)


@pytest.mark.filterwarnings("ignore::barrier_ot.ConvergenceWarning")
@pytest.mark.parametrize("name", ["points", "three clouds", "grid", "entropy", "barrier"])
def test_a_stop_at_every_checkpoint(rng, name):
    cost = {
        "points": bo.costs.points(rng.random((2, 50, 2))),
        "three clouds": bo.costs.points(rng.random((3, 6, 2))),
        "grid": bo.costs.grid((5, 6), spacing=0.2),
    }.get(name) or bo.costs.sparse(families.graph(rng, "mesh", 36, constant=False, uniform=True)[0])
    weights = [
        with_zeros(rng, n) if name in ("points", "grid") else np.full(n, 1 / n) for n in cost.shape
    ]
    relaxation = {"epsilon": 5e-3, "regularizer": name if name == "barrier" else "entropy"}
    checker = proof.Checker(np.asarray(cost), weights, **relaxation)
    with unstored():
        for result in stops(functools.partial(bo.solve_classical, cost, weights, **relaxation), 12):
            assert_sound(result, checker)


def test_verify_does_not_trust_a_formula(rng):
    cost = bo.costs.points(rng.random((2, 300, 2)))
    result = bo.solve_classical(cost, epsilon=1e-3, regularizer="entropy")
    plan = vars(result)["plan"]
    halved = dataclasses.replace(
        plan, log_scales=(plan.log_scales[0] - np.log(2), plan.log_scales[1])
    )
    found = bo.verify(cost, None, dataclasses.replace(result, plan=halved))
    assert found.marginal_error == pytest.approx(0.5)
    other = bo.costs.points(rng.random((2, 300, 2)))
    assert_brackets(found, bo.solve_classical(cost).value)
    assert bo.verify(other, None, result).upper_bound > 10 * result.upper_bound


@pytest.mark.parametrize("most_entries_in_a_band", [0, 2**25])
def test_verify_repairs_a_sparse_relaxed_plan(rng, monkeypatch, most_entries_in_a_band):
    """The missing mass may not go to a forbidden cell, so it must solve a Newton system."""
    monkeypatch.setattr(listed, "_MOST_ENTRIES_IN_A_BAND", most_entries_in_a_band)
    array, weights = families.graph(rng, "mesh", 144, constant=False, uniform=True)
    cost = bo.costs.sparse(array)
    with unstored():
        result = bo.solve_classical(cost, weights, epsilon=0.2, regularizer="entropy", tol=1e-5)
    found = bo.verify(cost, weights, result)
    assert found.marginal_error > 1e-9
    assert found.upper_bound == pytest.approx(result.value_linear, rel=1e-4)


@linux_only
def test_real_sizes_take_little_memory():
    """Their dense costs would take 1.7, 2 and 75 GiB."""
    output = run_script(
        PEAK,
        """
        import scipy.sparse
        before = peak_mebibytes()
        x, y = rng.random((2, 15_000, 2))
        images = [image / image.sum() for image in rng.random((2, 128, 128))]
        mesh = scipy.sparse.diags_array([1.0, 2, 1], offsets=[-1, 0, 1], shape=(10**5, 10**5))
        for cost, weights, epsilon, regularizer in [
            (bo.costs.points([x, y]), None, 2e-3, "kl"),
            (bo.costs.grid((128, 128)), images, 50, "entropy"),
            (bo.costs.sparse(mesh), None, 1, "entropy"),
        ]:
            options = {"epsilon": epsilon, "regularizer": regularizer, "tol": 1e-3}
            result = bo.solve_classical(cost, weights, **options)
            assert result.status == "optimal"
            assert np.allclose(result.conditional_mean(np.ones(cost.shape[1])), 1)
        print(peak_mebibytes() - before)
    """,
    )
    assert float(output) < 400
