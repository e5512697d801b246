"""Computes De Palma and Trevisan's distance, its divergence and its optimal channel."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from . import _core, costs
from ._input.arrays import Array, Operand
from ._input.problem import Operators
from ._input.subsystems import read_observables_of, read_states
from ._plans import factor_of
from ._results import QuantumResult, Status, stored_factor, warn_if_short, without_warnings
from ._settings import read_settings
from ._solve import solve_quantum

# The factor may always drop this share of the tolerance. On nearly singular states, the channel's
# cost is then right to 1e-7, where `plan_factor` would leave errors of 2e-5.
_LEAST_DROPPED_SHARE = 1e-4


def _accurate_factor(result: QuantumResult, tol: float) -> Array:
    """Dropping a weight w from the plan changes the channel's cost by about w/√p, where p is the
    least eigenvalue of ρ. So this factor drops less than `plan_factor` does."""
    if stored := stored_factor(result):
        return stored.array
    weights = np.linalg.eigvalsh(result.marginals[1])
    share = max(weights[0] / weights.sum(), _LEAST_DROPPED_SHARE**2) ** 0.5
    return factor_of(vars(result)["plan"], share * tol)


class Comparison:
    """Two states, the observables that measure their distance, and the options of its solve."""

    def __init__(
        self, rho: Any, sigma: Any, observables: Iterable[Any], options: dict[str, Any]
    ) -> None:
        self._rho, self._sigma = states = read_states(rho, sigma)
        self._observables = read_observables_of(states, observables)
        self._cost = costs.de_palma_trevisan(self._observables, dense=False)
        self._options = options
        self._settings = read_settings(**{k: v for k, v in options.items() if k != "warm_start"})
        if self._settings.mass is not None or self._settings.unbalanced:
            raise ValueError(
                "mass and unbalanced: these distances compare states of equal trace. For others, "
                "pass costs.de_palma_trevisan(observables) to solve_quantum"
            )
        self._is_exact = self._settings.epsilon is None  # A relaxation has no closed forms.
        self._has_equal_states = np.array_equal(self._rho.array, self._sigma.array)

    def _solve(self, rho: Operand, sigma: Operand, **changes: Any) -> QuantumResult:
        marginals = [sigma, rho.holding(rho.array.T)]
        return solve_quantum(self._cost, marginals, **self._options | changes)

    def _closed_forms(self) -> tuple[float, float]:
        """Returns the mean of the two self-distances, and a lower bound on the divergence. It
        refuses the states and the options that a solve would refuse."""
        operators = Operators([self._sigma, self._rho, *self._observables])
        return _core.divergence_terms(operators, self._settings)

    def squared_distance(self) -> float:
        if self._is_exact and self._has_equal_states:
            return self._closed_forms()[0]
        return self._solve(self._rho, self._sigma).value

    def divergence(self) -> float:
        own, least = self._closed_forms()
        if self._has_equal_states:
            return 0.0
        with without_warnings():
            between, *others = results = self._solve_for_divergence()
        value = between.value - (sum(other.value for other in others) / 2 if others else own)
        short = next((result for result in results if result.status != Status.OPTIMAL), None)
        if short is None:
            return max(value, 0.0) if self._is_exact else value
        lower, upper = (max(b - own, least) for b in (between.lower_bound, between.upper_bound))
        warn_if_short(short, "divergence", (lower, upper))
        return min(max(value, lower), upper)

    def _solve_for_divergence(self) -> list[QuantumResult]:
        """A relaxation also solves for the two self-distances, within the one time limit."""
        rho, sigma = self._rho, self._sigma
        pairs = [(rho, sigma)] if self._is_exact else [(rho, sigma), (rho, rho), (sigma, sigma)]
        if (limit := self._settings.time_limit) is None:
            return [self._solve(*pair) for pair in pairs]
        end = time.monotonic() + limit
        return [self._solve(*pair, time_limit=max(end - time.monotonic(), 0)) for pair in pairs]

    def channel(self) -> Array:
        order = len(self._rho.array)
        if self._is_exact and self._has_equal_states:
            self._closed_forms()
            return np.eye(order, dtype=self._rho.array.dtype)[None]
        factor = _accurate_factor(self._solve(self._rho, self._sigma), self._settings.tol)
        return _core.kraus_operators(factor, order).reshape(-1, order, order)
