"""A program written against 0.2.0, which every release must run. Do not adapt it to a change.

It uses what 0.2.0 added, at sizes above that release's thresholds.
"""

import concurrent.futures
import functools
import pickle

import numpy as np
import pandas as pd
import scipy.sparse

import barrier_ot as bo


def close(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-6)


rng = np.random.default_rng(0)

# Points. A rigid move pays its own length, or the square of that.
cloud = rng.random((3000, 2))
for metric, length in [("sqeuclidean", 25), ("euclidean", 5), ("cityblock", 7)]:
    part = cloud if metric == "sqeuclidean" else cloud[:300]
    cost = bo.costs.points(clouds=[part, np.add(part[::-1], [3, 4])], metric=metric)
    moved = bo.solve_classical(cost)
    proof = bo.verify(cost=cost, marginals=None, result=moved, input_tol=1e-6)
    close([moved.value, proof.lower_bound, proof.upper_bound], length)
    close([proof.marginal_error, moved.input_error], 0)
assert isinstance(cost, bo.costs.ClassicalCost)
assert isinstance(proof, bo.Certificate)
assert (cost.shape, cost.ndim, cost.dtype) == ((300, 300), 2, float)
close(np.vdot(np.asarray(pickle.loads(pickle.dumps(cost))), moved.plan), 7)
close(moved.marginals, 1 / 300)

# A band of order 50,000, whose diagonal is the cheapest, and a chain of 200³ cells.
band = scipy.sparse.diags([1.0, 0.5, 1.0], [-1, 0, 1], shape=(50_000, 50_000))
routed = bo.solve_classical(bo.costs.sparse(array=band), [None, None], method="working-set")
close([routed.value, routed.sparse_plan.nnz], [0.5, 50_000])
line = np.sort(rng.random(200))
link = (line[:, None] - line - 1) ** 2
chain = bo.costs.classical_pair_sum({(0, 1): link, (2, 1): link}, (200,) * 3, dense=False)
close(bo.solve_classical(chain).value, 2)

# A large labelled cost in single precision, with shuffled and rounded weights.
names = [f"site {k}" for k in range(400)]
fares = pd.DataFrame(1 - np.eye(400, dtype=np.float32), names, names)
supply = pd.Series(np.arange(400.0), names) / 79_800
shipped = bo.solve_classical(fares, [supply[::-1], supply * 1.001], input_tol=0.002)
close([shipped.value, shipped.input_error], [0, 0.001])
relative = bo.solve_classical(np.zeros((400, 400)), epsilon=0.1, regularizer="kl")
close(relative.value, 0)

# Quantum costs that are not stored, of order 33². Equal states pay nothing to the projector.
root = rng.standard_normal((33, 4))
rho = root @ root.T / np.sum(root**2)
swap = bo.costs.antisymmetric(33, dense=False)
assert isinstance(swap, bo.costs.OperatorSum)
shifted = 2 * swap - swap / 2 + bo.costs.kronecker_sum(terms=[[np.eye(33)] * 2]) * 3
low = bo.solve_quantum(shifted, [rho, rho], method="low-rank")
close([low.value, bo.verify(shifted, [rho, rho], low).lower_bound], 3)
close(np.vdot(low.plan_factor, shifted @ low.plan_factor), 3)
close(bo.partial_trace(low.plan, (33, 33), 0), rho)
close(bo.solve_quantum(-shifted * -1, [rho, rho], method="low-rank", warm_start=low).value, 3)
kets = np.eye(33)[:2]
for same in (
    swap,
    scipy.sparse.csr_array(np.asarray(swap)),
    bo.costs.weighted_antisymmetric(np.ones((33, 33)), dense=False),
    bo.costs.quantum_pair_sum(swap, (33, 33), dense=False),
):
    close(bo.solve_quantum(same, kets).value, 0.5)
number = np.diag(np.arange(33.0))
for make in (bo.costs.golse_mouhot_paul, bo.costs.de_palma_trevisan):
    close(bo.solve_quantum(make([number], dense=False), np.eye(33)[[1, 4]]).value, 9)

# W1 on six qubits. Basis states are as far apart as the number of bits in which they differ.
basis = np.eye(64)
far = bo.solve_w1(rho=basis[0], sigma=basis[0b101100], dims=(2,) * 6, threads=1)
assert isinstance(far, bo.W1Result)
close([far.value, far.lower_bound, far.upper_bound, far.gap + 3], 3)
close(sum(far.parts), far.marginals[0] - far.marginals[1])
close(max(np.linalg.norm(far.observable - shift, 2) for shift in far.shifts), 0.5)
close(bo.distances.w1(basis[0], basis[0b101100], warm_start=far), 3)
close(bo.distances.lipschitz_constant(observable=np.diag(np.arange(64.0)), dims=None), 32)

# Batches.
images = [np.eye(400)[k].reshape(20, 20) for k in (0, 21)]
pixels = bo.costs.points([np.indices((20, 20)).reshape(2, -1).T] * 2)
close(bo.pairwise(pixels, images), [[0, 2], [2, 0]])
close(bo.solve_batch(np.asarray(pixels), [images], kind="classical", errors="raise")[0].value, 2)
with concurrent.futures.ThreadPoolExecutor(2) as pool:
    good, bad = bo.solve_many(
        problems=[(swap, kets), (fares, [supply, 2 * supply])], errors="return", executor=pool
    )
close(good.value, 0.5)
assert isinstance(bad, ValueError)
close(bo.pairwise(functools.partial(bo.distances.w1, dims=[33]), kets), [[0, 1], [1, 0]])
print("all as in 0.2.0")
