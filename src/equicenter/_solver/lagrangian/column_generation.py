"""The Lagrangian dual of a whole problem, by column generation.

An *epoch* is some steps of the volume algorithm on a core problem, followed by pricing every
candidate. Candidates whose gains would displace one of the k best then join the core.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._model.result import Certificate
from ..._runtime.arrays import Floats, Ints
from ..._runtime.sampling import draw
from ..parameters import LISTS, ROOT_SCHEDULE
from ..reduction.core import CoreClients
from ..reduction.lifting import Spans, spans_of
from ..reduction.working_set import WorkingSet
from ..tolerances import CUTOFF_MARGIN, LEAST_SHARE
from . import volume
from .pricing import bound_from, candidate_gains, certify
from .relaxation import ascend, new_dual, relax

_EPOCH_STEPS = (100, 200)  # More where pricing is dear.
_FIRST_REACH = 0.3  # Of the way from a client's nearest centre to its second.
_LEAST_MIXING = 0.004
_RESTART_STEP, _RESTART_MIXING = 2e-3, 0.03  # At least, once new candidates have joined.
# A client that is unserved in this share of recent relaxed solutions has its radius multiplied.
_UNSERVED, _UNSERVED_LEAP = 0.9, 4


class Priced(NamedTuple):
    """The outcome of a pass over the full input."""

    certificate: Certificate
    gains: Floats


class LagrangianDual:
    """Improves the incumbent's certificate, and keeps a fractional plan to search from.

    Under aggregation, `gains` and `value` are estimates: those of the representatives, corrected
    by their error at the last pass over every client. Only `certify` tells the incumbent anything.
    """

    def __init__(self, working_set: WorkingSet) -> None:
        self.working_set, self.incumbent = working_set, working_set.incumbent
        incumbent, n_candidates = self.incumbent, working_set.incumbent.model.n_candidates
        self.gains: Floats = np.zeros(n_candidates)
        self.value = -math.inf  # The bound that follows from `gains`, before any cutoff.
        self.root: Priced  # The best so far.
        self.lifting_loss = 0.0  # How much wider the true gap is than that of the aggregation.
        self._correction, self.shares = np.zeros(n_candidates), np.zeros(n_candidates)
        self._uncertified = False
        leaning = 0.01 + (incumbent.group_costs / incumbent.cost) ** 8
        columns = working_set.first_columns(LISTS.sites_per_center)
        if incumbent.warm_start is None:
            self._rebuild(columns, self._first_radii(), leaning / leaning.sum())
        else:
            (multipliers, prices), rows = incumbent.warm_start, working_set.clients.rows
            multipliers = (multipliers + 1e-9) / (multipliers + 1e-9).sum()
            u = incumbent.model.groups.matrix @ multipliers
            self._rebuild(columns, prices[rows] / u[rows], multipliers)

    def _first_radii(self) -> Floats:
        incumbent, clients = self.incumbent, self.working_set.clients
        near = incumbent.distances.nearest(clients.rows, incumbent.plan, 2)
        typical = np.average(near.first, weights=clients.weights.heaviest)
        second = np.minimum(near.second, 3 * near.first + typical)
        return incumbent.model.pair_cost(near.first + _FIRST_REACH * (second - near.first))

    def _rebuild(self, columns: Ints, radii: Floats, multipliers: Floats) -> None:
        for old_lists in ("core", "relaxation"):  # Freed first, to halve the peak.
            vars(self).pop(old_lists, None)
        self.core = self.working_set.core(columns, radii)
        self.columns = self.core.columns
        self.dual = new_dual(radii, multipliers, len(self.columns), ROOT_SCHEDULE)
        self.dual.average.opened[:] = self.shares[self.columns]
        self._relax()

    def _relax(self) -> None:
        incumbent, radii = self.incumbent, self.dual.best.radii
        self._cutoff = incumbent.cost * (1 - CUTOFF_MARGIN)
        self.relaxation = relax(incumbent, self.core, radii, self._cutoff)
        self._top = self.relaxation.top
        self.relaxation.bonus[:] = self._correction[self.columns]
        self.dual.control[volume.VALUE] = -math.inf

    @property
    def work(self) -> float:
        """Of one step."""
        return float(self.dual.control[volume.WORK]) or self.core.lists.size / 2 + 1

    def epoch(self, enough: float = math.inf) -> None:
        """Ascend, and price. A value of `enough` ends the ascent early, if it is a true bound."""
        incumbent, control = self.incumbent, self.dual.control
        pricing_work = len(self.working_set.clients.rows) * len(self.gains) / 8
        steps = int(np.clip(pricing_work / self.work, *_EPOCH_STEPS))
        # On a part of the problem, the value is no bound and may pass the best plan's cost.
        whole = not self.working_set.is_aggregated and len(self.columns) == len(self.gains)
        optimal = incumbent.cost * (1 - 2 * CUTOFF_MARGIN) - 0.99 * incumbent.unit
        enough = min(enough, optimal) if whole else math.inf
        self._uncertified = True
        for _ in range(steps // ROOT_SCHEDULE.steps):
            goal = incumbent.cost if whole else max(incumbent.cost, 1.002 * control[volume.VALUE])
            ascend(self.relaxation, self.dual, goal, enough, ROOT_SCHEDULE.steps, incumbent.budget)
            control[volume.MIXING] = max(
                _LEAST_MIXING, control[volume.MIXING] * ROOT_SCHEDULE.decay
            )
        self.shares[:] = 0
        self.shares[self.columns] = self.dual.average.opened
        incumbent.fractional = self.columns, self.dual.average.opened.copy()
        if self.working_set.is_aggregated:
            self._estimate()
        else:
            self.certify()

    def _estimate(self) -> None:
        incumbent, best, model = self.incumbent, self.dual.best, self.incumbent.model
        prices, rows = best.prices, self.working_set.clients.rows
        self.gains = self._correction + candidate_gains(
            incumbent.distances, rows, best.u, prices, self.relaxation.limit
        )
        self.value = bound_from(float(prices.sum()), self.gains, model.opening)

    def _client_radii(self, clients: CoreClients) -> Floats:
        """The radii, lifted to every client with weight. None is above its `top`."""
        incumbent = self.incumbent
        radii, counted = np.minimum(self.dual.best.radii, self._top), incumbent.model.groups.counted
        if clients.owners is None:
            by_client = np.empty(incumbent.model.n_clients)
            by_client[clients.rows] = radii
            return by_client[counted]
        spans = spans_of(incumbent.model, incumbent.distances, counted, incumbent.plan)
        at = counted.searchsorted(clients.rows)
        shares, offsets = Spans(spans.first[at], spans.width[at]).locate(radii)
        return spans.radii(shares[clients.owners], offsets[clients.owners])

    def certify(self) -> None:
        """Price every candidate against every client."""
        if not self._uncertified or self.dual.control[volume.VALUE] == -math.inf:
            return
        incumbent, model = self.incumbent, self.incumbent.model
        groups, started = model.groups, incumbent.budget.elapsed
        best = self.dual.best
        multipliers = best.multipliers.copy()
        prices = groups.matrix @ multipliers
        prices[groups.counted] *= self._client_radii(self.working_set.clients)
        # The price of reaching a representative at all is not shared: its cell's other clients
        # can reach other sites.
        past = best.radii > self._top
        excess = (best.prices - best.u * self._top).clip(0)
        prices[self.working_set.clients.rows[past]] += excess[past]
        cutoff = self._cutoff if past.any() else math.inf
        (found, gains), budget = certify(incumbent, multipliers, prices, cutoff), incumbent.budget
        if not hasattr(self, "root") or found.bound > self.root.certificate.bound:
            self.root = Priced(found, gains)
        budget.reserve = min(budget.elapsed - started, budget.time_limit / 10)
        value = bound_from(float(prices.sum()), gains, model.opening)
        if self.working_set.is_aggregated:
            self._learn_from_pass(gains, float(prices.sum()), value)
        self.gains, self.value, self._uncertified = gains, value, False

    def _learn_from_pass(self, gains: Floats, total_price: float, value: float) -> None:
        incumbent, model, clients = self.incumbent, self.incumbent.model, self.working_set.clients
        own_gains, own_price = self.gains - self._correction, float(self.dual.best.prices.sum())
        # Every plan has k sites, so the error in Σ v can be spread evenly over their gains.
        self._correction = gains - own_gains - (total_price - own_price) / model.k
        assert incumbent.nearest is not None
        starts, groups, weights = clients.weights.by_client
        paid = np.repeat(model.pair_cost(incumbent.nearest.first[clients.rows]), np.diff(starts))
        own_cost = np.bincount(groups, weights * paid).max()
        own_value = bound_from(own_price, own_gains, model.opening)
        self.lifting_loss = (incumbent.cost - value) - max(own_cost - own_value, 0)

    def reaggregate(self, change: Callable[[], bool]) -> bool:
        """Carry the radii over to another aggregation, if `change` makes one."""
        counted = self.incumbent.model.groups.counted
        best, clients = self.dual.best, self.working_set.clients
        if not change():
            return False
        self._uncertified = False  # The aggregation has changed, so the radii are stale.
        lifted, columns = self._client_radii(clients), self._next_columns()
        lifted[counted.searchsorted(clients.rows)] = best.radii
        self._correction[:], self.lifting_loss = 0, 0.0
        radii = lifted[counted.searchsorted(self.working_set.clients.rows)]
        self._rebuild(self._trimmed(columns), radii, best.multipliers)
        return True

    def add_columns(self) -> None:
        """Bring in the candidates and the depth that the last pricing showed to be missing."""
        model, old, columns = self.incumbent.model, self.dual, self._next_columns()
        radii = old.best.radii
        # Steps are short by now, and would take too long to bring an open site within these radii.
        radii[old.average.radii > _UNSERVED] *= _UNSERVED_LEAP
        shallow = radii >= self.core.lists.cap
        if model.assignment.unreachable_cost is not None:  # No list goes deeper than this.
            shallow &= radii < model.pair_cost(model.assignment.unreachable_cost)
        grown = not np.array_equal(columns, self.columns)
        if not (grown or shallow.any()):
            self._relax()
            return
        self._rebuild(columns, radii, old.best.multipliers)
        self.dual.average.radii[:] = old.average.radii
        self.dual.average.groups[:] = old.average.groups
        for setting, least in ((volume.STEP, _RESTART_STEP), (volume.MIXING, _RESTART_MIXING)):
            self.dual.control[setting] = max(old.control[setting], least * grown)

    def _next_columns(self) -> Ints:
        columns, model = self.columns, self.incumbent.model
        if len(columns) == len(self.gains):
            return columns
        working = self.gains[columns]
        excess = self.gains - working[model.opening.among(columns).best(working)[-1]]
        excess[columns] = 0
        # The highest gains are all in one place, so the others are drawn at random.
        best = model.opening.best(self.gains)
        drawn = draw(excess, max(10 * model.k, 200), self.working_set.rng)
        return self._trimmed(
            np.union1d(columns, np.concatenate([best, drawn, self.incumbent.plan]))
        )

    def _trimmed(self, columns: Ints) -> Ints:
        return np.sort(self._ranked(columns)[: self.working_set.widest])

    def _ranked(self, columns: Ints) -> Ints:
        shares = np.where(self.shares[columns] > LEAST_SHARE, self.shares[columns], 0)
        return columns[np.lexsort((-self.gains[columns], -shares))]

    def shortlist(self) -> Ints:
        """The working set, from the most open in the fractional plan down."""
        return self._ranked(self.columns)

    def rounded(self, rng: np.random.Generator, among: Ints) -> Ints:
        """A plan of the kept sites and others drawn by their share of the fractional plan."""
        model = self.incumbent.model
        keys = (self.shares[among] + 1e-9) * rng.uniform(0.1, 1, len(among))
        return among[model.opening.among(among).best(keys)]
