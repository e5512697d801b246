"""A program written against 0.3.0, which every release must run. Do not adapt it to a change.

It uses what 0.3.0 added, and checks each answer against a closed form.
"""

import numpy as np
import scipy.sparse

import barrier_ot as bo


def close(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-6)


rng = np.random.default_rng(0)

# The new metrics, and grids. A rigid move pays its own length.
cloud = rng.random((300, 2))
moved = np.add(cloud, [3, 4])
close(bo.solve_classical(bo.costs.points([cloud, moved], "chebyshev")).value, 4)
close(bo.solve_classical(bo.costs.points([cloud, moved], "minkowski", p=3)).value, 91 ** (1 / 3))
close(bo.solve_classical(bo.costs.points([[[2, 0]], [[0, 3]]], "cosine")).value, 1)
close(bo.solve_classical(bo.costs.points([[[0, 0]], [[0, 1]]], "haversine")).value, 1)
image = np.zeros((40, 40))
image[:20, :20] = 1 / 400
pixels = bo.costs.grid(shape=(40, 40), spacing=[1, 2], metric="sqeuclidean")
close(bo.solve_classical(0.5 * pixels, [image, np.roll(image, 3, axis=1)]).value, 18)

words = bo.costs.points([[[0], [1], [3]]] * 2, "euclidean")
close(bo.pairwise(words, scipy.sparse.csr_array(np.eye(3)))[0], [0, 1, 3])

# An entropic plan that is not formed, and the divergence of a rigid move.
cloud = rng.random((3000, 2))
moved = np.add(cloud, [0.3, 0.4])
cost = bo.costs.points([cloud, moved])
blurred = bo.solve_classical(cost, epsilon=0.1, regularizer="entropy")
close(blurred.marginal(1), 1 / 3000)
close(blurred.conditional_mean(values=moved, of=1, given=0).mean(0), moved.mean(0))
close(bo.distances.sinkhorn_divergence(cost, epsilon=0.1), 0.25)

# A chain of 100¹² cells, and a barycentre.
days = [cloud[:100] + day for day in range(12)]
links = {(k, k + 1): bo.costs.points(days[k : k + 2]) for k in range(11)}
close(bo.solve_classical(bo.costs.classical_pair_sum(links, [100] * 12, dense=False)).value, 22)
line = bo.costs.grid((5,))
star = bo.costs.classical_pair_sum({(0, 1): line, (0, 2): line}, [5] * 3, dense=False)
close(bo.solve_classical(star, [bo.FREE, np.eye(5)[0], np.eye(5)[4]]).marginal(0), np.eye(5)[2])

# Unequal masses.
fares, staff = [[1, 5, 9], [6, 2, 9]], [np.ones(2), np.ones(3)]
close(bo.solve_classical(fares, staff, mass="max").value, 3)
partial = bo.solve_classical(fares, staff, mass=1.5)
close([partial.value, bo.verify(fares, staff, partial, mass=1.5).lower_bound], 2)
loose = bo.solve_classical([[3]], [[1], [1]], epsilon=1, regularizer="kl", unbalanced=[1, 1])
close(loose.plan, np.exp(-1))

singlet = bo.costs.antisymmetric(2)
close(bo.solve_quantum(singlet, [[1, 0], bo.FREE]).marginal(1), np.diag([1, 0]))
close(bo.solve_quantum(singlet, [np.diag([1, 0]), np.diag([0, 0.5])], mass="max").value, 0.25)
rho, sigma = np.diag([0.9, 0.1]), np.diag([0.4, 0.6])
kraus = bo.distances.de_palma_trevisan_channel(rho, sigma, observables=[np.diag([1, -1])])
close(sum(k @ rho @ k.conj().T for k in kraus), sigma)


# Overlapping marginals. The singlet weights of two pairs with a common qubit sum to at most 3/2.
def neighbours(weight):
    werner = weight * singlet + (1 - weight) * (np.eye(4) - singlet) / 3
    return {(0, 1): werner, (1, 2): werner}


likeliest = bo.solve_quantum(None, neighbours(0.25), dims=[2, 2, 2], regularizer="entropy")
close(likeliest.marginal(0, 2), np.eye(4) / 4)
try:
    bo.solve_quantum(None, neighbours(0.8))
    raise AssertionError("these marginals have no plan")
except bo.InfeasibleError as error:
    witness = error.witness
assert bo.verify(None, neighbours(0.8), witness, dims=[2, 2, 2]).lower_bound == np.inf
first, second = np.array([[30, 10], [20, 40]]), np.array([[25, 20, 5], [10, 10, 30]])
census = bo.solve_classical(None, {(0, 1): first, (1, 2): second}, regularizer="entropy")
close(census.marginal(0, 2), first @ second / 50)

print("all as in 0.3.0")
