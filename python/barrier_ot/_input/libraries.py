"""Reads the objects of other libraries without importing those libraries."""

import math
import re
import sys
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from . import qiskit
from .ancestry import is_a, is_from


class Labels(NamedTuple):
    """The labels of one axis."""

    dimension: object  # The name that an xarray user chose, or None.
    entries: list[object] | None
    levels: tuple[object, ...] = ()  # The names of a MultiIndex's levels. Its entries are tuples.


NO_LABELS = Labels(None, None)


def is_tensor(value: Any) -> bool:
    return is_a(value, "torch", "Tensor")


def is_sparse_tensor(value: Any) -> bool:
    return is_tensor(value) and "sparse" in str(value.layout)


def tensor_precision(tensor: Any) -> float | None:
    """Returns the machine epsilon of the tensor's type, if that is a floating-point type."""
    rounds = tensor.is_floating_point() or tensor.is_complex()
    return float(sys.modules["torch"].finfo(tensor.dtype).eps) if rounds else None


def tensor_entries(tensor: Any, name: str) -> tuple[Any, float | None]:
    """Returns a PyTorch tensor as an array, with its machine epsilon if NumPy lacks its type."""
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
    return is_a(value, "qutip", "Qobj") or qiskit.is_state_or_operator(value)


def shape_of(value: Any) -> tuple[int, ...] | None:
    """Returns the shape that an object declares, without converting it."""
    if qiskit.is_state_or_operator(value):
        order = math.prod(qiskit.subsystems_of(value) or ())
        return tuple(value.data.shape) if is_a(value, "qiskit", "Operator") else (order, order)
    shape = getattr(value, "shape", None)
    return None if shape is None else tuple(shape)


def sparse_matrix(value: Any, name: str) -> Any:
    """Returns a SciPy sparse matrix if the value is sparse or is Pauli strings, and else None."""
    if scipy.sparse.issparse(value):
        return value
    if qiskit.is_pauli_sum(value):
        return qiskit.sparse_matrix(value, name)
    if is_a(value, "qutip", "Qobj") and value.isoper and hasattr(value.data, "as_scipy"):
        return value.data.as_scipy()
    if is_sparse_tensor(value) and value.ndim == 2 and value.dense_dim() == 0:
        listed = value.to_sparse_coo().coalesce()
        (entries, _), (places, _) = (
            tensor_entries(part, name) for part in (listed.values(), listed.indices())
        )
        return scipy.sparse.coo_array((entries, tuple(places)), tuple(value.shape))
    return None


def quantum_matrix(value: Any, name: str) -> Any:
    """Returns the matrix of a QuTiP or Qiskit object, where a ket stands for its projector.

    Anything else is returned as it is.
    """
    if is_a(value, "qutip", "Qobj"):
        if value.issuper or value.isoperket or value.isoperbra:
            raise ValueError(f"{name}: found a {value.type}, but it must be a state or operator")
        if value.isket or value.isbra:
            return value.proj().full()
        return value.full()
    return qiskit.matrix_of(value, name) if is_from(value, "qiskit") else value


def subsystems_of(value: Any) -> tuple[int, ...] | None:
    """Returns the sizes of the subsystems of a QuTiP or Qiskit object, in `numpy.kron` order."""
    if is_a(value, "qutip", "Qobj"):
        if value.issuper or value.isoperket or value.isoperbra:
            return None
        return tuple(int(n) for n in value.dims[1 if value.isbra else 0])
    return qiskit.subsystems_of(value) if is_from(value, "qiskit") else None


def _labels_of_index(dimension: object, index: Any) -> Labels:
    if index is None:
        return Labels(dimension, None)
    return Labels(dimension, index.tolist(), tuple(index.names) if index.nlevels > 1 else ())


def labels_of(value: Any) -> tuple[Labels, ...] | None:
    """Returns the labels of each axis of a pandas or xarray object."""
    if is_a(value, "pandas", "NDFrame"):
        return tuple(_labels_of_index(None, index) for index in value.axes)
    if is_a(value, "xarray", "DataArray"):
        return tuple(
            _labels_of_index(
                # xarray calls unnamed dimensions dim_0, dim_1 and so on.
                None if re.fullmatch(r"dim_\d+", str(dimension)) else dimension,
                value.indexes.get(dimension),
            )
            for dimension in value.dims
        )
    return None
