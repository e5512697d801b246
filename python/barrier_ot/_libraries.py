"""What the objects of other libraries hold, found without importing those libraries."""

import functools
import re
import sys
from typing import Any, NamedTuple

import numpy as np


class Labels(NamedTuple):
    """Those of one axis."""

    dimension: object  # The name that an xarray user chose, or None.
    entries: list[object] | None


NO_LABELS = Labels(None, None)


@functools.lru_cache(maxsize=256)
def _ancestry(kind: type) -> frozenset[tuple[str, str]]:
    return frozenset((base.__module__.partition(".")[0], base.__name__) for base in kind.__mro__)


def _is_a(value: Any, library: str, class_name: str) -> bool:
    kind: type = type(value)
    return (library, class_name) in _ancestry(kind)


def is_tensor(value: Any) -> bool:
    return _is_a(value, "torch", "Tensor")


def is_sparse_tensor(value: Any) -> bool:
    return is_tensor(value) and "sparse" in str(value.layout)


def tensor_precision(tensor: Any) -> float | None:
    """The machine epsilon of its type, if that rounds."""
    rounds = tensor.is_floating_point() or tensor.is_complex()
    return float(sys.modules["torch"].finfo(tensor.dtype).eps) if rounds else None


def tensor_entries(tensor: Any, name: str) -> tuple[Any, float | None]:
    """A PyTorch tensor as an array, with its machine epsilon if NumPy lacks its type."""
    torch = sys.modules["torch"]
    if tensor.requires_grad and torch.is_grad_enabled():
        raise ValueError(
            f"{name}: found a tensor that needs a gradient, which would be lost here. Pass it to a "
            "function of barrier_ot.torch as one whole tensor, or call .detach()"
        )
    precision = tensor_precision(tensor)
    if precision and precision > np.finfo(np.float32).eps:
        tensor = tensor.to(torch.complex64 if tensor.is_complex() else torch.float32)
    try:
        return tensor.numpy(force=True), precision
    except (RuntimeError, TypeError) as error:
        raise ValueError(
            f"{name}: found a tensor whose entries cannot be read. Under a transform such as "
            "torch.vmap, use the functions of barrier_ot.torch"
        ) from error


def is_quantum_object(value: Any) -> bool:
    """Whether it is one state or operator of QuTiP or Qiskit."""
    classes = [("qutip", "Qobj"), ("qiskit", "QuantumState"), ("qiskit", "Operator")]
    return any(_is_a(value, library, class_name) for library, class_name in classes)


def quantum_matrix(value: Any, name: str) -> Any:
    """The matrix of a QuTiP or Qiskit object, where a ket stands for its projector. Anything else
    is returned as it is."""
    if _is_a(value, "qutip", "Qobj"):
        if value.issuper or value.isoperket or value.isoperbra:
            raise ValueError(f"{name}: found a {value.type}, but it must be a state or operator")
        if value.isket or value.isbra:
            return value.proj().full()
        return value.full()
    if _is_a(value, "qiskit", "Statevector"):
        return np.outer(value.data, value.data.conj())
    if _is_a(value, "qiskit", "DensityMatrix") or _is_a(value, "qiskit", "Operator"):
        return value.data
    return value


def subsystems_of(value: Any) -> tuple[int, ...] | None:
    """The sizes that a QuTiP or Qiskit object gives its subsystems, in `numpy.kron` order."""
    if _is_a(value, "qutip", "Qobj"):
        if value.issuper or value.isoperket or value.isoperbra:
            return None
        return tuple(int(n) for n in value.dims[1 if value.isbra else 0])
    if _is_a(value, "qiskit", "QuantumState"):
        return tuple(int(n) for n in reversed(value.dims()))
    if _is_a(value, "qiskit", "BaseOperator"):
        return tuple(int(n) for n in reversed(value.output_dims()))
    return None


def labels_of(value: Any) -> tuple[Labels, ...] | None:
    """Those of each axis of a pandas or xarray object."""
    if _is_a(value, "pandas", "NDFrame"):
        return tuple(Labels(None, index.tolist()) for index in value.axes)
    if _is_a(value, "xarray", "DataArray"):
        return tuple(
            Labels(
                # xarray calls unnamed dimensions dim_0, dim_1 and so on.
                None if re.fullmatch(r"dim_\d+", str(dimension)) else dimension,
                value.indexes[dimension].tolist() if dimension in value.indexes else None,
            )
            for dimension in value.dims
        )
    return None
