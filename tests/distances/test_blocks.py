"""Every kind of distance, at sizes where pruning and batching are at work."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from tiny import KINDS, METRICS, stored, tiny

import equicenter as ec
from equicenter._distances import distances_of, graph, points
from equicenter._distances.cells import split_into_cells
from equicenter._model.problem import model_of
from equicenter._solver.lagrangian.pricing import candidate_gains
from equicenter._solver.reduction.neighbor_lists import build_lists
from equicenter._verify.plain_distances import plain_distances, under_rules

N = 400


def build(kind, rng, **options):
    if kind in METRICS:
        p = 3 if kind == "minkowski" else None
        spots = rng.normal(20, 5, (N, 2))
        return ec.Problem.from_points(spots, 5, metric=kind, p=p, **options)
    if kind == "many axes":
        return ec.Problem.from_points(rng.normal(1e4, 1, (N // 2, 40)).repeat(2, 0), 5, **options)
    if kind == "sparse rows":
        return ec.Problem.from_points(
            sparse.random_array((N, 60), density=0.1, rng=rng), 5, **options
        )
    lengths = np.where(rng.random((N, N)) < 0.01, rng.integers(0, 9, (N, N)), np.inf)
    if "graph" in kind:
        return ec.Problem.from_graph(stored(lengths), 5, directed=kind != "graph", **options)
    return ec.Problem.from_matrix(stored(lengths) if kind == "sparse" else lengths, 5, **options)


@pytest.mark.parametrize("rules", ["none", "limit", "substitute"])
@pytest.mark.parametrize("kind", KINDS)
def test_scans_see_what_the_plain_table_holds(kind, rules, monkeypatch):
    monkeypatch.setattr(points, "_LEAST_PRUNED_PAIRS", 0)
    monkeypatch.setattr(points, "_ROWS_PER_CELL", (8, 8))
    monkeypatch.setattr(graph, "_LARGEST_TABLE_PAIRS", N * 20)
    everything = np.arange(N)
    raw = plain_distances(build(kind, np.random.default_rng(1))._source, everything, everything)
    typical = 1.01 * np.median(raw[np.isfinite(raw)])
    options = {} if rules == "none" else {"max_distance": typical}
    options |= {"unreachable_cost": 0.8 * typical} if rules == "substitute" else {}
    rng = np.random.default_rng(1)
    problem = build(kind, rng, **options)
    table, distances = under_rules(model_of(problem), raw), distances_of(model_of(problem))
    np.testing.assert_allclose(distances.block(everything), table, 1e-9, 1e-11)

    for columns in (everything[::40], everything[::3]):
        near = distances.nearest(everything, columns, 3)
        found = np.c_[near.first, near.second, near.ranked]
        np.testing.assert_allclose(found, np.sort(table[:, columns])[:, :3], 1e-9, 1e-11)

    u, reach = rng.random(N), typical * rng.random(N)
    expected = (u[:, None] * np.maximum(0, reach[:, None] ** 2 - table**2)).sum(axis=0)
    squared = distances_of(model_of(replace(problem, z=2)))
    np.testing.assert_allclose(candidate_gains(squared, everything, u, u * reach**2), expected)

    starts, sites, costs = build_lists(distances, everything, everything, reach, N * N)[0]
    for p, row in enumerate(table):
        span = slice(starts[p], starts[p + 1])
        assert sorted(sites[span]) == np.flatnonzero(row < reach[p]).tolist()
        np.testing.assert_allclose(costs[span], np.sort(row[row < reach[p]]), 1e-9, 1e-11)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_bundled_searches_find_exactly_the_shortest_paths(seed, directed, monkeypatch):
    bundles, search = [], graph.search_bundle
    monkeypatch.setattr(graph, "search_bundle", lambda *a: bundles.append(1) or search(*a))
    for name in ("_LARGEST_TABLE_PAIRS", "_RECENT_PAIRS", "_LEAST_LOCATED_CLIENTS"):
        monkeypatch.setattr(graph, name, 0)
    rng = np.random.default_rng(seed)
    spots = rng.random((N, 2))
    spots[:3] += 5  # An island.
    apart = np.linalg.norm(spots[:, None] - spots, axis=2)
    lengths = (apart * rng.random((N, N))).round(2 if seed % 2 else 9)  # With ties and zeros.
    edges = stored(np.where((apart < 0.12) & (apart > 0), lengths, np.inf))
    clients, sites = rng.integers(0, N, 333), rng.integers(0, N, 200)
    problem = ec.Problem.from_graph(edges, 5, clients=clients, candidates=sites, directed=directed)
    table = dijkstra(edges, directed, clients)[:, sites]
    reach = rng.choice([0, 0.05, 0.1, 0.2, np.inf], len(clients))
    distances, rows = distances_of(model_of(problem)), np.arange(len(clients))
    starts, ids, costs = build_lists(distances, rows, np.arange(len(sites)), reach, N * N)[0]
    found = np.full(table.shape, np.inf)
    found[rows.repeat(np.diff(starts)), ids] = costs
    assert bundles
    np.testing.assert_array_equal(found, np.where(table < reach[:, None], table, np.inf))


def test_a_graph_forgets_its_oldest_columns_and_finds_them_again(monkeypatch):
    monkeypatch.setattr(graph, "_LARGEST_TABLE_PAIRS", 0)
    monkeypatch.setattr(graph, "_RECENT_PAIRS", 8 * N)
    rng, everything = np.random.default_rng(0), np.arange(N)
    problem = build("directed graph", rng)
    table = plain_distances(problem._source, everything, everything)
    distances = distances_of(model_of(problem))
    for _ in range(20):
        rows, columns = rng.permutation(N)[:300], rng.permutation(14)[:6]
        np.testing.assert_array_equal(distances.block(rows, columns), table[rows][:, columns])


@pytest.mark.filterwarnings("ignore::equicenter.InputWarning")
@pytest.mark.parametrize("seed", range(3 * len(KINDS)))
def test_the_plain_table_matches_the_textbook_formulas(seed):
    case, whole = tiny(seed), slice(None)
    table = under_rules(model_of(case.problem), plain_distances(case.problem._source, whole, whole))
    np.testing.assert_allclose(table, case.table, 1e-9, 1e-14)


def test_cells_partition_the_points_and_never_part_twins():
    spots = np.random.default_rng(0).random((50, 3)).repeat(4, axis=0)
    for count, made in ((20, 20), (500, 50)):
        cells = split_into_cells(spots, np.ones(200), count, 1)
        assert sorted(cells.order) == list(range(200))
        assert len(cells.members()) == made
        assert (np.ptp(cells.labels().reshape(50, 4), axis=1) == 0).all()
