"""Batches of small quantum problems."""

import numpy as np

import _testkit  # noqa: F401
import barrier_ot as bo
import instances
import peers
import timing


def pairs(count: int, n: int) -> list[list[instances.Array]]:
    rng = np.random.default_rng(1)
    return [[instances.state(rng, n), instances.state(rng, n)] for _ in range(count)]


def ours(n: int, sets: list[list[instances.Array]], threads: int | None = None) -> timing.Timed:
    cost = bo.costs.antisymmetric(n)
    return timing.timed(
        lambda: float(
            np.mean(
                [timing.optimal_value(r) for r in bo.solve_batch(cost, sets, threads=threads)][
                    :1000
                ]
            )
        ),
        5,
    )


def qics() -> None:
    timing.comparison_header("a loop over QICS")
    sets = pairs(10_000, 2)
    solvers = [peers.qics_solver(bo.costs.antisymmetric(2), states) for states in sets[:1000]]
    solvers[0]()
    # The peer's time is ten times that of the first tenth, and the values are that tenth's mean.
    peer = timing.timed_peer(lambda: float(np.mean([solve() for solve in solvers])))
    peer = peer._replace(seconds=10 * peer.seconds)
    timing.compare("10,000 qubit pairs", ours(2, sets), peer)


def cores() -> None:
    timing.header("problem", "one core", "two cores", "speed-up")
    sets = pairs(1000, 4)
    one, two = (ours(4, sets, threads).seconds for threads in (1, 2))
    timing.row(
        "1,000 problems at 4×4", timing.duration(one), timing.duration(two), f"{one / two:.2f}×"
    )


if __name__ == "__main__":
    timing.run_sections(qics, cores)
