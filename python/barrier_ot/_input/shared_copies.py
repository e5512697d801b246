"""Copies arrays, but holds only one copy of equal ones.

The costs of all pairs among a thousand documents then hold a thousand clouds, and not a million.
"""

import weakref
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

_LEAST_SHARED_SIZE = 256  # A smaller copy takes less time and room than the search for its twin.
_SAMPLED_ENTRIES = 64
_copies: weakref.WeakValueDictionary[tuple[object, ...], Array] = weakref.WeakValueDictionary()


def _key(array: Array) -> tuple[object, ...]:
    # An odd step does not stay in one column of a matrix whose width is a power of two.
    return array.shape, array.ravel()[:: array.size // _SAMPLED_ENTRIES | 1].tobytes()


def find_copy(array: Array) -> Array | None:
    """Returns a copy that `make_copy` has made of an equal array, if one is still in use."""
    if array.size < _LEAST_SHARED_SIZE:
        return None
    known = _copies.get(_key(array))
    return known if known is not None and (known == array).all() else None


def make_copy(array: Array) -> Array:
    """Nothing may write to the copy."""
    copy = array.copy()
    if array.size >= _LEAST_SHARED_SIZE:
        _copies[_key(copy)] = copy
    return copy
