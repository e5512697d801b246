"""Converts the caller's objects to the float64 and complex128 arrays that the core reads.

Every array that a public function takes goes through `read_array`.
"""

import dataclasses
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from .. import _memory
from .._classical_costs import ClassicalCost
from .._operators import OperatorSum
from . import libraries
from .ancestry import is_a

Array = NDArray[Any]

DOUBLE_PRECISION = float(np.finfo(np.float64).eps)
_NATIVE = (np.dtype(np.float64), np.dtype(np.complex128))
_NATIVE_SET = frozenset(_NATIVE)  # Hashing a dtype is faster than comparing it.
_PLAIN_NUMBERS = frozenset({bool, int, float, complex})
_MOST_AXES = 64  # This is NumPy's own limit.


@dataclasses.dataclass(slots=True, eq=False)
class Operand:
    """An argument that has been converted. Reading it again returns it unchanged."""

    array: Array
    name: str  # Error messages call the argument by this name.
    precision: float = DOUBLE_PRECISION  # The machine epsilon of the type that it came from.
    labels: tuple[libraries.Labels, ...] | None = None
    subsystems: tuple[int, ...] | None = None
    # This is set for a cost that is held in parts. `array` then packs its numbers.
    parts: OperatorSum | ClassicalCost | None = None
    free_size: int = 0  # This is set for a free marginal, whose array is empty.

    @classmethod
    def of_parts(cls, cost: OperatorSum | ClassicalCost, name: str) -> "Operand":
        if isinstance(cost, ClassicalCost):
            read = cost._read(name)
            return cls(read._pack(), name, read._precision, read._labels, None, read)
        return cls(cost._packed, name, cost._precision, None, cost._sizes, cost)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.parts.shape if self.parts else self.array.shape

    def dense(self) -> Array:
        return np.asarray(self.parts) if self.parts else self.array

    def holding(self, array: Array) -> "Operand":
        return dataclasses.replace(self, array=np.ascontiguousarray(array))


def is_ready(value: Any) -> bool:
    """Whether the core can read `value` in place."""
    if type(value) is not np.ndarray or value.dtype not in _NATIVE_SET:
        return False
    flags = value.flags
    return flags.c_contiguous and flags.aligned


def _unwrap(value: Any, name: str, precisions: list[float], depth: int = 0) -> Any:
    """Returns an object that `np.asarray` can read without losing a mask or a gradient, however
    deep in a list they are. It appends the precisions that the array's type may no longer show."""
    if isinstance(value, list | tuple):
        if depth > _MOST_AXES:
            raise ValueError(f"{name}: found lists nested too deeply to be an array of numbers")
        if _PLAIN_NUMBERS.issuperset(map(type, value)):
            return value
        return [_unwrap(part, name, precisions, depth + 1) for part in value]
    if libraries.is_tensor(value):
        value, precision = libraries.tensor_entries(value, name)
        precisions += [precision] if precision else []
    elif isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(
            f"{name}: found a masked array, whose masked entries have no meaning here; "
            "use .filled(0) for weights, or .filled(np.inf) to forbid cells of a classical cost"
        )
    elif isinstance(value, Mapping):
        raise ValueError(
            f"{name}: found {reprlib.repr(value)}, but it must be an array of numbers. For counts, "
            "list one for each outcome in order, zeros included, and divide by their sum. Pass "
            "np.diag of that for a state"
        )
    elif is_a(value, "jax", "Tracer"):
        raise ValueError(
            f"{name}: found a JAX tracer, which holds no numbers yet. Pass a concrete array: call "
            "this outside jit, grad and vmap, or through jax.pure_callback"
        )
    return value


def _to_number(entry: Any, name: str) -> complex:
    try:
        number = None if isinstance(entry, str | bytes) else complex(entry)
    except (TypeError, ValueError, OverflowError):
        number = None
    if number is None:
        raise ValueError(
            f"{name}: found {reprlib.repr(entry)}, but it must be an array of numbers that fit "
            "double precision"
        )
    return number if number.imag else number.real


