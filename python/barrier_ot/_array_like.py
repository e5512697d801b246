"""Lets an object that NumPy can convert be read as if it were that array."""

from collections.abc import Callable
from typing import Any

import numpy as np


def _on_array(name: str) -> Callable[..., Any]:
    def method(self: Any, *arguments: Any, **options: Any) -> Any:
        return getattr(np.asarray(self), name)(*arguments, **options)

    return method


class ReadsAsArray:
    """Each of these operations forms the array anew, so none of them writes to it.

    In version 0.2.0, a NumPy number times a classical cost is an array. Programs go on to use that
    product as one, although it now stays in parts.
    """

    __getitem__, __iter__ = map(_on_array, ("__getitem__", "__iter__"))
    __add__, __radd__ = map(_on_array, ("__add__", "__radd__"))
    __sub__, __rsub__ = map(_on_array, ("__sub__", "__rsub__"))
    __pow__, __rtruediv__, __abs__ = map(_on_array, ("__pow__", "__rtruediv__", "__abs__"))
    __matmul__, __rmatmul__ = map(_on_array, ("__matmul__", "__rmatmul__"))
    __lt__, __le__, __gt__, __ge__ = map(_on_array, ("__lt__", "__le__", "__gt__", "__ge__"))
    min, max, argmin, argmax = map(_on_array, ("min", "max", "argmin", "argmax"))
    sum, mean, std, dot = map(_on_array, ("sum", "mean", "std", "dot"))
    copy, astype, tolist, round, clip = map(
        _on_array, ("copy", "astype", "tolist", "round", "clip")
    )
    reshape, ravel, flatten = map(_on_array, ("reshape", "ravel", "flatten"))
    transpose = _on_array("transpose")
    T = property(transpose)
