"""Improving a solution by solving parts of it afresh, as in POPMUSIC (Taillard and Voß, 2002).

A part is a few neighbouring centres with their clients. It gets a dual, a dive and an annealing of
its own, and parts run side by side. A small problem is one part. Within a part the groups are
blended by fixed multipliers, and its result is kept if it lowers a soft maximum of their totals.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import logsumexp, softmax

from ..._runtime.arrays import Floats, Ints
from ..._runtime.budget import Budget
from ..lagrangian.volume import DualPoint
from ..parameters import LISTS
from .annealing import anneal
from .diving import dive
from .dual import Dual, suits_whole_knapsacks
from .instance import UNPLACED, Instance, Solution, taken_rows

_PART_SIZES = (6, 9, 13, 20, 30)  # Centres, in turn from round to round.
_SOFTNESS = 0.004  # Of the cost: groups this far below the worst still count.
_SITES_PER_CENTER = 12  # That a dive chooses among.
_MANY_CENTERS = 50  # With more, and long lists, a dive on the whole problem takes too long.
_AFRESH = 0.3  # The share of runs on the whole problem that keep no centre.
_STEPS, _EPOCHS = 120, 30
_HEATS, _NOISES = (0.03, 0.1, 0.3), (0.0, 0.3, 0.8)

Found = tuple[Instance, Ints, Solution] | None  # A part, its slots, and its new solution.


class _Guide(NamedTuple):
    """What the tasks of a round start from. The root's dual moves on meanwhile."""

    current: Solution
    radii: Floats
    multipliers: Floats
    scores: Floats  # Per site: how promising it is.
    goal: float


