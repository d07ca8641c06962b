"""The dual of the whole problem, on lists that grow as it goes.

Lists are lengthened where prices outgrow them. Where not all candidates fit, each pass over the
full input brings in those that gain most. Once the linear program's bound has stalled, whole
knapsacks take over where they can.
"""

import math
from functools import partial

import numpy as np

from ..._runtime.arrays import Floats, Ints
from ..incumbent import Incumbent
from ..lagrangian import volume
from ..parameters import LISTS
from ..reduction.neighbor_lists import TooManyPairs
from .dual import AGAIN, FIRST, Dual, relax, suits_whole_knapsacks
from .instance import Instance, list_pairs, listable
from .pricing import make_certificate
from .tree import Node, knapsack_proof

_DEPTH = 4  # At first, a list reaches past so many of a plan's centres.
_FEW_PAIRS = 2**12  # Up to here, every pair is listed.
_USUAL_PAIRS = 3 * 2**20  # More are listed only to have enough sites per centre.
_GROWTH, _NEAR_THE_END = 1.5, 0.8
_EPOCH, _PATIENCE = 50, 3  # Steps, and the epochs over which a stall is measured.
_EARLY_STALL, _LATE_STALL = 1e-3, 3e-5  # Of the cost.
_MOST_WORKING_SETS = 20
_SAMPLE = 500  # Clients, to estimate the size of the lists.


