"""Matches labelled vectors to the axes of a labelled cost."""

import collections
from collections.abc import Sequence

from ._arrays import Operand
from ._libraries import Labels
from ._warnings import warn


def find_order(wanted: Labels, found: Labels, names: tuple[str, str]) -> list[int] | None:
    """The indices that put `found` in the order of `wanted`, or None if position decides.

    `names` are what a warning calls the two.
    """
    if wanted.entries is None or found.entries is None or wanted.entries == found.entries:
        return None
    if len(wanted.entries) != len(found.entries):
        return None  # The check of the shapes refuses it.
    places = {label: place for place, label in enumerate(found.entries)}
    shared = places.keys() & set(wanted.entries)
    if len(shared) == len(wanted.entries):
        return [places[label] for label in wanted.entries]
    if shared:
        repeated = collections.Counter(wanted.entries) == collections.Counter(found.entries)
        fault = "repeat, in another order than" if repeated else "overlap only in part with"
        warn(
            f"{names[1]}: its labels {fault} those of {names[0]}, so they are matched by position. "
            "Reindex it to match them by label, or pass .to_numpy() to keep the positions",
            UserWarning,
        )
    return None


class Matcher:
    """Arranges the vectors of problems that share one labelled cost."""

    def __init__(self, cost_name: str, axes: tuple[Labels, ...]) -> None:
        self._cost_name = cost_name
        self._axes = axes
        self._dimensions = [labels.dimension for labels in axes]
        # The items of a batch meet an axis many times, but are sorted and warned about once.
        self._sorted: dict[tuple[Operand, int], Operand] = {}

    def arrange(self, vectors: Sequence[Operand | None]) -> list[Operand | None]:
        """One vector for each axis of the cost, with its entries in that axis's order."""
        if len(vectors) != len(self._axes):
            return list(vectors)  # The check of the shapes refuses them.
        placed = [vectors[index] for index in self._place(vectors)]
        return [vector and self._sort(vector, axis) for axis, vector in enumerate(placed)]

    def _place(self, vectors: Sequence[Operand | None]) -> list[int]:
        """The index of the vector for each axis. A vector that alone bears the name of an axis
        takes that axis, and the others fill the rest in turn."""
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
