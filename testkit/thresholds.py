"""Moves the size thresholds, so that a small problem takes the path of a large one."""

import contextlib
from collections.abc import Iterator
from unittest import mock

from barrier_ot import _classical_costs, _core, _problem
from barrier_ot._verify import quantum

# The lowest value that makes sense for each field of `cpp/src/runtime/thresholds.hpp`.
IN_THE_CORE = {
    "largest_formed_plan": 0,
    "largest_formed_block": 4,
    "least_sparse_order": 0,
    "most_visited_cells": 0,
    "least_points_for_a_tree": 0,
    "largest_assignment": 0,
    "least_coarsened_axis": 8,
    "longest_copy": 0,
}
IN_PYTHON = [
    (_problem, "_LARGE_COST", 0),
    (_problem, "_LEAST_CELLS_PER_SPARSE_ENTRY", 0),
    (_classical_costs, "_CELLS_IN_A_BLOCK", 16),
    (quantum, "_LARGE_ORDER", 0),
]


@contextlib.contextmanager
def lowered() -> Iterator[None]:
    """No solve may be running when it starts or ends."""
    with contextlib.ExitStack() as stack:
        for name, value in IN_THE_CORE.items():
            stack.callback(_core.exchange_threshold, name, _core.exchange_threshold(name, value))
        for module, name, value in IN_PYTHON:
            stack.enter_context(mock.patch.object(module, name, value))
        yield
