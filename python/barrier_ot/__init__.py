"""Classical and quantum optimal transport, exact or relaxed, with certified bounds.

The submodules `barrier_ot.plot` and `barrier_ot.torch` need extras, so import them by name.
"""

from . import costs, distances, paper
from ._batches.batch import solve_batch, solve_many
from ._batches.pairwise import pairwise
from ._core import InfeasibleError
from ._input.free import FREE
from ._results import (
    ClassicalResult,
    ConvergenceWarning,
    IterationRecord,
    QuantumResult,
    Result,
    Status,
)
from ._solve import solve_classical, solve_quantum
from ._tensor import partial_trace
from ._verify import Certificate, verify, verify_w1
from ._w1 import W1Result, solve_w1

__version__ = "0.3.0"

__all__ = [
    "FREE",
    "Certificate",
    "ClassicalResult",
    "ConvergenceWarning",
    "InfeasibleError",
    "IterationRecord",
    "QuantumResult",
    "Result",
    "Status",
    "W1Result",
    "costs",
    "distances",
    "pairwise",
    "paper",
    "partial_trace",
    "solve_batch",
    "solve_classical",
    "solve_many",
    "solve_quantum",
    "solve_w1",
    "verify",
    "verify_w1",
]
