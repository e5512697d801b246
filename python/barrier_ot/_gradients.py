"""Gives the optimal value and its gradients as plain arrays, for a library that differentiates.

Nothing here depends on PyTorch. A `Function` lists the arguments that may need a gradient, so that
the library can replace its own tensors by their values before it calls the solve.
"""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import _core, _divergence, _results, _settings, _w1
from ._classical_costs import ClassicalCost, Points
from ._input.arrays import Array, Operand, as_list, read_array
from ._input.kind import Kind
from ._input.mappings import read_problem
from ._input.problem import UNIFORM, Problem
from ._input.quantum import read_state
from ._input.readers import READERS

_NO_GRADIENT_IF_SINGULAR = (
    "marginals: they overlap, and one has a zero weight or eigenvalue, where the value has no "
    "gradient in them. Mix a little of the uniform marginal into each, or pass them as NumPy "
    "arrays for the gradient in the cost alone"
)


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


class _Slopes(NamedTuple):
    """The gradients of one value. Its marginals are in the order of the cost's axes."""

    in_marginals: Sequence[Array]
    in_cost: Callable[[int], Array]  # It takes the index of a cloud, or 0 for an array.


def _differentiate(
    problem: Problem, settings: _settings.Settings
) -> tuple[_results.Result, _Slopes]:
    fields, in_marginals, in_points = _core.differentiate(problem, settings)
    result = _results.wrap(fields, problem, settings)
    return result, _Slopes(in_marginals, lambda k: in_points[k] if in_points else result.plan)


def _of_problem(
    kind: Kind,
    cost: Any,
    marginals: Iterable[Any] | None,
    read: Callable[[Any, Any], Problem],
    evaluate: Callable[[Problem], tuple[float, _Slopes]],
) -> Function:
    """The arguments are the cost, or its clouds of points, and then the marginals."""
    keys = list(marginals) if isinstance(marginals, Mapping) else None
    values = marginals.values() if isinstance(marginals, Mapping) else marginals
    listed = [] if values is None else as_list(values, "marginals")
    _refuse_listed_gradients({"cost": cost} | {f"marginals[{k}]": b for k, b in enumerate(listed)})
    clouds = cost._list_clouds() if isinstance(cost, ClassicalCost) else []
    is_points, leading = bool(clouds), clouds or [cost]

    def solve(arguments: list[Any]) -> Solved:
        own, weights = arguments[: len(leading)], arguments[len(leading) :]
        given_cost = cost._with_clouds(iter(own)) if is_points else own[0]
        given_weights = weights if keys is None else dict(zip(keys, weights, strict=True))
        problem = read(given_cost, None if marginals is None else given_weights)
        value, (slopes, in_cost) = evaluate(problem)
        if problem.overlaps or problem.partition:
            slopes = slopes and problem.in_caller_form(slopes)
        elif problem.order:  # Named dimensions have moved the marginals.
            slopes = [slopes[problem.order.index(k)] for k in range(len(slopes))]

        def gradient(place: int) -> Array:
            if place >= len(own):
                if not slopes:
                    raise ValueError(_NO_GRADIENT_IF_SINGULAR)
                slope = slopes[place - len(own)]
                if kind == "classical":
                    return np.reshape(slope, arguments[place].shape)
                return _in_form_of(arguments[place], slope)
            return in_cost(place).reshape(own[place].shape) if is_points else in_cost(place)

        given = [b for b in problem.marginals if b.name != UNIFORM and not b.free_size]
        return Solved(value, [problem.cost, *given], gradient)

    return Function(solve, [*leading, *listed])


def transport(
    kind: Kind, cost: Any, marginals: Iterable[Any] | None, options: dict[str, Any]
) -> Function:
    warm_start, dims = options.pop("warm_start", None), options.pop("dims", None)
    epsilon = _settings.epsilon_for(cost, options.pop("epsilon", None), options.get("regularizer"))
    settings = _settings.read_settings(epsilon=epsilon, **options)

    def read(own_cost: Any, own_marginals: Any) -> Problem:
        return read_problem(kind, own_cost, own_marginals, warm_start, dims)

    def evaluate(problem: Problem) -> tuple[float, _Slopes]:
        result, slopes = _differentiate(problem, settings)
        _results.warn_if_short(result)
        return result.value, slopes

    return _of_problem(kind, cost, marginals, read, evaluate)


def sinkhorn_divergence(
    cost: Any, marginals: Iterable[Any] | None, epsilon: float, options: dict[str, Any]
) -> Function:
    """A marginal and its cloud stand on both axes of their own term."""
    warm_start = options.pop("warm_start", None)
    settings = _divergence.read_divergence_settings(epsilon, options)

    def evaluate(problem: Problem) -> tuple[float, _Slopes]:
        value, (between, *own) = _divergence.solve_terms(problem, settings, _differentiate)

        def in_cost(k: int) -> Array:
            is_points = isinstance(problem.cost.parts, Points)
            first, second = (own[k].in_cost(j) if is_points else own[j].in_cost(0) for j in (0, 1))
            return np.asarray(between.in_cost(k) - (first + second) / 2)

        of_masses = (settings.epsilon or 0) * _divergence.difference_of_masses(problem, settings)
        in_marginals = [
            between.in_marginals[k] - np.mean(own[k].in_marginals, 0) + sign * of_masses
            for k, sign in enumerate((1, -1))
        ]
        return value, _Slopes(in_marginals, in_cost)

    def read(own_cost: Any, own_marginals: Any) -> Problem:
        return READERS["classical"](own_cost, warm_start).read(own_marginals)

    return _of_problem("classical", cost, marginals, read, evaluate)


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
