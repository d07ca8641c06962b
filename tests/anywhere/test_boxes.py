"""The bound by boxes is never above the optimum, and is near it where it should be."""

import numpy as np
import pytest
from partitions import SHAPES, anywhere, least_weighted_cost, tiny_points
from scipy import sparse

import equicenter as ec
from equicenter._solver.parameters import AGGREGATING, BOXING


def solved(problem, **keywords):
    result = ec.solve(problem, **keywords)
    assert ec.verify(problem, result) == result.lower_bound
    return result


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("p", "z"), [(2, 2), (2, 1), (1, 1), (np.inf, 2), (3, 1.5), (2, 4)])
@pytest.mark.parametrize("grouped", [False, True])
def test_no_bound_is_above_the_best_partition(shape, p, z, grouped):
    """With groups, the bound must hold for its own multipliers' mean, which is below the worst."""
    rng = np.random.default_rng([SHAPES.index(shape), int(10 * z), grouped])
    n = 8 if p == z == 2 else 6
    points, k = tiny_points(shape, rng, n, 2 + grouped * (p == 2)), int(rng.integers(2, 4))
    counts = rng.integers(0, 3, (n, 3)) + np.eye(n, 3) if grouped else None
    problem = anywhere(points, k, p, z=z, group_weights=counts)
    result = solved(problem, gap=0.002)
    if result.cost == 0:
        assert len(np.unique(points[problem.weight_matrix.sum(axis=1) > 0], axis=0)) <= k
        return
    assert result.proof.kind == "boxes"
    u = problem.weight_matrix @ result.proof.arrays["multipliers"]
    best = least_weighted_cost(points, u, k, p, z)
    assert 0.85 * best <= result.lower_bound <= best * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_no_bound_from_a_subspace_is_above_the_best_partition(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(9, 20)) * (0.5 + 0.15 * seed) ** np.arange(20) + 1e7
    result = solved(anywhere(points, 2, z=2))
    assert result.proof.arrays["n_axes"] < 20
    best = least_weighted_cost(points, np.full(9, 1 / 9), 2)
    assert 0.8 * best <= result.lower_bound <= best


def test_a_gap_of_zero_is_reached_where_the_prices_allow():
    points = np.random.default_rng(0).normal(size=(30, 2)) + 20 * np.eye(3, 2)[np.arange(30) % 3]
    assert solved(anywhere(points, 3, z=2), gap=0).status == "optimal"


@pytest.mark.parametrize(("metric", "z"), [("haversine", 1), ("haversine", 2), ("cosine", 1)])
def test_the_gap_is_reached_on_a_small_part_of_a_sphere(metric, z):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(60, 2)) / 10 + [60, 179]
    points = rng.normal(size=(60, 3)) + 30 if metric == "cosine" else points
    problem = ec.Problem.from_points(
        points, 3, candidates="anywhere", metric=metric, z=z, groups=np.arange(60) % 2
    )
    assert solved(problem, gap=0.02).status == "gap_reached"


def test_the_bound_holds_all_around_the_earth():
    rng = np.random.default_rng(0)
    points = np.column_stack([rng.uniform(-80, 80, 30), rng.uniform(-180, 180, 30)])
    result = solved(ec.Problem.from_points(points, 4, candidates="anywhere", metric="haversine"))
    assert 0.85 * result.cost < result.lower_bound < result.cost


def test_sparse_rows_and_clients_with_no_weight():
    points = np.random.default_rng(0).normal(size=(40, 3))
    weights = np.arange(40) % 4
    result = solved(anywhere(sparse.csr_array(points), 3, z=2, weights=weights), gap=0.02)
    assert result.status == "gap_reached"
    assert not result.proof.arrays["prices"][weights == 0].any()


def test_boxes_are_given_up_with_a_note_in_many_dimensions(monkeypatch):
    monkeypatch.setattr(BOXING, "modest_work", 1e6)
    points = np.random.default_rng(0).normal(size=(150, 12))
    result = solved(anywhere(points, 4, z=2), time_limit=None)
    assert result.status == "finished" and "12 dimensions" in result.notes[0]
    assert result.gap < 0.35


def test_prices_of_cells_are_proven_on_every_client(monkeypatch):
    monkeypatch.setattr(AGGREGATING, "for_bound", (60, 1))
    result = solved(ec.instances.town(2500).problem(3, candidates="anywhere", z=2))
    assert (result.status, result.proof.kind) == ("gap_reached", "boxes")


def test_boxes_bound_candidates_that_are_too_many_to_scan(monkeypatch):
    problem = ec.Problem.from_points(np.random.default_rng(0).random((900, 2)), 3, z=2)
    best = ec.solve(problem, gap=0.002)
    monkeypatch.setattr(BOXING, "least_pairs", 1)
    monkeypatch.setattr(BOXING, "least_points_per_center", 1)
    result = solved(problem, gap=0.05)
    assert (result.status, result.proof.kind) == ("gap_reached", "boxes")
    assert result.lower_bound <= best.cost and not result.certificate.prices.any()
    assert solved(problem, time_limit=0).status == "time_limit"


def test_few_candidates_are_left_to_the_usual_method(monkeypatch):
    monkeypatch.setattr(BOXING, "least_pairs", 1)
    monkeypatch.setattr(BOXING, "least_points_per_center", 1)
    points = np.random.default_rng(0).random((60, 2))
    problem = ec.Problem.from_points(points, 3, candidates=points[:6] / 10)
    assert solved(problem, gap=0).status == "optimal"


@pytest.mark.parametrize("reports", [1, 3])
def test_an_interrupted_run_has_a_proof_of_its_bound(reports):
    problem, seen = ec.instances.town(200).problem(4, candidates="anywhere"), set()

    def stop(progress):
        seen.add(progress.lower_bound)
        if len(seen) > reports:
            raise KeyboardInterrupt

    result = solved(problem, gap=0, progress=stop)
    assert (result.status, result.proof.kind) == ("interrupted", "boxes")
