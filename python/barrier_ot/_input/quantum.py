"""Reads states, operators and sparse quantum costs from what the caller holds."""

import math
from typing import Any

import numpy as np

from .._operators import Entries, OperatorSum
from .._warnings import warn
from . import libraries, qiskit
from .arrays import Array, Operand, as_list, is_ket, is_square, read_array

# A ket's squared length, or a sum of probabilities, may be this far from 1.
_KET_NOISE = 1e-6
_ROUNDED_KET_NOISE = 0.02  # This much covers a ket that was typed to two digits.


def unstored_cost(value: Any, name: str, least_cells_per_entry: int = 0) -> OperatorSum | None:
    """Returns the value as a quantum cost in parts, if it is one or is sparse enough."""
    if isinstance(value, OperatorSum):
        return value
    matrix = libraries.sparse_matrix(value, name)
    if matrix is None or not is_square(matrix.shape):
        return None
    if least_cells_per_entry * matrix.nnz > math.prod(matrix.shape):
        return None
    precision = read_array(np.empty(0, matrix.dtype), name).precision
    if libraries.is_tensor(value):
        precision = libraries.tensor_precision(value) or precision
    sizes = libraries.subsystems_of(value) or ()
    if math.prod(sizes) != matrix.shape[0] or not sizes:
        sizes = (matrix.shape[0],)
    return OperatorSum(sizes, (), Entries.of(matrix), precision)


def read_operator(value: Any, name: str) -> Operand:
    operand = read_array(value, name)
    if not is_square(operand.array.shape):
        shape = operand.array.shape
        raise ValueError(f"{name}: found shape {shape}, but it must be a non-empty square matrix")
    return operand


def read_operators(values: Any, name: str) -> list[Operand]:
    return [read_operator(value, f"{name}[{k}]") for k, value in enumerate(as_list(values, name))]


def read_observables(values: Any) -> list[Operand]:
    if qiskit.is_pauli_sum(values):
        if qiskit.count_terms(values) != 1:
            raise ValueError(
                f"observables: found a {type(values).__name__}, which could be one observable or "
                "several. Pass [operator] for its sum, or list(operator) for one for each term"
            )
        values = [values]
    return read_operators(values, "observables")


def read_state(value: Any, name: str) -> Operand:
    """Reads a square matrix, or a ket, which stands for its projector."""
    operand = read_array(value, name)
    shape = operand.array.shape
    if is_square(shape):
        return operand
    if not is_ket(shape):
        raise ValueError(
            f"{name}: found shape {shape}, but it must be a non-empty square matrix, or a ket"
        )
    ket = operand.array.ravel()
    with np.errstate(all="ignore"):  # The core refuses what is not finite.
        _check_that_it_is_a_ket(ket, operand)
        return operand.holding(np.outer(ket, ket.conj()))


def _check_that_it_is_a_ket(vector: Array, operand: Operand) -> None:
    """A non-negative vector that is not of length 1 may be meant as the diagonal of a state."""
    if not (vector == np.abs(vector)).all():
        return
    noise = max(_KET_NOISE, operand.precision)
    square, total = np.vdot(vector, vector).real, vector.sum().real
    if abs(total - 1) <= noise < 1 - square:
        raise ValueError(
            f"{operand.name}: found probabilities, but a state is a square matrix or a ket. Pass "
            "np.diag of them for a mixed state, or scale a ket to length 1"
        )
    is_unit = abs(square - 1) <= max(noise, min(_ROUNDED_KET_NOISE, abs(total - 1)))
    if 0 < square < math.inf and not is_unit:
        warn(
            f"{operand.name}: found a non-negative vector of length {math.sqrt(square):.3g}, which "
            "is read as a ket. If it holds counts or probabilities, pass np.diag of it. If it is a "
            "ket, scale it to length 1 or pass its projector",
            UserWarning,
        )
