"""Checks the subsystem sizes that QuTiP and Qiskit objects carry.

Sizes such as (2, 3, 2) cut their product at 2 and 6. Two lists of sizes fit each other if one makes
all the cuts of the other, so a flat, a finer or a coarser list fits.
"""

import itertools
import math
import operator
from collections.abc import Iterable, Sequence
from typing import Any

from .._warnings import warn
from .arrays import Operand
from .quantum import read_observables, read_state


def _cuts(sizes: Sequence[int]) -> set[int]:
    return {1, *itertools.accumulate(sizes, operator.mul)}


def _fit(first: set[int], second: set[int]) -> bool:
    return first <= second or second <= first


def declared_sizes(operand: Operand, order: int) -> tuple[int, ...] | None:
    """Returns the subsystem sizes, unless a restricted basis keeps them from describing the
    matrix."""
    sizes = operand.subsystems
    return sizes if sizes and math.prod(sizes) == order else None


def describe_restricted_basis(operand: Operand, order: int) -> str | None:
    """Returns an error message if the operand's matrix is not on the product of its subsystems."""
    if not operand.subsystems or declared_sizes(operand, order):
        return None
    return (
        f"{operand.name}: found dims {list(operand.subsystems)} for a matrix of order {order}, so "
        "its basis is a restricted one, and not a product of sites. Embed it in the full space"
    )


def _refuse(name: str, found: Sequence[int], source: str, wanted: Sequence[int]) -> ValueError:
    return ValueError(
        f"{name}: found subsystems of sizes {list(found)}, but {source} {list(wanted)}. Both are "
        "in numpy.kron order, where Qiskit's qubit 0 comes last. Put them in one order, or pass a "
        "plain array"
    )


def check_sizes(whole: Operand, sizes: Sequence[int], source: str) -> None:
    """Refuses an operator whose subsystems do not fit sites of these sizes."""
    declared = declared_sizes(whole, math.prod(sizes))
    if len(sizes) > 1 and (fault := describe_restricted_basis(whole, math.prod(sizes))):
        warn(f"{fault}. Here it is read as a product of the sizes {list(sizes)}", UserWarning)
    if declared and not _fit(_cuts(declared), _cuts(sizes)):
        raise _refuse(whole.name, declared, source, sizes)


def check_marginals(whole: Operand, marginals: Sequence[Operand]) -> None:
    """Refuses an operator whose subsystems do not fit the marginals and their own subsystems."""
    sizes = [marginal.free_size or len(marginal.array) for marginal in marginals]
    check_sizes(whole, sizes, "the marginals have sizes")
    declared = declared_sizes(whole, math.prod(sizes))
    if not declared:
        return
    parts = [
        declared_sizes(marginal, size) or (size,)
        for marginal, size in zip(marginals, sizes, strict=True)
    ]
    before = 1
    for size, part in zip(sizes, parts, strict=True):
        inside = {cut for cut in _cuts(declared) if before < cut < before * size}
        if not _fit(inside, {before * cut for cut in _cuts(part) if 1 < cut < size}):
            wanted = list(itertools.chain(*parts))
            raise _refuse(whole.name, declared, "the marginals have subsystems of sizes", wanted)
        before *= size


def check_same_system(first: Operand, second: Operand) -> None:
    """Refuses two operators that should act on one system, but cannot."""
    if first.array.shape != second.array.shape:
        raise ValueError(
            f"{second.name}: found shape {second.array.shape}, but {first.name} has shape "
            f"{first.array.shape}"
        )
    if first.subsystems and (sizes := declared_sizes(first, len(first.array))):
        check_sizes(second, sizes, f"{first.name} has")


def read_states(rho: Any, sigma: Any) -> list[Operand]:
    """Reads two states of one system."""
    states = [read_state(rho, "rho"), read_state(sigma, "sigma")]
    check_same_system(*states)
    return states


def read_observables_of(states: list[Operand], observables: Iterable[Any]) -> list[Operand]:
    """Reads observables of the system that these states belong to."""
    operands = read_observables(observables)
    for state, operand in itertools.product(states, operands):
        check_same_system(state, operand)
    return operands
