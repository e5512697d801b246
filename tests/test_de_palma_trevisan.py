"""The closed forms, the divergence and the channel of De Palma and Trevisan."""

import functools
import re

import numpy as np
import pytest
import scipy.linalg

import barrier_ot as bo
import instances
import physical
import thresholds
from barrier_ot.distances import de_palma_trevisan_channel as channel
from barrier_ot.distances import de_palma_trevisan_divergence as divergence
from barrier_ot.distances import de_palma_trevisan_squared as squared


def solved(rho, sigma, observables, **options):
    cost = bo.costs.de_palma_trevisan(observables)
    return bo.solve_quantum(cost, [sigma, rho.T], **options).value


def refuse_iterations(record):
    raise AssertionError("a solve ran")


@pytest.fixture
def observables(rng):
    return [4 * instances.hermitian(rng, 5) for _ in range(2)]


class TestSelfDistance:
    @pytest.mark.parametrize("rank", [1, 3, 5])
    def test_it_is_the_optimum_and_takes_no_solve(self, rng, observables, rank):
        rho = 3 * instances.state(rng, 5, rank)
        found = squared(rho, rho.copy(), observables, callback=refuse_iterations)
        assert found == pytest.approx(solved(rho, rho, observables), abs=1e-6)

    def test_a_thermal_state_of_many_levels(self):
        photons = 3
        rho = physical.thermal(300, photons)
        expected = 4 * photons + 2 - 4 * np.sqrt(photons * (photons + 1))
        assert squared(rho, rho, physical.quadratures(300)) == pytest.approx(expected, rel=1e-12)

    def test_an_offset_in_an_observable_changes_nothing(self, rng, observables):
        rho = instances.state(rng, 5)
        moved = [r + 1e6 * np.eye(5) for r in observables]
        assert squared(rho, rho, moved) == pytest.approx(squared(rho, rho, observables), rel=1e-8)

    def test_a_relaxation_is_still_solved(self, rng, observables):
        rho, options = instances.state(rng, 5), {"epsilon": 0.1, "regularizer": "entropy"}
        assert squared(rho, rho, observables, **options) == pytest.approx(
            solved(rho, rho, observables, **options)
        )

    @pytest.mark.parametrize("function", [squared, divergence, channel])
    def test_it_refuses_what_a_solve_refuses(self, rng, observables, function):
        rho = instances.state(rng, 5)
        with pytest.raises(ValueError, match=r"^(rho|sigma): .*eigenvalue"):
            function(*[np.diag([2.0, -1, 0, 0, 0])] * 2, observables)
        with pytest.raises(ValueError, match=r"^observables\[0\]: .*Hermitian"):
            function(rho, rho, [np.tri(5)])
        with pytest.raises(ValueError, match=r"^tol"):
            function(rho, rho, observables, tol=-1)
        with pytest.raises(ValueError, match="classical problems only"):
            function(rho, rho, observables, method="working-set")
        with pytest.raises(TypeError, match="tolerance"):
            function(rho, rho, observables, tolerance=1)


class TestDivergence:
    @pytest.mark.parametrize("options", [{}, {"epsilon": 0.01}])
    def test_it_is_its_definition(self, rng, observables, options):
        rho, sigma = (instances.state(rng, 5) for _ in "ab")
        own = sum(solved(state, state, observables, **options) for state in (rho, sigma)) / 2
        assert divergence(rho, sigma, observables, **options) == pytest.approx(
            solved(rho, sigma, observables, **options) - own, abs=1e-6
        )

    def test_it_takes_one_solve(self, rng, observables):
        starts = []
        states = [instances.state(rng, 5) for _ in "ab"]
        divergence(*states, observables, callback=lambda r: starts.append(r.iteration == 1))
        assert sum(starts) == 1

    @pytest.mark.filterwarnings("ignore::barrier_ot.ConvergenceWarning")
    def test_round_off_does_not_make_it_negative(self, rng):
        for _ in range(20):
            ket = instances.gaussian(rng, 4, 1)
            ket /= np.linalg.norm(ket)
            assert 0 <= divergence(ket, np.exp(0.3j) * ket, physical.quadratures(4)) < 1e-12

    @pytest.mark.parametrize(
        "options",
        [
            *({"time_limit": limit} for limit in (0, 30, 300)),
            *({"max_iter": count} for count in (0, 1, 3)),
            {"max_iter": 2, "method": "low-rank"},
            {"max_iter": 1, "epsilon": 1e-4},
            {"time_limit": 0, "epsilon": 1e-4, "regularizer": "entropy"},
        ],
        ids=str,
    )
    def test_one_warning_brackets_it_when_it_is_cut_short(self, options):
        problem = *physical.relaxing_cavity(12, 2), physical.quadratures(12)
        with thresholds.counted_clock(), pytest.warns(bo.ConvergenceWarning) as caught:
            value = divergence(*problem, threads=1, **options)
        (warning,) = caught
        assert warning.filename == __file__
        bounds = re.search(r"divergence lies in \[(.*), (.*)\]", str(warning.message))
        lower, upper = map(float, bounds.groups())
        assert 0 < lower <= divergence(*problem) <= upper
        assert lower * (1 - 1e-9) <= value <= upper * (1 + 1e-9)

    def test_a_callback_stops_it_without_a_warning(self, rng, observables):
        states = [instances.state(rng, 5) for _ in "ab"]
        assert divergence(*states, observables, callback=bool) > 0

    def test_a_batch_warns_once(self, rng, observables):
        states = [instances.state(rng, 5) for _ in range(3)]
        function = functools.partial(divergence, observables=observables)
        with pytest.warns(bo.ConvergenceWarning, match="6 of 9 solves") as caught:
            assert (bo.pairwise(function, states, max_iter=1) >= 0).all()
        assert len(caught) == 1


