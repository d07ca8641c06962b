"""Once the Lagrangian bound stalls short of the gap: exact methods, and more search."""

import math

import numpy as np

from ..covering.group_cuts import GroupCuts, has_small_groups, one_site_plan
from ..heuristics.guided import guided_search
from ..heuristics.local import run_searches
from ..lagrangian.column_generation import LagrangianDual
from ..parameters import SEARCHING
from .branch_and_bound import BranchAndBound
from .fixing import reduced_core
from .radius_formulation import RadiusFormulation

_FIRST_STEPS, _GROWTH, _MOST_WORK = 200, 1.5, 2.0**29  # The work of a round.
_TREE_SHARE = 4  # Its work is cheaper than the search's, and is split over the cores.
_MANY_CENTERS = 150  # From here, gaps in separate places multiply a tree, and HiGHS does better.
_WORK_BEFORE_PROGRAM = 2.0**31
_WIDE_GAP = 0.03
_IDLE_ROUNDS = 4  # With no tree, this many fruitless searches end the run.


def close_gap(lagrangian: LagrangianDual) -> None:
    incumbent = lagrangian.incumbent
    if (
        has_small_groups(incumbent.model)
        and incumbent.lower_bound < (1 - _WIDE_GAP) * incumbent.cost
    ):
        with incumbent.phase("group cuts", "no violated cut"):
            _cover_groups(lagrangian)
    if incumbent.done:
        return
    survivors, best = reduced_core(lagrangian), lagrangian.dual.best
    tree = (
        BranchAndBound(incumbent, *survivors, best.radii, best.multipliers) if survivors else None
    )
    with incumbent.phase(
        "branch and bound" if tree else "search", "no more gain", tree.sizes if tree else dict
    ):
        _branch_and_search(lagrangian, tree)


def _branch_and_search(lagrangian: LagrangianDual, tree: BranchAndBound | None) -> None:
    incumbent, best = lagrangian.incumbent, lagrangian.dual.best
    many = incumbent.model.k >= _MANY_CENTERS
    work, spent, idle, turn = _FIRST_STEPS * lagrangian.work, 0.0, 0, 0
    while not incumbent.done and (not tree.exhausted if tree else idle < _IDLE_ROUNDS):
        # A tree that has not caught up with the bound gets little time; one that leads gets
        # most of it, and more as the search stops paying.
        leads = (
            tree is not None and not many and tree.bound >= incumbent.lower_bound - incumbent.unit
        )
        if tree:
            tree.advance(work * (_TREE_SHARE if leads else 1))
        if incumbent.done:
            return
        share = 0.5 ** (1 + min(idle, 3)) if leads else 1
        before = incumbent.cost
        guided_search(lagrangian, work * share, turn)
        idle = 0 if incumbent.cost < before else idle + 1
        spent, work, turn = spent + work, min(work * _GROWTH, _MOST_WORK), turn + 1
        if many and spent > _WORK_BEFORE_PROGRAM and idle >= _IDLE_ROUNDS and not incumbent.done:
            spent = -math.inf
            if survivors := reduced_core(lagrangian):
                RadiusFormulation(incumbent, *survivors, best.radii).solve()
    if not incumbent.done:
        incumbent.notes.append(
            "The bound has stopped rising, and the problem is too large to branch on. "
            "Fewer candidates, or clients merged by equicenter.coreset, would allow a proof."
        )


def _cover_groups(lagrangian: LagrangianDual) -> None:
    incumbent, rng = lagrangian.incumbent, lagrangian.working_set.rng
    if (plan := one_site_plan(incumbent, rng)) is not None:
        incumbent.offer(plan)
        core = lagrangian.working_set.core(np.union1d(lagrangian.core.columns, plan))
        if np.isin(plan, core.columns).all():
            run_searches(
                incumbent,
                core,
                [plan, incumbent.plan],
                _FIRST_STEPS * lagrangian.work,
                SEARCHING.temperature,
                rng,
            )
    GroupCuts(incumbent, rng).raise_bound()