class Search:
    def __init__(
        self, instance: Instance, start: Solution, rng: np.random.Generator, budget: Budget
    ) -> None:
        self.instance, self.current, self._rng, self._budget = instance, start, rng, budget
        self._by_group = instance.matrix().T.tocsr()
        self._leaning = np.zeros(instance.weights.n_groups)  # Added to the dual's log multipliers.
        self._logs, self._softness = self._leaning, 1.0
        self._whole = suits_whole_knapsacks(instance)
        self.rounds = 0

    def totals(self, solution: Solution) -> Floats:
        return self._by_group @ np.where(np.isfinite(solution.paid), solution.paid, 0.0)

    def cost(self, solution: Solution) -> tuple[int, float]:
        """The clients who must be placed and are not, and what the worst group pays."""
        return int(np.isinf(solution.paid).sum()), float(self.totals(solution).max())

    def tasks(self, dual: DualPoint, scores: Floats, goal: float) -> list[Callable[[], Found]]:
        """One round. `goal` is about the cost of a good solution."""
        k, rng, totals = self.instance.k, self._rng, self.totals(self.current)
        self._softness = _SOFTNESS * goal
        behind = (totals - totals.max()) / self._softness
        self._leaning = (0.9 * self._leaning + 0.2 * behind).clip(-3)
        self._logs = np.log(dual.multipliers + 1e-2 / len(totals)) + self._leaning
        size, is_first = _PART_SIZES[(self.rounds - 1) % len(_PART_SIZES)], self.rounds == 0
        is_first &= k < _MANY_CENTERS or self.instance.size < LISTS.small
        self.rounds += 1
        guide = _Guide(self.current, dual.radii.copy(), dual.multipliers.copy(), scores, goal)
        if not is_first and 1.5 * size <= k:
            guide = guide._replace(multipliers=softmax(self._logs + behind))
            tasks = [partial(self._solve_part, guide, *part) for part in self._split(size)]
        else:
            tasks = [partial(self._solve_whole, guide, self._to_free(is_first)) for _ in range(2)]
        return [partial(task, own) for task, own in zip(tasks, rng.spawn(len(tasks)), strict=True)]

    def _to_free(self, everything: bool) -> Ints:
        k = self.instance.k
        if everything or k < 4 or self._rng.random() < _AFRESH:
            return np.arange(k)
        parts = self._split(int(self._rng.integers(2, 2 + k // 2)))
        return parts[0][1] if parts else np.arange(k)

    def _split(self, size: int) -> list[tuple[Ints, Ints]]:
        """Each part's clients and slots. A part grows toward the centres that its clients list."""
        instance, (plan, slots, _), k = self.instance, self.current, self.instance.k
        starts, clients, costs = taken_rows(instance.by_site, plan)
        order = np.lexsort((costs, clients))
        clients, listed = (
            clients[order].astype(np.int64),
            np.repeat(np.arange(k), np.diff(starts))[order],
        )
        ranks = np.arange(len(clients)) - clients.searchsorted(clients)
        homes = slots.copy()
        firsts = np.flatnonzero((ranks == 0) & (slots[clients] == UNPLACED))
        homes[clients[firsts]] = listed[firsts]
        for p in np.flatnonzero(homes == UNPLACED):
            homes[p] = self._home_of_neighbor(int(p), homes)
        ties = sparse.csr_array((1 / (1 + ranks) ** 2, (homes[clients], listed)), (k, k))
        ties = sparse.csr_array(ties + ties.T)
        seeds = self._rng.permutation(k)
        seeds = seeds[np.argsort(~np.isin(seeds, homes[slots == UNPLACED]), kind="stable")]
        owners, parts = np.full(k, -1), []
        for seed in seeds:
            pull, slot = np.where(owners < 0, 0.0, -np.inf), seed
            members: list[int] = []
            while owners[slot] < 0 and len(members) < size and (pull[slot] > 0 or not members):
                span = slice(*ties.indptr[slot : slot + 2])
                pull[ties.indices[span]] += ties.data[span]
                owners[slot], pull[slot] = seed, -np.inf
                members.append(slot)
                slot = pull.argmax()
            # A centre that is of little use where it stands can then move to this part.
            if members and (strays := np.flatnonzero(owners < 0)).size and self._rng.random() < 0.3:
                members.append(stray := self._rng.choice(strays))
                owners[stray] = seed
            if len(members) > 1 and len(served := np.flatnonzero(owners[homes] == seed)):
                parts.append((served, np.array(members)))
        return parts

    def _home_of_neighbor(self, p: int, homes: Ints) -> int:
        by_client, by_site = self.instance.by_client, self.instance.by_site
        sites = by_client.ids[slice(*by_client.starts[p : p + 2])][-8:].astype(np.int64)
        near = homes[taken_rows(by_site, sites).ids]
        near = near[near != UNPLACED]
        return int(self._rng.choice(near) if len(near) else self._rng.integers(self.instance.k))

    def _solve_whole(self, guide: _Guide, freed: Ints, rng: np.random.Generator) -> Found:
        """With all the groups and clients. The centres of the other slots begin where they are."""
        clients, slots = np.arange(len(self.instance.rows)), np.arange(self.instance.k)
        part = self.instance.part(clients, self._sites_near(guide, clients, slots), len(slots))
        fixed = np.delete(guide.current.plan, freed)
        return self._solve(part, slots, guide, fixed, np.inf, rng)

    def _solve_part(
        self, guide: _Guide, clients: Ints, slots: Ints, rng: np.random.Generator
    ) -> Found:
        u, paid = (guide.multipliers @ self._by_group)[clients], guide.current.paid[clients]
        goal = float(u @ np.where(np.isfinite(paid), paid, 2 * guide.radii[clients]))
        if not goal > 0:
            return None
        part = self.instance.part(clients, self._sites_near(guide, clients, slots), len(slots), u)
        enough = goal * (1 - 1e-4) if np.isfinite(paid).all() else np.inf
        guide = guide._replace(multipliers=np.ones(1), goal=goal)
        return self._solve(part, slots, guide, slots[:0], enough, rng)

    def _sites_near(self, guide: _Guide, clients: Ints, slots: Ints) -> Ints:
        """The slots' own sites, and the closed ones at which their clients gain."""
        starts, sites, costs = taken_rows(self.instance.by_client, clients)
        wanted = np.zeros(len(self.instance.columns), bool)
        wanted[sites[costs <= np.repeat(guide.radii[clients], np.diff(starts))]] = True
        wanted[guide.current.plan] = False
        wanted[guide.current.plan[slots]] = True
        return np.flatnonzero(wanted)

    def _solve(
        self,
        part: Instance,
        slots: Ints,
        guide: _Guide,
        fixed: Ints,
        enough: float,
        rng: np.random.Generator,
    ) -> Found:
        """None if the part's bound reaches `enough`."""
        budget, sites, goal = self._budget, part.columns, guide.goal
        chosen, narrow = np.arange(len(sites)), part
        if len(sites) > _SITES_PER_CENTER * part.k:
            ranks = guide.scores[sites] * rng.random(len(sites)) + 1e-3 * rng.random(len(sites))
            best = np.argsort(-ranks)[: (_SITES_PER_CENTER - 1) * part.k]
            chosen = np.union1d(best, sites.searchsorted(guide.current.plan[slots]))
            narrow = part.part(np.arange(len(part.rows)), chosen, part.k)
        dual = Dual.of(narrow, guide.radii[part.rows], guide.multipliers, goal, self._whole)
        dual.open(np.setdiff1d(sites[chosen].searchsorted(fixed), narrow.kept))
        dual.ascend(_STEPS, goal, budget, enough)
        if dual.value >= enough:
            return None
        plan = chosen[dive(dual, goal, rng.choice(_NOISES), rng, budget)]
        prices, heat = (
            np.zeros(len(sites)),
            rng.choice(_HEATS) * min(1, 10 * part.k / len(part.rows)),
        )
        prices[chosen] = dual.knapsacks.prices
        start = plan, prices, dual.best.multipliers, goal / len(part.rows), heat, _EPOCHS
        return part, slots, anneal(part, *start, rng, budget)

    def take(self, found: Found) -> Solution | None:
        """The solution with a part's result in it. It becomes the current one if it is no worse."""
        if found is None:
            return None
        part, places, (plan, slots, paid) = found
        new = Solution._make(map(np.copy, self.current))
        new.plan[places] = part.columns[plan]
        new.slots[part.rows], new.paid[part.rows] = np.append(places, UNPLACED)[slots], paid
        # Two parts may have opened one site. Unplaced clients will need room too.
        room = self.instance.room[new.plan].sum()
        if len(np.unique(new.plan)) < len(new.plan) or room < self.instance.usage.sum():
            return None
        judge = self.cost if part.k == self.instance.k else self._soft_cost
        if judge(new) <= judge(self.current):
            self.current = new
        return new

    def _soft_cost(self, solution: Solution) -> tuple[int, float]:
        soft = logsumexp(self._logs + self.totals(solution) / self._softness)
        return int(np.isinf(solution.paid).sum()), float(soft)
