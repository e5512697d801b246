"""Times trees, barycentres, identical marginals and loops, which all have many marginals."""

import functools
import itertools
import warnings
from typing import Any

import numpy as np
import ot
import scipy.optimize
import scipy.sparse

import _testkit  # noqa: F401
import barrier_ot as bo
import families
import many
import timing
from instances import Array

SIDE = 128
MOST_POT_ITERATIONS = 2000


def _solved(cost: Any, weights: Any = None, **options: Any) -> float:
    return timing.optimal_value(bo.solve_classical(cost, weights, **options))


def _one_by_one(parts: dict[tuple[int, int], Any], weights: list[Array], **options: Any) -> float:
    return sum(_solved(cost, [weights[k] for k in pair], **options) for pair, cost in parts.items())


def trees() -> None:
    timing.header(
        "12 clouds of 200", "epsilon", "the tree", "its pairs", "ratio", "values differ by"
    )
    rng = np.random.default_rng(0)
    clouds = rng.random((12, 200, 2))
    shapes = {
        "a chain of points": lambda k: k - 1,
        "a binary tree of matrices": lambda k: (k - 1) // 2,
    }
    for (name, parent), epsilon in itertools.product(shapes.items(), (None, 1, 0.1, 0.01, 0.001)):
        is_points = "points" in name
        parts: dict[tuple[int, int], Any] = {
            (parent(k), k): bo.costs.points(clouds[[parent(k), k]]) for k in range(1, 12)
        }
        parts = parts if is_points else {pair: np.asarray(cost) for pair, cost in parts.items()}
        weights = list(np.full((12, 200), 1 / 200) if is_points else rng.dirichlet([5] * 200, 12))
        options = {"epsilon": epsilon, "regularizer": "kl"} if epsilon else {}
        cost = bo.costs.classical_pair_sum(parts, [200] * 12, dense=False)
        calls = [
            functools.partial(_solved, cost, weights, **options),
            functools.partial(_one_by_one, parts, weights, **options),
        ]
        # The two take turns, since the machine's speed drifts by more than they differ.
        turns = [[timing.timed(call, 0.3) for call in calls] for _ in range(5)]
        whole, apart = map(min, zip(*turns, strict=True))
        times = map(timing.duration, (whole.seconds, apart.seconds))
        ratio, difference = whole.seconds / apart.seconds, abs(whole.value - apart.value)
        timing.row(name, epsilon or "exact", *times, f"{ratio:.2f}", f"{difference:.0e}")


def _pot_iterations(images: Array, blur: float, errors: list[float]) -> list[int | None]:
    """Follows POT's iteration, and finds when each image's plan first meets the barycentre within
    each ℓ₁ error. Its plans have the images as their other marginals."""
    line = np.linspace(0, 1, SIDE)
    kernel = np.exp(-(np.subtract.outer(line, line) ** 2) / blur)
    found: list[int | None] = [None] * len(errors)
    centre, blurred = np.full(images.shape[1:], SIDE**-2.0), kernel @ np.ones_like(images) @ kernel
    for iteration in range(1, MOST_POT_ITERATIONS + 1):
        inner = centre / blurred
        blurred = kernel @ (images / (kernel @ inner @ kernel)) @ kernel
        centre = np.exp(np.log(blurred + 1e-30).mean(axis=0))
        error = np.abs(inner * blurred - centre).sum(axis=(1, 2)).max()
        found = [
            n or (iteration if error <= aim else None) for n, aim in zip(found, errors, strict=True)
        ]
        if all(found) or np.isnan(error):
            break
    return found


def barycentres() -> None:
    timing.header("four images of 128×128", "POT's reg", "error", "barrier-ot", "POT", "speed-up")
    rng = np.random.default_rng(0)
    grid = bo.costs.grid((SIDE, SIDE), spacing=1 / (SIDE - 1))
    star = bo.costs.classical_pair_sum(
        {(0, k): grid / 4 for k in range(1, 5)}, [SIDE**2] * 5, dense=False
    )
    photographs = [image for _ in "ab" for image in families.images(rng, "photographs", SIDE)]
    sets = {
        "shapes": many.shapes(SIDE),
        "photographs": np.array(photographs).reshape(4, SIDE, SIDE),
    }
    errors = [1e-3, 1e-6]
    for (name, images), blur in itertools.product(sets.items(), (4e-3, 1e-3)):
        with np.errstate(all="ignore"):
            counts = _pot_iterations(images, blur, errors)
        for error, count in zip(errors, counts, strict=True):
            options = {"epsilon": blur / 4, "regularizer": "entropy", "tol": error}
            ours = timing.timed(
                functools.partial(_solved, star, [bo.FREE, *images], **options)
            ).seconds
            cells = ["it does not get there", ""]
            if count:
                solve = ot.bregman.convolutional_barycenter2d
                peer = timing.timed_peer(
                    functools.partial(solve, images, blur, numItermax=count, stopThr=0, warn=False)
                ).seconds
                cells = [timing.duration(peer), f"{peer / ours:.2g}×"]
            timing.row(name, blur, f"{error:.0e}", timing.duration(ours), *cells)


