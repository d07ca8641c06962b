"""What follows when the ascent stalls above the gap: exact methods, and more search."""

import math

import numpy as np

from .bounding import Ascent
from .branching import Tree
from .covering.small_groups import GroupCuts, has_small_groups, one_site_plan
from .gains import best_openings
from .guided import guided_search
from .integer import Ladders
from .lists import TooManyPairs
from .local import HEAT, run_chains
from .search import Ground
from .workspace import COMFORTABLE, expected_entries, lay_ground

_FIRST_STEPS, _GROWTH, _MOST_WORK = 200, 1.5, 2.0**29  # The work of a round.
_TREE_SHARE = 4  # Its work is cheaper than the search's, and is split over the cores.
_MANY_CENTERS = 150  # From here, gaps in separate places multiply a tree, and HiGHS does better.
_WORK_BEFORE_PROGRAM = 2.0**31
_WIDE_GAP = 0.03
_IDLE_ROUNDS = 4  # With no tree, this many fruitless searches end the run.


def close_gap(ascent: Ascent) -> None:
    record = ascent.record
    if has_small_groups(record.problem) and record.lower_bound < (1 - _WIDE_GAP) * record.cost:
        _cover_groups(ascent)
    if record.done:
        return
    survivors, best = _survivors(ascent), ascent.dual.best
    tree = Tree(record, *survivors, best.radii, best.multipliers) if survivors else None
    many = record.problem.k >= _MANY_CENTERS
    work, spent, idle, turn = _FIRST_STEPS * ascent.work, 0.0, 0, 0
    while not record.done and (not tree.exhausted if tree else idle < _IDLE_ROUNDS):
        # A tree that has not caught up with the bound gets little time; one that leads gets
        # most of it, and more as the search stops paying.
        leads = tree is not None and not many and tree.bound >= record.lower_bound - record.unit
        if tree:
            tree.advance(work * (_TREE_SHARE if leads else 1))
        if record.done:
            return
        share = 0.5 ** (1 + min(idle, 3)) if leads else 1
        before = record.cost
        guided_search(ascent, work * share, turn)
        idle = 0 if record.cost < before else idle + 1
        spent, work, turn = spent + work, min(work * _GROWTH, _MOST_WORK), turn + 1
        if many and spent > _WORK_BEFORE_PROGRAM and idle >= _IDLE_ROUNDS and not record.done:
            spent = -math.inf
            if survivors := _survivors(ascent):
                Ladders(record, *survivors, best.radii).solve()
    if not record.done:
        record.notes.append(
            "The bound has stopped rising, and the problem is too large to branch on. "
            "Fewer candidates, or clients merged by equicenter.coreset, would allow a proof."
        )


def _survivors(ascent: Ascent) -> tuple[Ground, float] | None:
    """The candidates that a better plan could hold, and a bound for plans with any other.

    None if their lists would not fit.
    """
    record, clients, gains = ascent.record, ascent.space.clients, ascent.gains
    problem = record.problem
    chosen = best_openings(gains, problem.k, problem.keep)
    bounds = np.minimum(ascent.value + (gains[chosen[-1]] - gains), ascent.cutoff)
    bounds[chosen] = -math.inf
    alive = bounds < record.target
    size = expected_entries(len(clients.rows), int(alive.sum()), problem.k, 3)
    if clients.owners is not None or size > COMFORTABLE:
        return None
    try:
        ground = lay_ground(record, clients, np.flatnonzero(alive), ascent.dual.best.radii)
    except TooManyPairs:
        return None
    return ground, bounds.min(where=~alive, initial=math.inf)


def _cover_groups(ascent: Ascent) -> None:
    record, rng = ascent.record, ascent.space.rng
    if (plan := one_site_plan(record, rng)) is not None:
        record.offer(plan)
        ground = ascent.space.ground(np.union1d(ascent.ground.columns, plan))
        if np.isin(plan, ground.columns).all():
            run_chains(record, ground, [plan, record.plan], _FIRST_STEPS * ascent.work, HEAT, rng)
    GroupCuts(record, rng).raise_bound()
