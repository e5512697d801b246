"""Takes partial traces and embeds operators, on sites in `numpy.kron` order."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._input.arrays import Array
from ._input.quantum import read_state
from ._input.subsystems import check_sizes


def read_sizes(sizes: Any, name: str) -> tuple[int, ...]:
    listed = list(sizes) if np.iterable(sizes) else []
    if not listed or not all(isinstance(n, numbers.Integral) and int(n) > 0 for n in listed):
        raise ValueError(f"{name}: found {sizes!r}, but sizes must be positive integers")
    return tuple(int(n) for n in listed)


def read_site_indices(sites: Any, count: int, name: str) -> tuple[int, ...]:
    listed = list(sites) if np.iterable(sites) else [sites]
    valid = all(isinstance(k, numbers.Integral) and 0 <= int(k) < count for k in listed)
    if not valid or len(set(listed)) < len(listed):
        raise ValueError(
            f"{name}: found {sites!r}, but factors must be distinct and from 0 to {count - 1}"
        )
    return tuple(int(k) for k in listed)


def partial_trace(operator: Any, sizes: Sequence[int], keep: int | Sequence[int]) -> Array:
    """Trace out every site but those in `keep`.

    Parameters
    ----------
    operator
        A matrix or a ket on sites of the given `sizes`, in `numpy.kron` order.
    keep
        A site, or several. The result has them in the order given.
    """
    operand = read_state(operator, "operator")
    matrix = operand.array
    sizes = read_sizes(sizes, "sizes")
    kept = read_site_indices(keep, len(sizes), "keep")
    if len(matrix) != math.prod(sizes):
        raise ValueError(
            f"operator: found order {len(matrix)}, but sizes {sizes} need {math.prod(sizes)}"
        )
    check_sizes(operand, sizes, "sizes is")
    return trace_out(matrix, sizes, kept)


def trace_out(matrix: Array, sizes: tuple[int, ...], kept: tuple[int, ...]) -> Array:
    """Returns the partial trace as a new array, and reads only the entries that it sums."""
    sites = [k for k, size in enumerate(sizes) if size > 1]  # NumPy limits the number of axes.
    rows = list(range(len(sites)))
    columns = [place + len(sites) * (k in kept) for place, k in enumerate(sites)]
    out = [sites.index(k) for k in kept if k in sites]
    tensor = matrix.reshape([sizes[k] for k in sites] * 2)
    traced = np.einsum(tensor, rows + columns, out + [columns[place] for place in out])
    return np.array(traced, order="C").reshape(math.prod(sizes[k] for k in kept), -1)


def embed_operator(operator: Array, sizes: tuple[int, ...], sites: tuple[int, ...]) -> Array:
    """Returns an operator on some sites, times the identity on the rest."""
    axes = [*sites, *(k for k in range(len(sizes)) if k not in sites)]
    matrix = np.kron(operator, np.eye(math.prod(sizes) // len(operator)))
    back = np.argsort(axes)
    tensor = matrix.reshape([sizes[k] for k in axes] * 2).transpose([*back, *(back + len(sizes))])
    return tensor.reshape(matrix.shape)


def embed_array(array: Array, sizes: tuple[int, ...], sites: tuple[int, ...]) -> Array:
    """Returns an array on some axes, repeated along the rest, as a read-only view."""
    shape = [n if k in sites else 1 for k, n in enumerate(sizes)]
    return np.broadcast_to(array.transpose(np.argsort(sites)).reshape(shape), sizes)
