"""Large synthetic problems. Each function makes the data, and returns a builder of its problem."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay

import equicenter as ec

Builder = Callable[[], ec.Problem]


def town(n: int, k: int, candidates: int | None, **options: Any) -> Builder:
    people = ec.instances.town(n)
    sites = people.sites(candidates) if candidates else None
    return lambda: people.problem(k, candidates=sites, **options)


def embeddings(n: int, axes: int, candidates: int) -> Builder:
    """Overlapping topics, each favoured by one of five groups."""
    rng = np.random.default_rng(0)
    topics = rng.integers(0, 60, n)
    points = rng.normal(size=(60, axes))[topics] + rng.normal(size=(n, axes))
    labels = np.where(rng.random(n) < 0.6, topics % 5, rng.integers(0, 5, n))
    return lambda: ec.Problem.from_points(points, 20, candidates=points[:candidates], groups=labels)


def roads(height: int, width: int, candidates: int) -> Builder:
    """A street grid with a tenth of its cross streets missing, and a fast road every 25 blocks."""
    rng = np.random.default_rng(0)
    nodes = np.arange(height * width).reshape(height, width)
    tails = np.concatenate([nodes[:, :-1].ravel(), nodes[:-1].ravel()])
    heads = np.concatenate([nodes[:, 1:].ravel(), nodes[1:].ravel()])
    along = heads == tails + 1
    fast = np.where(along, tails // width, tails % width) % 25 == 0
    lengths = rng.uniform(0.5, 1.5, len(tails)) / np.where(fast, 2.5, 1)
    built = along | fast | (rng.random(len(tails)) > 0.1)
    graph = sparse.csr_array((lengths[built], (tails[built], heads[built])), (nodes.size,) * 2)
    labels = (
        (3 * (nodes.ravel() % width) / width + rng.normal(0, 0.7, nodes.size))
        .clip(0, 3.9)
        .astype(int)
    )
    sites = rng.choice(nodes.size, candidates, replace=False)
    return lambda: ec.Problem.from_graph(graph, 20, candidates=sites, groups=labels)


def delaunay(n: int) -> Builder:
    """Roads between neighbours among clustered points. Each cluster favours one of five groups."""
    rng = np.random.default_rng(0)
    towns = rng.integers(0, 40, n)
    spreads = rng.uniform(1, 5, (40, 1))
    points = rng.uniform(0, 100, (40, 2))[towns] + spreads[towns] * rng.normal(size=(n, 2))
    starts, heads = Delaunay(points).vertex_neighbor_vertices
    lengths = np.linalg.norm(points.repeat(np.diff(starts), axis=0) - points[heads], axis=1)
    graph = sparse.csr_array((lengths, heads, starts), (n, n))
    labels = np.where(rng.random(n) < 0.6, towns % 5, rng.integers(0, 5, n))
    return lambda: ec.Problem.from_graph(graph, 20, groups=labels)