def _to_numbers(value: Any, name: str) -> tuple[Array, float]:
    """Returns the array, and the machine epsilon of the coarsest type in it."""
    precisions = [DOUBLE_PRECISION]
    value = _unwrap(value, name, precisions)
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name}: found a {type(value).__name__} that is not an array of numbers; "
            "all its rows must have one length"
        ) from error
    if array.dtype.kind == "O":
        array = np.array([_to_number(entry, name) for entry in array.flat]).reshape(array.shape)
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name}: found dtype {array.dtype}, but it must hold numbers")
    if array.dtype.kind in "fc":
        precisions.append(float(np.finfo(array.dtype).eps))
    return array, max(precisions)


def _is_sparse(value: Any) -> bool:
    return libraries.is_sparse_tensor(value) or bool(scipy.sparse.issparse(value))


def _densify(value: Any) -> Any:
    if not _is_sparse(value):
        return value
    return value.to_dense() if libraries.is_tensor(value) else value.toarray()


def read_array(value: Any, name: str) -> Operand:
    """Converts an argument. It copies only when it must, and never writes to the original."""
    if is_ready(value):
        return Operand(value, name)
    if type(value) is Operand:
        return value
    matrix = libraries.quantum_matrix(value, name)
    # A sparse or a broadcast array can be far larger than the memory that it takes.
    shape = getattr(matrix, "shape", ())
    entry_bytes = 16 if getattr(getattr(matrix, "dtype", None), "kind", "") == "c" else 8
    _memory.require_room(
        tuple(shape), f"{name}: its dense array", "Pass a smaller one", entry_bytes
    )
    array, precision = _to_numbers(_densify(matrix), name)
    array = np.asarray(array, _NATIVE[array.dtype.kind == "c"], order="C")
    if not array.flags.aligned:
        array = array.copy()
    labels, subsystems = libraries.labels_of(value), libraries.subsystems_of(value)
    return Operand(array, name, precision, labels, subsystems)


def read_real_array(value: Any, name: str) -> Operand:
    operand = read_array(value, name)
    if operand.array.dtype.kind == "f":
        return operand
    if operand.array.imag.any():
        raise ValueError(f"{name}: found complex entries, but a classical problem is real")
    return operand.holding(operand.array.real)


def read_classical_array(value: Any, name: str) -> Operand:
    """Reads a dense classical cost. It refuses a sparse array, whose missing entries could mean
    zero or forbidden."""
    if type(value) is not np.ndarray and _is_sparse(value):
        raise ValueError(
            f"{name}: found a sparse array, whose missing entries could be zero or forbidden; "
            "pass a dense array, or costs.sparse(array) for a cost that forbids them"
        )
    return read_real_array(value, name)


def is_square(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 and shape[0] == shape[1] > 0


def is_ket(shape: tuple[int, ...]) -> bool:
    """Whether the shape is that of a vector or a column. A 1×1 array counts as a matrix."""
    return (len(shape) == 1 and shape[0] > 0) or (shape[1:] == (1,) and shape[0] > 1)


def read_vector(value: Any, name: str, *, flatten: bool = False) -> Operand:
    """Reads weights or a classical potential. With `flatten`, several axes are read in C order."""
    operand = read_real_array(value, name)
    array = operand.array
    if array.ndim == 1 and array.size > 0:
        return operand
    if flatten and array.ndim > 1 and array.size > 0 and operand.subsystems is None:
        return Operand(array.ravel(), name, operand.precision)
    advice = (
        ". For an image or a column, pass its .ravel(), with a cost over the entries in that "
        "order. For a state, call solve_quantum"
    )
    raise ValueError(
        f"{name}: found shape {array.shape}, but it must be a non-empty vector"
        + (advice if array.ndim > 1 and array.size > 0 else "")
    )


def as_list(values: Any, name: str) -> list[Any]:
    if type(values) is list or type(values) is tuple:
        return list(values)
    # Iterating over a mapping or a data frame would give its labels, and over a state its rows.
    misleading = (
        isinstance(values, str | Mapping)
        or hasattr(values, "columns")
        or libraries.is_quantum_object(values)
        or is_a(values, "qiskit", "QuantumCircuit")
    )
    if misleading or not np.iterable(values):
        kind = type(values).__name__
        raise ValueError(f"{name}: found a {kind}, but it must be a sequence of arrays")
    return list(values)
