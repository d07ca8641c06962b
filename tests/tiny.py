"""Tiny random problems, with answers worked out by enumeration and none of the package's code."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

import equicenter as ec

METRICS = ["euclidean", "manhattan", "chebyshev", "minkowski", "cosine", "haversine"]
KINDS = [*METRICS, "sparse rows", "many axes", "dense", "sparse", "graph", "directed graph"]


def between(a, b, metric, p=None):
    if metric == "haversine":
        lat_a, lon_a, lat_b, lon_b = map(math.radians, (*a, *b))
        across = math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_a - lon_b) / 2) ** 2
        return 2 * 6371.0088 * math.asin(math.sqrt(math.sin((lat_a - lat_b) / 2) ** 2 + across))
    if metric == "cosine":
        cosine = 1 - a @ b / math.sqrt((a @ a) * (b @ b))
        return cosine if cosine > 1e-15 else 0.0
    order = {"euclidean": 2, "manhattan": 1, "chebyshev": np.inf}.get(metric, p)
    return np.linalg.norm(a - b, order)


def table_of(points, sites, metric="euclidean", p=None):
    return np.array([[between(a, b, metric, p) for b in sites] for a in points])


def floyd_warshall(lengths):
    paths = lengths.copy()
    np.fill_diagonal(paths, 0)
    for via in range(len(paths)):
        paths = np.minimum(paths, paths[:, via, None] + paths[via])
    return paths


def stored(dense):
    """Sparse, with the finite entries stored, zeros too."""
    rows, columns = np.nonzero(np.isfinite(dense))
    return sparse.coo_array((dense[rows, columns], (rows, columns)), shape=dense.shape)


def _draw(rng, shape, ties):
    return rng.integers(0, 5, shape).astype(float) if ties else rng.random(shape) * 10


def _points(rng, kind, n, m, ties):
    metric = kind if kind in METRICS else rng.choice(METRICS[:5])
    axes = {"haversine": 2, "sparse rows": 6, "many axes": 30}.get(kind, rng.integers(1, 4))
    both = _draw(rng, (n + m, axes), ties)
    if kind == "sparse rows":
        both *= rng.random(both.shape) < 0.5
    if metric == "cosine":
        both[:, 0] += 1
    if metric == "haversine":
        both *= rng.choice([0.01, 8])
    points, sites = both[:n], both[n:] if rng.random() < 0.6 else None
    p = rng.choice([1.5, 3]) if metric == "minkowski" else None
    table = table_of(points, points if sites is None else sites, metric, p)
    points = sparse.csr_array(points) if kind == "sparse rows" else points
    options = {"candidates": sites, "metric": str(metric), "p": p}
    return table, lambda k, **more: ec.Problem.from_points(points, k, **options, **more)


def _matrix(rng, kind, n, m, ties):
    table = _draw(rng, (n, m), ties)
    table[rng.random((n, m)) < rng.choice([0, 0.2, 0.6])] = np.inf
    missing = rng.choice([np.nan, np.inf])
    given = stored(table) if kind == "sparse" else np.where(np.isinf(table), missing, table)
    return table, lambda k, **more: ec.Problem.from_matrix(given, k, **more)


def _graph(rng, kind, n, m, ties):
    size, directed = max(n, m) + 2, kind == "directed graph"
    lengths = _draw(rng, (size, size), ties)
    lengths[rng.random((size, size)) > rng.choice([1.5, 4]) / size] = np.inf
    clients, sites = rng.choice(size, n), rng.choice(size, m, replace=False)
    paths = floyd_warshall(lengths if directed else np.minimum(lengths, lengths.T))
    options = {"clients": clients, "candidates": sites, "directed": directed}
    return paths[np.ix_(clients, sites)], lambda k, **more: ec.Problem.from_graph(
        stored(lengths), k, **options, **more
    )


def _groups(rng, n, ties):
    """Keywords, and the matrix W that they mean."""
    kind = rng.choice(["none", "labels", "overlapping", "counts", "each", "pairs"])
    labels = np.arange(n) // 2 if kind == "pairs" else rng.integers(0, 3, n)
    other = rng.integers(0, 2, n)
    counts = _draw(rng, (n, 4), ties) * (rng.random((n, 4)) < 0.7)
    counts[0, 0] += 1
    indicators = np.eye(n + 3)[labels]
    options, members = {
        "none": ({}, np.ones((n, 1))),
        "labels": ({"groups": labels}, indicators),
        "pairs": ({"groups": [f"g{label}" for label in labels]}, indicators),
        "overlapping": ({"groups": {"a": labels, "b": other}}, np.c_[indicators, np.eye(2)[other]]),
        "counts": ({"group_weights": counts if ties else sparse.csr_array(counts)}, counts),
        "each": ({"groups": "each"}, np.eye(n)),
    }[kind]
    if rng.random() < 0.5:
        options["weights"] = _draw(rng, n, ties) * (rng.random(n) < 0.9)
        options["weights"][0] += 1
        members = members * options["weights"][:, None]
    members = members[:, members.any(axis=0)]
    options["aggregate"] = str(rng.choice(["mean", "sum"]))
    return options, members / members.sum(axis=0) if options["aggregate"] == "mean" else members


@dataclass
class Tiny:
    problem: ec.Problem
    table: np.ndarray  # With the rules for unreachable pairs applied.
    members: np.ndarray
    routes: np.ndarray = None  # The table before `unreachable_cost`, where that is set.

    def cost(self, plan):
        counted = self.members.any(axis=1)
        paid = self.table[counted][:, list(plan)].min(axis=1) ** self.problem.z
        return np.inf if np.isinf(paid).any() else (paid @ self.members[counted]).max()

    def plans(self, k=None):
        keep = self.problem.keep
        others = [site for site in range(self.table.shape[1]) if site not in keep]
        count = (k or self.problem.k) - len(keep)
        return [(*keep, *rest) for rest in itertools.combinations(others, count)]

    def optimum(self, k=None):
        return min(map(self.cost, self.plans(k)))


def tiny(seed, clients=(2, 14), candidates=(2, 11)):
    rng = np.random.default_rng(seed)
    kind, ties = KINDS[seed % len(KINDS)], rng.random() < 0.5
    make = _matrix if kind in ("dense", "sparse") else _graph if "graph" in kind else _points
    table, build = make(rng, kind, rng.integers(*clients), rng.integers(*candidates), ties)
    options, members = _groups(rng, len(table), ties)
    k = int(rng.integers(1, min(table.shape[1], 4) + 1))
    options["z"] = rng.choice([1, 1, 1.5, 2, 3])
    if rng.random() < 0.3:
        options["keep"] = rng.choice(table.shape[1], rng.integers(1, k + 1), replace=False)
    finite = np.append(table[np.isfinite(table)], 0)
    if rng.random() < 0.3:
        options["max_distance"] = 1.0001 * np.quantile(finite, rng.uniform(0.3, 0.9))
        table = np.where(table > options["max_distance"], np.inf, table)
    routes = table
    if rng.random() < 0.3:
        options["unreachable_cost"] = np.ceil(finite.max() * rng.choice([0.5, 2]))
        table = np.where(np.isinf(table), options["unreachable_cost"], table)
    return Tiny(build(k, **options), table, members, routes)


def from_table(table, k, members=None, **options):
    """A problem of sums over a given table."""
    members = np.ones((len(table), 1)) if members is None else members
    problem = ec.Problem.from_matrix(table, k, group_weights=members, aggregate="sum", **options)
    return Tiny(problem, table, members)


def check_result(case, result, optimum):
    """The chain that every run must respect."""
    assert len(set(result.centers)) == case.problem.k
    assert set(case.problem.keep) <= set(result.centers)
    assert math.isclose(result.cost, case.cost(result.centers), rel_tol=1e-9)
    assert 0 <= result.certificate.bound <= result.lower_bound <= optimum * (1 + 1e-10)
    assert optimum <= result.cost * (1 + 1e-9)
    if result.status == "optimal":
        assert result.cost <= optimum * (1 + 1e-7)
    assert ec.verify(case.problem, result) == result.lower_bound
