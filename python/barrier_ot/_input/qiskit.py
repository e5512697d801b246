"""Reads Qiskit's objects. Qiskit is imported only once one of them has been given."""

from typing import Any

import numpy as np

from .. import _memory
from .ancestry import is_a, is_from

# A sparse matrix takes about this many doubles for an entry, while it is converted.
_DOUBLES_PER_ENTRY = 8


def _is_any(value: Any, *class_names: str) -> bool:
    return any(is_a(value, "qiskit", class_name) for class_name in class_names)


def is_pauli_sum(value: Any) -> bool:
    """Whether it is one operator that is held as Pauli strings. Iterating over it would give its
    terms or its qubits."""
    return is_from(value, "qiskit") and _is_any(value, "Pauli", "SparsePauliOp", "SparseObservable")


def count_terms(pauli_sum: Any) -> int:
    return 1 if _is_any(pauli_sum, "Pauli") else len(pauli_sum)


def is_state_or_operator(value: Any) -> bool:
    return is_from(value, "qiskit") and (
        _is_any(value, "QuantumState", "Operator") or is_pauli_sum(value)
    )


def subsystems_of(value: Any) -> tuple[int, ...] | None:
    """Returns the sizes in `numpy.kron` order. A channel's sizes do not describe its matrix."""
    if is_pauli_sum(value):
        return (2,) * int(value.num_qubits)
    if _is_any(value, "QuantumState"):
        return tuple(int(n) for n in reversed(value.dims()))
    if _is_any(value, "BaseOperator") and not _is_any(value, "QuantumChannel", "PauliList"):
        return tuple(int(n) for n in reversed(value.output_dims()))
    return None


def _as_pauli_strings(pauli_sum: Any, name: str) -> Any:
    from qiskit.quantum_info import SparsePauliOp

    if _is_any(pauli_sum, "SparseObservable"):
        return SparsePauliOp.from_sparse_observable(pauli_sum)
    strings = SparsePauliOp(pauli_sum)
    try:
        return SparsePauliOp(strings.paulis, strings.coeffs.astype(complex))
    except (TypeError, RuntimeError):
        raise ValueError(
            f"{name}: found an operator with free parameters. Call its .assign_parameters()"
        ) from None


def sparse_matrix(pauli_sum: Any, name: str) -> Any:
    strings = _as_pauli_strings(pauli_sum, name)
    # The strings that flip the same qubits share their entries.
    entries = len(np.unique(strings.paulis.x, axis=0)) * 2 ** int(strings.num_qubits)
    _memory.require_room((entries, _DOUBLES_PER_ENTRY), f"{name}: its entries", "Use fewer qubits")
    return strings.to_matrix(sparse=True)


def matrix_of(value: Any, name: str) -> Any:
    """Returns the dense or sparse matrix, where a pure state stands for its projector.

    Anything but a Qiskit object is returned as it is.
    """
    if _is_any(value, "QuantumCircuit"):
        raise ValueError(
            f"{name}: found a circuit. Pass Statevector(circuit) for the state that it prepares, "
            "or Operator(circuit) for its matrix"
        )
    if is_pauli_sum(value):
        return sparse_matrix(value, name)
    if _is_any(value, "StabilizerState"):
        from qiskit.quantum_info import Statevector

        _memory.require_room((value.dim, value.dim, 2), f"{name}: its matrix", "Use fewer qubits")
        value = Statevector(value.clifford.to_circuit())
    if _is_any(value, "Statevector"):
        return np.outer(value.data, value.data.conj())
    return value.data if _is_any(value, "DensityMatrix", "Operator") else value