class Root:
    def __init__(
        self,
        incumbent: Incumbent,
        plan: Ints,
        radii: Floats,
        multipliers: Floats,
        rng: np.random.Generator,
    ) -> None:
        """`plan` and `radii` set the first lengths of the lists."""
        model, self._incumbent = incumbent.model, incumbent
        self._distances = listable(model, incumbent.budget)
        self._rows = rows = np.flatnonzero(model.must_be_served)
        self.cutoff = incumbent.cost * (1 + math.pi * 1e-6)  # Clear of any pair's own cost.
        near = self._distances.nearest(rows, plan, _DEPTH)
        lengths = model.pair_cost.distance_at(np.minimum(radii, model.pair_cost.dearest))
        self._reach = np.maximum(near.ranked, np.nextafter(near.first, np.inf))
        self._reach = np.maximum(
            self._reach,
            model.pair_cost.distance_at(1.0) if model.pair_cost.within else 1.2 * lengths,
        )
        self._reach[
            (model.groups.heaviest[rows] == 0) | (len(rows) * model.n_candidates <= _FEW_PAIRS)
        ] = np.inf
        self._farthest = self._where_all_tie()
        self._own, self._ranking = plan, rng.permutation(model.n_candidates)
        self.instance = self._listed()
        self._start(radii, multipliers, whole=False, first=True)
        self._working_sets, self.work = 1, 0
        self.is_settled = False  # The lists will not change again.

    def _where_all_tie(self) -> float:
        """The distance from which all pairs cost the same, if the lists may end there.

        A client may then stay unplaced in the search, at that cost, and gets a site afterwards.
        That is safe where any plan has as much room as any other.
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
        reach, width = np.minimum(self._reach, self._farthest), model.n_candidates
        if len(rows) * width > _USUAL_PAIRS:
            some, sample = (
                slice(0, None, 1 + len(rows) // _SAMPLE),
                np.sort(self._ranking[:: 1 + width // 2000]),
            )
            per_site = max(
                (self._distances.block(rows[some], sample) < reach[some, None]).mean() * len(rows),
                1,
            )
            wanted = max(_USUAL_PAIRS / per_site, LISTS.sites_per_center * model.k)
            width = int(min(wanted, LISTS.comfortable / per_site))
        while True:
            columns = np.union1d(self._ranking[:width], np.append(self._own, self._incumbent.plan))
            try:
                instance = list_pairs(model, self._distances, columns, reach, self.cutoff)
                break
            except TooManyPairs:
                if not width:
                    raise
                width = min(width, len(columns)) // 2
        if len(columns) < model.n_candidates:  # Higher prices would be lost to the others.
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
        self._proven = -np.inf  # The dual's value when it was last handed over.

    def _relist(self) -> None:
        """The ascent goes on where it was."""
        old, shares = self.dual, self.per_candidate(self.dual.shares)
        self.instance = self._listed()
        self._start(old.best.radii, old.best.multipliers, whole=False)
        new, at = self.dual.state, self.instance.columns
        new.average.radii[:], new.average.groups[:] = old.state.average[:2]
        new.average.opened[:] = shares[at]
        new.control[volume.STEP] = max(old.state.control[volume.STEP], 0.02)
        new.control[volume.MIXING] = max(old.state.control[volume.MIXING], 0.05)
        self.dual.knapsacks.prices[:] = self.per_candidate(old.knapsacks.prices, old)[at]

    def per_candidate(self, values: Floats, dual: Dual | None = None) -> Floats:
        spread = np.zeros(self._incumbent.model.n_candidates)
        spread[(dual or self.dual).instance.columns] = values
        return spread

    def sizes(self) -> dict[str, int]:
        return {"sites": len(self.instance.columns), "pairs": self.instance.size}

    def covering_the_incumbent(self) -> Instance:
        """Lists that hold the best plan, and nearly all of its pairs."""
        incumbent, near = self._incumbent, self._incumbent.nearest
        assert near is not None
        lengths = np.nextafter(near.first[self._rows], np.inf)
        short = np.minimum(lengths, self._farthest) > self._reach
        if not short.any() and np.isin(incumbent.plan, self.instance.columns).all():
            return self.instance
        before, self._reach = self._reach, np.maximum(self._reach, lengths)
        try:
            return self._listed()
        finally:
            self._reach = before

    def _stalled(self, share: float) -> bool:
        values = self._values
        return (
            len(values) > _PATIENCE
            and values[-1] - values[-1 - _PATIENCE] <= share * self._incumbent.cost
        )

    @property
    def finished(self) -> bool:
        return self.is_settled and self._stalled(_LATE_STALL)

    def epoch(self, *, prove: bool) -> None:
        """Without `prove`, no bound is handed to the incumbent."""
        incumbent, dual, before = self._incumbent, self.dual, self.dual.work
        dual.ascend(_EPOCH, incumbent.cost, incumbent.budget)
        self._values.append(dual.value)
        self.work += dual.work - before
        has_all = len(self.instance.columns) == incumbent.model.n_candidates
        if self.is_settled:
            gained = dual.value - max(self._proven, incumbent.lower_bound)
            is_last = self.finished or (has_all and dual.value >= incumbent.target)
            if prove and (is_last or gained > 0.2 * (incumbent.cost - incumbent.lower_bound)):
                self.prove()
        elif not self._lengthen() and self._stalled(_EARLY_STALL * (1 if has_all else 3)):
            bound = self.prove() if prove else dual.value
            lost = dual.value - bound > _EARLY_STALL * incumbent.cost
            if not has_all and lost and self._working_sets < _MOST_WORKING_SETS:
                self._own = self.instance.columns[dual.shares > 0.01]
                self._working_sets += 1
                self._relist()
            else:
                self.is_settled = True
                whole = has_all and suits_whole_knapsacks(self.instance)
                self._start(dual.best.radii, dual.best.multipliers, whole=whole)

    def _lengthen(self) -> bool:
        """Where many prices are held down by the ends of their lists. Returns whether it did."""
        best, instance, model = self.dual.best, self.instance, self._incumbent.model
        can_grow = (
            (instance.beyond == np.inf) & (instance.cap < np.inf) & (self._reach <= model.longest)
        )
        held = can_grow & (best.radii >= 0.98 * instance.cap)
        wanted = self.dual.state.average.radii.clip(0) * (best.prices + best.prices.mean())
        if wanted[held].sum() <= 5e-4 * best.prices.sum():
            return False
        lengths = model.pair_cost.distance_at(best.radii)
        near = held | (can_grow & (lengths >= _NEAR_THE_END * self._reach))
        before, self._reach = self._reach, self._reach.copy()
        self._reach[near] = _GROWTH * before[near] + 0.1 * max(
            before[near].mean(), 1e-3 * model.longest
        )
        if model.pair_cost.within:
            self._reach[near] = np.inf
        try:
            self._relist()
        except TooManyPairs:
            self._reach = before
        return self._reach is not before

    def prove(self) -> float:
        """Hand the incumbent the bound of the best prices so far, and return it."""
        incumbent, best, value = self._incumbent, self.dual.best, self.dual.value
        if value <= max(self._proven, 0):
            return value
        if self.dual.knapsacks.whole:
            leaf = Node(None, False, value, best.multipliers.copy(), best.prices.copy())
            write = partial(knapsack_proof, incumbent.model, self.instance, leaf, self.cutoff, True)
            incumbent.take_proof(bound := min(value, self.cutoff), write)
        else:
            duals = best.multipliers, best.prices, self.cutoff
            certificate, gains = make_certificate(incumbent.model, self._distances, *duals)
            incumbent.take_certificate(certificate)
            bound, self._ranking = certificate.bound, self._ranked(gains)
        self._proven = value
        return bound

    def _ranked(self, gains: Floats) -> Ints:
        """By gain, but taking turns with the last ranking, so that no area is left bare."""
        turns = np.column_stack([np.argsort(-gains, kind="stable"), self._ranking]).ravel()
        return turns[np.sort(np.unique(turns, return_index=True)[1])]
