"""Reads the problems that have a mapping of marginals, `dims`, or no cost."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _memory, _operators
from .._classical_costs import Grid
from .._results import Result, stored_factor
from .._sites import Sites, SiteSets
from .._tensor import read_sizes
from . import subsystems
from .arrays import Operand, as_list, read_real_array
from .dims import classical_dims, quantum_dims, read_key
from .free import FREE
from .kind import Kind
from .labels import check_shared_labels
from .problem import UNIFORM, Problem
from .quantum import read_operator, read_state
from .readers import READERS, Reader


def read_problem(kind: Kind, cost: Any, marginals: Any, warm_start: Any, dims: Any) -> Problem:
    if is_plain(cost, marginals, dims):
        return READERS[kind](cost, warm_start).read(marginals)
    return MappingReader(kind, cost, warm_start, dims).read(marginals)


def is_plain(cost: Any, marginals: Any, dims: Any) -> bool:
    is_listed = type(marginals) is list or not isinstance(marginals, Mapping)
    return is_listed and cost is not None and dims is None


class MappingReader:
    """Reads problems that share a cost, a warm start and the sizes of their sites."""

    def __init__(self, kind: Kind, cost: Any, warm_start: Any, dims: Any) -> None:
        self._kind, self._warm_start = kind, warm_start
        self._square = kind == "quantum"
        self._cost = None if cost is None else READERS[kind](cost, None).cost
        self._dims = None if dims is None else read_sizes(dims, "dims")
        self._costs: dict[SiteSets, Operand] = {}  # A batch converts its cost only once.

    def read(self, values: Any, name: str = "marginals", label: str = "") -> Problem:
        keys, named = self._list_marginals(values, name)
        given = [
            (key, self._read_marginal(value, own))
            for key, (own, value) in zip(keys, named.items(), strict=True)
            if value is not FREE and (value is not None or self._square)
        ]
        try:
            sets = SiteSets(self._find_dims(given, 1 + max(map(max, keys))), keys)
        except ValueError as error:
            raise ValueError(f"{label}: {error}" if label else str(error)) from None
        if not isinstance(values, Mapping) and len(keys) != len(sets.dims):
            raise ValueError(f"{name}: found {len(keys)} marginals for {len(sets.dims)} sites")
        by_name = {operand.name: self._fitted(sets, key, operand) for key, operand in given}
        marginals = [
            by_name.get(own) or self._stand_in(math.prod(sets.sizes_of(key)), own, value, given)
            for key, (own, value) in zip(keys, named.items(), strict=True)
        ]
        if sets.is_partition:
            return self._as_plain(sets, marginals, label)
        if not self._square:
            whole = [] if self._cost is None else [(tuple(range(len(sets.dims))), self._cost)]
            check_shared_labels([*whole, *given])
        flat = marginals if self._square else [b.holding(b.array.ravel()) for b in marginals]
        start = self._read_warm_start(sets)
        return Problem(self._kind, self._cost_on(sets), flat, start, label, overlaps=sets)

    def _list_marginals(self, values: Any, name: str) -> tuple[tuple[Sites, ...], dict[str, Any]]:
        if values is None and not self._square and (self._dims or self._cost):
            values = [None] * len(self._dims or (self._cost.shape if self._cost else ()))
        if not isinstance(values, Mapping):
            values = dict(enumerate(as_list(values, name)))
        if not values:
            raise ValueError(f"{name}: found none, but at least one marginal is needed")
        keys = tuple(read_key(key, name) for key in values)
        spelt = (
            own if isinstance(key, tuple) else own[0] for key, own in zip(values, keys, strict=True)
        )
        return keys, {f"{name}[{key}]": b for key, b in zip(spelt, values.values(), strict=True)}

    def _read_marginal(self, value: Any, name: str) -> Operand:
        if not self._square:
            return read_real_array(value, name)
        if value is None:
            raise ValueError(f"{name}: found None, but it must be a state or FREE")
        return read_state(value, name)

    def _find_dims(self, given: list[tuple[Sites, Operand]], count: int) -> Sites:
        cost = self._cost
        dims = self._dims or (quantum_dims if self._square else classical_dims)(cost, given, count)
        if len(dims) < count or not all(dims):
            source = "dims" if self._dims or cost is None else f"{cost.name} of shape"
            raise ValueError(f"{source} {dims} has no site {count - 1}, but a marginal is on it")
        needed = (math.prod(dims),) * 2 if self._square else dims
        if cost is not None and cost.shape != needed:
            raise ValueError(
                f"{cost.name}: found shape {cost.shape}, but sites of sizes {list(dims)} need "
                f"{needed}"
            )
        if cost is not None and self._square:
            subsystems.check_sizes(cost, dims, "the sites have sizes")
        return dims

    def _fitted(self, sets: SiteSets, key: Sites, operand: Operand) -> Operand:
        """Refuses a marginal or a potential whose shape is not that of its sites."""
        sizes = sets.sizes_of(key)
        shapes: list[Sites] = (
            [(math.prod(sizes),) * 2] if self._square else [sizes, (math.prod(sizes),)]
        )
        if self._cost and isinstance(self._cost.parts, Grid) and len(key) == 1:
            shapes.append(self._cost.parts._sides)
        if operand.shape not in shapes:
            raise ValueError(
                f"{operand.name}: found shape {operand.shape}, but the sites {key} have sizes "
                f"{list(sizes)}, and need {shapes[0]}"
            )
        if self._square:
            subsystems.check_sizes(operand, sizes, "its sites have sizes")
        return operand

    @staticmethod
    def _stand_in(size: int, name: str, value: Any, given: list[tuple[Sites, Operand]]) -> Operand:
        """A free marginal, or uniform weights with the mass of the most precise other marginal."""
        if value is FREE:
            return Operand(np.empty(0), name, free_size=size)
        _memory.require_room((size,), f"{name}: its table", "Take fewer sites")
        unit = Operand(np.ones(1), UNIFORM)
        model = min((table for _, table in given), key=lambda b: b.precision, default=unit)
        with np.errstate(all="ignore"):
            total = float(model.array.sum())
        mass = total if 0 < total < math.inf else 1.0  # Otherwise the core refuses the model.
        return Operand(np.full(size, mass / size), UNIFORM, model.precision)

    def _read_warm_start(self, sets: SiteSets) -> list[Operand]:
        start = self._warm_start
        if start is None:
            return []
        if (
            isinstance(start, Mapping)
            and tuple(read_key(k, "warm_start") for k in start) == sets.keys
        ):
            start = list(start.values())
        listed = as_list(start.potentials if isinstance(start, Result) else start, "warm_start")
        if len(listed) != len(sets.keys):
            raise ValueError(
                f"warm_start: found {len(listed)} potentials for {len(sets.keys)} marginals"
            )
        read = read_operator if self._square else read_real_array
        return [
            self._fitted(sets, key, read(value, f"warm_start[{k}]"))
            for k, (key, value) in enumerate(zip(sets.keys, listed, strict=True))
        ]

    def _cost_on(self, sets: SiteSets) -> Operand:
        if sets not in self._costs:
            self._costs[sets] = self._convert_cost(sets)
        return self._costs[sets]

    def _convert_cost(self, sets: SiteSets) -> Operand:
        """A partition needs the cost on its axes, and any other sets need it on the sites."""
        cost, sizes = self._cost, sets.merged_sizes if sets.is_partition else sets.dims
        if cost is None and self._square:
            return Operand.of_parts(_operators.OperatorSum(sizes), "cost")
        if cost is None:
            _memory.require_room(sizes, "cost: its table of zeros", "Take fewer sites")
            return Operand(np.zeros(sizes), "cost")
        if isinstance(parts := cost.parts, _operators.OperatorSum):
            if sets.is_partition and sets.is_interleaved:
                places = tuple(np.argsort(sets.sequence).tolist())
                parts = _operators.embed(parts, sets.sizes_of(sets.sequence), places)
            return Operand.of_parts(_operators.on_sites(parts, sizes), cost.name)
        if not (sets.is_partition and sets.merges_sites):
            return cost
        return Operand(
            sets.whole_to_axes(cost.dense(), square=self._square), cost.name, cost.precision
        )

    def _as_plain(self, sets: SiteSets, marginals: list[Operand], label: str) -> Problem:
        def on_axes(operands: list[Operand]) -> list[Operand]:
            converted = map(functools.partial(self._to_axis, sets), range(len(operands)), operands)
            by_place = dict(enumerate(converted))
            return [by_place[place] for place in sets.order if by_place]

        if sets.merges_sites and not self._square:
            whole = [] if self._cost is None else [(tuple(range(len(sets.dims))), self._cost)]
            check_shared_labels([*whole, *zip(sets.keys, marginals, strict=True)])
        reader: Reader = READERS[self._kind](self._cost_on(sets), None)
        problem = reader.problem_of_axes(
            on_axes(marginals), on_axes(self._read_warm_start(sets)), label
        )
        if problem.order and problem.order != sorted(problem.order):
            raise ValueError(
                f"{problem.prefix}marginals: the names of their dimensions put them on other axes "
                "of the cost than their keys do. Correct the keys, or pass a sequence"
            )
        problem.warm_factor = None if sets.is_interleaved else stored_factor(self._warm_start)
        problem.order, problem.partition = sets.order, sets
        return problem

    def _to_axis(self, sets: SiteSets, place: int, operand: Operand) -> Operand:
        if operand.free_size or (len(sets.keys[place]) == 1 and operand.array.ndim == 1):
            return operand
        array = sets.to_axis(place, operand.array, square=self._square)
        return dataclasses.replace(operand, array=array, labels=None, subsystems=None)
