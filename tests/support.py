"""What several test files share."""

import importlib.util
import os
import pathlib
import subprocess
import sys
import textwrap

import numpy as np
import pytest

import barrier_ot as bo
import proof
import thresholds
import unequal

PAULI_X = np.array([[0, 1], [1, 0]])
PAULI_Y = np.array([[0, -1j], [1j, 0]])
PAULI_Z = np.diag([1, -1])
PAULIS = [PAULI_X, PAULI_Y, PAULI_Z]
HALVES = [np.full(2, 0.5)] * 2
# The optimum is 0.6, and 0.1 with the first weights in the other order.
SMALL_COST = np.array([[0.0, 2.0], [1.0, 0.0]])
SMALL_WEIGHTS = [np.array([0.7, 0.3]), np.array([0.4, 0.6])]

EXACT = [{"method": "primal-dual"}, {"method": "short-step"}, {"method": "auto"}]
BARRIER = [{"epsilon": 0.05, "method": method} for method in ("newton", "sinkhorn")]
ENTROPY = [
    {"epsilon": 0.05, "regularizer": "entropy", "method": method}
    for method in ("auto", "newton", "sinkhorn")
]
CLASSICAL_METHODS = EXACT + BARRIER + ENTROPY
LOW_RANK = {"method": "low-rank"}
QUANTUM_METHODS_IN_BLOCKS = EXACT + BARRIER[:1] + ENTROPY
QUANTUM_METHODS = [*QUANTUM_METHODS_IN_BLOCKS, LOW_RANK]
# Every method of both spaces, as (quantum, options).
ALL_METHODS = [(False, o) for o in CLASSICAL_METHODS] + [(True, o) for o in QUANTUM_METHODS]


def qubit(x, y, z):
    return (np.eye(2) + x * PAULI_X + y * PAULI_Y + z * PAULI_Z) / 2


def solve(cost, marginals, **options):
    quantum = np.ndim(marginals[0]) == 2
    return (bo.solve_quantum if quantum else bo.solve_classical)(cost, marginals, **options)


def proven(cost, marginals, *, spread=None, **options):
    """Solves, and checks from the plan and potentials alone that the answer is optimal."""
    result = solve(cost, marginals, **options)
    assert result.status == "optimal"
    marginals = [np.asarray(marginal) for marginal in marginals]
    relaxation = options.get("epsilon"), options.get("regularizer", "barrier")
    assert (
        proof.Checker(np.asarray(cost), marginals, *relaxation, spread=spread).flaws(result) == []
    )
    return result


def proven_unequal(cost, marginals, *, like=None, **options):
    """The same for `mass`, `unbalanced` and `FREE`. `like` has a shape for each free marginal."""
    like = [np.asarray(marginal) for marginal in like or marginals]
    solver = bo.solve_quantum if like[0].ndim == 2 else bo.solve_classical
    result = solver(cost, marginals, **options)
    assert result.status == "optimal"
    given = [b if b is bo.FREE else np.asarray(b) for b in marginals]
    assert unequal.Checker(np.asarray(cost), given, like, options).flaws(result) == []
    return result


def assert_brackets(result, optimum, round_off=1e-12):
    assert result.lower_bound - round_off <= optimum <= result.upper_bound + round_off


def assert_solves(cost, dense, weights, *, blur=0, **options):
    """The plan and the potentials must prove the optimum on the array, in every cell. `blur` is
    the absolute error that rounding may leave in an entry."""
    np.testing.assert_allclose(np.asarray(cost), dense, rtol=1e-14, atol=blur)
    result = bo.solve_classical(cost, weights, **options)
    assert (result.status, result.method) == ("optimal", "working-set")
    allowance = 1e-11 * np.abs(dense[np.isfinite(dense)]).max() + 4 * blur
    for bounds in (bo.verify(cost, weights, result), bo.verify(dense, weights, result)):
        assert bounds.upper_bound - bounds.lower_bound <= allowance
        assert_brackets(bounds, result.value, allowance)
        assert_brackets(result, bounds.lower_bound, allowance)
    assert (dense - sum(np.ix_(*result.potentials))).min() >= -allowance
    assert result.sparse_plan.nnz <= sum(dense.shape) - dense.ndim + 1
    return result


def stops(call, count=25):
    """Yields results of stops from the first checkpoint to the last, with and without grace."""
    with thresholds.counted_clock():
        whole = call(time_limit=1e9, threads=1)
    assert whole.status == "optimal"
    limits = np.unique(np.geomspace(1, whole.solve_time + 1, count).round()) - 1
    results = []
    for limit in limits:
        for grace in (0, 20):
            with thresholds.counted_clock(grace):
                results.append(call(time_limit=limit, threads=1))
    assert {result.status for result in results} - {"optimal"} == {"time_limit"}
    return results


def assert_sound(result, checker):
    """The bounds hold, the plan has the stated cost, and `verify` finds the same lower bound."""
    assert checker.flaws(result) == []
    allowed = np.isfinite(checker.cost)
    assert not result.plan[~allowed].any()
    plan_cost = np.vdot(checker.cost[allowed], result.plan[allowed]).real
    assert result.value_linear == pytest.approx(plan_cost, abs=1e-10)
    assert result.marginal_error == pytest.approx(
        proof.marginal_error(result.plan, checker.marginals), abs=1e-10
    )
    if checker.epsilon is None:
        proved = bo.verify(checker.cost, checker.marginals, result)
        assert proved.lower_bound >= result.lower_bound - 1e-9


linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
needs_fork = pytest.mark.skipif(
    not hasattr(os, "fork") or sys.platform == "darwin",
    reason="forks, which Windows cannot, and after which Apple's Accelerate may crash",
)
needs_qics = pytest.mark.skipif(not importlib.util.find_spec("qics"), reason="compares with QICS")


def torch_values():
    """The module `barrier_ot.torch`. Without PyTorch, the test is skipped."""
    pytest.importorskip("torch")
    return importlib.import_module("barrier_ot.torch")


# A part of a script. Unlike `ru_maxrss`, this peak does not start at that of the parent process.
PEAK = """
    def peak_mebibytes():
        return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
"""


def run_script(*parts, environment=None):
    """The output of a fresh Python, which must end well."""
    preamble = "import numpy as np, barrier_ot as bo, instances\nrng = np.random.default_rng(0)\n"
    finished = subprocess.run(
        [sys.executable, "-c", preamble + "".join(map(textwrap.dedent, parts))],
        cwd=pathlib.Path(proof.__file__).parent,
        env=os.environ | (environment or {}),
        capture_output=True,
        text=True,
        timeout=100,
    )
    assert finished.returncode == 0, finished.stderr
    return finished.stdout.strip()
