"""Draws the measured pictures of the manual."""

import math
import pathlib
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import _testkit  # noqa: F401
import barrier_ot as bo
import instances
import timing

IMAGES = pathlib.Path(__file__).parent.parent / "docs" / "images"
Space = tuple[str, Callable[..., instances.Instance], Callable[..., bo.Result]]
CLASSICAL: Space = ("classical", instances.clouds, bo.solve_classical)
QUANTUM: Space = ("quantum", instances.quantum, bo.solve_quantum)


def fastest(
    solve: Callable[..., bo.Result], problem: instances.Instance, **options: Any
) -> bo.Result:
    with warnings.catch_warnings(action="ignore", category=bo.ConvergenceWarning):
        return min((solve(*problem, **options) for _ in range(3)), key=lambda run: run.solve_time)


def seconds_per_step(result: bo.Result) -> float:
    return float(np.median(np.diff([record.elapsed for record in result.history])))


def draw_short_step(axes: Any, rng: instances.Random) -> None:
    for (name, make, solve), orders in [(CLASSICAL, (2, 4, 8, 16, 32)), (QUANTUM, (2, 3, 4, 5, 6))]:
        points = []
        for n in orders:
            problem, theta = make(rng, (n, n)), n * n + 1
            predicted = math.sqrt(theta) * math.log(theta * bo.paper.radius(*problem) / 1e-8)
            points.append((predicted, solve(*problem, method="short-step").iterations))
        axes.plot(*np.transpose(points), "o", label=name)
        print(name, "iterations over the prediction:", [f"{y / x:.1f}" for x, y in points])
    axes.axline((0, 0), slope=10, color="grey", linestyle="--", label="slope 10")
    axes.set(xlabel="√θ log(θr/δ)", ylabel="iterations", title="Short-step method")


def draw_step_time(
    axes: Any, rng: instances.Random, space: Space, orders: list[int], power: int
) -> None:
    name, make, solve = space
    runs = (
        fastest(solve, make(rng, (n, n)), method="primal-dual", max_iter=4, threads=1)
        for n in orders
    )
    seconds = np.array([seconds_per_step(run) for run in runs])
    axes.loglog(orders, seconds, "o", label="measured")
    axes.loglog(
        orders,
        seconds[-1] * (np.array(orders) / orders[-1]) ** power,
        "--",
        color="grey",
        label=f"$n^{power}$",
    )
    axes.set(xlabel="n", ylabel="seconds", title=f"Newton step, {name} n×n")
    axes.set_xticks(orders, map(str, orders))
    axes.minorticks_off()
    print(name, "last slope:", np.log(seconds[-1] / seconds[-2]) / np.log(orders[-1] / orders[-2]))


def draw_sinkhorn(sweeps: Any, rates: Any, rng: instances.Random) -> None:
    orders = np.array([50, 100, 200, 400, 800])
    runs = (
        fastest(
            bo.solve_classical,
            instances.clouds(rng, (n, n)),
            epsilon=1e-3 / n**2,
            method="sinkhorn",
            max_iter=20,
            threads=1,
        )
        for n in orders
    )
    seconds = np.array([seconds_per_step(run) for run in runs])
    sweeps.loglog(orders, seconds, "o", label="measured")
    sweeps.loglog(
        orders, seconds[-1] * (orders / orders[-1]) ** 2, "--", color="grey", label="$n^2$"
    )
    sweeps.set(xlabel="n", ylabel="seconds", title="Generalized Sinkhorn sweep")
    sweeps.set_xticks(orders, map(str, orders))
    sweeps.minorticks_off()
    problem = instances.clouds(rng, (30, 30))
    for epsilon in (1e-3, 1e-4, 1e-5, 1e-6):
        with warnings.catch_warnings(action="ignore", category=bo.ConvergenceWarning):
            history = bo.solve_classical(*problem, epsilon=epsilon, method="sinkhorn").history
        rates.loglog(
            [r.iteration for r in history],
            [r.marginal_error for r in history],
            label=f"ε = {epsilon:.0e}",
        )
        print(f"ε = {epsilon:.0e}: {len(history)} sweeps")
    rates.set(xlabel="sweep", ylabel="marginal error", title="Generalized Sinkhorn, 30×30")


def paper() -> None:
    rng = np.random.default_rng(1)
    figure, axes = plt.subplot_mosaic("aabbcc;dddeee", figsize=(11, 6.6), layout="constrained")
    draw_short_step(axes["a"], rng)
    draw_step_time(axes["b"], rng, CLASSICAL, [125, 250, 500, 1000, 2000], 3)
    draw_step_time(axes["c"], rng, QUANTUM, [4, 8, 12, 16, 24], 6)
    draw_sinkhorn(axes["d"], axes["e"], rng)
    for panel in axes.values():
        panel.legend()
    axes["e"].legend(loc="center left", bbox_to_anchor=(1, 0.5))
    figure.savefig(IMAGES / "paper.png", dpi=90)


def choosing() -> None:
    figure, rows = plt.subplots(2, 2, figsize=(9.5, 6.6), layout="constrained")
    for (errors, times), (name, make, solve), n in zip(
        rows, (CLASSICAL, QUANTUM), (200, 8), strict=True
    ):
        problem = make(np.random.default_rng(1), (n, n))
        optimum = solve(*problem, tol=1e-10).lower_bound
        for regularizer, exponents in [("barrier", range(-10, 0)), ("entropy", range(-5, 0))]:
            epsilons = [10.0**exponent for exponent in exponents]
            runs = [fastest(solve, problem, epsilon=e, regularizer=regularizer) for e in epsilons]
            excess = [abs(run.value_linear - optimum) for run in runs]
            errors.loglog(epsilons, excess, "o-", label=regularizer)
            times.loglog(excess, [run.solve_time for run in runs], "o-", label=regularizer)
        times.axhline(
            fastest(solve, problem).solve_time, color="black", linestyle="--", label="exact"
        )
        errors.set(xlabel="ε", ylabel="error of value_linear", title=f"{name} {n}×{n}")
        times.set(xlabel="error of value_linear", ylabel="seconds", title=f"{name} {n}×{n}")
        times.legend()
    figure.savefig(IMAGES / "choosing.png", dpi=90)


if __name__ == "__main__":
    timing.run_sections(paper, choosing)
