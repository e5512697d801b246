"""A batch on a cluster

This solves a batch on a Dask cluster, and compares the transport cost with the fidelity.
"""

import matplotlib.pyplot as plt
import numpy as np
from distributed import Client, LocalCluster

import barrier_ot as bo


def main() -> None:
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((400, 2, 3, 3)) + 1j * rng.standard_normal((400, 2, 3, 3))
    factors *= rng.random((400, 2, 1, 3)) ** 2
    factors /= np.linalg.norm(factors, axis=(2, 3), keepdims=True)
    pairs = factors @ factors.conj().swapaxes(2, 3)
    fidelities = (
        np.linalg.norm(factors[:, 0].conj().swapaxes(1, 2) @ factors[:, 1], "nuc", (1, 2)) ** 2
    )

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client:
        results = bo.solve_batch(
            bo.costs.antisymmetric(3), pairs, executor=client.get_executor(), progress=True
        )
    costs = np.array([result.value for result in results])
    outside = (costs < (1 - np.sqrt(fidelities)) / 2 - 1e-8) | (costs > (1 - fidelities) / 2 + 1e-8)
    print(f"outside the fidelity bounds: {outside.sum()}")

    figure, axes = plt.subplots(figsize=(5.5, 3.8), layout="constrained")
    line = np.linspace(0, 1, 200)
    axes.plot(fidelities, costs, ".", markersize=3, label="random three-level pairs")
    axes.plot(line, (1 - line) / 2, label="(1 − F)/2")
    axes.plot(line, (1 - np.sqrt(line)) / 2, label="(1 − √F)/2")
    axes.set(xlabel="fidelity F", ylabel="transport cost T")
    axes.legend()
    figure.savefig("dask_batch.png", dpi=100)


if __name__ == "__main__":
    main()
