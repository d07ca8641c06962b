"""One chain of swap search over a set of lists."""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Floats, Ints
from .._runtime.budget import Budget
from . import swaps
from .kicks import kick
from .lists import Lists, Weights, restrict

_SLICE_WORK = 2**25  # List entries between looks at the clock.
_COOLING_STEPS = 8
_LEAST_TILT = 0.05  # Of an equal share.
# A plain maximum stalls where groups tie, so the norm is sharpened by steps: 8, 128, 512, max.
_SOFT, _SHARP = (3, 7), 9


class Ground(NamedTuple):
    """Where a search runs. Plans are positions in `columns`."""

    columns: Ints  # Ascending candidates.
    lists: Lists
    weights: Weights
    beyond: Floats  # Per client: what it pays when no listed site is open.
    kept: Ints

    def positions(self, candidates: Ints) -> Ints:
        return self.columns.searchsorted(candidates)

    def served(self, plan: Ints) -> tuple[Ints, Floats]:
        """Each client's nearest of these positions and its cost; -1 and `beyond` if unlisted."""
        starts, clients, costs = self.lists.by_site
        site, paid = np.full(len(self.beyond), -1), np.full(len(self.beyond), np.inf)
        for center in np.sort(plan):
            span = slice(starts[center], starts[center + 1])
            nearer = costs[span] < paid[clients[span]]
            movers = clients[span][nearer]
            site[movers], paid[movers] = center, costs[span][nearer]
        return site, np.where(site < 0, self.beyond, paid)

    def only(self, sites: Ints) -> "Ground":
        """A smaller ground, of these positions and the kept sites."""
        sites = np.union1d(sites, self.kept)
        lists, kept = restrict(self.lists, sites), sites.searchsorted(self.kept)
        return Ground(self.columns[sites], lists, self.weights, self.beyond, kept)


class Chain:
    """Holds a current plan and the best that it has passed through."""

    def __init__(
        self,
        ground: Ground,
        start: Ints,
        rng: np.random.Generator,
        budget: Budget,
        multipliers: Floats | None = None,
    ) -> None:
        """Near the optimum, a norm weighted by the ascent's `multipliers` is level where the
        groups tie, so that even a soft one leads to the lowest maximum.
        """
        self._rng, self._budget = rng, budget
        self._columns, lists, weights, beyond, kept = ground
        self._slice = min(_SLICE_WORK, 16 * lists.size + 2**16)
        start = ground.positions(start)
        tilt = np.ones(weights.n_groups)
        if multipliers is not None:
            tilt = multipliers + _LEAST_TILT / weights.n_groups
        self._arena = swaps.Arena(*lists[:2], weights, beyond, tilt, len(kept), 0)
        centers = np.concatenate([kept, start[~np.isin(start, kept)]])
        k, n_clients, n_sites = len(centers), len(beyond), lists.n_sites
        self._plan = swaps.Plan(
            centers=centers,
            slot_of=np.full(n_sites, -1),
            near=np.zeros((n_clients, 3)),
            slots=np.zeros((n_clients, 2), np.uint32),
            loss=np.zeros(k + 1),
            regained=np.zeros(k + 1),
            totals=np.zeros(weights.n_groups),
            change=np.zeros(weights.n_groups),
            touched=np.zeros(weights.n_groups, np.int64),
            gradient=np.zeros(weights.n_groups),
            queue=np.zeros(n_sites, np.int64),
            waiting=np.zeros(n_sites, np.bool_),
            best=centers.copy(),
            counts=np.zeros(4, np.int64),
            levels=np.full(4, np.inf),
        )
        self._move_to(centers)

    @property
    def best(self) -> Ints:
        """As candidate indices, like `start`."""
        return self._columns[self._plan.best]

    @property
    def cost(self) -> float:
        return float(self._plan.levels[swaps.BEST])

    @property
    def work(self) -> int:
        return int(self._plan.counts[swaps.WORK])

    def _move_to(self, centers: Ints) -> None:
        plan, n_clients = self._plan, len(self._plan.near)
        plan.centers[:] = centers
        plan.slot_of.fill(-1)
        plan.slot_of[centers] = np.arange(len(centers))
        everyone = np.arange(n_clients, dtype=np.uint32)
        swaps.reassign(self._arena, plan, everyone, np.full(n_clients, -1.0), -1, False)
        swaps.refresh(self._arena, plan, True)

    def _settle(self, sharpness: int) -> None:
        """Descend until a look at every site finds nothing."""
        self._arena, plan = self._arena._replace(sharpness=sharpness), self._plan
        n_swaps, level = 1, self._exact_level()
        while n_swaps:
            plan.queue[:] = self._rng.permutation(len(plan.queue))
            plan.waiting.fill(True)
            plan.counts[swaps.HEAD], plan.counts[swaps.QUEUED] = 0, len(plan.queue)
            n_swaps = 0
            while plan.counts[swaps.QUEUED]:
                self._budget.check()
                if made := swaps.descend(self._arena, plan, self.work + self._slice):
                    n_swaps, before, level = n_swaps + made, level, self._exact_level()
                    if not level < before:  # Those swaps were rounding, and could go on for ever.
                        return

    def _exact_level(self) -> float:
        """What the descent lowers, summed afresh."""
        swaps.refresh(self._arena, self._plan, True)
        if self._arena.sharpness == swaps.EVERYONE:
            return float((self._plan.near[:, swaps.FIRST] * self._arena.weights.people).sum())
        return float(self._plan.levels[swaps.NORM])

    def improve(self, work: float = 0, heat: float = 0.0) -> None:
        """Descend; spend `work` on kicks that cool from `heat`; then descend on the maximum."""
        several = self._arena.weights.n_groups > 1
        for sharpness in _SOFT if several else (0,):
            self._settle(sharpness)
        state = self._rng.integers(2**63, size=1).astype(np.uint64)
        n_steps, begun = max(_COOLING_STEPS, int(work / _SLICE_WORK)) if work else 0, self.work
        for step in range(1, n_steps + 1):
            self._budget.check()
            cooled = heat * (1 - step / n_steps) / len(self._plan.centers)
            kick(self._arena, self._plan, state, cooled, begun + int(work * step / n_steps))
        if several:
            self._settle(_SHARP)
        if several or work:
            self._move_to(self._plan.best)
            self.polish()

    def polish(self) -> None:
        """Descend on the maximum itself."""
        self._settle(swaps.MAXIMUM if self._arena.weights.n_groups > 1 else 0)

    def use_slack(self) -> None:
        """Lower the overall mean, without making the worst group any worse off."""
        self._settle(swaps.EVERYONE)
