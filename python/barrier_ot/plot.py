"""Draws results. It needs the extra `plot`."""

import numpy as np

from . import _results, _tensor
from ._input import arrays as _arrays

try:
    import matplotlib.pyplot as plt
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("barrier_ot.plot needs matplotlib, from the extra 'plot'") from error

__all__ = ["convergence", "plan"]


def _check_result(result: object) -> None:
    if not isinstance(result, _results.Result):
        raise ValueError(
            f"result: found a {type(result).__name__}, but it must be what a solver returned"
        )


def _draw_classical(figure: Figure, joint: _arrays.Array, pair: tuple[int, ...]) -> None:
    axes = figure.subplot_mosaic(".t;lp", width_ratios=[1, 4], height_ratios=[1, 4])
    image = axes["p"].imshow(joint, aspect="auto", cmap="Blues", vmin=0, interpolation="nearest")
    figure.colorbar(image, ax=axes["p"], label="mass")
    axes["t"].sharex(axes["p"])
    axes["l"].sharey(axes["p"])
    rows, columns = (np.arange(n + 1) - 0.5 for n in joint.shape)
    axes["t"].stairs(joint.sum(axis=0), columns, fill=True)
    axes["l"].stairs(joint.sum(axis=1), rows, fill=True, orientation="horizontal")
    axes["l"].invert_xaxis()
    axes["t"].tick_params(labelbottom=False)
    axes["p"].tick_params(labelleft=False)
    axes["t"].set_title(f"marginal {pair[1]}")
    axes["l"].set_ylabel(f"marginal {pair[0]}")


def _draw_quantum(figure: Figure, result: _results.Result, pair: tuple[int, ...]) -> None:
    axes = figure.subplot_mosaic("ap;bp", width_ratios=[1, 2.4])
    panels = [
        ("p", "plan", pair),
        *((key, f"marginal {k}", (k,)) for key, k in zip("ab", pair, strict=True)),
    ]
    for key, title, sites in panels:
        matrix = np.abs(result.marginal(*sites))
        figure.colorbar(axes[key].imshow(matrix, cmap="Blues", vmin=0), ax=axes[key], shrink=0.8)
        axes[key].set_title(f"|{title}|")
        axes[key].locator_params(integer=True, nbins=4)


def plan(result: _results.Result, pair: tuple[int, int] = (0, 1)) -> Figure:
    """The plan on two of its sites, with their marginals. Quantum entries show their modulus."""
    _check_result(result)
    sites = _tensor.read_site_indices(pair, len(_results.site_sizes(result)), "pair")
    if len(sites) != 2:
        raise ValueError(f"pair: found {pair!r}, but it must name two factors")
    quantum = isinstance(result, _results.QuantumResult)
    figure = plt.figure(figsize=(7.5 if quantum else 6, 4.8), layout="constrained")
    if quantum:
        _draw_quantum(figure, result, sites)
    else:
        _draw_classical(figure, result.marginal(*sites), sites)
    return figure


def convergence(result: _results.Result) -> Figure:
    """The bounds at each iteration, and beside them their distance and the marginal error."""
    _check_result(result)
    figure, (bounds, errors) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    rows = [(r.iteration, r.lower_bound, r.upper_bound, r.marginal_error) for r in result.history]
    iteration, lower, upper, error = np.array(rows).reshape(-1, 4).T
    style = ".-" if len(rows) < 100 else "-"
    bounds.plot(iteration, upper, style, label="upper bound")
    bounds.plot(iteration, lower, style, label="lower bound")
    for values, label, color in (
        (upper - lower, "upper − lower", "C2"),
        (error, "marginal error", "C3"),
    ):
        errors.plot(
            iteration, np.where(values > 0, values, np.nan), style, label=label, color=color
        )
    if ((upper > lower) & np.isfinite(upper - lower) | (error > 0)).any():
        errors.set_yscale("log")
    for axes in (bounds, errors):
        axes.set_xlabel("iteration")
        axes.locator_params(axis="x", integer=True)
        axes.legend()
    return figure
