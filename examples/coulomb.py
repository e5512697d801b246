"""Three electrons on a line, with a given density and the least Coulomb repulsion.

In the optimal plan each electron keeps a third of the mass between itself and the next.
"""

import numpy as np

import barrier_ot as bo
import barrier_ot.plot

positions = np.linspace(-2.5, 2.5, 60)
density = np.exp(-(positions**2) / 2)
density /= density.sum()
with np.errstate(divide="ignore"):
    repulsion = 1 / np.abs(positions[:, None] - positions)  # +inf forbids two in one place.
cost = bo.costs.classical_pair_sum(repulsion, [len(positions)] * 3)

result = bo.solve_classical(cost, [density] * 3)
plan = result.sparse_plan
quantiles = np.sort((density.cumsum() - density / 2)[np.array(plan.coords)], axis=0)
print(result, f"uses {plan.nnz} of {cost.size} cells")
print(f"mean mass between two electrons: {np.diff(quantiles, axis=0).mean(axis=0) @ plan.data:.4f}")

# A little entropy spreads the plan over all the orders of the electrons.
smooth = bo.solve_classical(cost, [density] * 3, epsilon=0.01, regularizer="entropy")
bo.plot.plan(smooth).savefig("coulomb.png", dpi=100)
