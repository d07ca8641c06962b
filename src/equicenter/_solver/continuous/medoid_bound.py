"""A bound for free centres, from a certificate with the clients as candidates.

Moving each centre to its nearest client at most doubles every distance, and for k-means the
best client of a cluster costs at most twice its centroid. The second fact is about one
weighted sum, not about the worst group, so the certificate must have no cutoff.
"""

import math
from dataclasses import replace

import numpy as np

from ..._model.groups import build_groups
from ..._runtime.arrays import Floats
from ..discrete import solve_root
from ..incumbent import Incumbent
from ..lagrangian.pricing import certify
from ..proofs import make_proof
from ..reduction.aggregation import Aggregation
from ..tolerances import ROUNDING
from .placement import Placement

_GAP = 0.04  # Of the problem on the clients. The divisor loses far more.
_EVEN_SHARE = 0.02  # Of the multipliers, so that every client keeps some weight.
# A cautious rate, and not a measured one, so that the choice is the same on every run.
_COORDINATES_PER_SECOND = 3e9
_ALWAYS_AFFORDABLE_SECONDS = 10


def prove_by_medoids(incumbent: Incumbent, placement: Placement, rng: np.random.Generator) -> None:
    with incumbent.phase("bound from medoids"):
        _prove(incumbent, placement.multipliers, placement.cells, rng)


def _prove(
    incumbent: Incumbent, multipliers: Floats, cells: Aggregation | None, rng: np.random.Generator
) -> None:
    model, budget = replace(incumbent.model, anywhere=False), incumbent.budget
    groups = model.groups
    if groups.each:
        _prove_by_separation(incumbent)
        if cells is not None:  # A pass over all pairs would seldom add to that.
            return
    seconds = _seconds_for_pass(incumbent)
    if seconds > max(budget.time_limit, _ALWAYS_AFFORDABLE_SECONDS):
        incumbent.notes.append(
            "No certificate was sought: with centres anywhere it needs a pass over all pairs of "
            f"clients. For one, set a time limit above {math.ceil(seconds):,} s."
        )
        return
    multipliers = (1 - _EVEN_SHARE) * multipliers + _EVEN_SHARE / len(multipliers)
    multipliers /= multipliers.sum()
    u = groups.matrix @ multipliers
    weights = u if cells is None else cells.add_up(u[groups.counted])
    one_group = build_groups(len(weights), None, None, weights, "sum")
    weighted = (
        replace(model, groups=one_group) if cells is None else cells.medoid_model(model, one_group)
    )
    prices = solve_root(weighted, budget, rng, _GAP).certificate.prices
    if cells is not None:
        prices = u * _lifted(incumbent, cells, prices / weights)
    with budget.overtime():
        certify(incumbent, multipliers, prices)


def _lifted(incumbent: Incumbent, cells: Aggregation, radii: Floats) -> Floats:
    """Each client's radius is its cell's, adjusted halfway for its own cost in the best plan."""
    assert incumbent.nearest is not None
    costs, rows = incumbent.model.pair_cost(incumbent.nearest.first), incumbent.model.groups.counted
    lifted = np.zeros(len(costs))
    lifted[rows] = (radii - costs[cells.representatives] / 2)[cells.owners] + costs[rows] / 2
    return np.maximum(lifted, costs)


def _seconds_for_pass(incumbent: Incumbent) -> float:
    model = incumbent.model
    share = 1.0 if incumbent.distances.coordinates() is None else min(1.0, 3 / model.k)
    per_pair = 2 + min(incumbent.model.points.clients.size / model.n_clients, 8)
    return model.n_clients**2 * share * per_pair / _COORDINATES_PER_SECOND


def _prove_by_separation(incumbent: Incumbent) -> None:
    """Of k + 1 clients far apart, two share a centre. It is the stronger bound for k-center."""
    model, source = incumbent.model, incumbent.model.points
    rows = model.groups.counted
    if len(rows) <= model.k or source.metric == "cosine":
        return
    distances = incumbent.distances
    # A client is at most the cost's z-th root times this far from its centre.
    scales = model.groups.heaviest[rows] ** (-1 / model.pair_cost.z)
    assert incumbent.nearest is not None
    latest = int((incumbent.nearest.first[rows] / scales).argmax())
    apart = np.full(len(rows), np.inf)
    chosen = [latest]
    for _ in range(model.k):
        lengths = distances.nearest(rows, rows[[latest]]).first
        apart = np.minimum(apart, lengths / (scales + scales[latest]))
        chosen.append(latest := int(apart.argmax()))
    noise = 1e-14 * source.longest / scales.min() if source.metric == "haversine" else 0.0
    bound = model.pair_cost(max(float(apart[latest]) - noise, 0)) * (1 - 100 * ROUNDING)
    incumbent.take_proof(bound, lambda _: make_proof("separation", clients=rows[chosen]))
