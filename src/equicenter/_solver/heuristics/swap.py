"""Kernels of the swap search, after FasterPAM (Schubert and Rousseeuw, 2021).

The search descends on a norm of the group costs. That norm is convex, so a swap can only help
if it lowers the cost under the norm's gradient, which is a single weight u per client. One
walk down a site's list prices all k removals under u; only a swap that passes is checked group
by group. After a swap, only the sites near the clients that moved are looked at again.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array, Bools, Floats, Ints
from ..._runtime.kernels import NO, YES, as_int, entries, kernel, subroutine
from ..reduction.neighbor_lists import Ragged, Weights
from ..tolerances import LEAST_IMPROVEMENT, LEAST_RUNNING_IMPROVEMENT

# Values of `squarings`: the descent is on the 2^squarings-norm. EVERYONE instead lowers the
# overall mean, while no group gets worse off than the worst one is.
MAXIMUM, EVERYONE = 30, -1
# Columns of `Plan.near`.
FIRST, SECOND, U = range(3)
# Positions in `Plan.counts`: the queue's start and length, the work done, and the slot that is
# cheapest to close.
HEAD, QUEUED, WORK, SPARE = range(4)
# Positions in `Plan.levels`: the cost, the norm, the highest cost since the sums were last made
# afresh, and the cost of `Plan.best`.
WORST, NORM, REFRESHED_AT, BEST = range(4)

_DRIFT = 0.1  # How far the gradient may move before u is recomputed.
_REMOVALS_TRIED = 3


class SearchSpace(NamedTuple):
    by_client: Ragged
    by_site: Ragged
    weights: Weights
    beyond: Floats  # Per client: its cost when no listed site is open.
    emphasis: Floats  # Per group: its weight in the norm.
    n_kept: int  # The first slots of a plan hold the kept sites.
    squarings: int


class Plan(NamedTuple):
    centers: Ints  # By slot. Slot k stands for no centre.
    slot_of: Ints  # Per site; -1 if it is closed.
    near: Floats  # Per client: costs to its first and second centre, and u.
    slots: Array  # Per client: the slots of those two centres.
    loss: Floats  # Per slot: what closing it would cost under u.
    regained: Floats  # Per slot: how much of that the site being priced would win back.
    options: Ints  # Room to list the slots that it could replace.
    rise: Floats  # Per site: what its best swap added under u, when it was last priced.
    totals: Floats  # Per group.
    change: Floats  # Per group: zero between calls.
    touched: Ints  # Room to list the groups that a swap changes.
    gradient: Floats  # Per group: the multipliers behind u.
    queue: Ints  # A ring of the sites to look at.
    waiting: Bools  # Per site: in the queue, or barred from it.
    best: Ints  # The centres of the lowest maximum seen.
    counts: Ints
    levels: Floats


@subroutine
def _power(ratio: float, squarings: int) -> float:
    """ratio^(2^squarings)."""
    for _ in range(squarings):
        ratio = ratio * ratio if ratio > 1e-100 else 0.0
    return ratio


@kernel
def refresh(space: SearchSpace, plan: Plan, always: bool) -> None:
    """Update the norm after a change; recompute u and the sums if they have drifted."""
    rows, near, totals, levels = space.weights.by_client, plan.near, plan.totals, plan.levels
    k, n_groups = len(plan.centers), len(totals)
    for exact in range(always, 2):
        if exact:
            for g in range(n_groups):
                totals[g] = 0.0
            for p in range(len(near)):
                for entry in entries(rows.starts, p):
                    totals[rows.ids[entry]] += rows.value[entry] * near[p, FIRST]
        worst, powers, slopes, drift = 1e-300, 0.0, 1e-300, 0.0
        for g in range(n_groups):
            worst = max(worst, totals[g])
        for g in range(n_groups):
            power = space.emphasis[g] * _power(totals[g] / worst, space.squarings)
            plan.change[g] = power * worst / totals[g] if totals[g] > 0 else 0.0
            powers, slopes = powers + power, slopes + plan.change[g]
        for g in range(n_groups):
            drift += abs(plan.change[g] / slopes - plan.gradient[g])
            if exact:
                plan.gradient[g] = plan.change[g] / slopes
            plan.change[g] = 0.0
        levels[WORST], levels[NORM] = worst, worst * powers ** (0.5**space.squarings)
        plan.counts[WORK] += 8 * n_groups + k
        steady = drift < _DRIFT or space.squarings == EVERYONE
        if steady and not exact and worst > levels[REFRESHED_AT] / 100:
            levels[REFRESHED_AT] = max(levels[REFRESHED_AT], worst)
            break
        if exact:
            levels[REFRESHED_AT] = worst
            plan.counts[WORK] += 2 * len(rows.ids) + 2 * len(near)
            for slot in range(k + 1):
                plan.loss[slot] = 0.0
            for p in range(len(near)):
                u = 0.0
                for entry in entries(rows.starts, p):
                    u += rows.value[entry] * plan.gradient[rows.ids[entry]]
                near[p, U] = space.weights.people[p] if space.squarings == EVERYONE else u
                plan.loss[plan.slots[p, FIRST]] += near[p, U] * (near[p, SECOND] - near[p, FIRST])
    spare, least = k - 1, np.inf
    for slot in range(space.n_kept, k):
        if plan.loss[slot] < least:
            spare, least = slot, plan.loss[slot]
    plan.counts[SPARE] = spare
    if levels[WORST] < levels[BEST] * (1 - LEAST_IMPROVEMENT) or space.squarings == EVERYONE:
        levels[BEST] = min(levels[BEST], levels[WORST])
        for slot in range(k):
            plan.best[slot] = plan.centers[slot]


@kernel
def reassign(
    space: SearchSpace, plan: Plan, clients: Array, costs: Floats, slot: int, wake: bool
) -> None:
    """Find the two nearest centres again for the listed clients that a change to `slot` touches.

    With `wake`, the sites that those clients could move to join the queue.
    """
    starts, sites, site_costs = space.by_client
    rows, near, slots, loss = space.weights.by_client, plan.near, plan.slots, plan.loss
    slot_of, waiting, queue = plan.slot_of, plan.waiting, plan.queue
    k, work, queued = len(plan.centers), len(clients), plan.counts[QUEUED]
    tail = (plan.counts[HEAD] + queued) % len(queue)
    for i in range(len(clients)):
        p = clients[i]
        if costs[i] >= near[p, SECOND] and slots[p, FIRST] != slot and slots[p, SECOND] != slot:
            continue
        first = second = space.beyond[p]
        first_slot = second_slot = k
        for entry in entries(starts, p):
            site, cost = sites[entry], site_costs[entry]
            work += 1
            if cost >= second:
                break
            if slot_of[site] >= 0:
                if first_slot < k:
                    second, second_slot = cost, slot_of[site]
                    break
                first, first_slot = cost, slot_of[site]
            elif wake and not waiting[site]:
                waiting[site], queue[tail] = True, site
                tail, queued = tail + 1 if tail + 1 < len(queue) else 0, queued + 1
        loss[slots[p, FIRST]] -= near[p, U] * (near[p, SECOND] - near[p, FIRST])
        loss[first_slot] += near[p, U] * (second - first)
        if first != near[p, FIRST]:
            for entry in entries(rows.starts, p):
                plan.totals[rows.ids[entry]] += rows.value[entry] * (first - near[p, FIRST])
        near[p, FIRST], near[p, SECOND] = first, second
        slots[p, FIRST], slots[p, SECOND] = first_slot, second_slot
        work += 16
    plan.counts[WORK] += work
    plan.counts[QUEUED] = queued


@subroutine
def swap(space: SearchSpace, plan: Plan, site: int, slot: int, wake: bool) -> None:
    starts, clients, costs = space.by_site
    leaving = plan.centers[slot]
    plan.centers[slot], plan.slot_of[leaving], plan.slot_of[site] = site, -1, slot
    begin, end = starts[leaving], starts[leaving + 1]
    reassign(space, plan, clients[begin:end], costs[begin:end], slot, wake)
    begin, end = starts[site], starts[site + 1]
    reassign(space, plan, clients[begin:end], costs[begin:end], as_int(-1), wake)


@subroutine
def _helps_groups(space: SearchSpace, plan: Plan, site: int, slot: int) -> bool:
    """Whether the swap lowers the norm or, for EVERYONE, leaves the maximum as low."""
    starts, clients, costs = space.by_site
    rows, near, slots, change = space.weights.by_client, plan.near, plan.slots, plan.change
    touched, n_touched, work = plan.touched, 0, 0
    for closing in range(2):
        mover = plan.centers[slot] if closing else site
        for entry in entries(starts, mover):
            p, mine = clients[entry], slots[clients[entry], FIRST] == slot
            if closing:
                shift = near[p, SECOND] - near[p, FIRST] if mine else 0.0
            else:
                shift = min(0.0, costs[entry] - near[p, SECOND if mine else FIRST])
            if shift != 0:
                for item in entries(rows.starts, p):
                    g = rows.ids[item]
                    if change[g] == 0:
                        touched[n_touched] = g
                        n_touched += 1
                    # Never exactly 0 again, so that no group is listed twice.
                    change[g] = (change[g] + rows.value[item] * shift) or 1e-300
                work += rows.starts[p + 1] - rows.starts[p]
            work += 2
    worst, rise, highest = plan.levels[WORST], 0.0, 0.0
    for g in touched[:n_touched]:
        after = plan.totals[g] + change[g]
        highest = max(highest, after)
        rise += space.emphasis[g] * _power(after / worst + LEAST_IMPROVEMENT, space.squarings)
        rise -= space.emphasis[g] * _power(plan.totals[g] / worst, space.squarings)
        change[g] = 0.0
    plan.counts[WORK] += work + 8 * n_touched
    if space.squarings == EVERYONE:
        return highest <= plan.levels[BEST] * (1 + 1e-14)
    return rise < 0


@kernel
def descend(space: SearchSpace, plan: Plan, work_limit: int) -> int:
    """Make improving swaps until the queue is empty or the work is spent; return how many."""
    starts, clients, costs = space.by_site
    near, slots, loss, regained, counts = (
        plan.near,
        plan.slots,
        plan.loss,
        plan.regained,
        plan.counts,
    )
    k, n_swaps, options = len(plan.centers), 0, plan.options
    linear = len(plan.totals) == 1
    while counts[QUEUED] and counts[WORK] < work_limit:
        site = plan.queue[counts[HEAD]]
        counts[HEAD] = counts[HEAD] + 1 if counts[HEAD] + 1 < len(plan.queue) else 0
        counts[QUEUED] -= 1
        plan.waiting[site] = False
        if plan.slot_of[site] >= 0:
            continue
        # With many centres, only those of the listed clients, and the spare, can be best. Each
        # run of clients with the same centre lists it once.
        gain, latest, n_options = 0.0, counts[SPARE], np.uint64(1)
        options[0] = latest
        for entry in entries(starts, site):
            p, cost = clients[entry], costs[entry]
            first, second, u = near[p, FIRST], near[p, SECOND], near[p, U]
            kept = cost if cost > first else first
            gain += u * (kept - cost)
            regained[slots[p, FIRST]] += u * ((second if second > kept else kept) - kept)
            options[n_options] = slots[p, FIRST]
            n_options += np.uint64(slots[p, FIRST] != latest)
            latest = slots[p, FIRST]
        counts[WORK] += 2 * (starts[site + 1] - starts[site]) + 16
        if n_options > k:
            n_options = np.uint64(k)
            for slot in range(k):
                options[slot] = slot
        for tried in range(_REMOVALS_TRIED):
            chosen, least = -1, np.inf
            for i in range(n_options):
                slot = options[i]
                if loss[slot] - regained[slot] < least and space.n_kept <= slot < k:
                    chosen, least = slot, loss[slot] - regained[slot]
            if tried == 0:
                plan.rise[site] = least - gain
            if least >= gain:
                chosen = -1
                break
            scale = loss[chosen] + gain + (0 if space.squarings == EVERYONE else plan.levels[WORST])
            if gain - least > LEAST_RUNNING_IMPROVEMENT * scale and (
                linear or _helps_groups(space, plan, site, chosen)
            ):
                break
            regained[chosen], chosen = -np.inf, -1
        for i in range(n_options):
            regained[options[i]] = 0.0
        regained[k] = 0.0
        if chosen >= 0:
            swap(space, plan, site, chosen, YES)
            refresh(space, plan, NO)
            n_swaps += 1
    return n_swaps


@subroutine
def enqueue(plan: Plan, site: int) -> None:
    plan.waiting[site] = True
    plan.queue[(plan.counts[HEAD] + plan.counts[QUEUED]) % len(plan.queue)] = site
    plan.counts[QUEUED] += 1
