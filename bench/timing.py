"""Timing, peak memory and tables."""

import argparse
import concurrent.futures
import multiprocessing
import pathlib
import re
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import threadpoolctl

import barrier_ot as bo

Value = TypeVar("Value")


class Timed(NamedTuple):
    seconds: float
    value: Any


def timed(call: Callable[[], Any], budget: float = 2.0) -> Timed:
    """The least time of as many calls as start within `budget` seconds."""
    time.sleep(0.3)  # Lets the BLAS threads of an earlier call stop spinning.
    least = float("inf")
    end = time.perf_counter() + budget
    while True:
        start = time.perf_counter()
        value = call()
        least = min(least, time.perf_counter() - start)
        if time.perf_counter() > end:
            return Timed(least, value)


def timed_peer(call: Callable[[], Any], budget: float = 2.0) -> Timed:
    """The same at the better of one and two BLAS threads."""
    runs = []
    for threads in (1, 2):
        with threadpoolctl.threadpool_limits(threads):
            runs.append(timed(call, budget))
    return min(runs)


def optimal_value(result: bo.Result | bo.W1Result) -> float:
    if result.status != "optimal":
        raise RuntimeError(f"a benchmark solve was not optimal: {result}")
    return result.value


def _status_bytes(field: str) -> int:
    found = re.search(rf"{field}:\s*(\d+)", pathlib.Path("/proc/self/status").read_text())
    return 1024 * int(found[1]) if found else 0


def added_memory(call: Callable[[], object]) -> int:
    """The most bytes that `call` adds to the resident memory. Linux only."""
    pathlib.Path("/proc/self/clear_refs").write_text("5")  # Resets the high-water mark.
    before = _status_bytes("VmRSS")
    call()
    return _status_bytes("VmHWM") - before


def in_fresh_process(function: Callable[..., Value], *arguments: object) -> Value:
    """So that memory freed earlier cannot hide what a solve needs."""
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
        return pool.submit(function, *arguments).result()


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def comparison_header(peer: str) -> None:
    header("problem", "barrier-ot", peer, "speed-up", "values differ by")


def compare(name: str, ours: Timed, peer: Timed) -> None:
    ratio = peer.seconds / ours.seconds
    difference = abs(ours.value - peer.value)
    speed_up = f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2g}×"
    row(name, duration(ours.seconds), duration(peer.seconds), speed_up, f"{difference:.0e}")


def run_sections(*sections: Callable[[], None]) -> None:
    """Runs the sections named on the command line, or all of them."""
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser()
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(by_name)}")
    for name in parser.parse_args().sections or by_name:
        if name not in by_name:
            parser.error(f"no section is called {name!r}")
        by_name[name]()
