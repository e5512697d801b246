"""Reads the options of a solve. Their types are checked here, and their values in the core."""

import contextvars
import dataclasses
import numbers
import operator
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from ._input.arrays import Array
from ._results import History, IterationRecord

Callback = Callable[[IterationRecord], object]

# A batch gives each solve one thread, also when the caller's function makes the call.
default_threads: contextvars.ContextVar[int | None] = contextvars.ContextVar(
    "default_threads", default=None
)
# Such a solve also ends when its batch is abandoned.
batch_interrupt: contextvars.ContextVar[Callable[[], object] | None] = contextvars.ContextVar(
    "batch_interrupt", default=None
)

_HEADER = "  iter        lower bound        upper bound       gap marg. err   seconds"


class Settings(NamedTuple):
    epsilon: float | None
    regularizer: str
    method: str
    tol: float
    input_tol: float
    max_iter: int | None
    time_limit: float | None
    threads: int | None
    callback: Callable[[Array], bool] | None
    log: Callable[[str], None] | None
    # This is called many times a second, and ends the solve by raising.
    interrupt: Callable[[], object] | None
    mass: float | str | None = None
    unbalanced: tuple[float, ...] | None = None  # It has one strength, or one for each marginal.

    def strengths_in(self, order: list[int] | None) -> tuple[float, ...] | None:
        """The strengths, for marginals that have been put in this order."""
        strengths = self.unbalanced
        if strengths and order and len(strengths) == len(order):
            return tuple(strengths[index] for index in order)
        return strengths


@dataclasses.dataclass(frozen=True)
class _Reporter:
    """Hands each iteration to the table and the caller's callback. It can be pickled."""

    callback: Callback | None
    verbose: bool

    def __call__(self, table: Array) -> bool:
        record = History(table)[0]
        if self.verbose:
            if record.iteration == 1:
                print(_HEADER)
            print(
                f"{record.iteration:6d} {record.lower_bound:18.10e} {record.upper_bound:18.10e} "
                f"{record.gap:9.1e} {record.marginal_error:9.1e} {record.elapsed:9.3f}",
                flush=True,
            )
        return self.callback is not None and bool(self.callback(record))


def _print_at_once(line: str) -> None:
    print(line, flush=True)


def _real(value: Any, name: str) -> float:
    if type(value) is float:
        return value
    number = value.item() if getattr(value, "shape", None) == () else value
    if isinstance(number, bool) or not isinstance(number, numbers.Real):
        raise ValueError(f"{name}: found {value!r}, but it must be a real number")
    return float(number)


def _whole(value: Any, name: str, limit: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise ValueError(f"{name}: found {value!r}, but it must be an integer")
    return max(-limit, min(operator.index(value), limit))


def _read_mass(mass: Any) -> float | str:
    if not isinstance(mass, str):
        return _real(mass, "mass")
    if mass != "max":
        raise ValueError(f"mass: found {mass!r}, but it must be a positive number or 'max'")
    return "max"


def _read_strengths(unbalanced: Any) -> tuple[float, ...]:
    if (
        isinstance(unbalanced, str)
        or getattr(unbalanced, "shape", None) == ()
        or not np.iterable(unbalanced)
    ):
        return (_real(unbalanced, "unbalanced"),)
    if isinstance(unbalanced, Mapping | Set) or not (listed := list(unbalanced)):
        raise ValueError(
            f"unbalanced: found {unbalanced!r}, but it must be a strength, or a sequence with one "
            "for each marginal"
        )
    return tuple(_real(value, f"unbalanced[{k}]") for k, value in enumerate(listed))


def epsilon_for(cost: Any, epsilon: Any, regularizer: Any) -> Any:
    """Without a cost, the plan of greatest entropy does not depend on ε, which defaults to 1."""
    is_entropy = cost is None and epsilon is None and str(regularizer) == "entropy"
    return 1.0 if is_entropy else epsilon


def read_settings(
    *,
    epsilon: float | None = None,
    regularizer: str = "barrier",
    mass: float | str | None = None,
    unbalanced: float | Iterable[float] | None = None,
    method: str = "auto",
    tol: float = 1e-8,
    input_tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
    verbose: bool = False,
) -> Settings:
    if callback is not None and not callable(callback):
        raise ValueError(f"callback: found {callback!r}, but it must be callable")
    return Settings(
        None if epsilon is None else _real(epsilon, "epsilon"),
        str(regularizer),
        str(method),
        _real(tol, "tol"),
        _real(input_tol, "input_tol"),
        None if max_iter is None else _whole(max_iter, "max_iter", 2**62),
        None if time_limit is None else _real(time_limit, "time_limit"),
        default_threads.get() if threads is None else _whole(threads, "threads", 2**30),
        _Reporter(callback, verbose) if verbose or callback is not None else None,
        _print_at_once if verbose else None,
        batch_interrupt.get(),
        None if mass is None else _read_mass(mass),
        None if unbalanced is None else _read_strengths(unbalanced),
    )
