"""Colour transfer

This repaints a picture in the colours of another, by the barycentric map of an entropic plan.
"""

import matplotlib.pyplot as plt
import numpy as np

import barrier_ot as bo

HEIGHT, WIDTH = 64, 96

rng = np.random.default_rng(1)
down, across = np.meshgrid(np.linspace(0, 1, HEIGHT), np.linspace(0, 1, WIDTH), indexing="ij")


def landscape(zenith: list[float], horizon: list[float], ground: list[float]) -> np.ndarray:
    """Draws three ranges of hills under a sky. The nearer ranges are darker."""
    picture = np.array(zenith) + 1.6 * down[..., None] * np.subtract(horizon, zenith)
    for nearness in (0.5, 0.75, 1):
        waves = sum(np.sin(6 * k * across + rng.uniform(0, 7)) / k for k in (1, 2, 5))
        is_hill = down > 0.15 + 0.65 * nearness + 0.05 * waves
        picture[is_hill] = nearness * np.array(ground) + (1 - nearness) * np.array(horizon)
    return np.asarray(picture + rng.normal(0, 0.015, picture.shape)).clip(0, 1)


noon = landscape([0.2, 0.45, 0.9], [0.8, 0.9, 0.95], [0.15, 0.4, 0.15])
dusk = landscape([0.25, 0.1, 0.4], [1, 0.55, 0.2], [0.1, 0.05, 0.15])

# Each pixel is a point in the cube of colours. The plan, of 38 million cells, is never formed.
colours, palette = noon.reshape(-1, 3), dusk.reshape(-1, 3)
cost = bo.costs.points([colours, palette])
result = bo.solve_classical(cost, epsilon=1e-3, regularizer="entropy", tol=1e-3)
repainted = result.conditional_mean(palette)

for name, own in [("before", colours), ("after", repainted)]:
    pair = bo.costs.points([own, palette])
    divergence = bo.distances.sinkhorn_divergence(pair, epsilon=1e-2, tol=1e-4)
    print(f"Sinkhorn divergence from the palette {name}: {divergence:.6f}")

pictures = {"picture": noon, "palette": dusk, "repainted": repainted.reshape(noon.shape)}
figure, panels = plt.subplots(1, 3, figsize=(7.2, 2), layout="constrained")
for axes, (title, picture) in zip(panels, pictures.items(), strict=True):
    axes.imshow(picture.clip(0, 1))
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("colour_transfer.png", dpi=100)
