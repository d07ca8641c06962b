"""Plans for a contracted covering problem: annealing, in turn with the guided search."""

import numpy as np

from ..._runtime.arrays import Floats, Ints
from ..._runtime.budget import Budget
from ..._runtime.threads import together
from ..heuristics.crossover import crossed
from ..heuristics.guided import guided_search
from ..heuristics.local import run_searches
from ..lagrangian.column_generation import LagrangianDual
from ..parameters import SEARCHING
from ..reduction.working_set import WorkingSet
from .annealing import Covers, anneal
from .contraction import Contraction

_HEATS = (0.06, 0.03, 0.12)
_FIRST_STEPS, _MOST_STEPS, _GROWTH = 50, 8000, 1.6  # Per centre, in one run.
_BRIEF = 40  # A search with no bound is this many times shorter than the longest.
_PATIENCE = 6  # Past this many long runs with no gain, each halves annealing's share of the work.
_EVEN_CENTERS, _MOST_RATIO = 15, 5  # With this many centres it gets half; with more, up to 5 to 1.
_EVEN_SHARE = 0.1  # Of the blend, so that no group is ignored.


class CoverSearch:
    """Stands in for `guided_search`. Its runs of annealing get longer and longer."""

    def __init__(self, small: Contraction, budget: Budget, effort: float = 1) -> None:
        covers, k = small.covers, small.model.k
        self._covers, self._turn = Covers.of(covers, small.model.groups.matrix), 0
        n_clients, n_sites = covers.shape
        step = covers.nnz**2 / (2 * n_clients * n_sites) + n_sites / 2 + 200
        # Plans of few centres have few local optima.
        self._work, self._most = _FIRST_STEPS * k * step, _MOST_STEPS * k * step * min(1, k / 50)
        self._ratio = effort * min(k / _EVEN_CENTERS, _MOST_RATIO)  # Of its work to all other work.
        self._idle, self._spent, self._earlier = 0, 0.0, budget.work

    def __call__(self, lagrangian: LagrangianDual, work: float, turn: int) -> Ints:
        incumbent, budget = lagrangian.incumbent, lagrangian.incumbent.budget
        found = guided_search(lagrangian, work, turn)
        allowed = (budget.work - self._earlier - self._spent) * self._ratio
        while self._spent < allowed / 2 ** max(self._idle - _PATIENCE, 0) and not incumbent.settled:
            before, work = incumbent.cost, min(self._work, self._most)
            self.anneal(lagrangian.working_set, lagrangian.dual.best.multipliers, work)
            self._idle = 0 if incumbent.cost < before else self._idle + (work == self._most)
            self._work, self._turn = work * _GROWTH, self._turn + 1
            self._spent += 2 * work
        return found

    def anneal(self, working_set: WorkingSet, multipliers: Floats, work: float = 0) -> None:
        """Two runs on the weights that the multipliers give. Patches of both are then mixed."""
        incumbent, rng, work = working_set.incumbent, working_set.rng, work or self._most / _BRIEF
        u, heat = incumbent.model.groups.matrix @ multipliers, _HEATS[self._turn % len(_HEATS)]

        blend = (1 - _EVEN_SHARE) * multipliers + _EVEN_SHARE / len(multipliers)

        def run(task: tuple[float, np.random.Generator]) -> Ints:
            return anneal(
                self._covers, blend, incumbent.plan, task[0], work, task[1], incumbent.budget
            )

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
