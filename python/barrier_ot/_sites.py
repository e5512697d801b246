"""Describes marginals on sets of sites, and converts those that do not overlap to a plain list."""

import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np

from ._input.arrays import Array

Sites = tuple[int, ...]


def rearranged(array: Array, sizes: Sequence[int], order: Sequence[int], *, square: bool) -> Array:
    """Puts the sites of a table or of a matrix in this order. A table gets an axis for each."""
    if not square:
        return np.ascontiguousarray(array.reshape(sizes).transpose(order))
    if list(order) == sorted(order):
        return array
    places = places_in(sizes, order)
    return np.asarray(array[np.ix_(places, places)])


def places_in(sizes: Sequence[int], order: Sequence[int]) -> Array:
    """For each row-major index of the sites in this order, the index that it had before."""
    return np.arange(math.prod(sizes)).reshape(sizes).transpose(order).ravel()


@dataclasses.dataclass(frozen=True)
class SiteSets:
    dims: Sites
    keys: tuple[Sites, ...]  # These are in the order of the caller's mapping.

    def sizes_of(self, key: Sequence[int]) -> Sites:
        return tuple(self.dims[site] for site in key)

    @property
    def is_partition(self) -> bool:
        """Whether there are two sets or more, and each site is in exactly one."""
        sites = sorted(itertools.chain(*self.keys))
        return len(self.keys) > 1 and sites == list(range(len(self.dims)))

    # The rest is for a partition. Each of its sets becomes one axis of a plain problem.

    @property
    def order(self) -> list[int]:
        """The place in the mapping of the marginal on each axis."""
        return sorted(range(len(self.keys)), key=lambda k: min(self.keys[k]))

    @property
    def groups(self) -> list[Sites]:
        return [tuple(sorted(self.keys[k])) for k in self.order]

    @property
    def sequence(self) -> Sites:
        """The sites, in the order of those axes."""
        return tuple(itertools.chain(*self.groups))

    @property
    def merged_sizes(self) -> Sites:
        return tuple(math.prod(self.sizes_of(group)) for group in self.groups)

    @property
    def is_interleaved(self) -> bool:
        return self.sequence != tuple(range(len(self.dims)))

    @property
    def merges_sites(self) -> bool:
        return len(self.keys) < len(self.dims)

    def to_axis(self, place: int, array: Array, *, square: bool) -> Array:
        """Converts the marginal or the potential that has this place in the mapping."""
        key = self.keys[place]
        own = rearranged(array, self.sizes_of(key), np.argsort(key).tolist(), square=square)
        return own if square else own.ravel()

    def from_axes(self, arrays: Sequence[Array], *, square: bool) -> tuple[Array, ...]:
        """Undoes that, for an array on each axis."""
        by_place = dict(zip(self.order, arrays, strict=True))
        return tuple(
            rearranged(
                by_place[place],
                self.sizes_of(sorted(key)),
                [sorted(key).index(site) for site in key],
                square=square,
            )
            for place, key in enumerate(self.keys)
        )

    def whole_to_axes(self, array: Array, *, square: bool) -> Array:
        """Converts a dense cost or plan."""
        own = rearranged(array, self.dims, self.sequence, square=square)
        return own if square else own.reshape(self.merged_sizes)

    def whole_from_axes(self, array: Array, *, square: bool) -> Array:
        back = np.argsort(self.sequence).tolist()
        return rearranged(array, self.sizes_of(self.sequence), back, square=square)

    def factor_from_axes(self, factor: Array) -> Array:
        back = np.argsort(self.sequence).tolist()
        return factor[places_in(self.sizes_of(self.sequence), back)]
