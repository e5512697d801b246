"""Tells classical problems from quantum ones, where the function that was called does not."""

import contextlib
import math
from collections.abc import Iterable
from typing import Any, Literal, cast

from .._classical_costs import ClassicalCost
from .._operators import OperatorSum
from . import libraries
from .arrays import is_ket, is_square, read_array
from .free import FREE

Kind = Literal["classical", "quantum"]


def read_kind(kind: object) -> Kind | None:
    """Checks the argument `kind`. None means that the shapes must decide."""
    if kind is not None and not (isinstance(kind, str) and kind in ("classical", "quantum")):
        raise ValueError(f"kind: found {kind!r}, but it must be 'classical', 'quantum' or None")
    return cast(Kind | None, kind)


def infer_kind(cost: Any, marginal_sets: Iterable[list[Any] | None]) -> Kind:
    return "quantum" if _looks_quantum(cost, marginal_sets) else "classical"


def _shape_of(value: Any) -> tuple[int, ...]:
    shape = libraries.shape_of(value)
    return read_array(value, "").array.shape if shape is None else shape


def _looks_quantum_with_free(cost: Any, marginals: list[Any]) -> bool:
    """Free marginals fit any cost, so weights are tried first, unless another is a matrix."""
    if isinstance(cost, OperatorSum) or libraries.is_quantum_object(cost):
        return True
    cost_shape = _shape_of(cost)
    given = {k: _shape_of(value) for k, value in enumerate(marginals) if value is not FREE}
    fits_weights = len(cost_shape) == len(marginals) and all(
        cost_shape[k] == math.prod(shape) for k, shape in given.items()
    )
    return is_square(cost_shape) and (not fits_weights or any(map(is_square, given.values())))


def _looks_quantum(cost: Any, marginal_sets: Iterable[list[Any] | None]) -> bool:
    """The first set that fits the cost in either reading decides. Where both fit, vectors are
    weights and matrices are states. Bad input is skipped here, since the reader refuses it later.
    """
    if isinstance(cost, ClassicalCost):
        return False
    guess = None
    for marginals in marginal_sets:
        if marginals is None or any(marginal is None for marginal in marginals):
            return False
        if any(map(libraries.is_quantum_object, marginals)):
            return True
        with contextlib.suppress(ValueError):
            if any(marginal is FREE for marginal in marginals):
                return _looks_quantum_with_free(cost, marginals)
            shapes = [_shape_of(marginal) for marginal in marginals]
            has_matrix = any(map(is_square, shapes))
            guess = has_matrix if guess is None else guess
            cost_shape = _shape_of(cost)
            fits_weights = cost_shape == tuple(map(math.prod, shapes))
            fits_states = all(is_square(shape) or is_ket(shape) for shape in shapes) and (
                cost_shape == (math.prod(shape[0] for shape in shapes),) * 2
            )
            if fits_weights or fits_states:
                return fits_states and (has_matrix or not fits_weights)
    return bool(guess)
