"""Matching with outliers

This matches two clouds of which one has outliers. They spoil only the balanced plan.
"""

import matplotlib.pyplot as plt
import numpy as np

import barrier_ot as bo

POINTS, OUTLIERS = 400, 60
SHIFT = np.array([0.0, 0.3])

rng = np.random.default_rng(0)
along = rng.random((2, POINTS))
before, after = np.stack([along, 0.1 * np.sin(6 * along)], axis=-1)
before = before + rng.normal(0, 0.01, before.shape)
after = np.vstack([after + SHIFT, rng.normal([1.7, 0.9], 0.05, (OUTLIERS, 2))])

cost = bo.costs.points([before, after])
problems = {"Balanced": None, "Unbalanced": 0.05}
figure, panels = plt.subplots(1, 2, figsize=(8, 2.8), sharey=True, layout="constrained")
for panel, (name, strength) in zip(panels, problems.items(), strict=True):
    result = bo.solve_classical(cost, epsilon=1e-3, regularizer="kl", unbalanced=strength)
    received = result.marginal(1)
    share = received[POINTS:].sum() / received.sum()
    print(f"{name}: the share of the plan that goes to outliers is {share:.2g}")

    moves = np.stack([before, result.conditional_mean(after)])[:, ::4]
    panel.plot(moves[..., 0], moves[..., 1], color="0.7", linewidth=0.5, zorder=0)
    panel.scatter(*before.T, s=4)
    panel.scatter(*after.T, s=4)
    panel.set(aspect="equal", title=name)
figure.savefig("outliers.png", dpi=100)
