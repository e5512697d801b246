"""The low-rank method on close and warm states, where the barrier preconditions it."""

import functools

import numpy as np
import pytest

import barrier_ot as bo
import instances
import physical
import proof
import symmetric
import thresholds
from support import LOW_RANK, assert_brackets, linux_only, proven, run_script
from test_memory import LIMITS
from test_stopping import assert_sound, stops

SWITCH = "now preconditions"
FEW_ROUNDS = 100  # With the diagonal metric alone, these problems take hundreds or never end.


def proven_with_barrier(capsys, cost, states, **options):
    result = proven(cost, states, verbose=True, threads=1, **options)
    log = capsys.readouterr().out
    assert (result.method, log.count(SWITCH)) == ("low-rank", 1)
    assert result.iterations < FEW_ROUNDS
    return result, log


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("name", physical.high_rank_families(2))
def test_a_default_call_stays_with_low_rank(capsys, name, dense):
    proven_with_barrier(capsys, *physical.high_rank_families(16, dense=dense)[name])


def test_a_small_distance_has_the_digits_of_the_interior_point(capsys, rng):
    first = instances.state(rng, 9)
    states = [first, 0.99 * first + 0.01 * instances.state(rng, 9)]
    result, _ = proven_with_barrier(capsys, bo.costs.antisymmetric(9), states, **LOW_RANK)
    reference = bo.solve_quantum(bo.costs.antisymmetric(9), states, method="primal-dual")
    assert result.value == pytest.approx(reference.value, rel=1e-6)


def test_an_easy_problem_never_switches(capsys, rng):
    proven(*instances.quantum(rng, (2,) * 8), verbose=True)
    assert SWITCH not in capsys.readouterr().out


@pytest.mark.parametrize("sizes", [(5, 5, 5), (3, 3, 3, 3), (2,) * 7])
def test_many_close_marginals(capsys, rng, sizes):
    first = instances.state(rng, sizes[0])
    states = [0.9 * first + 0.1 * instances.state(rng, n) for n in sizes]
    cost = bo.costs.quantum_pair_sum(bo.costs.antisymmetric(sizes[0]), sizes, dense=False)
    proven_with_barrier(capsys, cost, states, **LOW_RANK)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    "spectrum",
    [np.logspace(0, -12, 11), np.arange(11.0) * (np.arange(11) > 2), np.arange(11) % 2 + 1.0],
    ids=["graded", "singular", "repeated"],
)
def test_awkward_spectra(capsys, rng, spectrum, real):
    first = instances.state_with_spectrum(rng, spectrum, real=real)
    states = [first, 0.98 * first + 0.02 * instances.state(rng, 11, real=real)]
    proven_with_barrier(capsys, bo.costs.antisymmetric(11), states, **LOW_RANK)


@pytest.mark.parametrize("change", [1e-2, 1e-4, 1e-5])
def test_a_nearly_pure_plan_needs_a_larger_shift(change):
    """The potentials must move far, on a residual that is only of the size of the change."""
    rho, sigma = (physical.kerr_cavity(16, -2, 0.15, 2.5 - x, 2, 1) for x in (0, change))
    cost = bo.costs.de_palma_trevisan(physical.quadratures(16), dense=False)
    assert proven(cost, [sigma, rho.T], threads=1, **LOW_RANK).iterations < 3 * FEW_ROUNDS


def test_a_looser_tolerance_takes_fewer_rounds():
    problem = physical.high_rank_families(16)["warm chains in a field"]
    rounds = [
        bo.solve_quantum(*problem, tol=tol, threads=1).iterations for tol in (1e-3, 1e-6, 1e-10)
    ]
    assert rounds[0] < rounds[1] < rounds[2]


@pytest.mark.filterwarnings("ignore::barrier_ot.ConvergenceWarning")
@pytest.mark.parametrize("name", ["close random states", "thermal and squeezed"])
def test_a_time_limit_at_every_checkpoint(name):
    problem = (physical.high_rank_families(8) | physical.symmetric_families(8))[name]
    optimum = bo.solve_quantum(*problem, method="primal-dual").value
    with thresholds.lowered():
        results = stops(functools.partial(bo.solve_quantum, *problem, **LOW_RANK), 12)
    for result in results:
        assert_sound(result, proof.Checker(*problem))
        assert_brackets(result, optimum, 1e-7)


@pytest.mark.slow
@linux_only
def test_it_goes_on_without_the_barrier_where_that_does_not_fit():
    """At 36 levels, the barrier's metric needs 90 MiB."""
    output = run_script(
        LIMITS,
        """
        first, second = (instances.state(rng, 36) for _ in "ab")
        problem = bo.costs.antisymmetric(36, dense=False), [first, 0.9 * first + 0.1 * second]
        options = {"threads": 1, "verbose": True, "callback": lambda r: r.iteration == 16}
        bo.solve_quantum(*problem, **options)
        leave(60)
        print("with a cap")
        print(bo.solve_quantum(*problem, **options).status)
    """,
    )
    free, capped = output.split("with a cap")
    assert SWITCH in free
    assert SWITCH not in capped
    assert capped.endswith("stopped")


