"""Solves many mixed problems, and checks each answer independently."""

import argparse
import collections
import sys
import time
import warnings

import numpy as np

import barrier_ot as bo
import mixed
import proof


def ordinary_spread(case: mixed.Case) -> float | None:
    """Huge cells must not loosen the check."""
    if "huge" not in case.label:
        return None
    ordinary = case.cost[case.cost < 1e20 * case.cost.min()].max()
    mass = case.marginals[0].sum()
    blur = case.options.get("epsilon", 0) / (1 if "entropy" in case.label else mass)
    return float(max(ordinary, blur))


def judge(case: mixed.Case) -> tuple[bo.Result, list[str]]:
    """The result, and what is untrue about it."""
    result = case.solve(**case.options)
    epsilon = case.options.get("epsilon")
    spread = ordinary_spread(case)
    untrue = []
    if result.status == "optimal":
        regularizer = case.options.get("regularizer", "barrier")
        untrue += proof.flaws(
            case.cost, case.marginals, result, epsilon, regularizer, spread=spread
        )
    exact = case.solve(tol=1e-10)
    mass = proof.spectrum(case.marginals[0], quantum=case.marginals[0].ndim == 2).sum()
    noise = 1e-12 * mass * (spread or np.abs(case.cost[np.isfinite(case.cost)]).max())
    if not (
        result.lower_bound - noise <= exact.upper_bound
        and exact.lower_bound <= result.upper_bound + noise
    ):
        untrue.append("the bounds miss the optimum")
    return result, untrue


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bo.ConvergenceWarning)
    statuses: collections.Counter[str] = collections.Counter()
    wrong = 0
    start = time.perf_counter()
    for seed in range(arguments.first, arguments.first + arguments.count):
        case = mixed.case(seed)
        result, untrue = judge(case)
        statuses[str(result.status)] += 1
        wrong += bool(untrue)
        if untrue or result.status != "optimal":
            sizes = [len(marginal) for marginal in case.marginals]
            print(
                seed,
                case.label,
                sizes,
                result.status,
                result.iterations,
                *untrue,
                sep=" | ",
                flush=True,
            )
    share = statuses["optimal"] / arguments.count
    print(
        f"{dict(statuses)}: {share:.3%} optimal, {wrong} wrong, {time.perf_counter() - start:.0f} s"
    )
    sys.exit(1 if wrong or share < 0.999 else 0)


if __name__ == "__main__":
    main()
