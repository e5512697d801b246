"""Solves that do not fit, or only just."""

import numpy as np
import pytest
import scipy.sparse

import barrier_ot as bo
import instances
from support import PEAK, linux_only, run_script

LIMITS = """
    import resource
    def leave(mebibytes, limit="AS"):
        status = open("/proc/self/status").read().split()
        used = 1024 * int(status[status.index({"AS": "VmSize:", "DATA": "VmData:"}[limit]) + 1])
        cap = used + mebibytes * 2**20
        resource.setrlimit(getattr(resource, f"RLIMIT_{limit}"), (cap, resource.RLIM_INFINITY))
"""
either_limit = pytest.mark.parametrize("limit", ["AS", "DATA"])


@pytest.mark.parametrize("options", [{}, {"method": "primal-dual"}, {"epsilon": 1}])
def test_a_broadcast_cost_of_too_many_cells(options):
    with pytest.raises(MemoryError, match="GiB"):
        bo.solve_classical(np.broadcast_to(1.0, (30,) * 8), instances.uniform((30,) * 8), **options)


def test_a_sparse_operator_of_too_many_levels():
    with pytest.raises(MemoryError, match="GiB"):
        bo.solve_quantum(scipy.sparse.eye_array(2**20), [np.eye(2) / 2] * 20)


@linux_only
@either_limit
def test_a_cap_is_respected(limit):
    output = run_script(
        LIMITS,
        f"""
        large, small = instances.quantum(rng, (40, 40)), instances.quantum(rng, (3, 3))
        leave(60, {limit!r})
        try:
            bo.solve_quantum(*large, threads=2)
        except MemoryError as error:
            print("GiB" in str(error), bo.solve_quantum(*small).status)
    """,
    )
    assert output == "True optimal"


@linux_only
def test_the_memory_check_counts_blocks():
    """One block of this order would take 450 MiB."""
    output = run_script(
        LIMITS,
        """
        states = [np.diag(instances.weights(rng, 45)) for _ in "ab"]
        cost = bo.costs.antisymmetric(45)
        leave(280)
        print(bo.solve_quantum(cost, states, threads=1).status)
    """,
    )
    assert output == "optimal"


@linux_only
def test_a_dense_entropic_solve_adds_only_its_plan():
    output = run_script(
        PEAK,
        """
        cost = rng.random((3000, 3000))
        before = peak_mebibytes()
        bo.solve_classical(cost, epsilon=1, regularizer="entropy")
        print(2**20 * (peak_mebibytes() - before) / cost.nbytes)
    """,
    )
    assert float(output) < 1.5


@pytest.mark.slow
@linux_only
def test_memory_stays_flat_over_many_solves():
    output = run_script("""
        quantum, classical = instances.quantum(rng, (2, 2)), instances.classical(rng, (3, 3))
        def resident_pages_after(rounds):
            for _ in range(rounds):
                bo.solve_quantum(*quantum), bo.solve_classical(*classical)
            return int(open("/proc/self/statm").read().split()[1])
        before = resident_pages_after(1000)
        print(resident_pages_after(50_000) - before)
    """)
    assert int(output) < 250


@linux_only
def test_what_fits_once_fits_again():
    output = run_script(
        LIMITS,
        """
        problem = instances.quantum(rng, (9, 9))
        leave(280)
        results = [bo.solve_quantum(*problem, method="primal-dual", threads=2) for _ in range(4)]
        print(*{result.status for result in results})
    """,
    )
    assert output == "optimal"


@linux_only
@either_limit
def test_solves_fit_in_a_little_room_on_fewer_threads(limit):
    output = run_script(
        LIMITS,
        f"""
        qutrits, threaded = instances.quantum(rng, (3, 3)), instances.quantum(rng, (9, 9))
        leave(20, {limit!r})
        results = [bo.solve_quantum(*problem, threads=2) for problem in (qutrits, threaded)]
        results += bo.solve_batch(qutrits[0], [qutrits[1]] * 9, threads=2)
        print(*set(result.status for result in results))
    """,
    )
    assert output == "optimal"


@linux_only
def test_a_thread_without_room_for_a_blas_buffer_is_refused():
    output = run_script(
        LIMITS,
        """
        import concurrent.futures
        problem = instances.quantum(rng, (3, 3))
        pool = concurrent.futures.ThreadPoolExecutor(1)
        pool.submit(list).result()
        leave(20)
        def solve_beside(record):
            print(repr(pool.submit(bo.solve_quantum, *problem).exception()))
            return True
        bo.solve_quantum(*problem, callback=solve_beside)
    """,
    )
    assert output.startswith("MemoryError('the BLAS library must map")


@pytest.mark.slow
@linux_only
def test_a_batch_runs_fewer_at_a_time_if_they_do_not_fit_side_by_side():
    """One of these takes 260 MiB, and the two threads 200 MiB."""
    output = run_script(
        LIMITS,
        """
        cost, weights = instances.classical(rng, (200,) * 3)
        leave(560)
        results = bo.solve_batch(cost, [weights] * 2, method="primal-dual", tol=0.1, threads=2)
        print(*(result.status for result in results))
    """,
    )
    assert output == "optimal optimal"
