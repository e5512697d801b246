"""Living inside someone else's program: threads, forks, signals and its exit."""

import concurrent.futures
import multiprocessing
import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest

import instances
from support import linux_only, needs_fork, run_script, solve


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


@pytest.mark.parametrize(
    ("value", "limits"), [("1", True), (" 1,4", True), ("0", False), ("x", False)]
)
@linux_only
def test_the_default_follows_omp_num_threads(monkeypatch, value, limits):
    problem = threaded_problems()[0]
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    unlimited = count_new_threads(problem)
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert count_new_threads(problem) == (0 if limits else unlimited)
    assert count_new_threads(problem, threads=2) == 1


def test_python_threads_get_the_same_bits():
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        futures = [pool.submit(plans) for _ in range(4)]
    expected = plans()
    assert all(future.result() == expected for future in futures)


@needs_fork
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


@needs_fork
def test_a_child_forked_during_a_solve_has_its_blas_threads_and_can_exit():
    output = run_script("""
        import os, threading, threadpoolctl
        def counts():
            return [library["num_threads"] for library in threadpoolctl.threadpool_info()]
        threadpoolctl.threadpool_limits(2)
        before, problem = counts(), instances.quantum(rng, (16, 16))
        started, forked = threading.Event(), threading.Event()
        options = {"method": "short-step", "callback": lambda _: started.set() or forked.is_set()}
        threading.Thread(target=bo.solve_quantum, args=problem, kwargs=options).start()
        started.wait()
        if os.fork() == 0:
            at_once = counts()
            bo.solve_quantum(*instances.quantum(rng, (3, 3)))
            print(at_once == before == counts())
        else:
            forked.set()
            assert os.wait()[1] == 0
    """)
    assert output == "True"


def test_python_exits_while_daemon_threads_solve():
    """The slow destructor keeps Python finalising while each thread would want the GIL."""
    output = run_script("""
        import itertools, threading, time
        class Slow:
            def __del__(self, sleep=time.sleep):
                sleep(0.3)
        slow = Slow()
        cost, states = instances.quantum(rng, (16, 16))
        small = instances.quantum(rng, (2, 2))
        endless = {"method": "short-step"}
        never = threading.Event()
        calls = [
            lambda: bo.solve_quantum(cost, states, **endless),
            lambda: bo.solve_quantum(cost, states, **endless, callback=lambda _: time.sleep(0.1)),
            lambda: bo.solve_batch(cost, [states] * 50, **endless),
            lambda: bo.solve_batch(cost, [states] * 50, callback=lambda _: never.wait()),
            lambda: bo.solve_batch(cost, [states] * 50, callback=lambda _: time.sleep(0.1)),
            lambda: [bo.solve_quantum(*small).value for _ in itertools.count()],
        ]
        for call in calls:
            threading.Thread(target=call, daemon=True).start()
        time.sleep(0.5)
        time.slow = slow  # The threads keep this module's own names alive.
        del slow
        print(threading.active_count())
    """)
    assert int(output) >= 7


def test_an_exit_function_can_wait_for_a_daemon_thread():
    """It is registered before the import, so it runs after any of ours."""
    source = """
        import atexit, threading
        exiting = threading.Event()
        atexit.register(lambda: (exiting.set(), thread.join()))
        import barrier_ot as bo
        def solve():
            exiting.wait()
            print(bo.solve_classical([[1, 2], [2, 1]]).value)
        thread = threading.Thread(target=solve, daemon=True)
        thread.start()
    """
    command = [sys.executable, "-c", textwrap.dedent(source)]
    assert subprocess.check_output(command, text=True, timeout=100).strip() == "1.0"


def test_importing_loads_no_extra():
    extras = "{'torch', 'matplotlib', 'tqdm', 'qutip', 'qiskit', 'dask'}"
    assert run_script(f"import sys; print(sorted({extras} & set(sys.modules)))") == "[]"
