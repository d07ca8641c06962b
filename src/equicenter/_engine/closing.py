"""What follows when the ascent stalls above the gap: exact methods, and more search."""

import math
import os

import numpy as np

from .bounding import Ascent
from .branching import Tree
from .covering.small_groups import GroupCuts, has_small_groups, one_site_plan
from .gains import best_openings
from .guided import guided_search
from .integer import Ladders
from .lists import TooManyPairs
from .local import run_chains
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
    survivors = _survivors(ascent)
    tree = survivors and Tree(
        record, *survivors, ascent.dual.best.radii, ascent.dual.best.multipliers
    )
    many = record.problem.k >= _MANY_CENTERS
    work, spent, idle, turn = _FIRST_STEPS * ascent.work, 0.0, 0, 0
    while not record.done and (not tree.exhausted if tree else idle < _IDLE_ROUNDS):
        if tree:
            tree.advance(work * (1 if many else _TREE_SHARE))
            if os.environ.get("V"):
                print(
                    f"{record.budget.elapsed:.2f} tree {tree.ground.lists.n_sites} nodes {tree.n_nodes} cost {record.cost:.7g} gap {1 - record.lower_bound / record.cost:.5f}"
                )
        if record.done:
            return
        # Search that has stopped paying gives way to the tree.
        share = 1 if many or not tree else 0.5 ** (1 + min(idle, 3))
        idle = 0 if guided_search(ascent, work * share, turn) else idle + 1
        spent, work, turn = spent + work, min(work * _GROWTH, _MOST_WORK), turn + 1
        if many and spent > _WORK_BEFORE_PROGRAM and idle >= _IDLE_ROUNDS and not record.done:
            spent = -math.inf
            if survivors := _survivors(ascent):
                ladders = Ladders(record, *survivors, ascent.dual.best.radii)
                ladders.solve()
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
        if os.environ.get("V"):
            print(f"{record.budget.elapsed:.2f} one site", record.cost)
        record.offer(plan)
        ground = ascent.space.ground(np.union1d(ascent.ground.columns, plan))
        if np.isin(plan, ground.columns).all():
            run_chains(record, ground, [plan, record.plan], 200 * ascent.work, 0.02, rng)
        if os.environ.get("V"):
            print(f"{record.budget.elapsed:.2f} one site", record.cost)
    GroupCuts(record, rng).raise_bound()
