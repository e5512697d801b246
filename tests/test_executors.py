"""Stopping the chunks of a batch, and its time limit on other clocks."""

import concurrent.futures
import multiprocessing
import pickle
import platform
import tempfile
import time

import pytest

import barrier_ot as bo
import instances
from support import run_script


@pytest.mark.parametrize(
    "call",
    [
        "bo.solve_batch(cost, [states] * 50, method='short-step', executor=threads)",
        "bo.solve_batch(cost, [states] * 50, method='short-step', executor=processes)",
        "bo.pairwise(bo.distances.antisymmetric, states * 9, method='short-step')",
    ],
)
def test_ctrl_c_ends_chunks_of_many_minutes(call, tmp_path):
    """Only the caller gets the signal, and leaving `with` waits for every running chunk."""
    source = f"""
        import concurrent.futures, multiprocessing, signal, threading
        cost, states = instances.quantum(rng, (16, 16))
        threads = concurrent.futures.ThreadPoolExecutor(2)
        processes = concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        if {"processes" in call}:
            processes.submit(bo.costs.antisymmetric, 2).result()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
        try:
            with threads, processes:
                {call}
        except KeyboardInterrupt:
            print("interrupted")
    """
    assert run_script(source, environment={"TMPDIR": str(tmp_path)}) == "interrupted"
    assert list(tmp_path.iterdir()) == []


def shift_clocks(seconds):
    for clock in (time.time, time.monotonic, time.perf_counter):
        setattr(time, clock.__name__, lambda clock=clock: clock() + seconds)


def time_limit_given(first, second, time_limit):
    return time_limit


@pytest.mark.parametrize(("skew", "has_notice"), [(3600, True), (-3600, False)])
def test_the_time_limit_survives_a_host_whose_clock_is_wrong(rng, monkeypatch, skew, has_notice):
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, context, shift_clocks, [skew]) as pool:
        if not has_notice:  # As on another host.
            monkeypatch.setattr(tempfile, "tempdir", "no such folder")
        cost, states = instances.quantum(rng, (2, 2))
        assert bo.solve_batch(cost, [states], executor=pool, time_limit=600)[0].status == "optimal"
        limits = bo.pairwise(time_limit_given, range(3), executor=pool, time_limit=600).ravel()
    assert 400 < limits[-1] < limits[0] <= 600


def test_a_chunk_that_starts_late_in_a_new_process_has_no_time_left():
    """Starting the process takes longer than the limit."""
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
        assert bo.pairwise(time_limit_given, [0], executor=pool, time_limit=0.02) == 0


def deadline_of_a_caller_that_has_exited():
    """The caller abandons its batch, and exits before any chunk has looked at the notice."""
    printed = run_script("""
        import pickle
        from barrier_ot._batches.shared_deadline import SharedDeadline
        deadline = SharedDeadline(None, leaves_process=True)
        print(pickle.dumps(deadline).hex())
        deadline.release(abandoned=True)
    """)
    return pickle.loads(bytes.fromhex(printed))


def test_a_notice_that_has_vanished_ends_the_chunks_on_its_own_host_only(monkeypatch):
    deadline = deadline_of_a_caller_that_has_exited()
    with pytest.raises(concurrent.futures.CancelledError):
        deadline.time_left()
    monkeypatch.setattr(platform, "node", lambda: "another host")
    assert deadline.time_left() == float("inf")
