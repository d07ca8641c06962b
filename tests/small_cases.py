"""Problems that are small enough to enumerate, with costs found without the library."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

import equicenter as ec

POWERS = (1, 1.5, 2, 3)


@dataclass
class Case:
    problem: ec.Problem
    points: np.ndarray
    sites: np.ndarray
    weights: np.ndarray
    distances: np.ndarray

    def group_costs(self, plan):
        return self.weights.T @ self.distances[:, list(plan)].min(axis=1) ** self.problem.z

    def cost(self, plan):
        return self.group_costs(plan).max()

    def plans(self, among=None):
        keep = self.problem.keep
        others = [f for f in (range(len(self.sites)) if among is None else among) if f not in keep]
        count = min(self.problem.k - len(keep), len(others))
        return [(*keep, *picks) for picks in itertools.combinations(others, count)]

    def optimum(self, among=None):
        return min(map(self.cost, self.plans(among)))


def case_of(points, sites, weights, k, z=1, p=2, keep=()):
    points, sites = (np.reshape(side, (len(side), -1)).astype(float) for side in (points, sites))
    weights = np.array(weights, dtype=float)
    problem = ec.Problem.from_points(
        points,
        k,
        candidates=sites,
        metric="minkowski",
        p=p,
        z=z,
        group_weights=weights,
        aggregate="sum",
        keep=keep,
    )
    return Case(problem, points, sites, weights, cdist(points, sites, "minkowski", p=p))


def random_case(seed, z, n=40, m=14, dimensions=2, p=2):
    """Clients and candidates come in tight clumps, so that nets have something to merge.

    By turns the groups overlap, are single clients, or come with a kept site.
    """
    rng = np.random.default_rng(seed)

    def clumps(count):
        middles = rng.normal(size=(max(count // 3, 7), dimensions))
        spreads = 10.0 ** rng.uniform(-4, -0.5, (count, 1))
        return middles[np.arange(count) % len(middles)] + spreads * rng.normal(
            size=(count, dimensions)
        )

    weights = rng.exponential(size=(n, 4)) * (rng.random((n, 4)) < 0.5)
    if seed % 3 == 1:
        weights = np.diag(rng.uniform(0.5, 2, n))
    keep = [int(rng.integers(m))] if seed % 3 == 2 else []
    return case_of(clumps(n), clumps(m), weights, 2 + seed % 2, z, p, keep)


def twin_case():
    """Two clients, each a group and a candidate, and one centre."""
    return case_of([0, 2], [0, 2], np.eye(2), 1)


def close_pair_case():
    """Two clients 0.001 apart, of which the second is a group alone."""
    return case_of([0, 0.001, 1], [0, 100], [[1, 0], [0, 1], [1, 0]], 1)
