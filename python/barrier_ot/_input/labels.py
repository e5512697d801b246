"""Matches labelled vectors to the axes of a labelled cost."""

import collections
import contextlib
import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._warnings import warn
from .ancestry import is_a
from .arrays import Operand
from .libraries import Labels

_MISSING = object()  # This stands for NaN and NaT, which do not equal themselves.
_TIMES = (datetime.date, np.datetime64)


def _as_time(label: Any, *, parses_text: bool) -> object:
    """Dates, timestamps and periods that name the same instant become equal."""
    if isinstance(label, tuple):
        return tuple(_as_time(part, parses_text=parses_text) for part in label)
    if isinstance(label, (float, *_TIMES)) and label != label:
        return _MISSING
    if is_a(label, "pandas", "Period"):
        return label.start_time
    if isinstance(label, np.datetime64):
        return label.astype("datetime64[us]").item()
    if isinstance(label, datetime.date) and not isinstance(label, datetime.datetime):
        return datetime.datetime.combine(label, datetime.time())
    if parses_text and isinstance(label, str):
        with contextlib.suppress(ValueError):
            return datetime.datetime.fromisoformat(label)
    return label


def _parts(label: object) -> tuple[object, ...]:
    return label if isinstance(label, tuple) else (label,)


def _comparable(wanted: list[object], found: list[object]) -> list[list[object]]:
    """Returns both lists, with one form for each instant. Text is parsed only beside other
    times."""
    has_times = any(
        isinstance(part, _TIMES) or is_a(part, "pandas", "Period")
        for part in (*_parts(wanted[0]), *_parts(found[0]))
    )
    return [[_as_time(label, parses_text=has_times) for label in own] for own in (wanted, found)]


def _in_levels_of(wanted: Labels, found: Labels) -> list[Any]:
    """Returns the entries of `found`, with named levels in the order that `wanted` has them."""
    entries: list[Any] = found.entries or []
    names = set(wanted.levels)
    if (
        wanted.levels == found.levels
        or set(found.levels) != names
        or len(names) < len(found.levels)
    ):
        return entries
    order = [found.levels.index(name) for name in wanted.levels]
    return [tuple(entry[level] for level in order) for entry in entries]


def _spellings(labels: list[object]) -> list[tuple[str, ...]]:
    """Returns the text of each label, without its type, time zone and order of levels."""

    def spell(part: object) -> str:
        return str(part.replace(tzinfo=None) if isinstance(part, datetime.datetime) else part)

    return [tuple(sorted(map(spell, _parts(label)))) for label in labels]


def _order_by_equality(wanted: list[object], found: list[object]) -> list[int] | None:
    places = {label: place for place, label in enumerate(found)}
    if len(places.keys() & set(wanted)) < len(wanted):
        return None
    return [places[label] for label in wanted]


def _find_fault(wanted: list[object], found: list[object]) -> str | None:
    """Explains why labels that look alike cannot be matched. Returns None if they are unrelated."""
    if collections.Counter(wanted) == collections.Counter(found):
        return "repeat, in another order than"
    if not set(wanted).isdisjoint(found):
        return "overlap only in part with"
    ours, theirs = _spellings(wanted), _spellings(found)
    if ours != theirs and not set(ours).isdisjoint(theirs):
        return "differ in type, time zone or order of levels from"
    return None


def find_order(wanted: Labels, found: Labels, names: tuple[str, str]) -> list[int] | None:
    """Returns the indices that put `found` in the order of `wanted`, or None if position decides.

    A warning calls the two by their `names`.

    `names` are what a warning calls the two.
    """
    ours, theirs = wanted.entries, _in_levels_of(wanted, found)
    if ours is None or ours == theirs or len(ours) != len(theirs):
        return None  # The check of the shapes refuses labels of two lengths.
    if order := _order_by_equality(ours, theirs):
        return order
    ours, theirs = _comparable(ours, theirs)
    if ours == theirs:
        return None
    order = _order_by_equality(ours, theirs)
    if order is None and (fault := _find_fault(ours, theirs)):
        warn(
            f"{names[1]}: its labels {fault} those of {names[0]}, so they are matched by position. "
            "Reindex it to match them by label, or pass .to_numpy() to keep the positions",
            UserWarning,
        )
    return order


class Matcher:
    """Arranges the vectors of problems that share one labelled cost."""

    def __init__(self, cost_name: str, axes: tuple[Labels, ...]) -> None:
        self._cost_name = cost_name
        self._axes = axes
        self._dimensions = [labels.dimension for labels in axes]
        # A batch matches an item to an axis many times, but sorts it and warns about it once.
        self._sorted: dict[tuple[Operand, int], Operand] = {}

    def arrange(self, vectors: Sequence[Operand | None]) -> list[Operand | None]:
        """Returns one vector for each axis of the cost, with its entries in that axis's order."""
        if len(vectors) != len(self._axes):
            return list(vectors)  # The check of the shapes refuses them.
        placed = [vectors[index] for index in self.place(vectors)]
        return [vector and self._sort(vector, axis) for axis, vector in enumerate(placed)]

    def place(self, vectors: Sequence[Operand | None]) -> list[int]:
        """Returns the index of the vector for each axis. If only one vector has the name of an
        axis, it takes that axis. The others fill the remaining axes in order."""
        names = [v.labels[0].dimension if v and v.labels else None for v in vectors]
        claims = {
            self._dimensions.index(name): index
            for index, name in enumerate(names)
            if name is not None and name in self._dimensions and names.count(name) == 1
        }
        rest = (index for index in range(len(vectors)) if index not in claims.values())
        return [claims[axis] if axis in claims else next(rest) for axis in range(len(vectors))]

    def _sort(self, vector: Operand, axis: int) -> Operand:
        if not vector.labels:
            return vector
        if (vector, axis) not in self._sorted:
            names = (f"axis {axis} of {self._cost_name}", vector.name)
            order = find_order(self._axes[axis], vector.labels[0], names)
            self._sorted[vector, axis] = vector.holding(vector.array[order]) if order else vector
        return self._sorted[vector, axis]


def check_shared_labels(tables: Sequence[tuple[tuple[int, ...], Operand]]) -> None:
    """Refuses tables, each with its sites, that have related labels for one site in two orders.
    Tables on several sites are matched by position."""
    first: dict[int, tuple[str, list[object]]] = {}
    for sites, table in tables:
        if not table.labels or len(table.labels) != len(sites):
            continue
        for site, labels in zip(sites, table.labels, strict=True):
            if not labels.entries:
                continue
            name, entries = first.setdefault(site, (table.name, labels.entries))
            wanted, found = map(_spellings, _comparable(entries, labels.entries))
            if wanted != found and not set(wanted).isdisjoint(found):
                raise ValueError(
                    f"{table.name}: its labels for site {site} are not those of {name}, in the "
                    "same order. Reindex it, or pass its values to match them by position"
                )
