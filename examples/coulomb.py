"""Strictly correlated electrons

This places eight electrons on a line, with a given density and the least Coulomb repulsion. In the
optimal plan each electron keeps an eighth of the mass between itself and the next. The cost has 48⁸
cells, but the electrons are alike, and the solver finds that out by itself.
"""

import matplotlib.pyplot as plt
import numpy as np

import barrier_ot as bo

ELECTRONS = 8

positions = np.linspace(-2, 2, 48)
density = np.exp(-(positions**2) / 2)
density /= density.sum()
with np.errstate(divide="ignore"):
    repulsion = 1 / np.abs(positions[:, None] - positions)  # +inf forbids two in one place.
cost = bo.costs.classical_pair_sum(repulsion, [len(positions)] * ELECTRONS, dense=False)

result = bo.solve_classical(cost, [density] * ELECTRONS)
plan = result.sparse_plan
quantiles = np.sort((density.cumsum() - density / 2)[np.array(plan.coords)], axis=0)
print(result, f"uses {plan.nnz} cells")
print(f"mean mass between two electrons: {np.diff(quantiles, axis=0).mean(axis=0) @ plan.data:.4f}")

# Given where one electron is, this shows where the others are.
partners = np.sum([result.marginal(0, k) for k in range(1, ELECTRONS)], axis=0)
figure, panel = plt.subplots(figsize=(4.4, 4), layout="constrained")
panel.pcolormesh(positions, positions, partners.T / density, cmap="Blues")
panel.set(xlabel="one electron", ylabel="the others", aspect="equal")
figure.savefig("coulomb.png", dpi=100)
