"""Raising the bound over one set of lists."""

import numpy as np

from .._runtime.arrays import Floats
from .._runtime.budget import Budget
from .._runtime.threads import together
from . import volume
from .record import Record
from .search import Ground

_SLICE_WORK = 2**25  # List entries between looks at the clock.
_WORK_PER_THREAD = 2**18  # Less than this is not worth waking a thread for.
_FIRST_STEP, _FIRST_MIXING = 0.02, 0.3
_LEAST_MOVE = 0.02  # Of the mean radius, so that a radius of 0 can grow.
_RATE = 0.03  # Past its top, doubling a radius adds this share of a cluster's cost to its price.
_HIGHEST_PRICE = 100  # Times the best plan's cost.


def relax(record: Record, ground: Ground, radii: Floats, cutoff: float) -> volume.Relaxation:
    """The relaxation of choosing k sites, among plans that cost less than `cutoff`."""
    _, lists, weights, _, kept = ground
    problem, cost = record.problem, record.cost
    limit, dearest = cutoff / weights.heaviest, problem._longest**problem.z
    top = np.minimum(limit, dearest)
    rate = _RATE * cost / (problem.k * top)
    complete = (limit <= lists.cap) | (dearest * (1 + 1e-9) < lists.cap)  # Every allowed pair.
    region = np.full(lists.n_sites, volume.FREE)
    region[kept] = np.arange(len(kept))
    typical = np.average(np.minimum(radii, top), weights=weights.heaviest)
    return volume.Relaxation(
        by_client=lists.by_client,
        by_site=lists.by_site,
        weights=weights,
        limit=limit,
        top=top,
        rate=rate,
        ceiling=np.where(complete, top + _HIGHEST_PRICE * cost / rate, np.minimum(lists.cap, top)),
        least_move=np.full(len(radii), _LEAST_MOVE * (typical or cost / weights.heaviest.sum())),
        bonus=np.zeros(lists.n_sites),
        region=region,
        n_regions=len(kept),
        k=problem.k,
    )


def new_dual(radii: Floats, multipliers: Floats, n_sites: int) -> volume.Dual:
    n_clients, n_groups = len(radii), len(multipliers)
    best, trial = (
        volume.Point(
            radii.copy(),
            multipliers.copy(),
            np.zeros(n_clients),
            np.zeros(n_clients),
            np.zeros(n_sites),
        )
        for _ in range(2)
    )
    average, latest = (
        volume.Slopes(np.zeros(n_clients), np.zeros(n_groups), np.zeros(n_sites)) for _ in range(2)
    )
    dials = np.array([-np.inf, _FIRST_STEP, _FIRST_MIXING, 0, 0])
    return volume.Dual(best, trial, average, latest, dials)


def climb(
    relaxation: volume.Relaxation,
    dual: volume.Dual,
    goal: float,
    enough: float,
    steps: int,
    budget: Budget,
) -> None:
    """Take `steps`, each on all cores where it is large; stop early at a value of `enough`."""
    while steps > 0 and dual.dials[volume.VALUE] < enough:
        budget.check()
        work = int(dual.dials[volume.WORK])
        if work < 2 * _WORK_PER_THREAD:
            batch = min(steps, _SLICE_WORK // work) if work else 1
            volume.climb(relaxation, dual, goal, enough, batch)
            steps -= batch
        else:
            _shared_step(relaxation, dual, goal, 2 if work < 16 * _WORK_PER_THREAD else 8)
            steps -= 1


def _shared_step(
    relaxation: volume.Relaxation, dual: volume.Dual, goal: float, n_parts: int
) -> None:
    volume.propose(relaxation, dual, goal)
    starts, trial = relaxation.by_client.starts, dual.trial
    edges = starts.searchsorted(np.arange(n_parts + 1) * (starts[-1] / n_parts)).tolist()
    edges[-1] = len(trial.u)
    parts = np.empty((n_parts, len(trial.gains)))
    work = together(
        lambda i: volume.add_gains(relaxation, trial, edges[i], edges[i + 1], parts[i]),
        range(n_parts),
    )
    parts.sum(axis=0, out=trial.gains)
    volume.judge(relaxation, dual, sum(work))
