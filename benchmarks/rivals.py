"""The peers, each called the way its documentation recommends. Times leave out imports."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from harness import timed
from scipy import sparse
from scipy.spatial.distance import cdist

CORES = 2


def pbp(table: np.ndarray, k: int) -> tuple[float, float]:
    """Its own router picks the engine, with the native HiGHS backend."""
    import pbp_pmedian

    answer, seconds = timed(lambda: pbp_pmedian.solve(table.T, k, backend="highs"))
    return float(answer[0]), seconds


def spopt(table: np.ndarray, k: int) -> tuple[float, float]:
    from spopt.locate import PMedian

    return _spopt_optimum(lambda: PMedian.from_cost_matrix(table, np.ones(len(table)), k))


def assignment_model(table: np.ndarray, weights: np.ndarray, k: int) -> tuple[float, float]:
    """The textbook program: open y, assign x ≤ y, and minimise t above every group's cost."""
    import highspy

    def solve() -> float:
        n, m = table.shape
        costs = sparse.csr_array((weights.T[:, :, None] * table).reshape(weights.shape[1], -1))
        matrix = sparse.block_array(
            [
                [np.ones((1, m)), None, None],
                [None, sparse.kron(sparse.eye_array(n), np.ones((1, m))), None],
                [-sparse.kron(np.ones((n, 1)), sparse.eye_array(m)), sparse.eye_array(n * m), None],
                [None, costs, -np.ones((costs.shape[0], 1))],
            ],
            format="csr",
        )
        n_rows, size = matrix.shape
        most = np.concatenate([[k], np.ones(n), np.zeros(n_rows - n - 1)])
        least = np.where(most > 0, most, -np.inf)
        highs = highspy.Highs()
        for option in ("output_flag", False), ("threads", CORES), ("mip_rel_gap", 1e-7):
            highs.setOptionValue(*option)
        highs.addVars(size, np.zeros(size), np.append(np.ones(size - 1), np.inf))
        highs.changeColCost(size - 1, 1)
        highs.changeColsIntegrality(m, np.arange(m), np.ones(m, np.uint8))
        highs.addRows(n_rows, least, most, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        highs.run()
        return float(highs.getObjectiveValue())

    return timed(solve)


def faster_pam(table: np.ndarray, k: int) -> Callable[[int], float]:
    """From a seed to a mean distance, with the memory order and thread count that are fastest.

    The table must be symmetric, so that its transpose is the same table in the other order.
    """
    import kmedoids

    def run(layout: np.ndarray, cores: int, seed: int) -> float:
        return kmedoids.fasterpam(layout, k, random_state=seed, n_cpu=cores).loss / len(table)

    settings = [partial(run, layout, cores) for layout in (table, table.T) for cores in (1, CORES)]
    return min(settings, key=lambda setting: timed(partial(setting, 0))[1])


def one_batch_pam(points: np.ndarray, k: int, seed: int) -> tuple[float, float]:
    """The mean distance of its medoids, with its default batch and all cores."""
    from rustpam import OneBatchPAM

    fitted, seconds = timed(lambda: OneBatchPAM(k, random_state=seed).fit(points))
    return cdist(points, points[fitted.medoid_indices_]).min(axis=1).mean(), seconds


def k_means(points: np.ndarray, k: int) -> tuple[np.ndarray, float]:
    from sklearn.cluster import KMeans

    return timed(lambda: KMeans(k, n_init=10, random_state=0).fit(points).cluster_centers_)


def _spopt_optimum(build: Callable[[], Any]) -> tuple[float, float]:
    import pulp

    def solve() -> float:
        model = build()
        # Costs are whole numbers, so a gap below 1 is a proof.
        model.solve(pulp.HiGHS(msg=False, gapRel=0, gapAbs=0.99, threads=CORES), results=False)
        return float(model.problem.objective.value())

    return timed(solve)


def spopt_mclp(table: np.ndarray, people: np.ndarray, radius: float) -> tuple[float, float]:
    from spopt.locate import MCLP

    return _spopt_optimum(lambda: MCLP.from_cost_matrix(table, people, radius, 10))


def spopt_lscp(table: np.ndarray, people: np.ndarray, radius: float) -> tuple[float, float]:
    from spopt.locate import LSCP

    return _spopt_optimum(lambda: LSCP.from_cost_matrix(table, radius))


def capacitated_model(
    table: np.ndarray, k: int, capacity: np.ndarray, usage: np.ndarray, seconds: float
) -> tuple[float, float, float]:
    """The cost, the bound and the time of the textbook program with whole assignments."""
    import highspy

    def solve() -> tuple[float, float]:
        n, m = table.shape
        matrix = sparse.block_array(
            [
                [np.ones((1, m)), None],
                [None, sparse.kron(sparse.eye_array(n), np.ones((1, m)))],
                [-sparse.kron(np.ones((n, 1)), sparse.eye_array(m)), sparse.eye_array(n * m)],
                [-sparse.diags_array(capacity), sparse.kron(usage[None], sparse.eye_array(m))],
            ],
            format="csr",
        )
        n_rows, size = matrix.shape
        most = np.concatenate([[k], np.ones(n), np.zeros(n_rows - n - 1)])
        least, highs = np.where(most > 0, most, -np.inf), highspy.Highs()
        for option in ("output_flag", False), ("time_limit", float(seconds)), ("mip_rel_gap", 1e-7):
            highs.setOptionValue(*option)
        highs.addVars(size, np.zeros(size), np.ones(size))
        highs.changeColsCost(n * m, m + np.arange(n * m), table.ravel())
        highs.changeColsIntegrality(size, np.arange(size), np.ones(size, np.uint8))
        highs.addRows(n_rows, least, most, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        highs.run()
        return _cost_and_bound(highs)

    answer, taken = timed(solve)
    return *answer, taken


def spopt_capacitated(
    table: np.ndarray, k: int, capacity: np.ndarray, usage: np.ndarray, seconds: float
) -> tuple[float, float, float]:
    """It weights costs by usage, so the table is divided by that first."""
    import pulp
    from spopt.locate import PMedian

    def solve() -> tuple[float, float]:
        weights = np.maximum(usage, 1e-6)
        costs = table / weights[:, None]
        model = PMedian.from_cost_matrix(costs, weights, k, facility_capacities=capacity)
        model.problem.solve(pulp.HiGHS(msg=False, gapRel=0, timeLimit=seconds))
        return _cost_and_bound(model.problem.solverModel)

    answer, taken = timed(solve)
    return *answer, taken


def _cost_and_bound(highs: Any) -> tuple[float, float]:
    info = highs.getInfo()
    cost = info.objective_function_value if info.primal_solution_status == 2 else np.inf
    return cost, max(info.mip_dual_bound, 0)
