"""Solves many mixed problems, and checks each answer with the strict checker."""

import argparse
import collections
import sys
import time
import warnings
from collections.abc import Callable, Iterator

import _testkit  # noqa: F401
import barrier_ot as bo
import many
import mixed
import overlapping
import unequal

LEAST_OPTIMAL_SHARE = 0.999
MOST_NEWTON_STEPS = 150  # A solve that takes more is listed, though it is not wrong.
Case = mixed.Case | mixed.W1Case | overlapping.Case
# Each kind has its maker of cases, and takes every so many seeds unless it is run alone.
KINDS: dict[str, tuple[Callable[[int], Case], int]] = {
    "mixed": (mixed.case, 1),
    "unequal": (unequal.case, 4),
    "many": (many.case, 4),
    "overlapping": (overlapping.case, 4),
}


def cases(seeds: range, only: str | None) -> Iterator[tuple[int, Case]]:
    for seed in seeds:
        for kind, (make, period) in KINDS.items():
            if kind == only or (only is None and seed % period == 0):
                yield seed, make(seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    for kind, what in (
        ("unequal", "unequal masses"),
        ("many", "many marginals and a structure"),
        ("overlapping", "overlapping marginals"),
    ):
        parser.add_argument(
            f"--{kind}",
            dest="only",
            action="store_const",
            const=kind,
            help=f"only problems with {what}",
        )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bo.ConvergenceWarning)
    statuses: collections.Counter[str] = collections.Counter()  # Of the unstopped solves.
    # Where low rank stalls, "auto" hands over. So the solves that insist on it are counted apart.
    low_rank: collections.Counter[str] = collections.Counter()
    wrong = falsely_inaccurate = 0
    start = time.perf_counter()
    seeds = range(arguments.first, arguments.first + arguments.count)
    for seed, case in cases(seeds, arguments.only):
        try:
            result, untrue, too_modest = case.judge()
        except (
            ValueError
        ) as error:  # Every problem is valid, and its case judges an infeasible one.
            print(seed, case.label, f"refused: {error}", sep=" | ", flush=True)
            wrong += 1
            continue
        tally = low_rank if case.options.get("method") == "low-rank" else statuses
        tally[str(result.status)] += not case.stopped
        wrong += bool(untrue)
        falsely_inaccurate += bool(too_modest)
        crawled = (
            getattr(result, "method", "") == "newton" and result.iterations > MOST_NEWTON_STEPS
        )
        if untrue or too_modest or crawled or (result.status != "optimal" and not case.stopped):
            sizes = [len(marginal) for marginal in case.marginals]
            fields = [
                seed,
                case.label,
                sizes,
                result.status,
                result.iterations,
                *untrue,
                *too_modest,
            ]
            print(*fields, sep=" | ", flush=True)
    share = statuses["optimal"] / statuses.total()
    print(
        f"{arguments.count} seeds, {wrong} wrong, {falsely_inaccurate} falsely inaccurate. "
        f"Unstopped: {dict(+statuses)}, {share:.3%} optimal; "
        f"by low rank: {dict(+low_rank)}. {time.perf_counter() - start:.0f} s"
    )
    sys.exit(1 if wrong or share < LEAST_OPTIMAL_SHARE else 0)


if __name__ == "__main__":
    main()
