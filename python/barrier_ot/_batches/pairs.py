"""Makes the problems of `pairwise` one by one, so that they need not all be held at once.

A histogram that is mostly zero, such as a bag of words, is held by its support. A pair of those
becomes a small problem on a few rows and columns of the cost.
"""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import Any, Self, TypeGuard

import numpy as np

from .._classical_costs import ClassicalCost
from .._input.arrays import Array, Operand
from .._input.problem import Problem
from .._input.readers import Reader

# Copying a sixteenth of a cost takes less time than one pass over the whole.
_LARGEST_SUPPORT_SHARE = 0.25
# The problems that are held at once have this many numbers, or 16 MiB.
_NUMBERS_IN_A_PIECE = 2**21
_NUMBERS_PER_PROBLEM = 64  # The Python objects of a problem take the room of so many.
_LEAST_PROBLEMS_PER_THREAD = 8


@dataclasses.dataclass(frozen=True, slots=True)
class Histogram:
    size: int
    support: Array
    weights: Operand

    def whole(self) -> Operand:
        spread = np.zeros(self.size)
        spread[self.support] = self.weights.array
        return self.weights.holding(spread)


Item = Operand | Histogram | None


def read_items(reader: Reader, values: list[Any], name: str) -> list[Item]:
    # Labels and warm starts go with the whole cost.
    may_shrink = reader.kind == "classical" and not reader.cost.labels and not reader.warm_start
    items = (reader.marginal(v, f"{name}[{k}]", flatten=True) for k, v in enumerate(values))
    return [_shrunk(item) if item and may_shrink else item for item in items]


def _shrunk(item: Operand) -> Item:
    """An item with a bad weight stays whole, so that the core names that weight by its index."""
    support = np.flatnonzero(item.array)
    if not 0 < len(support) <= _LARGEST_SUPPORT_SHARE * len(item.array):
        return item
    weights = item.array[support]
    is_sound = weights.min() > 0 and weights.max() < math.inf
    return Histogram(len(item.array), support, item.holding(weights)) if is_sound else item


def whole_problem(reader: Reader, first: Item, second: Item) -> Problem:
    marginals = [item.whole() if isinstance(item, Histogram) else item for item in (first, second)]
    return reader.problem(marginals, None)


def problem_of(reader: Reader, first: Item, second: Item) -> Problem:
    cost = reader.cost
    if not (isinstance(first, Histogram) and isinstance(second, Histogram)) or (
        cost.shape != (first.size, second.size)
    ):
        return whole_problem(reader, first, second)
    if isinstance(cost.parts, ClassicalCost):
        part = cost.parts._restricted(first.support, second.support)
    else:
        part = cost.array[first.support[:, None], second.support]
    if isinstance(part, ClassicalCost):
        own = Operand(part._pack(), cost.name, cost.precision, parts=part)
    else:
        own = Operand(part, cost.name, cost.precision)
    return Problem("classical", own, [first.weights, second.weights], [], None)


def _fits_as_it_is(item: Item) -> TypeGuard[Operand]:
    return type(item) is Operand and not item.free_size


@dataclasses.dataclass(frozen=True)
class Pairs:
    """A run of the pairs, row by row. It can be sliced and pickled without making a problem."""

    reader: Reader
    firsts: list[Item]
    seconds: list[Item]
    is_half: bool  # Whether each row starts on the diagonal.
    places: range

    @classmethod
    def of(cls, reader: Reader, firsts: list[Item], seconds: list[Item], *, is_half: bool) -> Self:
        count = math.comb(len(firsts) + 1, 2) if is_half else len(firsts) * len(seconds)
        return cls(reader, firsts, seconds, is_half, range(count))

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, part: slice) -> Self:
        return dataclasses.replace(self, places=self.places[part])

    def __iter__(self) -> Iterator[Problem]:
        reader, start = self.reader, 0
        # States and plain weights fit as they are, once the first pair has been checked.
        model = (
            None if reader.cost.labels else whole_problem(reader, self.firsts[0], self.seconds[0])
        )
        for row, first in enumerate(self.firsts):
            skipped = row if self.is_half else 0
            wanted = slice(
                *(skipped + max(p - start, 0) for p in (self.places.start, self.places.stop))
            )
            for second in self.seconds[wanted]:
                if model and _fits_as_it_is(first) and _fits_as_it_is(second):
                    marginals = [first, second]
                    yield Problem(
                        reader.kind,
                        model.cost,
                        marginals,
                        reader.warm_start,
                        None,
                        reader.warm_factor,
                    )
                else:
                    yield problem_of(reader, first, second)
            start += len(self.seconds) - skipped


def in_pieces(
    problems: Iterable[Problem], shared: Operand, threads: int
) -> Iterator[list[Problem]]:
    """Yields lists of problems that are short enough to hold, and long enough to keep the threads
    busy. The cost `shared` takes no room of its own."""
    piece: list[Problem] = []
    numbers = 0
    for problem in problems:
        piece.append(problem)
        numbers += _NUMBERS_PER_PROBLEM + _numbers_in(problem, shared)
        if numbers > _NUMBERS_IN_A_PIECE and len(piece) >= _LEAST_PROBLEMS_PER_THREAD * threads:
            yield piece
            piece, numbers = [], 0
    if piece:
        yield piece


def _numbers_in(problem: Problem, shared: Operand) -> int:
    if problem.kind == "quantum":
        return 0
    cost = problem.cost
    if cost is shared:
        return sum(cost.shape)
    return cost.array.size + sum(cloud.size for cloud in getattr(cost.parts, "_clouds", ()))
