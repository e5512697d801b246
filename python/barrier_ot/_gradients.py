"""Gives the optimal value and its gradients as plain arrays, for a library that differentiates.

Nothing here depends on PyTorch. A `Function` lists the arguments that may need a gradient, so that
the library can replace its own tensors by their values before it calls the solve.
"""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from . import _core, _results, _settings, _w1
from ._classical_costs import Points
from ._input.arrays import Array, Operand, as_list, read_array
from ._input.kind import Kind
from ._input.problem import UNIFORM
from ._input.quantum import read_state
from ._input.readers import READERS


@dataclasses.dataclass(frozen=True)
class Solved:
    value: float
    inputs: list[Operand]  # The value takes the precision of these.
    gradient: Callable[[int], Array]  # Gives the gradient in the argument at an index.


class Function(NamedTuple):
    solve: Callable[[list[Any]], Solved]
    arguments: list[Any]


def _refuse_listed_gradients(named: dict[str, Any]) -> None:
    """Reads each list now. During the solve, a tensor in a list would lose its gradient unseen."""
    for name, argument in named.items():
        if isinstance(argument, list | tuple):
            read_array(argument, name)


def _in_form_of(argument: Any, gradient: Array) -> Array:
    """If the argument is a ket ψ, then Tr(G ψψᴴ) has the gradient 2Gψ."""
    if gradient.shape == tuple(argument.shape):
        return gradient
    return np.asarray(2 * gradient @ read_array(argument, "").array)


def transport(
    kind: Kind, cost: Any, marginals: Iterable[Any] | None, options: dict[str, Any]
) -> Function:
    """The arguments are the cost, or its clouds of points, and then the marginals."""
    listed = [] if marginals is None else as_list(marginals, "marginals")
    _refuse_listed_gradients({"cost": cost} | {f"marginals[{k}]": b for k, b in enumerate(listed)})
    is_points = isinstance(cost, Points)
    leading = list(cost._clouds) if is_points else [cost]
    warm_start = options.pop("warm_start", None)
    settings = _settings.read_settings(**options)

    def solve(arguments: list[Any]) -> Solved:
        own, weights = arguments[: len(leading)], arguments[len(leading) :]
        given_cost = dataclasses.replace(cost, _clouds=tuple(own)) if is_points else own[0]
        problem = READERS[kind](given_cost, warm_start).read(None if marginals is None else weights)
        fields, slopes, in_points = _core.differentiate(problem, settings)
        result = _results.wrap(fields, problem.cost.shape, settings.tol, kind)
        _results.warn_if_short(result)
        # Named dimensions may have moved the marginals, so they are found by name.
        by_name = {b.name: slope for b, slope in zip(problem.marginals, slopes, strict=True)}

        def gradient(place: int) -> Array:
            if place >= len(own):
                slope = by_name[f"marginals[{place - len(own)}]"]
                if kind == "classical":
                    return np.reshape(slope, arguments[place].shape)
                return _in_form_of(arguments[place], slope)
            return in_points[place].reshape(own[place].shape) if is_points else result.plan

        given = [b for b in problem.marginals if b.name != UNIFORM]
        return Solved(result.value, [problem.cost, *given], gradient)

    return Function(solve, [*leading, *listed])


def w1(rho: Any, sigma: Any, options: dict[str, Any]) -> Function:
    """The gradients in the two states are the observable H and −H."""
    _refuse_listed_gradients({"rho": rho, "sigma": sigma})

    def solve(arguments: list[Any]) -> Solved:
        states = list(map(read_state, arguments, ("rho", "sigma")))
        result = _w1.solve_w1(*states, **options)

        def gradient(place: int) -> Array:
            return _in_form_of(arguments[place], (1, -1)[place] * result.observable)

        return Solved(result.value, states, gradient)

    return Function(solve, [rho, sigma])
