"""The forms in which users hold an array. Each function takes a NumPy array of small integers."""

import fractions

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr


def read_only(array):
    copy = array.copy()
    copy.flags.writeable = False
    return copy


def unaligned(array):
    return np.frombuffer(b"." + array.tobytes(), offset=1).reshape(array.shape)


def tensor(dtype):
    def make(array):
        torch = pytest.importorskip("torch")
        return torch.tensor(array).to(getattr(torch, dtype))

    return make


def qobj(storage):
    def make(array):
        sizes = [2, 2] if len(array) == 4 else [len(array)]
        return pytest.importorskip("qutip").Qobj(array, dims=[sizes, sizes]).to(storage)

    return make


def qiskit(name):
    def make(array):
        info = pytest.importorskip("qiskit.quantum_info")
        if name in ("Operator", "DensityMatrix"):
            return getattr(info, name)(array)
        strings = info.SparsePauliOp.from_operator(info.Operator(array))
        return strings if name == "SparsePauliOp" else info.SparseObservable(strings)

    return make


# Any array may come in these.
DENSE = {
    "list": np.ndarray.tolist,
    "integers": lambda a: a.astype(np.int16),
    "float16": lambda a: a.astype(np.float16),
    "float32": lambda a: a.astype(np.float32),
    "complex64": lambda a: a.astype(np.complex64),
    "long double": lambda a: a.astype(np.longdouble),
    "Fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "read-only": read_only,
    "unaligned": unaligned,
    "big-endian": lambda a: a.astype(">f8"),
    "pandas": lambda a: pd.DataFrame(a) if a.ndim == 2 else pd.Series(a),
    "nullable pandas": lambda a: (pd.DataFrame if a.ndim == 2 else pd.Series)(a, dtype="Float64"),
    "xarray": xr.DataArray,
    "fractions": np.vectorize(fractions.Fraction, otypes=[object]),
    "nothing masked": np.ma.masked_invalid,
    "float64 tensor": tensor("float64"),
    "float32 tensor": tensor("float32"),
    "bfloat16 tensor": tensor("bfloat16"),
    "integer tensor": tensor("int64"),
}
# Any array but a classical cost may come in these.
SPARSE = {
    "sparse": scipy.sparse.coo_array,
    "sparse tensor": lambda a: tensor("float64")(a).to_sparse(),
}
# Operators and states on qubits may come in these too.
OPERATORS = {
    "csr_matrix": scipy.sparse.csr_matrix,
    "dense Qobj": qobj("dense"),
    "sparse Qobj": qobj("csr"),
    "banded Qobj": qobj("dia"),
    **{name: qiskit(name) for name in ("Operator", "DensityMatrix")},
    **{name: qiskit(name) for name in ("SparsePauliOp", "SparseObservable")},
}
QUANTUM = DENSE | SPARSE | OPERATORS
