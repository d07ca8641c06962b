"""The best free centres of a tiny set, by trying every partition."""

import functools

import numpy as np
from scipy.optimize import minimize

import equicenter as ec

SHAPES = ("scattered", "duplicates", "collinear", "far from the origin", "far apart")


def tiny_points(shape, rng, n=8, n_axes=2):
    points = rng.normal(size=(n, n_axes))
    if shape == "duplicates":
        return rng.integers(0, 4, (n - 2, n_axes))[np.arange(n) % (n - 2)] * 1.0
    if shape == "collinear":
        return rng.permutation(n + 1)[:n, None] * rng.integers(1, 4, n_axes) * 1.0
    if shape == "far apart":
        return points + 1e6 * (np.arange(n) % 2)[:, None]
    return points + 1e11 * (shape == "far from the origin")


def partitions(n, k, labels=(0,)):
    """Into k parts or fewer."""
    if len(labels) == n:
        yield np.array(labels)
        return
    for label in range(min(max(labels) + 2, k)):
        yield from partitions(n, k, (*labels, label))


def least_weighted_cost(points, u, k, p=2, z=2):
    """Of Σ u · cost. Each part's centre is convex, and exact for squares; any error is upward."""

    @functools.cache
    def part_cost(members):
        at = list(members)
        own, w = points[at] - points[at[0]], u[at]
        if not w.any():
            return 0.0

        def cost(x):
            return w @ np.linalg.norm(own - x, p, axis=1) ** z

        mean = w @ own / w.sum()
        if p == z == 2:
            return cost(mean)
        start = min([mean, *own], key=cost)
        return minimize(cost, start, method="Nelder-Mead", options={"fatol": 1e-7}).fun

    return min(
        sum(part_cost(tuple(np.flatnonzero(labels == part))) for part in set(labels))
        for labels in partitions(len(points), k)
    )


def anywhere(points, k, p=2, **keywords):
    metric = {"metric": "minkowski", "p": p} if p not in (2, np.inf) else {}
    metric = {"metric": "chebyshev"} if p == np.inf else metric
    return ec.Problem.from_points(points, k, candidates="anywhere", **metric, **keywords)
