"""Living inside someone else's program: threads, forks, signals and memory."""

import concurrent.futures
import multiprocessing
import os
import pathlib
import subprocess
import sys
import textwrap

import numpy as np
import pytest
import scipy.sparse

import barrier_ot as bo
import instances
from support import solve

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def run_script(source):
    preamble = "import numpy as np, barrier_ot as bo, instances\nrng = np.random.default_rng(0)\n"
    finished = subprocess.run(
        [sys.executable, "-c", preamble + textwrap.dedent(source)],
        cwd=pathlib.Path(instances.__file__).parent,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert finished.returncode == 0, finished.stderr
    return finished.stdout.strip()


def threaded_problems():
    rng = np.random.default_rng(0)
    return [instances.quantum(rng, (9, 9)), instances.clouds(rng, (420, 420))]


def plans():
    return [solve(*problem, threads=2).plan.tobytes() for problem in threaded_problems()]


def count_new_threads(problem, **options):
    before, during = set(os.listdir("/proc/self/task")), set()
    solve(*problem, callback=lambda _: during.update(os.listdir("/proc/self/task")), **options)
    return len(during - before)


@linux_only
def test_the_threaded_problems_start_threads():
    for problem in threaded_problems():
        assert [count_new_threads(problem, threads=threads) for threads in (1, 2)] == [0, 1]


def test_python_threads_get_the_same_bits():
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        futures = [pool.submit(plans) for _ in range(4)]
    expected = plans()
    assert all(future.result() == expected for future in futures)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_gets_the_same_bits():
    expected = plans()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(plans).get(120) == expected


@pytest.mark.parametrize(
    "call",
    [
        "bo.solve_quantum(cost, states, method='short-step')",
        "bo.solve_batch(cost, [states] * 50, method='short-step')",
    ],
)
def test_ctrl_c_ends_a_solve_of_many_minutes(call):
    """The signal comes from a Python thread, which shows that the GIL is free too."""
    output = run_script(f"""
        import signal, threading
        cost, states = instances.quantum(rng, (16, 16))
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
        try:
            {call}
        except KeyboardInterrupt:
            print(bo.solve_quantum(*instances.quantum(rng, (2, 2))).status)
    """)
    assert output == "optimal"


@pytest.mark.parametrize("options", [{}, {"method": "primal-dual"}, {"epsilon": 1}])
def test_a_broadcast_cost_of_too_many_cells(options):
    with pytest.raises(MemoryError, match="GiB"):
        bo.solve_classical(np.broadcast_to(1.0, (30,) * 8), instances.uniform((30,) * 8), **options)


def test_a_sparse_operator_of_too_many_levels():
    with pytest.raises(MemoryError, match="GiB"):
        bo.solve_quantum(scipy.sparse.eye_array(2**20), [np.eye(2) / 2] * 20)


@linux_only
def test_an_address_space_cap_is_respected():
    output = run_script("""
        import resource
        large, small = instances.quantum(rng, (40, 40)), instances.quantum(rng, (3, 3))
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 400 * 2**20, resource.RLIM_INFINITY))
        try:
            bo.solve_quantum(*large, threads=2)
        except MemoryError as error:
            print("GiB" in str(error), bo.solve_quantum(*small).status)
    """)
    assert output == "True optimal"


@linux_only
def test_the_memory_check_counts_blocks():
    """One block of this order would take 450 MiB."""
    output = run_script("""
        import resource
        states = [np.diag(instances.weights(rng, 45)) for _ in "ab"]
        cost = bo.costs.antisymmetric(45)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 400 * 2**20, resource.RLIM_INFINITY))
        print(bo.solve_quantum(cost, states, threads=1).status)
    """)
    assert output == "optimal"


@linux_only
def test_memory_stays_flat_over_many_solves():
    output = run_script("""
        quantum, classical = instances.quantum(rng, (2, 2)), instances.classical(rng, (3, 3))
        def resident_pages_after(rounds):
            for _ in range(rounds):
                bo.solve_quantum(*quantum), bo.solve_classical(*classical)
            return int(open("/proc/self/statm").read().split()[1])
        before = resident_pages_after(1000)
        print(resident_pages_after(50_000) - before)
    """)
    assert int(output) < 250


def test_importing_loads_no_extra():
    extras = "{'torch', 'matplotlib', 'tqdm', 'qutip', 'qiskit', 'dask'}"
    assert run_script(f"import sys; print(sorted({extras} & set(sys.modules)))") == "[]"
