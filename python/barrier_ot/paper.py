"""The quantities of Friedland's *Barrier relaxations of the classical and quantum optimal transport
problems*.

Vectors as marginals make a problem classical, and matrices make it quantum. As in the paper, the
cost is finite and the marginals are positive, or positive definite.
"""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from . import _core, _results, _settings, _solve, _tensor
from ._input import arrays as _arrays
from ._input import kind as _kind
from ._input import readers as _readers

__all__ = ["barrier_bounds", "dual_function", "radius", "rescale_reciprocals", "starting_point"]


class _Problem:
    def __init__(
        self,
        cost: Any,
        marginals: Iterable[Any] | None,
        names: tuple[str, str] = ("cost", "marginals"),
        **options: Any,
    ) -> None:
        listed = None if marginals is None else _arrays.as_list(marginals, names[1])
        kind = _kind.infer_kind(cost, [listed])
        self.is_quantum = kind == "quantum"
        settings = _settings.read_settings(**options)
        self.reader = _readers.READERS[kind](cost, None, names[0])
        self.given = self.reader.read(listed, names[1])
        if any(marginal.free_size for marginal in self.given.marginals):
            raise ValueError(
                f"{names[1]}: found FREE, but the paper's formulas need every marginal"
            )
        _core.check([self.given], settings, False)
        self.cost = self.given.cost.dense()
        self.marginals = [marginal.array for marginal in self.given.marginals]
        self.sizes = tuple(self.given.sizes)
        self.cells = math.prod(self.sizes)
        weights = [self.spectrum(marginal) for marginal in self.marginals]
        self.mass = float(weights[0].sum())
        self.least_shares = [float(w.min()) / self.mass for w in weights]
        if min(self.least_shares) <= 0:
            raise ValueError(f"{names[1]}: found a zero weight, but the paper's formulas need none")
        if not np.isfinite(self.cost).all():
            raise ValueError(f"{names[0]}: found inf, but the paper's formulas need a finite cost")

    def solve(self, **options: Any) -> _results.Result:
        solve = _solve.solve_quantum if self.is_quantum else _solve.solve_classical
        # The marginals are in the cost's order already, so their labels have no more to say.
        marginals = [dataclasses.replace(b, labels=None) for b in self.given.marginals]
        return solve(self.given.cost, marginals, **options)

    def spectrum(self, array: _arrays.Array) -> _arrays.Array:
        return np.linalg.eigvalsh(array) if self.is_quantum else array


def dual_function(
    cost: Any, marginals: Iterable[Any], potentials: Iterable[Any], epsilon: float
) -> float:
    """φ(U) = ⟨b, U⟩ + ε log det(C − lift(U)) + Nε(1 − log ε), or −inf outside its domain.

    Its maximum is the value of the barrier relaxation. A classical determinant is the product of
    the entries.
    """
    problem = _Problem(cost, marginals, epsilon=epsilon)
    terms = [u.array for u in problem.reader.potentials(potentials, "potentials")]
    if tuple(len(u) for u in terms) != problem.sizes or not all(
        np.isfinite(u).all() for u in terms
    ):
        raise ValueError(f"potentials: they must be finite, and of the sizes {problem.sizes}")
    embed = _tensor.embed_operator if problem.is_quantum else _tensor.embed_array
    slack = problem.spectrum(
        problem.cost - sum(embed(u, problem.sizes, (k,)) for k, u in enumerate(terms))
    )
    if slack.min() <= 0:
        return -math.inf
    linear = sum(np.vdot(b, u).real for b, u in zip(problem.marginals, terms, strict=True))
    return float(linear + epsilon * (np.log(slack).sum() + problem.cells * (1 - math.log(epsilon))))


def starting_point(cost: Any, marginals: Iterable[Any]) -> tuple[_arrays.Array, ...]:
    """The potentials Uᵢ = (t/nᵢ)·1 of (3.17) and (5.12), with t = (c_min − 1)/Σ(1/nᵢ)."""
    problem = _Problem(cost, marginals)
    levels = _core.starting_levels(problem.sizes, problem.spectrum(problem.cost).min())
    unit = np.eye if problem.is_quantum else np.ones
    return tuple(level * unit(n) for level, n in zip(levels, problem.sizes, strict=True))


def radius(cost: Any, marginals: Iterable[Any]) -> float:
    """The radius r of a ball about `starting_point` that holds optimal potentials.

    r² = max nᵢ · (9c² + 1)/(Π min pᵢ)², where c is the largest absolute entry or eigenvalue of the
    cost, and the marginals pᵢ are scaled to unit mass.
    """
    problem = _Problem(cost, marginals)
    norm = np.abs(problem.spectrum(problem.cost)).max()
    return _core.ball_radius(problem.sizes, problem.least_shares, norm)


def barrier_bounds(cost: Any, marginals: Iterable[Any], epsilon: float) -> tuple[float, float]:
    """The a-priori bounds (2.17), (4.18) and (5.15) on the barrier value less the exact one.

    For unit mass they are 0 < τ_β − τ < Nε(1 − log ε) + Nε log(2c/Π min pᵢ), with c as in `radius`.
    Other masses follow by scaling.

    Raises
    ------
    ValueError
        If ε is too large. The proof needs ⟨b, U⟩ ≥ c_min at the barrier's potentials, which is
        sure when Nε ≤ τ − c_min. The function solves the relaxation to check it.
    """
    problem = _Problem(cost, marginals, epsilon=epsilon)
    levels = problem.spectrum(problem.cost)
    relaxed = problem.solve(epsilon=epsilon)
    dual = sum(
        np.vdot(b, u).real for b, u in zip(problem.marginals, relaxed.potentials, strict=True)
    )
    least = problem.mass * levels.min()
    if not dual >= least:
        raise ValueError(
            f"epsilon: found {epsilon}, but the bound needs one small enough that <b, U> >= mass * "
            f"c_min at the barrier's potentials; here {dual:.6g} < {least:.6g}"
        )
    weight = problem.cells * epsilon
    log_width = math.log(2 * np.abs(levels).max()) - sum(map(math.log, problem.least_shares))
    return -weight * math.log(problem.mass), weight * (1 - math.log(epsilon) + log_width)


def rescale_reciprocals(matrix: Any, sums: Iterable[Any], **options: Any) -> _arrays.Array:
    """Corollary 2.8: the positive array A − x⊕y whose reciprocals have the given sums.

    `sums` holds the positive row sums and column sums, which have equal totals. The answer is the
    slack of the barrier relaxation at ε = 1. `**options` are those of `solve_classical`.
    """
    tolerance = {"input_tol": options["input_tol"]} if "input_tol" in options else {}
    problem = _Problem(matrix, sums, ("matrix", "sums"), **tolerance)
    if problem.is_quantum:
        raise ValueError("sums: found states, but they must be vectors of row and column sums")
    return 1 / problem.solve(epsilon=1, **options).plan
