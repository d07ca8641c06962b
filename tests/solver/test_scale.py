"""Aggregations and working sets must give costs and bounds that hold for the full input."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from tiny import check_result, from_table

import equicenter as ec
from equicenter._model.problem import model_of
from equicenter._runtime.budget import Budget
from equicenter._solver import discrete
from equicenter._solver.heuristics import finishing
from equicenter._solver.heuristics.crossover import crossed
from equicenter._solver.incumbent import Incumbent
from equicenter._solver.parameters import AGGREGATING, LISTS
from equicenter._solver.reduction import working_set


@pytest.fixture
def early_aggregation(monkeypatch):
    made, aggregate = [], working_set.aggregate_clients
    monkeypatch.setattr(LISTS, "small", 0)
    monkeypatch.setattr(AGGREGATING, "least_clients", 0)
    monkeypatch.setattr(AGGREGATING, "for_bound", (30, 1))
    monkeypatch.setattr(
        working_set, "aggregate_clients", lambda *a: made.append(a) or aggregate(*a)
    )
    return made


@pytest.mark.parametrize("seed", range(12))
def test_bounds_lifted_from_an_aggregation_hold_on_every_client(
    seed, early_aggregation, monkeypatch
):
    rng = np.random.default_rng(seed)
    points, sites = rng.normal(size=(900, 2)), rng.normal(size=(11, 2))
    members = np.eye(3)[(points[:, 0] > 0).astype(int) + (points[:, 1] > 1)] * rng.random((900, 1))
    members[:20] = 0
    table, options = cdist(points, sites), {"z": 1 + seed % 2, "keep": [3] * (seed % 3 == 0)}
    if seed % 4 == 0:  # Just enough for some plan, which an aggregation alone cannot see.
        plans = from_table(table, 3, **options).plans()
        limit = 1.05 * min(table[20:, plan].min(axis=1).max() for plan in plans)
        table, options = np.where(table > limit, np.inf, table), options | {"max_distance": limit}
    case = from_table(table, 3, members, **options)
    if seed < 8:
        case.problem = ec.Problem.from_points(
            points, 3, candidates=sites, group_weights=members, aggregate="sum", **options
        )
    else:
        monkeypatch.setattr(LISTS, "comfortable", 3000)
    result = ec.solve(case.problem, gap=0.3, seed=seed)
    assert early_aggregation
    check_result(case, result, case.optimum())
    assert result.gap <= 0.3


def test_an_aggregation_gives_way_to_every_client_for_a_proof(early_aggregation):
    town = ec.instances.town(1500)
    problem = town.problem(4, candidates=12)
    case = from_table(cdist(town.points, town.sites(12)), 4, problem.weight_matrix.toarray())
    result = ec.solve(problem, gap=0)
    assert early_aggregation
    assert result.status == "optimal"
    assert result.cost == pytest.approx(case.optimum())


@pytest.mark.parametrize("seed", range(6))
def test_reordered_clients_give_proofs_for_the_order_of_the_input(seed, monkeypatch):
    monkeypatch.setattr(LISTS, "least_reordered", 0)
    rng = np.random.default_rng(seed)
    weights = rng.random((60, 6)) ** 4 * (rng.random((60, 1)) < 0.9)
    case = from_table(rng.random((60, 14)), 4, weights)
    result = ec.solve(case.problem, gap=0)
    check_result(case, result, case.optimum())
    assert result.status == "optimal"


@pytest.mark.parametrize("seed", range(3))
def test_k_center_on_cells_keeps_its_radius_and_lowers_the_mean(
    seed, early_aggregation, monkeypatch
):
    monkeypatch.setattr(AGGREGATING, "for_bound", (600, 1))
    monkeypatch.setattr(finishing, "_MOST_POLISHED", 0)
    rng = np.random.default_rng(seed)
    points = np.vstack([rng.normal(size=(3000, 2)), [[0, 6]]])  # One outlier sets the radius.
    problem = ec.Problem.from_points(points, 6, candidates=points[:80], groups="each")
    result = ec.solve(problem, gap=0)
    assert early_aggregation
    monkeypatch.setattr(discrete, "finish", lambda *_: None)
    unfinished = ec.solve(problem, gap=0)
    assert result.cost == unfinished.cost == pytest.approx(result.lower_bound)
    assert result.distances.mean() < 0.97 * unfinished.distances.mean()


def test_scenario_weights_for_every_client():
    rng = np.random.default_rng(0)
    case = from_table(
        cdist(rng.random((80, 2)), rng.random((13, 2))), 4, rng.random((80, 300)) ** 4
    )
    result = ec.solve(case.problem, gap=0)
    check_result(case, result, case.optimum())
    assert result.status == "optimal"


def test_crossing_takes_the_better_half_of_each_plan():
    # Two towns: one plan is right in the west, and the other in the east.
    problem = ec.Problem.from_points([0, 1, 2, 100, 101, 102], 2)
    incumbent = Incumbent(model_of(problem), Budget())
    incumbent.offer(np.array([0, 3]))
    core = working_set.WorkingSet(incumbent, np.random.default_rng(0)).core(np.arange(6))
    assert sorted(crossed(core, np.ones(6), np.array([1, 3]), np.array([0, 4]))) == [1, 4]


def test_a_sparse_table_too_large_to_be_dense():
    size = 60_000  # A dense table would take 29 GB.
    rows = np.arange(size).repeat(3)
    table = sparse.csr_array(
        (np.tile([0.0, 1, 1], size), (rows, (rows + np.tile([0, 1, -1], size)) % size))
    )
    result = ec.solve(ec.Problem.from_matrix(table, 50, unreachable_cost=5, aggregate="sum"))
    assert result.lower_bound <= result.cost == 5 * (size - 150) + 100


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_every_one_of_75000_points_is_a_candidate_without_a_square_table():
    program = """
import equicenter as ec
result = ec.solve(ec.instances.town(75_000).problem(30), gap=0.05, time_limit=None)
print(result.gap, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    gap, kilobytes = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert float(gap) <= 0.05
    assert int(kilobytes) < 10**6
