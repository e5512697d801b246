"""From whatever the caller holds to the float64 and complex128 arrays that the core reads."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

Array = NDArray[Any]
# An array, with the machine epsilon of the type that it came from.
Measured = tuple[Array, float]

DOUBLE_PRECISION = float(np.finfo(np.float64).eps)
_NATIVE = (np.dtype(np.float64), np.dtype(np.complex128))


def is_ready(value: Any) -> bool:
    """Whether the core can read `value` in place."""
    if type(value) is not np.ndarray or value.dtype not in _NATIVE:
        return False
    flags = value.flags
    return flags.c_contiguous and flags.aligned


def _from_quantum_library(value: Any, name: str) -> Any:
    """The matrix of a QuTiP or Qiskit object, found without importing either. Kets become
    projectors. Anything else is returned as it is."""
    classes = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(value).__mro__}
    if ("qutip", "Qobj") in classes:
        if value.issuper or value.isoperket or value.isoperbra:
            raise ValueError(f"{name}: found a {value.type}, but it must be a state or operator")
        return value.full() if value.shape[0] == value.shape[1] else value.proj().full()
    if ("qiskit", "Statevector") in classes:
        return np.outer(value.data, value.data.conj())
    if classes & {("qiskit", "DensityMatrix"), ("qiskit", "Operator")}:
        return value.data
    return value


def _to_numbers(value: Any, name: str) -> Array:
    if np.ma.is_masked(value):
        raise ValueError(
            f"{name}: found a masked array, whose masked entries have no meaning here; "
            "use .filled(0) for weights, or .filled(np.inf) to forbid cells of a classical cost"
        )
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O":
            array = np.array([_to_number(entry) for entry in array.flat]).reshape(array.shape)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name}: it must be an array of numbers, but: {error}") from error
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name}: found dtype {array.dtype}, but it must hold numbers")
    return array


def _to_number(entry: Any) -> complex:
    if isinstance(entry, str | bytes):
        raise TypeError(f"found the text {entry!r}")
    number = complex(entry)
    return number if number.imag else number.real


def measure(value: Any, name: str, *, quantum: bool) -> Measured:
    """Converts an argument. It copies only when it must, and never writes to the original."""
    if is_ready(value) and (quantum or value.dtype.kind == "f"):
        return value, DOUBLE_PRECISION
    if scipy.sparse.issparse(value):
        if not quantum:
            raise ValueError(
                f"{name}: found a sparse array, whose missing entries could be zero or forbidden; "
                "pass a dense array, with np.inf on the forbidden cells of a cost"
            )
        value = value.toarray()  # type: ignore[attr-defined]
    array = _to_numbers(_from_quantum_library(value, name), name)
    inexact = array.dtype.kind in "fc"
    precision = (
        max(float(np.finfo(array.dtype).eps), DOUBLE_PRECISION) if inexact else DOUBLE_PRECISION
    )
    if array.dtype.kind == "c" and not quantum:
        if array.imag.any():
            raise ValueError(f"{name}: found complex entries, but a classical problem is real")
        array = array.real
    return np.require(array, _NATIVE[array.dtype.kind == "c"], ["C", "A", "E"]), precision


def measure_factor(value: Any, name: str, *, quantum: bool) -> Measured:
    """The same for a marginal or a potential, which is a vector or a square matrix."""
    measured = measure(value, name, quantum=quantum)
    shape = measured[0].shape
    if quantum and not (len(shape) == 2 and shape[0] == shape[1] > 0):
        raise ValueError(f"{name}: found shape {shape}, but it must be a non-empty square matrix")
    if not quantum and not (len(shape) == 1 and shape[0] > 0):
        raise ValueError(f"{name}: found shape {shape}, but it must be a non-empty vector")
    return measured


def as_list(values: Any, name: str) -> list[Any]:
    if type(values) is list or type(values) is tuple:
        return list(values)
    # Iterating over a mapping or a data frame would give its labels.
    labelled = isinstance(values, str | Mapping) or hasattr(values, "columns")
    if labelled or not np.iterable(values):
        kind = type(values).__name__
        raise ValueError(f"{name}: found a {kind}, but it must be a sequence of arrays")
    return list(values)


def measure_factors(values: Any, name: str, *, quantum: bool) -> list[Measured]:
    return [
        measure_factor(value, f"{name}[{index}]", quantum=quantum)
        for index, value in enumerate(as_list(values, name))
    ]


def as_operator(value: Any, name: str) -> Array:
    return measure_factor(value, name, quantum=True)[0]


def is_operator(marginal: Any, name: str) -> bool:
    """Whether a marginal belongs to a quantum problem."""
    return measure(marginal, name, quantum=True)[0].ndim > 1
