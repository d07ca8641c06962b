"""First plans: open sites near the clients that are served worst.

Clients are sampled by their cost as in k-means++ (Arthur and Vassilvitskii, 2007), or for k-center
taken farthest first (Gonzalez, 1985).
"""

import numpy as np

from ..._runtime.arrays import Floats, Ints
from ..._runtime.sampling import draw
from ..incumbent import Incumbent

_SAMPLED, _SAMPLED_PER_CENTER = 2_000, 10
_NEARLY_WORST = 0.75
_GROWTH = 2  # Each round adds a centre per this many open, so a large k takes few rounds.


def filled(plan: Ints, k: int, n_candidates: int, rng: np.random.Generator) -> Ints:
    """The plan, with random candidates added to make k."""
    if len(plan) >= k:
        return plan
    closed = np.ones(n_candidates, bool)
    closed[plan] = False
    return np.concatenate([plan, rng.choice(np.flatnonzero(closed), k - len(plan), replace=False)])


def seeded(incumbent: Incumbent, plan: Ints, rng: np.random.Generator) -> Ints:
    """The plan, grown to k centres by sampling clients in proportion to their cost."""
    model, distances, budget = incumbent.model, incumbent.distances, incumbent.budget
    rows, size = model.groups.counted, max(_SAMPLED, _SAMPLED_PER_CENTER * model.k)
    if len(rows) > size:
        rows = np.sort(rng.choice(rows, size, replace=False))
    weights = model.groups.heaviest[rows].copy()
    lengths, new = np.full(len(rows), np.inf), plan
    with budget.until_stopped():
        for _ in range(64):
            if len(plan) == model.k:
                break
            if len(new):
                lengths = np.minimum(lengths, distances.nearest(rows, new).first)
            unserved = np.isinf(lengths) & (weights > 0)
            costs = model.pair_cost(np.nan_to_num(lengths, posinf=0))
            pull = weights * (unserved if unserved.any() else costs)
            picks = draw(pull, min(model.k - len(plan), 1 + len(plan) // _GROWTH), rng)
            if len(picks) == 0:
                break
            weights[picks] = 0
            nearest = distances.nearest(rows[picks], None).labels
            new = np.setdiff1d(nearest[nearest >= 0], plan)
            plan = np.concatenate([plan, new])
    return filled(plan, model.k, model.n_candidates, rng)


def worst_of_each(clients: Ints, burden: Floats, labels: Ints) -> Ints:
    """Of these clients, the one of the highest burden under each label, the highest first."""
    burdens, slots = burden[clients], labels[clients] + 1  # A label may be -1.
    highest = np.full(slots.max(initial=0) + 1, -np.inf)
    np.maximum.at(highest, slots, burdens)
    clients = clients[burdens == highest[slots]]
    order = clients[np.argsort(-burden[clients], kind="stable")]
    return order[np.sort(np.unique(labels[order], return_index=True)[1])]


def farthest_first(incumbent: Incumbent, rng: np.random.Generator) -> Ints:
    """A plan for k-center, after Gonzalez (1985): open a site by the worst-off clients."""
    model, distances = incumbent.model, incumbent.distances
    rows, plan = model.groups.counted, np.array(model.opening.keep or incumbent.plan[:1], np.int64)
    weights = model.groups.heaviest[rows] ** (1 / model.pair_cost.z)
    lengths, labels, new = np.full(len(rows), np.inf), np.full(len(rows), -1), plan
    while len(plan) < model.k and len(new):
        near = distances.nearest(rows, new)
        nearer = near.first < lengths
        lengths, labels = (
            np.minimum(lengths, near.first),
            np.where(nearer, new[near.labels], labels),
        )
        burden = weights * lengths
        worst = worst_of_each(
            np.flatnonzero(burden >= _NEARLY_WORST * burden.max()), burden, labels
        )
        picks = worst[: min(model.k - len(plan), 1 + len(plan) // 4)]
        sites = distances.nearest(rows[picks], None).labels
        new = np.setdiff1d(sites[sites >= 0], plan)
        plan = np.concatenate([plan, new])
    return filled(plan, model.k, model.n_candidates, rng)