def _highs_on_subsets(table: Array, density: Array, count: int) -> timing.Timed:
    """It takes the better of presolve on and off, and leaves out the listing of the subsets."""
    subsets = np.array(list(itertools.combinations(range(len(table)), count)))
    costs = sum(table[subsets[:, k], subsets[:, j]] for k in range(count) for j in range(k))
    starts = count * np.arange(len(subsets) + 1)
    matrix = scipy.sparse.csc_array((np.ones(subsets.size), subsets.ravel(), starts))

    def solve(*, presolve: bool) -> float:
        options: Any = {"A_eq": matrix, "b_eq": count * density, "options": {"presolve": presolve}}
        return float(scipy.optimize.linprog(np.asarray(costs), **options).fun)

    return min(timing.timed(functools.partial(solve, presolve=on)) for on in (True, False))


def coulomb() -> None:
    timing.comparison_header("HiGHS on the subsets")
    large = []
    for size, name in itertools.product(
        (16, 24, 64), ("uniform", "Gaussian", "random, in the plane")
    ):
        rng = np.random.default_rng(0)
        table = many.repulsion(rng.random((size, 2)) if "plane" in name else np.arange(size))
        density = {
            "uniform": np.ones(size),
            "Gaussian": np.exp(-(np.linspace(-1.4, 1.4, size) ** 2) / 2),
        }.get(name, 0.5 + rng.random(size))
        density /= density.sum()
        cost = bo.costs.classical_pair_sum(table, [size] * 8, dense=False)
        if size == 64:
            large.append((name, cost, density))
            continue
        ours = timing.timed(functools.partial(_solved, cost, [density] * 8))
        timing.compare(f"{size} sites, {name}", ours, _highs_on_subsets(table, density, 8))
    timing.header("64 sites, time_limit=60", "time", "status", "lower bound", "upper bound")
    for name, cost, density in large:
        result = bo.solve_classical(cost, [density] * 8, time_limit=60)
        bounds = (f"{bound:.10g}" for bound in (result.lower_bound, result.upper_bound))
        timing.row(name, timing.duration(result.solve_time), result.status, *bounds)


def loops() -> None:
    timing.header("six Gaussian clouds of 120", "dimension", "gap after 0.1 s", "gap after 1 s")
    kinds = ("standard normal means", "one mean", "one mean, random weights")
    for name, dimension in itertools.product(kinds, (2, 3, 10)):
        gaps = np.zeros((3, 2))
        for seed, (place, limit) in itertools.product(range(3), enumerate((0.1, 1))):
            rng = np.random.default_rng(seed)
            clouds = rng.normal(size=(6, 120, dimension))
            clouds += 0 if "one mean" in name else rng.normal(size=(6, 1, dimension))
            weights = list(rng.dirichlet([3] * 120, 6)) if "weights" in name else None
            result = bo.solve_classical(bo.costs.points(clouds), weights, time_limit=limit)
            gaps[seed, place] = result.upper_bound / result.lower_bound - 1
        timing.row(name, dimension, *(f"{gap:.1%}" for gap in gaps.max(axis=0)))


def ties() -> None:
    timing.header("problem", "weights", "time", "with random costs", "ratio")
    rng = np.random.default_rng(0)

    def chain(cost: Any) -> Any:
        return bo.costs.classical_pair_sum(
            {(k, k + 1): cost() for k in range(3)}, [400] * 4, dense=False
        )

    problems = {
        "a chain of four equal grids of 400": (
            chain(lambda: bo.costs.grid((20, 20))),
            chain(lambda: rng.random((400, 400))),
        ),
        "a constant array of 400³": (np.ones((400,) * 3), rng.random((400,) * 3)),
    }
    for (name, costs), is_uniform in itertools.product(problems.items(), (True, False)):
        weights = None if is_uniform else list(rng.dirichlet([5] * 400, costs[0].ndim))
        tied, control = (
            timing.timed(functools.partial(_solved, cost, weights)).seconds for cost in costs
        )
        times = map(timing.duration, (tied, control))
        timing.row(name, "equal" if is_uniform else "random", *times, f"{tied / control:.2g}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bo.ConvergenceWarning)
    timing.run_sections(trees, barycentres, coulomb, loops, ties)
