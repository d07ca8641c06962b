"""Kernels of iterated local search: force a few swaps in one area, descend, and keep or undo that.

A worse plan is kept with the chance that simulated annealing gives it.
"""

import math

import numpy as np

from ..._runtime.arrays import Array, Ints
from ..._runtime.kernels import NO, YES, as_int, kernel, subroutine
from ..._runtime.sampling import random_below
from .swap import FIRST, NORM, SPARE, WORK, Plan, SearchSpace, descend, enqueue, refresh, swap

_MOST_MOVES = 3


@subroutine
def _random_entry(starts: Ints, ids: Array, row: int, state: Array) -> int:
    length = starts[row + 1] - starts[row]
    return as_int(ids[starts[row] + random_below(state, length)]) if length else -1


@subroutine
def _perturb(space: SearchSpace, plan: Plan, state: Array, barred: Ints) -> int:
    """Force a few swaps along a random walk. Sites that leave are barred; returns how many."""
    k, n_barred = len(plan.centers), 0
    client = random_below(state, len(plan.near))
    for _ in range(1 + random_below(state, as_int(_MOST_MOVES))):
        site = _random_entry(space.by_client.starts, space.by_client.ids, client, state)
        if site < 0:
            break
        client = _random_entry(space.by_site.starts, space.by_site.ids, site, state)
        slot, kind = as_int(plan.slots[client, FIRST]), random_below(state, as_int(8))
        if kind == 0:
            slot = plan.counts[SPARE]
        elif kind < 3 or not space.n_kept <= slot < k:
            slot = space.n_kept + random_below(state, k - space.n_kept)
        if plan.slot_of[site] < 0:
            leaving = plan.centers[slot]
            if not plan.waiting[leaving]:
                plan.waiting[leaving], barred[n_barred] = True, leaving
                n_barred += 1
            swap(space, plan, site, slot, YES)
    return n_barred


@subroutine
def _restore(space: SearchSpace, plan: Plan, saved: Ints, was_open: Array) -> None:
    slot = 0
    for site in saved:
        if plan.slot_of[site] < 0:
            while was_open[plan.centers[slot]]:
                slot += 1
            swap(space, plan, site, slot, NO)


@kernel
def perturb_and_descend(
    space: SearchSpace, plan: Plan, state: Array, temperature: float, work_limit: int
) -> None:
    """Repeat until the work is spent. A rise of about `temperature` × cost may be kept."""
    k = len(plan.centers)
    saved, barred = np.empty(k, np.int64), np.empty(_MOST_MOVES, np.int64)
    was_open = np.empty(len(plan.slot_of), np.bool_)
    for site in range(len(was_open)):
        was_open[site] = plan.slot_of[site] >= 0
    for slot in range(k):
        saved[slot] = plan.centers[slot]
    level = plan.levels[NORM]
    last_call = work_limit + 16 * len(space.by_site.ids)  # Rounding can make a descent cycle.
    while plan.counts[WORK] < work_limit:
        n_barred = _perturb(space, plan, state, barred)
        refresh(space, plan, NO)
        descend(space, plan, last_call)
        for i in range(n_barred):
            enqueue(plan, barred[i])
        descend(space, plan, last_call)
        chance = (1 + random_below(state, as_int(2**20))) / 2**20
        if plan.levels[NORM] > level * (1 + 1e-12 - temperature * math.log(chance)):
            _restore(space, plan, saved, was_open)
            refresh(space, plan, NO)
            continue
        level = plan.levels[NORM]
        for slot in range(k):
            was_open[saved[slot]] = False
        for slot in range(k):
            saved[slot], was_open[plan.centers[slot]] = plan.centers[slot], True
        plan.counts[WORK] += 2 * k + 64
