"""Solves for the quantum Wasserstein distance of order 1, and for the dual Lipschitz constant."""

import dataclasses
import math
import types
from collections.abc import Sequence
from typing import Any

from . import _core, _tensor
from ._input import subsystems
from ._input.arrays import Array, Operand
from ._input.problem import Operators
from ._input.quantum import read_operator
from ._results import STATUSES, History, IterationRecord, Status, warn_if_short
from ._settings import Callback, read_settings


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class W1Result:
    """The distance W1(ρ, σ), with its proof.

    Attributes
    ----------
    value
        ½ Σ ‖Xᵢ‖₁, over the parts.
    parts
        The Xᵢ. They add up to ρ − σ, and each has no partial trace on its own site. So they prove
        `upper_bound`.
    observable, shifts
        H, and for each site an operator that leaves it alone and is within ½ of H in operator
        norm. So ‖H‖_L ≤ 1, and Tr H(ρ − σ) proves `lower_bound`.
    lower_bound, upper_bound, gap
        The bounds hold at any status, up to round-off. The gap is their distance.
    status, iterations, solve_time, history, marginals, input_error
        As in `Result`. The marginals are ρ and σ after repair.
    """

    value: float
    parts: tuple[Array, ...]
    observable: Array
    shifts: tuple[Array, ...]
    lower_bound: float
    upper_bound: float
    gap: float
    status: Status
    iterations: int
    solve_time: float
    history: Sequence[IterationRecord]
    marginals: tuple[Array, ...]
    input_error: float

    def __repr__(self) -> str:
        return (
            f"W1Result(value={self.value:.10g}, status='{self.status}', gap={self.gap:.1e}, "
            f"iterations={self.iterations})"
        )


def read_dims(dims: Any, operands: list[Operand]) -> tuple[int, ...]:
    """Returns the sizes of the sites. The default is the finest that the objects carry, or
    qubits."""
    order = len(operands[0].array)
    if dims is None:
        for operand in operands:
            if fault := subsystems.describe_restricted_basis(operand, order):
                raise ValueError(fault)
        if declared := max((operand.subsystems or () for operand in operands), key=len):
            return declared
        if order.bit_count() != 1:
            raise ValueError(
                f"dims: found none, which means qubits, but the order is {order}; list the sizes "
                "of the sites"
            )
        return (2,) * (order.bit_length() - 1) or (1,)
    sizes = _tensor.read_sizes(dims, "dims")
    if math.prod(sizes) != order:
        raise ValueError(f"dims: found {list(sizes)}, but {operands[0].name} has order {order}")
    for operand in operands:
        subsystems.check_sizes(operand, sizes, "dims is")
    return sizes


def _with_status_and_history(fields: dict[str, Any]) -> dict[str, Any]:
    return fields | {"status": STATUSES[fields["status"]], "history": History(fields["history"])}


def solve_w1(
    rho: Any,
    sigma: Any,
    *,
    dims: Sequence[int] | None = None,
    tol: float = 1e-8,
    input_tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: W1Result | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
    verbose: bool = False,
) -> W1Result:
    """The quantum Wasserstein distance of order 1, of De Palma, Marvian, Trevisan and Lloyd.

    It is the least ½ Σᵢ ‖Xᵢ‖₁ with Σᵢ Xᵢ = ρ − σ and Trᵢ Xᵢ = 0, and also the greatest Tr H(ρ − σ)
    with ‖H‖_L ≤ 1. On diagonal states it is classical transport for the Hamming distance.

    The parameters that are not listed are those of `solve_quantum`.

    Parameters
    ----------
    rho, sigma
        Matrices or kets of equal trace.
    dims
        The sizes of the sites, in `numpy.kron` order. By default those of a QuTiP or Qiskit object,
        or else qubits.
    tol
        The bound on the gap, over the trace. For a distance below 0.1, it is multiplied by ten
        times the distance.
    warm_start
        The result for nearby states.
    """
    settings = read_settings(
        tol=tol,
        input_tol=input_tol,
        max_iter=max_iter,
        time_limit=time_limit,
        threads=threads,
        callback=callback,
        verbose=verbose,
    )
    states = subsystems.read_states(rho, sigma)
    start = []
    if isinstance(warm_start, W1Result):
        matrices = [*warm_start.parts, *warm_start.shifts, warm_start.observable]
        start = [read_operator(matrix, "warm_start") for matrix in matrices]
    elif warm_start is not None:
        kind = type(warm_start).__name__
        raise ValueError(f"warm_start: found a {kind}, but it must be a W1Result")
    problem = Operators(states, start)
    result = W1Result(
        **_with_status_and_history(_core.solve_w1(problem, read_dims(dims, states), settings))
    )
    warn_if_short(result)
    return result


def find_lipschitz_constant(observable: Any, dims: Any, options: dict[str, Any]) -> float:
    operand = read_operator(observable, "observable")
    problem, sizes = Operators([operand]), read_dims(dims, [operand])
    fields = _with_status_and_history(
        _core.lipschitz_constant(problem, sizes, read_settings(**options))
    )
    warn_if_short(types.SimpleNamespace(**fields))
    return float(fields["value"])
