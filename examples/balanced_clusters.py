"""Districts of equal population

This divides a town into districts of equal population, by k-means with a transport step.
"""

import matplotlib.pyplot as plt
import numpy as np

import barrier_ot as bo

HOMES, DISTRICTS = 24_000, 12

rng = np.random.default_rng(3)
quarters = rng.choice(3, HOMES, p=[0.65, 0.25, 0.1])
homes = np.array([[0, 0], [3, 1], [1, 3]])[quarters] + rng.normal(0, 0.7, (HOMES, 2))

centres = homes[:DISTRICTS]
for _ in range(15):
    # Uniform weights give every district the same share. At a vertex, no home is split.
    result = bo.solve_classical(bo.costs.points([homes, centres]))
    plan = result.sparse_plan.tocsr()
    centres = DISTRICTS * (plan.T @ homes)

districts = np.ravel(plan.argmax(axis=1))
nearest = np.asarray(bo.costs.points([homes, centres])).argmin(axis=1)
print(f"Spread of the sizes by nearest centre: {np.ptp(np.bincount(nearest))}")
print(f"Spread of the sizes by transport: {np.ptp(np.bincount(districts))}")

figure, axes = plt.subplots(figsize=(4.8, 4.2), layout="constrained")
axes.scatter(homes[:, 0], homes[:, 1], c=districts, s=2, linewidths=0, cmap="tab20")
axes.plot(*centres.T, "k+")
axes.set(aspect="equal", title=f"{DISTRICTS} districts of {HOMES // DISTRICTS:,} homes each")
figure.savefig("balanced_clusters.png", dpi=100)
