"""Bounds the classical optimum at unit mass, from a plan that is held as a tree of couplings.

Couplings that agree on their marginals can be glued along a forest. So each is repaired alone.
"""

import math

import numpy as np

from .._classical_costs import ClassicalCost, Grid, Points
from .._input.arrays import Array
from .._plans import Formula, Tree, Vertex
from . import classical, formula, listed, pairs
from .formula import Measured
from .requirements import Requirement

_EQUAL = [Requirement()] * 2


def fits(cost: ClassicalCost, plan: Tree) -> bool:
    """Whether the cost is a forest, and the plan has a coupling for each of its pairs."""
    terms = cost._terms()
    is_covered = bool(terms) and terms.keys() <= plan.couplings.keys()
    return is_covered and pairs.branches_of_forest(terms, cost.ndim) is not None


def _measure(
    cost: ClassicalCost, coupling: Array | Vertex | Formula, mass: float
) -> tuple[Measured, Vertex | None]:
    """Also returns the coupling's cells at unit mass, unless it is a formula."""
    if isinstance(coupling, Formula) and isinstance(cost, Points | Grid):
        return formula.measure(cost, coupling, mass), None
    if not isinstance(coupling, Vertex):
        matrix = coupling.dense if isinstance(coupling, Formula) else coupling
        coupling = Vertex(cost.shape, np.flatnonzero(matrix), matrix[matrix != 0])
    cells = Vertex(cost.shape, coupling.cells, np.nan_to_num(coupling.masses / mass))
    marginals = [cells.marginal(cost.shape, (k,)) for k in (0, 1)]
    return Measured(marginals, float(cells.masses @ cost._at(cells.indices)), 0), cells


def bounds(
    cost: ClassicalCost,
    given: list[Array],
    required: list[Requirement],
    plan: Tree,
    potentials: list[Array],
    mass: float,
) -> tuple[float, float, float]:
    """Returns the two bounds and the marginal error."""
    weights, terms = classical.unit_weights(given), cost._terms()
    lower = listed.lower_bound(cost, weights, required, potentials)
    measured = {pair: _measure(own, plan.couplings[pair], mass) for pair, own in terms.items()}
    # An axis has a marginal in each of its couplings, and the error is the largest of theirs.
    found, error = [marginal / mass for marginal in plan.marginals], 0.0
    seen: list[list[Array]] = [[] for _ in found]
    for pair, (own, _) in measured.items():
        for k, marginal in zip(pair, own.marginals, strict=True):
            seen[k].append(marginal)
    for turn in range(max(map(len, seen))):
        found = [own[turn] if turn < len(own) else b for own, b in zip(seen, found, strict=True)]
        error = max(error, classical.error_of(given, required, found))
    usable = [np.nan_to_num(marginal).clip(0, 2) for marginal in found]
    aims, penalty = classical.aim_of_repair(weights, required, usable)
    gap = sum(own.cost for own, _ in measured.values()) + penalty - lower
    uppers = [penalty]
    for pair, (own, cells) in measured.items():
        both = [aims[k] for k in pair]
        if cells is None:
            uppers.append(formula.upper_bound(terms[pair], both, _EQUAL, own))
        else:
            share = own.cost - gap / len(terms)
            uppers.append(listed.upper_bound(terms[pair], both, _EQUAL, cells, share))
    upper = classical.sum_from_above(np.array(uppers), 1, 0)
    return lower, math.inf if math.isnan(upper) else upper, error
