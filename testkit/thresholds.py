"""Moves the size thresholds, so that a small problem takes the path of a large one."""

import contextlib
import math
from collections.abc import Iterator
from unittest import mock

from barrier_ot import _classical_costs, _core
from barrier_ot._batches import pairs
from barrier_ot._input import readers
from barrier_ot._verify import listed, quantum

# The lowest value that makes sense for each size in `cpp/src/runtime/thresholds.hpp`.
IN_THE_CORE: dict[str, float] = {
    "largest_formed_plan": 0,
    "largest_formed_block": 4,
    "least_sparse_order": 0,
    "least_gain_from_blocks": 0,
    "most_visited_cells": 0,
    "most_numbered_cells": 0,
    "least_points_for_a_tree": 0,
    "largest_assignment": 0,
    "least_coarsened_axis": 8,
    "least_merged_axis": 0,
    "least_radix_sort": 2,
    "least_toured_network": 12,
    "least_held_network": 0,
    "least_chain_slenderness": 1,
    "most_kept_distances": 0,
    "longest_copy": 0,
    "most_formed_cells": -math.inf,
    "most_formed_tensor": 0,
    "least_cells_per_lattice_term": 0,
    "largest_lattice_exponent": 500,
    "longest_plain_axis": 4,
    "most_stored_cells": 1000,  # The smallest problems are still stored.
    "stored_cells_per_operation": 0,
    "largest_factored_system": 20,
}
IN_PYTHON = [
    (readers, "_LEAST_CELLS_PER_SPARSE_ENTRY", 0),
    (_classical_costs, "_CELLS_IN_A_BLOCK", 16),
    (listed, "_MOST_VISITED_CELLS", 0),
    (pairs, "_NUMBERS_IN_A_PIECE", 0),
    (quantum, "_LARGE_ORDER", 0),
]


@contextlib.contextmanager
def in_the_core(values: dict[str, float]) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for name, value in values.items():
            stack.callback(_core.exchange_threshold, name, _core.exchange_threshold(name, value))
        yield


@contextlib.contextmanager
def lowered() -> Iterator[None]:
    """No solve may be running when it starts or ends."""
    with in_the_core(IN_THE_CORE), contextlib.ExitStack() as stack:
        for module, name, value in IN_PYTHON:
            stack.enter_context(mock.patch.object(module, name, value))
        yield


def counted_clock(grace: float = 0) -> contextlib.AbstractContextManager[None]:
    """Makes each checkpoint take one second, and nothing else take any time. A `time_limit` then
    stops a solve at the same place in every run, and can stop it at any checkpoint."""
    return in_the_core(
        {"seconds_per_check": 1, "operations_between_checks": 0, "grace_seconds": grace}
    )