class TestBlocks:
    def test_parity_halves_the_factor(self, capsys):
        problem = physical.symmetric_families(16)["thermal and squeezed"]
        result, log = proven_with_barrier(capsys, *problem, **LOW_RANK)
        assert "symmetry: 2 blocks" in log
        factor = result.plan_factor
        np.testing.assert_allclose(factor @ factor.conj().T, result.plan, atol=1e-15)
        odd = np.add.outer(np.arange(16), np.arange(16)).ravel() % 2 == 1
        parts = np.linalg.norm(factor[odd], axis=0), np.linalg.norm(factor[~odd], axis=0)
        assert np.minimum(*parts).max() < 1e-12 < np.maximum(*parts).min()

    @pytest.mark.parametrize("name", physical.symmetric_families(2))
    def test_every_symmetric_family(self, either_side, name):
        proven(*physical.symmetric_families(8)[name], **LOW_RANK)

    @pytest.mark.parametrize("real", [False, True])
    def test_three_marginals_with_a_hidden_charge(self, capsys, rng, real):
        problem = symmetric.conserving(rng, [[0, 1, 2, 0, 1]] * 3, 3, real=real)
        with thresholds.lowered():
            proven(*symmetric.hidden(rng, *problem, real=real), verbose=True, **LOW_RANK)
        assert "symmetry: 3 blocks" in capsys.readouterr().out

    def test_blocks_that_are_not_stored(self, capsys):
        """A product with the swap is cheaper than one with two blocks of order 450."""
        states = [physical.squeezed_thermal(30, beta, 0.1) for beta in (0.6, 1.2)]
        cost = bo.costs.antisymmetric(30, dense=False)
        result = bo.solve_quantum(cost, states, tol=1e-5, verbose=True, threads=1, **LOW_RANK)
        assert "symmetry: " in capsys.readouterr().out
        proved = bo.verify(cost, states, result)
        assert result.status == "optimal"
        assert proved.upper_bound - proved.lower_bound < 1e-5

    @pytest.mark.filterwarnings("ignore::barrier_ot.ConvergenceWarning")
    def test_stops_with_repeated_eigenvalues_and_a_plan_that_is_not_formed(self, capsys, rng):
        """Both states keep the parity of their 34 levels, and the first has two eigenvalues."""
        first, other = np.zeros((2, 34, 34))
        for half in (np.s_[:17, :17], np.s_[17:, 17:]):
            first[half] = instances.state_with_spectrum(rng, np.arange(17) % 2 + 1.0, real=True) / 2
            other[half] = instances.state(rng, 17, real=True) / 2
        problem = bo.costs.antisymmetric(34, dense=False), [first, 0.9 * first + 0.1 * other]
        solve = functools.partial(bo.solve_quantum, *problem, tol=1e-6, threads=1, **LOW_RANK)
        with thresholds.counted_clock():
            whole = solve(time_limit=1e9, verbose=True)
            log = capsys.readouterr().out
            stopped = [solve(time_limit=share * whole.solve_time) for share in (0.2, 0.7)]
        assert whole.status == "optimal"
        assert "symmetry: " in log
        assert SWITCH in log
        optimum = bo.solve_quantum(*problem, method="primal-dual", threads=1).value
        for result in (whole, *stopped):
            assert_brackets(result, optimum, 1e-9)
        assert stopped[0].status == "time_limit"

    def test_a_symmetry_that_drops_too_much_is_given_up(self, capsys):
        """One huge entry lets the blocks drop far more than the tolerance allows in the end."""
        cost, states = physical.symmetric_families(16)["thermal and squeezed"]
        cost = cost + 1e-6 * instances.hermitian(np.random.default_rng(0), 256, real=True)
        cost[15, 15] += 1e4
        with thresholds.lowered():
            assert proven(cost, states, verbose=True, threads=1, **LOW_RANK).iterations < FEW_ROUNDS
        assert capsys.readouterr().out.count("symmetry: 2 blocks") == 1

    def test_a_warm_start_from_blocks(self):
        cost, states = physical.symmetric_families(16)["thermal and squeezed"]
        first = bo.solve_quantum(cost, states, **LOW_RANK)
        nearby = [states[0], physical.squeezed_thermal(16, 0.5, 0.10001)]
        warm = proven(cost, nearby, warm_start=first, **LOW_RANK)
        assert warm.history[0].gap < 1e-3 * first.history[0].gap
