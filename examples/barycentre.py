"""Barycentres of shapes

This blends three shapes into their barycentres, as a star of images around a free centre. A
barycentre moves mass and does not fade it, so its centre of mass is the mean of theirs.
"""

import matplotlib.pyplot as plt
import numpy as np

import barrier_ot as bo

SIDE = 96

y, x = np.indices((SIDE, SIDE)) / (SIDE - 1)
masks = [
    np.abs(np.hypot(x - 0.3, y - 0.3) - 0.18) < 0.04,
    (np.abs(x - 0.72) < 0.16) & (np.abs(y - 0.35) < 0.16),
    (np.minimum(np.abs(x - 0.5), np.abs(y - 0.72)) < 0.05) & (np.hypot(x - 0.5, y - 0.72) < 0.22),
]
images = [mask / mask.sum() for mask in masks]
grid = bo.costs.grid((SIDE, SIDE), spacing=1 / (SIDE - 1))

blends = [(0.8, 0.1, 0.1), (0.1, 0.8, 0.1), (0.1, 0.1, 0.8), (1 / 3, 1 / 3, 1 / 3)]
figure, panels = plt.subplots(1, 5, figsize=(10, 2.3), layout="constrained")
panels[0].imshow(sum(masks), cmap="Blues")
panels[0].set(title="the shapes", xticks=[], yticks=[])
errors = []
for panel, shares in zip(panels[1:], blends, strict=True):
    arms = {(0, k + 1): share * grid for k, share in enumerate(shares)}
    star = bo.costs.classical_pair_sum(arms, [SIDE**2] * 4, dense=False)
    result = bo.solve_classical(
        star, [bo.FREE, *images], epsilon=2e-4, regularizer="entropy", tol=1e-4
    )
    centre = result.marginal(0).reshape(SIDE, SIDE)
    errors.append(abs(np.sum(x * centre) - np.sum(x * np.tensordot(shares, images, 1))))
    panel.imshow(centre, cmap="Blues")
    panel.set(title=" : ".join(f"{share:.1f}" for share in shares), xticks=[], yticks=[])
print(f"largest error in a centre of mass: {max(errors):.1e}")
figure.savefig("barycentre.png", dpi=100)
