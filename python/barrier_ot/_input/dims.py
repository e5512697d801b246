"""Reads the keys of a mapping of marginals, and finds the sizes of their sites."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

from .._sites import Sites
from . import subsystems
from .arrays import Operand

_MOST_SITES = 10_000  # A larger number is a mistake, and listing that many sizes would take long.
Given = Sequence[tuple[Sites, Operand]]  # The marginals that have values, with their keys.


def read_key(key: Any, name: str) -> Sites:
    sites = key if isinstance(key, tuple) else (key,)
    are_sites = all(
        isinstance(site, numbers.Integral)
        and not isinstance(site, bool)
        and 0 <= int(site) < _MOST_SITES
        for site in sites
    )
    if not sites or not are_sites or len(set(sites)) < len(sites):
        raise ValueError(
            f"{name}: found the key {key!r}, but a key must be a tuple of distinct sites, which "
            "are counted from 0. For one marginal on each site, pass a sequence of arrays"
        )
    return tuple(map(int, sites))


def _ask_for_dims(reason: str) -> ValueError:
    return ValueError(f"dims: found none, and {reason}. Pass the size of each site")


def classical_dims(cost: Operand | None, given: Given, count: int) -> Sites:
    """The cost has an axis for each site. Without a cost, the tables show the sizes."""
    if cost is not None:
        return cost.shape
    sizes: dict[int, int] = {}
    for key, table in given:
        if table.array.ndim == len(key):
            sizes = dict(zip(key, table.shape, strict=True)) | sizes
    if missing := [site for site in range(count) if site not in sizes]:
        raise _ask_for_dims(f"there is no cost, and no table has an axis for site {missing[0]}")
    return tuple(sizes[site] for site in range(count))


def _sizes_shown_by(given: Given) -> dict[int, int]:
    """The sizes that follow from the marginals' orders, and from their own subsystems."""
    sizes: dict[int, int] = {}
    for key, state in given:
        declared = subsystems.declared_sizes(state, len(state.array)) or ()
        if len(declared) == len(key):
            sizes = dict(zip(key, declared, strict=True)) | sizes
    for _ in given:
        for key, state in given:
            unknown = [site for site in key if site not in sizes]
            if len(unknown) == 1:
                known = math.prod(sizes.get(site, 1) for site in key)
                sizes[unknown[0]] = max(len(state.array) // known, 1)
    return sizes


def quantum_dims(cost: Operand | None, given: Given, count: int) -> Sites:
    """They are the cost's subsystems if those fit, or else the sizes that the marginals show, or
    else all the same."""

    def fits(dims: Sequence[int]) -> bool:
        return len(dims) >= count and all(
            math.prod(dims[site] for site in key) == len(state.array) for key, state in given
        )

    order = cost.shape[0] if cost is not None and cost.shape else None
    declared = subsystems.declared_sizes(cost, order) if cost is not None and order else None
    if declared and fits(declared):
        return declared
    sizes = _sizes_shown_by(given)
    shown = [sizes.get(site, 0) for site in range(count)]
    if all(shown) and order in (None, math.prod(shown)):
        return tuple(shown)
    if not given:
        raise _ask_for_dims("no marginal has a size")
    size = round(len(given[0][1].array) ** (1 / len(given[0][0])))
    sites = round(math.log(order, size)) if order and size > 1 else count
    dims = (size,) * sites
    if not fits(dims) or order not in (None, size**sites) or set(sizes.values()) - {size}:
        whose = "the marginals" if order is None else f"the marginals and a cost of order {order}"
        raise _ask_for_dims(f"{whose} do not fit {count} or more sites of one size")
    return dims
