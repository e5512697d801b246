"""Tells classical problems from quantum ones, where the function that was called does not."""

import contextlib
import math
from collections.abc import Iterable, Mapping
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


MarginalSet = list[Any] | Mapping[Any, Any] | None


def infer_kind(cost: Any, marginal_sets: Iterable[MarginalSet], dims: Any = None) -> Kind:
    return "quantum" if _looks_quantum(cost, marginal_sets, dims) else "classical"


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


def _mapping_looks_quantum(cost: Any, marginals: Mapping[Any, Any], dims: Any) -> bool:
    """A table has an axis for each of its sites, so only one on two sites can look like a state."""
    given = {key: value for key, value in marginals.items() if value is not FREE}
    if any(value is None for value in given.values()):
        return False
    if isinstance(cost, OperatorSum) or any(
        map(libraries.is_quantum_object, (cost, *given.values()))
    ):
        return True
    try:
        shapes = {
            key if isinstance(key, tuple) else (key,): _shape_of(b) for key, b in given.items()
        }
        last = max(map(max, shapes), default=0)
        sizes = _shape_of(cost) if cost is not None else dims
        if cost is not None and not is_square(sizes):
            return False
        if sizes is not None:
            return last >= len(sizes) or not all(
                math.prod(shape) == math.prod(sizes[site] for site in key)
                for key, shape in shapes.items()
            )
    except (ValueError, TypeError, IndexError):
        return False  # The reader refuses it.
    if any(len(shape) != len(key) for key, shape in shapes.items()):
        return any(map(is_square, shapes.values()))
    if not all(
        is_square(shape) and math.isqrt(shape[0]) ** 2 == shape[0] for shape in shapes.values()
    ):
        return False
    if any(read_array(value, "").array.dtype.kind == "c" for value in given.values()):
        return True
    raise ValueError(
        "kind: found none, and without a cost these marginals could be tables or states. Pass "
        "'classical' or 'quantum', or dims"
    )


def _looks_quantum(cost: Any, marginal_sets: Iterable[MarginalSet], dims: Any) -> bool:
    """The first set that fits the cost in either reading decides. Where both fit, vectors are
    weights and matrices are states. Bad input is skipped here, since the reader refuses it later.
    """
    if isinstance(cost, ClassicalCost):
        return False
    guess = None
    for marginals in marginal_sets:
        if isinstance(marginals, Mapping):
            return _mapping_looks_quantum(cost, marginals, dims)
        if cost is None and marginals is not None:
            return _mapping_looks_quantum(cost, dict(enumerate(marginals)), dims)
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
