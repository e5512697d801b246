"""Recognises the classes of other libraries without importing those libraries."""

import functools
from typing import Any


@functools.lru_cache(maxsize=256)
def _ancestry(kind: type) -> frozenset[tuple[str, str]]:
    return frozenset((base.__module__.partition(".")[0], base.__name__) for base in kind.__mro__)


def is_a(value: Any, library: str, class_name: str) -> bool:
    kind: type = type(value)
    return (library, class_name) in _ancestry(kind)


@functools.lru_cache(maxsize=256)
def _libraries_behind(kind: type) -> frozenset[str]:
    return frozenset(library for library, _ in _ancestry(kind))


def is_from(value: Any, library: str) -> bool:
    kind: type = type(value)
    return library in _libraries_behind(kind)
