"""Bounds the quantum Wasserstein distance of order 1, at unit mass."""

import math

import numpy as np

from .._input.arrays import Array
from . import quantum


def _averaged(matrix: Array, sizes: tuple[int, ...], site: int) -> Array:
    """Returns the part of an operator that acts as the identity on a site."""
    shape = (math.prod(sizes[:site]), sizes[site], math.prod(sizes[site + 1 :]))
    traced = np.einsum("aibcid->abcd", matrix.reshape(shape * 2))
    whole = np.einsum("abcd,ij->aibcjd", traced, np.eye(shape[1]) / shape[1])
    return np.asarray(whole).reshape(matrix.shape)


def _sizes_of_eigenvalues(matrix: Array) -> Array:
    return np.abs(np.linalg.eigvalsh(matrix))


def constraint_error(difference: Array, sizes: tuple[int, ...], parts: list[Array]) -> float:
    """Returns the largest trace norm of ρ − σ less the parts, or of a part's own partial trace."""
    residuals = [_averaged(part, sizes, site) for site, part in enumerate(parts)]
    return quantum.largest_trace_norm([difference - sum(parts), *residuals])


def upper_bound(difference: Array, sizes: tuple[int, ...], given: list[Array]) -> float:
    """Takes each part's partial trace out of it, and then shares out what the sum lacks.

    Each site in turn takes the part of the remainder that acts on it. Only a multiple of the
    identity is left at the end, and that is the round-off of equal traces.
    """
    parts = [quantum.hermitian(part) for part in given]
    parts = [part - _averaged(part, sizes, site) for site, part in enumerate(parts)]
    remainder, total = difference - sum(parts), 0.0
    for site, part in enumerate(parts):
        passed_on = _averaged(remainder, sizes, site)
        total += _sizes_of_eigenvalues(part + (remainder - passed_on)).sum() / 2
        remainder = passed_on
    size = 1 + total + sum(float(np.linalg.norm(part)) for part in given)
    return total + len(sizes) * quantum.rounding(len(difference)) * size


def lower_bound(
    difference: Array, sizes: tuple[int, ...], observable: Array, shifts: list[Array]
) -> float:
    """Divides the observable by the Lipschitz constant that the shifts prove."""
    observable = quantum.hermitian(observable)
    idle = [_averaged(quantum.hermitian(shift), sizes, site) for site, shift in enumerate(shifts)]
    size = max(_sizes_of_eigenvalues(matrix).max() for matrix in (observable, *idle))
    margin = quantum.rounding(len(difference)) * size
    constant = 2 * (max(_sizes_of_eigenvalues(observable - shift).max() for shift in idle) + margin)
    gain = np.vdot(observable, difference).real - margin
    return float(gain / constant) if gain > 0 else 0.0
