"""The bound at the root: steps on the lists, longer lists where prices outgrow them, and passes
over the full input that give certificates and bring in candidates."""

import math
from functools import partial

import numpy as np

from ..._model.result import Certificate
from ..._runtime.arrays import Floats, Ints
from ..incumbent import Incumbent
from ..lagrangian.pricing import bound_from
from ..parameters import LISTS
from ..reduction.neighbor_lists import TooManyPairs
from ..tolerances import CUTOFF_MARGIN
from .dual import AGAIN, FIRST, Dual, relax, suits_whole_knapsacks
from .instance import Instance, list_pairs, listable
from .knapsack import Items, price_sites
from .tree import Node, knapsack_proof

_DEPTH = 5  # At first, a list reaches past so many of a plan's centres.
_ALL_PAIRS = 2**12  # Up to here, every pair is listed.
_GROWTH, _NEAR_THE_END = 1.5, 0.8
_EPOCH, _PATIENCE = 50, 3  # Steps, and the epochs over which a stall is measured.
_SAMPLE = 500  # Clients, to estimate the size of the lists.


class Root:
    def __init__(
        self, incumbent: Incumbent, plan: Ints, multipliers: Floats, rng: np.random.Generator
    ) -> None:
        """`plan` only sets the first lengths of the lists."""
        model, self._incumbent = incumbent.model, incumbent
        self._distances = listable(model, incumbent.budget)
        self._rows = rows = np.flatnonzero(model.must_be_served)
        self.cutoff = incumbent.cost * (1 + math.pi * 1e-6)  # Clear of any pair's own cost.
        near = self._distances.nearest(rows, plan, _DEPTH)
        self._reach, self._farthest = near.ranked, self._where_all_tie()
        if model.pair_cost.within:
            self._reach = np.maximum(near.ranked, model.pair_cost.distance_at(1.0))
        if len(rows) * model.n_candidates <= _ALL_PAIRS:
            self._reach = np.full(len(rows), np.inf)
        self._reach = np.maximum(self._reach, np.nextafter(near.first, np.inf))
        self._reach[model.groups.heaviest[rows] == 0] = np.inf
        self._own = np.union1d(plan, incumbent.plan)
        self._ranking = rng.permutation(model.n_candidates)
        self.instance = self._listed()
        radii = model.pair_cost(np.where(near.second < np.inf, near.second, near.first))
        radii = np.where(radii < np.inf, radii, 0.0)
        radii = (radii + radii.mean()) / 2 if model.pair_cost.within else radii
        self._start(radii, multipliers, whole=False, first=True)

    def _where_all_tie(self) -> float:
        """The distance from which all pairs cost the same, if the lists may end there.

        A client may then stay unplaced in the search, at that cost, and gets a site afterwards. That
        is safe where any plan has as much room as any other.
        """
        model, tie = self._incumbent.model, self._incumbent.model.assignment.unreachable_cost
        tie = float(model.pair_cost.distance_at(1.0)) if model.pair_cost.within else tie
        assert model.capacities is not None
        pairs = len(self._rows) * model.n_candidates
        most = LISTS.comfortable if np.ptp(model.capacities.room) else LISTS.small // 16
        return math.inf if tie is None or pairs <= most else tie

    def _listed(self) -> Instance:
        """On as many candidates as fit, from the top of the ranking."""
        model, rows = self._incumbent.model, self._rows
        reach, some = (
            np.minimum(self._reach, self._farthest),
            slice(0, None, 1 + len(rows) // _SAMPLE),
        )
        width = model.n_candidates
        if len(rows) * width > LISTS.comfortable:
            sample = np.sort(self._ranking[-4 * _SAMPLE :])
            share = (self._distances.block(rows[some], sample) < reach[some, None]).mean()
            width = int(LISTS.comfortable / max(share * len(rows), 1))
        while True:
            columns = np.union1d(self._ranking[:width], self._own)
            try:
                instance = list_pairs(model, self._distances, columns, reach, self.cutoff)
            except TooManyPairs:
                if not width:
                    raise
                width = min(width, len(columns)) // 2
            else:
                if len(columns) < model.n_candidates:  # Unlisted candidates would gain without end.
                    tops = model.pair_cost(np.minimum(reach, model.longest))
                    tops = np.minimum(tops, self.cutoff / (instance.weights.heaviest + 1e-300))
                    instance = instance._replace(cap=np.minimum(instance.cap, tops))
                ends = (reach == self._farthest) & (instance.cap < np.inf)
                return instance._replace(beyond=np.where(ends, instance.cap, np.inf))

    def _start(
        self, radii: Floats, multipliers: Floats, *, whole: bool, first: bool = False
    ) -> None:
        relaxation, schedule = (
            relax(self.instance, radii, self._incumbent.cost),
            FIRST if first else AGAIN,
        )
        self.dual = Dual(
            self.instance, relaxation, radii, multipliers, whole=whole, schedule=schedule
        )
        self._values: list[float] = []
        self.certified = -np.inf  # The dual's value at the last pass.

    @property
    def has_all_candidates(self) -> bool:
        return len(self.instance.columns) == self._incumbent.model.n_candidates

    def sizes(self) -> dict[str, int]:
        return {"sites": len(self.instance.columns), "pairs": self.instance.size}

    def with_plan(self, plan: Ints) -> Instance:
        if not np.isin(plan, self.instance.columns).all():
            self.take_in_candidates(plan)
        return self.instance

    def epoch(self) -> None:
        incumbent = self._incumbent
        self.dual.ascend(_EPOCH, incumbent.cost, incumbent.budget)
        self._values.append(self.dual.value)

    def stalled(self, share: float) -> bool:
        """Whether the last epochs gained less than this share of the cost."""
        gained = (
            self._values[-1] - self._values[-1 - _PATIENCE]
            if len(self._values) > _PATIENCE
            else np.inf
        )
        return gained <= share * self._incumbent.cost

    def lengthen(self) -> bool:
        """Where many prices are held down by the ends of their lists. Returns whether it did."""
        best, instance, pair_cost = self.dual.best, self.instance, self._incumbent.model.pair_cost
        lengths = pair_cost.distance_at(best.radii)
        can_grow = (instance.beyond == np.inf) & (instance.cap < np.inf) & (self._reach < np.inf)
        held = can_grow & (best.radii >= 0.98 * instance.cap)
        wanted = self.dual.state.average.radii.clip(0)
        if (wanted * (best.prices + best.prices.mean()))[held].sum() <= 2e-4 * best.prices.sum():
            return False
        near = can_grow & (lengths >= _NEAR_THE_END * self._reach) | held
        before, reach = self._reach, self._reach[near]
        self._reach = before.copy()
        self._reach[near] = _GROWTH * reach + 0.1 * (reach.mean() or self._incumbent.model.longest)
        try:
            self._relist()
        except TooManyPairs:
            self._reach = before
        return self._reach is not before

    def _relist(self) -> None:
        best, self._own = self.dual.best, np.union1d(self._own, self._incumbent.plan)
        self.instance = self._listed()
        self._start(best.radii, best.multipliers, whole=self.dual.knapsacks.whole)

    def take_in_candidates(self, keep: Ints) -> None:
        """Those that gained most at the last pass."""
        self._own = np.union1d(keep, self.instance.columns[self.dual.shares > 0.01])
        self._relist()

    def use_whole_knapsacks(self) -> None:
        whole = self.has_all_candidates and suits_whole_knapsacks(self.instance)
        self._start(self.dual.best.radii, self.dual.best.multipliers, whole=whole)

    def prove(self) -> None:
        """Hand the incumbent the bound of the best prices so far."""
        incumbent, best, value = self._incumbent, self.dual.best, self.dual.value
        if value <= max(self.certified, 0):
            return
        if self.dual.knapsacks.whole:
            leaf = Node(None, False, value, best.multipliers.copy(), best.prices.copy())
            write = partial(knapsack_proof, incumbent.model, self.instance, leaf, self.cutoff, True)
            incumbent.take_proof(min(value, self.cutoff), write)
        else:
            incumbent.take_certificate(self._certificate(best.multipliers.copy(), best.prices))
        self.certified = value

    def _certificate(self, multipliers: Floats, prices: Floats) -> Certificate:
        model, rows = self._incumbent.model, self._rows
        u, everyone = (model.groups.matrix @ multipliers)[rows], np.zeros(model.n_clients)
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = model.pair_cost.distance_at(np.where(prices > 0, prices / u, 0.0))
        reach = np.where(
            self.instance.beyond < np.inf,
            np.minimum(reach * (1 + CUTOFF_MARGIN), self._farthest),
            reach * (1 + CUTOFF_MARGIN),
        )
        found, first, width = np.empty((2, model.n_candidates)), 0, len(self.instance.columns)
        while first < model.n_candidates:
            columns = np.arange(first, min(first + width, model.n_candidates))
            try:
                part = list_pairs(model, self._distances, columns, reach, self.cutoff)
            except TooManyPairs:
                width = (width + 1) // 2
                continue
            items, first = Items.for_lists(part.by_site), first + width
            found[:, columns] = price_sites(part.by_site, u, prices, part.usage, part.room, items)
        everyone[rows], self._ranking = prices, np.argsort(-found[0], kind="stable")
        bound = min(self.cutoff, bound_from(float(prices.sum()), found[0], model.opening))
        return Certificate(multipliers, everyone, self.cutoff, bound, site_prices=found[1].copy())
