"""Plans that symmetry splits into blocks. The checker knows nothing of blocks."""

import re

import numpy as np
import pytest

import barrier_ot as bo
import instances
import peers
import physical
import proof
import symmetric
from support import QUANTUM_METHODS_IN_BLOCKS, assert_brackets, proven

CHARGES = [
    ([[0, 1, 1, 2], [0, 0, 1]], 0, 4),
    ([[0, 1, 0, 1], [0, 1, 1]], 2, 2),
    ([[0, 1], [0, 0, 1], [0, 1]], 0, 4),
    ([[0, 1]] * 4, 2, 2),
]


def blocks_in(capsys):
    """The number of blocks in each line that reports them."""
    return [int(count) for count in re.findall(r"symmetry: (\d+) blocks", capsys.readouterr().out)]


@pytest.mark.parametrize("options", QUANTUM_METHODS_IN_BLOCKS)
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("charges", "modulus", "blocks"), CHARGES)
def test_every_method_works_in_blocks(rng, capsys, charges, modulus, blocks, real, options):
    problem = symmetric.hidden(
        rng, *symmetric.conserving(rng, charges, modulus, real=real), real=real
    )
    proven(*problem, verbose=True, **options)
    assert blocks_in(capsys) == [blocks]


@pytest.mark.parametrize(
    ("family", "blocks"),
    [
        ("Ising, two fields", 10),
        ("Ising, two temperatures", 36),
        ("thermal oscillators", 15),
        ("thermal and squeezed", 2),
    ],
)
def test_physical_families_split(capsys, family, blocks):
    proven(*physical.symmetric_families(8)[family], verbose=True)
    assert blocks_in(capsys) == [blocks]


def test_cold_chains_split_though_their_light_eigenvectors_are_inaccurate(capsys):
    states = [physical.gibbs(physical.ising(4, field), 2) for field in (0.6, 1.3)]
    proven(bo.costs.antisymmetric(16), states, verbose=True)
    assert blocks_in(capsys) == [15]


def test_close_eigenvalues_do_not_hide_a_symmetry(rng, capsys):
    """Round-off mixes their eigenvectors by about a billionth."""
    basis = instances.unitary(rng, 4)
    spectra = [0.4, 0.25 + 1e-7, 0.25, 0.1 - 1e-7], [0.1, 0.2, 0.3, 0.4]
    states = [(basis * spectrum) @ basis.conj().T for spectrum in spectra]
    proven(bo.costs.antisymmetric(4), states, verbose=True)
    assert blocks_in(capsys) == [10]


def test_thermal_oscillators_have_their_closed_form():
    """De Palma and Trevisan's value for Gaussian states. Few photons lie beyond the cut."""
    cold, warm = 0.2, 0.5
    states = [physical.thermal(28, photons) for photons in (cold, warm)]
    result = bo.solve_quantum(bo.costs.de_palma_trevisan(physical.quadratures(28)), states)
    assert result.status == "optimal"
    assert result.value == pytest.approx(2 * (np.sqrt(warm + 1) - np.sqrt(cold)) ** 2, abs=1e-7)


@pytest.mark.parametrize("where", ["cost", "state"])
@pytest.mark.parametrize("size", [10.0**-k for k in range(3, 16)])
@pytest.mark.parametrize("options", [{}, {"epsilon": 1e-3, "regularizer": "entropy"}])
def test_a_broken_symmetry_keeps_the_proof(rng, size, where, options):
    cost, states = physical.symmetric_families(4)["Ising, two fields"]
    proven(*symmetric.broken(rng, cost, states, size, where), **options)


def test_the_proof_allows_for_an_entry_that_is_dropped(capsys):
    """Without that entry the cost is a lift. With it, the purification is the best plan."""
    coupling = 1e-7
    cost = np.diag([0.0, 0, 1, 1])
    cost[0, 3] = cost[3, 0] = coupling
    result = bo.solve_quantum(cost, [np.diag([0.6, 0.4])] * 2, tol=1e-2, verbose=True)
    assert blocks_in(capsys) == [4]
    assert_brackets(result, 0.4 - 2 * np.sqrt(0.24) * coupling, round_off=0)
    assert np.linalg.eigvalsh(cost - peers.lift(result.potentials))[0] >= 0


def test_it_solves_again_if_the_plan_pays_too_little_to_excuse_what_was_dropped(rng, capsys):
    energies = np.ones((4, 4))
    energies[0, 3] = energies[3, 0] = 1e3
    states = [np.diag([0.4, 0.3, 0.2, 0.1]), np.diag([0.3, 0.4, 0.12, 0.18])]
    cost = bo.costs.weighted_antisymmetric(energies)
    problem = symmetric.broken(rng, cost, states, 3e-6, "cost")
    result = bo.solve_quantum(*problem, tol=1e-5, verbose=True)
    assert result.status == "optimal"
    assert proof.Checker(*problem, tol=1e-5).flaws(result) == []
    assert blocks_in(capsys) == [10]  # The second solve has one block, and reports none.


@pytest.mark.parametrize("options", [{}, {"epsilon": 0.01}, {"epsilon": 0.01, "regularizer": "kl"}])
def test_equal_eigenvalues_do_not_mix_the_sectors(capsys, options):
    heisenberg = physical.gibbs(physical.xxz(3, 1), 0.5)
    for other in (np.eye(8) / 8, physical.gibbs(physical.xxz(3, 0), 1), heisenberg):
        proven(bo.costs.antisymmetric(8), [heisenberg, other], verbose=True, **options)
        assert blocks_in(capsys)[0] >= 10  # One for each pair of magnetisations.


def test_singular_states_and_warm_starts(rng, capsys):
    cost, states = symmetric.conserving(rng, [[0, 0, 1, 1, 2]] * 2)
    states[0][4, 4] = 0
    states[0] /= states[0].trace().real
    cold = proven(cost, states, verbose=True)
    assert blocks_in(capsys) == [4]
    foreign = [u + 1e-3 * instances.hermitian(rng, 5) for u in cold.potentials]
    assert proven(cost, states, warm_start=foreign).value == pytest.approx(cold.value, abs=1e-8)


def test_threads_agree_with_one():
    problem = physical.symmetric_families(16)["XXZ, two anisotropies"]
    values = [bo.solve_quantum(*problem, threads=threads).value for threads in (1, 3, 3)]
    assert values[1] == values[2]
    assert values[0] == pytest.approx(values[1], abs=1e-9)


def test_verbose_tells_of_a_diagonal_problem_but_not_of_one_block(rng, capsys):
    bo.solve_quantum(np.diag([0, 1, 2, 0]), [np.eye(2) / 2] * 2, verbose=True)
    bo.solve_quantum(*instances.quantum(rng, (3, 3)), verbose=True)
    assert blocks_in(capsys) == [4]