def assert_is_a_channel(operators, order):
    assert operators.shape[1:] == (order, order)
    stacked = operators.reshape(-1, order)
    np.testing.assert_allclose(stacked.conj().T @ stacked, np.eye(order), atol=1e-13)


def assert_is_optimal(operators, rho, sigma, observables):
    """The cost of a channel is Σ Tr (ρ + σ)R² − 2 Tr R Φ(√ρ R √ρ)."""
    assert_is_a_channel(operators, len(rho))

    def image(matrix):
        return (operators @ matrix @ operators.conj().swapaxes(1, 2)).sum(0)

    assert np.linalg.norm(image(rho) - sigma, "nuc") < 3e-8
    weights, basis = scipy.linalg.eigh(rho)
    root = (basis * np.sqrt(weights.clip(0))) @ basis.conj().T
    cost = sum(
        np.trace((rho + sigma) @ r @ r - 2 * r @ image(root @ r @ root)) for r in observables
    )
    assert cost.real == pytest.approx(squared(rho, sigma, observables), abs=1e-6)


class TestChannel:
    @pytest.mark.parametrize("method", ["auto", "low-rank"])
    @pytest.mark.parametrize("real", [False, True])
    @pytest.mark.parametrize(
        "spectrum",
        [[1, 2, 3, 4, 5], [1, 0, 0, 0, 0], [2, 1, 1, 0, 0], [1] * 5, np.logspace(0, -15, 5)],
        ids=["full", "pure", "singular", "flat", "graded"],
    )
    def test_it_is_optimal(self, rng, either_side, spectrum, real, method):
        rho = instances.state_with_spectrum(rng, np.array(spectrum, float), real=real)
        sigma = instances.state(rng, 5, 4, real=real)
        observables = [4 * instances.hermitian(rng, 5, real=real) for _ in range(2)]
        operators = channel(rho, sigma, observables, method=method)
        assert np.isrealobj(operators) == real
        assert_is_optimal(operators, rho, sigma, observables)

    def test_nearly_pure_states(self, rng):
        """Their light levels hold less than the tolerance, but change the cost by its root."""
        for _ in range(5):
            rho = instances.state(rng, 5, 1) + 1e-8 * instances.state(rng, 5)
            problem = rho / np.trace(rho), instances.state(rng, 5), physical.quadratures(5)
            assert_is_optimal(channel(*problem), *problem)

    def test_a_relaxing_cavity(self):
        problem = *physical.relaxing_cavity(20, 1), physical.quadratures(20)
        assert_is_optimal(channel(*problem), *problem)

    def test_a_plan_in_blocks_is_not_formed(self, monkeypatch):
        monkeypatch.delattr(bo._core, "plan_of_blocks")
        problem = physical.thermal(36, 2), physical.thermal(36, 3), physical.quadratures(36)
        assert_is_optimal(channel(*problem), *problem)

    def test_equal_states_give_the_identity(self, rng, observables):
        rho = instances.state(rng, 5, 2)
        assert channel(rho, rho, observables).tolist() == [np.eye(5).tolist()]

    @pytest.mark.parametrize("stop", [{"time_limit": 0}, {"max_iter": 1, "method": "low-rank"}])
    def test_it_preserves_the_trace_when_it_is_cut_short(self, rng, either_side, observables, stop):
        with pytest.warns(bo.ConvergenceWarning):
            operators = channel(*(instances.state(rng, 5, 3) for _ in "ab"), observables, **stop)
        assert_is_a_channel(operators, 5)
