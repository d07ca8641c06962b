"""Plans for a contracted covering problem: annealing, in turn with the guided search."""

from typing import Any

import numpy as np

from ..._runtime.arrays import Floats, Ints
from ..._runtime.threads import together
from ..heuristics.crossover import crossed
from ..heuristics.guided import guided_search
from ..heuristics.local import run_searches
from ..lagrangian.column_generation import LagrangianDual
from ..parameters import SEARCHING
from ..reduction.working_set import WorkingSet
from .annealing import Covers, anneal

_HEATS = (0.06, 0.03, 0.12)
_FIRST_STEPS, _MOST_STEPS, _GROWTH = 50, 8000, 1.6  # Per centre, in one run.
_BRIEF = 40  # A search with no bound is this many times shorter than the longest.
_PATIENCE = 6  # After this many long runs with no gain, each further one waits twice as long.


class CoverSearch:
    """Stands in for `guided_search`. Runs get longer, and take most of the work while they pay."""

    def __init__(self, covers: Any, k: int) -> None:
        self._covers, self._turn = Covers.of(covers), 0
        n_clients, n_sites = covers.shape
        step = covers.nnz**2 / (2 * n_clients * n_sites) + n_sites / 2 + 200
        # Plans of few centres have few local optima.
        self._work, self._most = _FIRST_STEPS * k * step, _MOST_STEPS * k * step * min(1, k / 50)
        self._idle, self._spent, self._due = 0, 0, 0.0

    def __call__(self, lagrangian: LagrangianDual, work: float, turn: int) -> Ints:
        incumbent, budget = lagrangian.incumbent, lagrangian.incumbent.budget
        found = guided_search(lagrangian, work, turn)
        if budget.work >= self._due and not incumbent.settled:
            before, work = incumbent.cost, min(self._work, self._most)
            self.anneal(lagrangian.working_set, lagrangian.dual.best.multipliers, work)
            self._idle = 0 if incumbent.cost < before else self._idle + (work == self._most)
            self._work, self._turn = work * _GROWTH, self._turn + 1
            self._due = budget.work + work * (2 ** max(self._idle - _PATIENCE, 0) - 1)
        return found

    def anneal(self, working_set: WorkingSet, multipliers: Floats, work: float = 0) -> None:
        """Two runs on the weights that the multipliers give. Patches of both are then mixed."""
        incumbent, rng, work = working_set.incumbent, working_set.rng, work or self._most / _BRIEF
        u, heat = incumbent.model.groups.matrix @ multipliers, _HEATS[self._turn % len(_HEATS)]

        def run(task: tuple[float, np.random.Generator]) -> Ints:
            return anneal(self._covers, u, incumbent.plan, task[0], work, task[1], incumbent.budget)

        plans = together(run, list(zip((heat, heat / 2), rng.spawn(2), strict=True)))
        before = incumbent.plan
        with incumbent.budget.overtime():
            for plan in plans:
                incumbent.offer(plan)
        core = working_set.core(np.unique([before, *plans]))
        if np.isin([before, *plans], core.columns).all():
            weights, mixed = u[working_set.clients.rows], incumbent.plan
            for plan in (before, *plans) if incumbent.model.k >= SEARCHING.least_crossed else ():
                mixed = crossed(core, weights, mixed, plan)
            run_searches(incumbent, core, [mixed, plans[0]], 0, 0, rng, multipliers)
