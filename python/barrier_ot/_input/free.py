"""Reads the marginals that the caller leaves free, whose sizes must come from the cost."""

import dataclasses
import enum
import math
from typing import Final

import numpy as np

from .arrays import Operand

_UNKNOWN_SIZE = -1


class Free(enum.Enum):
    """The type of `FREE`. As a member of an enumeration, that stays itself when it is pickled."""

    FREE = "FREE"

    def __repr__(self) -> str:
        return "FREE"


FREE: Final = Free.FREE
"""In place of a marginal, this leaves it unconstrained."""


def read_free(name: str) -> Operand:
    return Operand(np.empty(0), name, free_size=_UNKNOWN_SIZE)


def with_sizes(marginals: list[Operand], sizes: list[int]) -> list[Operand]:
    return [
        dataclasses.replace(marginal, free_size=size) if marginal.free_size else marginal
        for marginal, size in zip(marginals, sizes, strict=False)
    ]


def quantum_sizes(cost: Operand, marginals: list[Operand]) -> list[int]:
    """The free sites share what the others leave of the cost's order. If there are several, the
    cost's own subsystems say how, or else all sites must have one size."""
    sizes = [len(marginal.array) for marginal in marginals]
    count, order = sizes.count(0), cost.shape[0] if cost.shape else 1
    rest = max(order // math.prod(filter(None, sizes)), 1)
    if count == 1:
        return [size or rest for size in sizes]
    declared = cost.subsystems or ()
    if len(declared) == len(sizes) and all(
        b in (0, n) for b, n in zip(sizes, declared, strict=True)
    ):
        return list(declared)
    common = round(rest ** (1 / count))
    if common**count == rest and set(sizes) <= {0, common}:
        return [common] * len(sizes)
    raise ValueError(
        f"marginals: {count} are free, and {cost.name} of order {order} does not show their sizes. "
        "Pass a cost that has a subsystem for each marginal, such as one from costs.kronecker_sum, "
        "QuTiP or Qiskit"
    )
