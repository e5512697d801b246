"""A program written against 0.1.0, which every release must run. Do not adapt it to a change."""

import concurrent.futures
import dataclasses
import pickle
import warnings

import numpy as np
import scipy.sparse

import barrier_ot as bo
import barrier_ot.plot


def close(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-7)


cost = np.array([[0.0, 2.0], [1.0, 0.0]])
weights = [np.array([0.7, 0.3]), np.array([0.4, 0.6])]
plan = np.array([[0.4, 0.3], [0, 0.3]])
rho, sigma = np.diag([0.9, 0.1]), np.diag([0.4, 0.6])
swap_cost = bo.costs.antisymmetric(n=2)
optimum = (np.sqrt(0.6) - np.sqrt(0.1)) ** 2 / 2  # The closed form for diagonal qubits.

# Every option, by its name.
records = []
result = bo.solve_quantum(
    cost=scipy.sparse.csr_array(swap_cost), marginals=[rho, sigma], epsilon=None,
    regularizer="barrier", method="auto", tol=1e-8, max_iter=100, time_limit=60, warm_start=None,
    threads=1, callback=records.append, verbose=False,
)  # fmt: skip
assert isinstance(result, bo.QuantumResult)
assert result.status == bo.Status.OPTIMAL == "optimal"
close([result.value, result.value_linear, result.lower_bound, result.upper_bound], optimum)
close([result.gap, result.marginal_error], 0)
close(bo.partial_trace(operator=result.plan, sizes=(2, 2), keep=0), rho)
close(np.vdot(result.potentials, [rho, sigma]), optimum)
assert list(result.history) == records
assert result.iterations == records[-1].iteration
assert result.solve_time >= records[-1].elapsed
close(pickle.loads(pickle.dumps(result)).plan, result.plan)
close(dataclasses.replace(result, value=1).plan, result.plan)
assert bo.IterationRecord(1, 2, 3, 4, 5, 6, 7, 8).newton_decrement == 7
assert bo.Result(0, 0, plan, (), 0, 0, 0, 0, bo.Status.STOPPED, "newton", 3, 0, []).iterations == 3
assert set(bo.Status) >= {"optimal", "inaccurate", "max_iter", "time_limit", "stopped"}

for method in ("auto", "working-set", "primal-dual", "short-step"):
    close(bo.solve_classical(cost, weights, method=method).plan, plan)
vertex = bo.solve_classical(cost=cost, marginals=weights)
assert isinstance(vertex, bo.ClassicalResult)
close(vertex.sparse_plan.toarray(), plan)
for method in ("newton", "sinkhorn"):
    relaxed = bo.solve_classical(cost, weights, epsilon=0.5, method=method, warm_start=vertex)
    close(relaxed.plan, 0.5 / (cost - np.add.outer(*relaxed.potentials)))
    smooth = bo.solve_classical(cost, weights, epsilon=0.5, method=method, regularizer="entropy")
    close(smooth.plan, np.exp((np.add.outer(*smooth.potentials) - cost) / 0.5))

with warnings.catch_warnings(record=True, action="always") as caught:
    assert bo.solve_quantum(swap_cost, [rho, sigma], max_iter=1).status == "max_iter"
assert [warning.category for warning in caught] == [bo.ConvergenceWarning]
refusal = None
try:
    bo.solve_classical([[0, np.inf], [np.inf, 0]], weights)
except ValueError as error:
    refusal = error
assert isinstance(refusal, bo.InfeasibleError)

with concurrent.futures.ThreadPoolExecutor(2) as pool:
    results = bo.solve_batch(cost, marginal_sets=[weights] * 3, executor=pool, progress=False)
close([each.value for each in results], 0.6)
close(bo.pairwise(cost=swap_cost, items=[rho], others=[rho, sigma], tol=1e-9), [[0, optimum]])

pauli_z = np.diag([1.0, -1.0])
close(bo.costs.weighted_antisymmetric(weights=np.ones((2, 2))), swap_cost)
close(bo.costs.golse_mouhot_paul(observables=[pauli_z]), np.diag([0, 4, 4, 0]))
close(bo.costs.de_palma_trevisan(observables=[pauli_z]), np.diag([0, 4, 4, 0]))
close(bo.costs.classical_pair_sum(pair_costs={(0, 1): cost}, sizes=(2, 2)), cost)
close(bo.costs.quantum_pair_sum(pair_costs=swap_cost, sizes=(2, 2)), swap_cost)
close(bo.distances.antisymmetric(rho=rho, sigma=sigma, weights=None), optimum)
close(bo.distances.antisymmetric_semidistance(rho, sigma) ** 2, optimum)
close(bo.distances.golse_mouhot_paul_squared(rho, sigma, observables=[pauli_z]), 2)
close(bo.distances.de_palma_trevisan_squared(rho, sigma, observables=[pauli_z]), 2)
close(bo.distances.de_palma_trevisan_divergence(rho, sigma, observables=[pauli_z]), 2)

close(bo.paper.dual_function(cost, weights, relaxed.potentials, epsilon=0.5), relaxed.value)
close(bo.paper.starting_point(cost, marginals=weights), -0.5)
close(bo.paper.radius(cost, marginals=weights) ** 2, 2 * 37 / 0.12**2)
assert bo.paper.barrier_bounds(cost, weights, epsilon=0.01)[1] > 0
close((1 / bo.paper.rescale_reciprocals(matrix=cost, sums=weights)).sum(axis=1), weights[0])
assert bo.plot.plan(result=vertex, pair=(0, 1)).axes
assert bo.plot.convergence(result=result).axes
print("all as in 0.1.0")
