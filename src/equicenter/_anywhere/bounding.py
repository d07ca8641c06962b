"""A bound for free centres, from a certificate with the clients as candidates.

Moving each centre to its nearest client at most doubles every distance, and for k-means the
best client of a cluster costs at most twice its centroid. The second fact is about one
weighted sum, not about the worst group, so the certificate must have no cutoff.
"""

import math
from dataclasses import replace

import numpy as np

from .._distances import distances_of
from .._engine.gains import make_certificate
from .._engine.record import ROUNDING
from .._engine.scouting import scout
from .._model.groups import build_groups
from .._runtime.arrays import Floats
from .outline import Outline
from .record import FreeRecord

_GAP = 0.04  # Of the problem on the clients. The divisor loses far more.
_EVEN_SHARE = 0.02  # Of the multipliers, so that every client keeps some weight.
# A cautious rate, and not a measured one, so that the choice is the same on every run.
_COORDINATES_PER_SECOND = 3e9
_ALWAYS_AFFORDABLE_SECONDS = 10


def prove_bound(
    record: FreeRecord, multipliers: Floats, cells: Outline | None, rng: np.random.Generator
) -> None:
    problem, budget = record.on_clients, record.budget
    groups = problem._groups
    if groups.each:
        _prove_by_separation(record)
        if cells is not None:  # A pass over all pairs would seldom add to that.
            return
    seconds = _seconds_for_pass(record)
    if seconds > max(budget.time_limit, _ALWAYS_AFFORDABLE_SECONDS):
        record.notes.append(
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
        replace(problem, _groups=one_group) if cells is None else cells.problem(problem, one_group)
    )
    prices = scout(weighted, budget, rng, _GAP).certificate.prices
    if cells is not None:
        prices = u * _lifted(record, cells, prices / weights)
    with budget.overtime():
        found = make_certificate(problem, record.distances, multipliers, prices, budget=budget)[0]
        record.certify(replace(found, bound=found.bound / record.problem._anywhere_divisor))


def _lifted(record: FreeRecord, cells: Outline, radii: Floats) -> Floats:
    """Each client's radius is its cell's, adjusted halfway for its own cost in the best plan."""
    assert record.nearest is not None
    costs, rows = record.nearest.first**record.problem.z, record.problem._groups.counted
    lifted = np.zeros(len(costs))
    lifted[rows] = (radii - costs[cells.stand_ins] / 2)[cells.owners] + costs[rows] / 2
    return np.maximum(lifted, costs)


def _seconds_for_pass(record: FreeRecord) -> float:
    problem = record.problem
    share = 1.0 if record.distances.coordinates() is None else min(1.0, 3 / problem.k)
    per_pair = 2 + min(record.source.clients.size / problem.n_clients, 8)
    return problem.n_clients**2 * share * per_pair / _COORDINATES_PER_SECOND


def _prove_by_separation(record: FreeRecord) -> None:
    """Of k + 1 clients far apart, two share a centre. It is the stronger bound for k-center."""
    problem, source = record.problem, record.source
    rows = problem._groups.counted
    if len(rows) <= problem.k or source.metric == "cosine":
        return
    distances = distances_of(record.on_clients)
    # A client is at most the cost's z-th root times this far from its centre.
    leashes = problem._groups.heaviest[rows] ** (-1 / problem.z)
    assert record.nearest is not None
    latest = int((record.nearest.first[rows] / leashes).argmax())
    apart = np.full(len(rows), np.inf)
    for _ in range(problem.k):
        lengths = distances.nearest(rows, rows[[latest]], budget=record.budget).first
        apart = np.minimum(apart, lengths / (leashes + leashes[latest]))
        latest = int(apart.argmax())
    noise = 1e-14 * source.longest / leashes.min() if source.metric == "haversine" else 0.0
    record.prove(max(float(apart[latest]) - noise, 0) ** problem.z * (1 - 100 * ROUNDING))
