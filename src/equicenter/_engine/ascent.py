"""Raising the bound over one set of lists."""

import numpy as np

from .._runtime.arrays import Floats
from .._runtime.budget import Budget
from .._runtime.threads import together
from . import volume
from .search import Ground

_SLICE_WORK = 2**25  # List entries between looks at the clock.
_WORK_PER_THREAD = 2**18  # Less than this is not worth waking a thread for.
_FIRST_STEP, _FIRST_MIXING = 0.02, 0.3
_LEAST_MOVE = 0.02  # Of the mean radius, so that a radius of 0 can grow.
_HIGHEST_RADIUS = 1e4  # Times the cost at which one client alone spoils a plan.


def relax(ground: Ground, k: int, radii: Floats, cutoff: float, cost: float) -> volume.Relaxation:
    """The relaxation of choosing k sites, among plans that cost less than `cutoff`."""
    _, lists, weights, _, kept = ground
    limit = cutoff / weights.heaviest
    # Where every allowed pair is listed, any radius can be priced.
    ceiling = np.where(limit <= lists.cap, _HIGHEST_RADIUS * cost / weights.heaviest, lists.cap)
    region = np.full(lists.n_sites, volume.FREE)
    region[kept] = np.arange(len(kept))
    typical = np.average(radii, weights=weights.heaviest) or cost / weights.heaviest.sum()
    least_move = np.full(len(radii), _LEAST_MOVE * typical)
    bonus = np.zeros(lists.n_sites)
    return volume.Relaxation(
        lists.by_client,
        lists.by_site,
        weights,
        limit,
        ceiling,
        least_move,
        bonus,
        region,
        len(kept),
        k,
    )


def new_dual(radii: Floats, multipliers: Floats, n_sites: int) -> volume.Dual:
    n_clients, n_groups = len(radii), len(multipliers)
    best, trial = (
        volume.Point(radii.copy(), multipliers.copy(), np.zeros(n_clients), np.zeros(n_sites))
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
