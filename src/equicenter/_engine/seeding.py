"""First plans, by opening sites near the clients that are served worst."""

import numpy as np

from .._runtime.arrays import Floats, Ints
from .record import Record

_SAMPLED, _SAMPLED_PER_CENTER = 2_000, 10
_NEARLY_WORST = 0.75
_GROWTH = 2  # Each round adds a centre per this many open, so a large k takes few rounds.


def draw(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Up to `count` distinct positions, with chances in proportion to their weights."""
    positive = np.flatnonzero(weights > 0)
    if len(positive) <= count:
        return positive
    keys = np.log(rng.standard_exponential(len(positive))) - np.log(weights[positive])
    return np.sort(positive[np.argpartition(keys, count)[:count]])


def filled(plan: Ints, k: int, n_candidates: int, rng: np.random.Generator) -> Ints:
    """The plan, with random candidates added to make k."""
    if len(plan) >= k:
        return plan
    closed = np.ones(n_candidates, bool)
    closed[plan] = False
    return np.concatenate([plan, rng.choice(np.flatnonzero(closed), k - len(plan), replace=False)])


def seeded(record: Record, plan: Ints, rng: np.random.Generator) -> Ints:
    """The plan, grown to k centres by sampling clients in proportion to their cost."""
    problem, distances, budget = record.problem, record.distances, record.budget
    rows, size = problem._groups.counted, max(_SAMPLED, _SAMPLED_PER_CENTER * problem.k)
    if len(rows) > size:
        rows = np.sort(rng.choice(rows, size, replace=False))
    weights = problem._groups.heaviest[rows].copy()
    lengths, new = np.full(len(rows), np.inf), plan
    with budget.until_stopped():
        for _ in range(64):
            if len(plan) == problem.k:
                break
            if len(new):
                lengths = np.minimum(lengths, distances.nearest(rows, new, budget=budget).first)
            unserved = np.isinf(lengths) & (weights > 0)
            pull = weights * (
                unserved if unserved.any() else np.nan_to_num(lengths, posinf=0) ** problem.z
            )
            picks = draw(pull, min(problem.k - len(plan), 1 + len(plan) // _GROWTH), rng)
            if len(picks) == 0:
                break
            weights[picks] = 0
            nearest = distances.nearest(rows[picks], None, budget=budget).labels
            new = np.setdiff1d(nearest[nearest >= 0], plan)
            plan = np.concatenate([plan, new])
    return filled(plan, problem.k, problem.n_candidates, rng)


def worst_of_each(clients: Ints, burden: Floats, labels: Ints) -> Ints:
    """Of these clients, the one of the highest burden under each label, the highest first."""
    order = clients[np.argsort(-burden[clients], kind="stable")]
    return order[np.sort(np.unique(labels[order], return_index=True)[1])]


def farthest_first(record: Record, rng: np.random.Generator) -> Ints:
    """A plan for k-center, after Gonzalez (1985): open a site by the worst-off clients."""
    problem, distances, budget = record.problem, record.distances, record.budget
    rows, plan = problem._groups.counted, np.array(problem.keep or record.plan[:1], np.int64)
    weights = problem._groups.heaviest[rows] ** (1 / problem.z)
    lengths, labels, new = np.full(len(rows), np.inf), np.full(len(rows), -1), plan
    while len(plan) < problem.k and len(new):
        near = distances.nearest(rows, new, budget=budget)
        nearer = near.first < lengths
        lengths[nearer], labels[nearer] = near.first[nearer], new[near.labels[nearer]]
        burden = weights * lengths
        worst = worst_of_each(
            np.flatnonzero(burden >= _NEARLY_WORST * burden.max()), burden, labels
        )
        picks = worst[: min(problem.k - len(plan), 1 + len(plan) // 4)]
        sites = distances.nearest(rows[picks], None, budget=budget).labels
        new = np.setdiff1d(sites[sites >= 0], plan)
        plan = np.concatenate([plan, new])
    return filled(plan, problem.k, problem.n_candidates, rng)
