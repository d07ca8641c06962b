"""The ascent on a whole problem: epochs on the workspace, each ended by pricing every candidate."""

import math
from collections.abc import Callable

import numpy as np

from .._runtime.arrays import Floats, Ints
from . import volume
from .ascent import climb, new_dual, relax
from .gains import HAIR, best_openings, bound_from, candidate_gains, make_certificate
from .lifting import Spans, spans_of
from .seeding import draw
from .summary import Clients
from .workspace import SITES_PER_CENTER, Workspace

_EPOCH_STEPS = (100, 200)  # More where pricing is dear.
_FIRST_REACH = 0.3  # Of the way from a client's nearest centre to its second.
_STEPS_PER_DECAY, _MIXING_DECAY, _LEAST_MIXING = 50, 0.84, 0.004
_RESTART_STEP, _RESTART_MIXING = 2e-3, 0.03  # At least, once new candidates have joined.
_STARVED, _STARVED_LEAP = 0.9, 4
_TRACE = 1e-3  # A smaller share of a site is noise of the average.


class Ascent:
    """Improves the record's certificate, and keeps a fractional plan to search from.

    On a summary, `gains` and `value` are estimates: the summary's own, corrected by what it
    missed at the last exact pass. Only `certify` tells the record anything.
    """

    def __init__(self, space: Workspace) -> None:
        self.space, self.record = space, space.record
        record, n_candidates = self.record, space.record.problem.n_candidates
        self.gains: Floats = np.zeros(n_candidates)
        self.value = -math.inf  # The bound that follows from `gains`, before `cutoff`.
        self.cutoff = math.inf
        self.lifting_loss = 0.0  # How much wider the true gap is than the summary's own.
        self._missed, self._shares = np.zeros(n_candidates), np.zeros(n_candidates)
        self._uncertified = False
        leaning = 0.01 + (record.group_costs / record.cost) ** 8
        self._lay(
            space.first_columns(SITES_PER_CENTER), self._first_radii(), leaning / leaning.sum()
        )

    def _first_radii(self) -> Floats:
        record, clients = self.record, self.space.clients
        near = record.distances.nearest(clients.rows, record.plan, 2, record.budget)
        typical = np.average(near.first, weights=clients.weights.heaviest)
        second = np.minimum(near.second, 3 * near.first + typical)
        return (near.first + _FIRST_REACH * (second - near.first)) ** record.problem.z

    def _lay(self, columns: Ints, radii: Floats, multipliers: Floats) -> None:
        for old_lists in ("ground", "relaxation"):  # Freed first, to halve the peak.
            vars(self).pop(old_lists, None)
        self.ground = self.space.ground(columns, radii)
        self.columns = self.ground.columns
        self.dual = new_dual(radii, multipliers, len(self.columns))
        self.dual.average.opened[:] = self._shares[self.columns]
        self._relax()

    def _relax(self) -> None:
        record, radii = self.record, self.dual.best.radii
        self._cutoff = record.cost * (1 - HAIR)
        self.relaxation = relax(record, self.ground, radii, self._cutoff)
        self._top = self.relaxation.top
        self.relaxation.bonus[:] = self._missed[self.columns]
        self.dual.dials[volume.VALUE] = -math.inf

    @property
    def work(self) -> float:
        """Of one step."""
        return float(self.dual.dials[volume.WORK]) or self.ground.lists.size / 2 + 1

    @property
    def on_summary(self) -> bool:
        return self.space.clients.owners is not None

    def epoch(self) -> None:
        record, dials = self.record, self.dual.dials
        pricing_work = len(self.space.clients.rows) * len(self.gains) / 8
        steps = int(np.clip(pricing_work / self.work, *_EPOCH_STEPS))
        # On a part of the problem, the value is no bound and may pass the best plan's cost.
        whole = not self.on_summary and len(self.columns) == len(self.gains)
        enough = record.cost * (1 - 2 * HAIR) - 0.99 * record.unit if whole else math.inf
        self._uncertified = True
        for _ in range(steps // _STEPS_PER_DECAY):
            goal = record.cost if whole else max(record.cost, 1.002 * dials[volume.VALUE])
            climb(self.relaxation, self.dual, goal, enough, _STEPS_PER_DECAY, record.budget)
            dials[volume.MIXING] = max(_LEAST_MIXING, dials[volume.MIXING] * _MIXING_DECAY)
        self._shares[:] = 0
        self._shares[self.columns] = self.dual.average.opened
        record.fractional = self.columns, self.dual.average.opened.copy()
        if self.on_summary:
            self._estimate()
        else:
            self.certify()

    def _estimate(self) -> None:
        record, best, problem = self.record, self.dual.best, self.record.problem
        prices, rows = best.prices, self.space.clients.rows
        self.gains = self._missed + candidate_gains(
            record.distances, rows, problem.z, best.u, prices, self.relaxation.limit, record.budget
        )
        self.value = bound_from(float(prices.sum()), self.gains, problem.k, problem.keep)

    def _client_radii(self, clients: Clients) -> Floats:
        """Per client with weight, and no more than its top."""
        record = self.record
        radii, counted = np.minimum(self.dual.best.radii, self._top), record.problem._groups.counted
        if clients.owners is None:
            return radii
        spans = spans_of(record.problem, record.distances, counted, record.plan, record.budget)
        at = counted.searchsorted(clients.rows)
        shares, offsets = Spans(spans.first[at], spans.width[at]).locate(radii)
        return spans.radii(shares[clients.owners], offsets[clients.owners])

    def certify(self) -> None:
        """Price every candidate against every client."""
        if not self._uncertified or self.dual.dials[volume.VALUE] == -math.inf:
            return
        record, problem = self.record, self.record.problem
        groups, started = problem._groups, record.budget.elapsed
        best = self.dual.best
        multipliers = best.multipliers.copy()
        prices = groups.matrix @ multipliers
        prices[groups.counted] *= self._client_radii(self.space.clients)
        # The need to reach a stand-in is its own: its cell's other clients have other choices.
        past = best.radii > self._top
        prices[self.space.clients.rows[past]] += (best.prices - best.u * self._top)[past].clip(0)
        cutoff = self._cutoff if past.any() else math.inf
        certificate, gains = make_certificate(
            problem, record.distances, multipliers, prices, cutoff, record.budget
        )
        record.certify(certificate)
        record.budget.reserve = min(record.budget.elapsed - started, record.budget.time_limit / 10)
        value = bound_from(float(prices.sum()), gains, problem.k, problem.keep)
        if self.on_summary:
            self._learn_from_pass(gains, float(prices.sum()), value)
        self.gains, self.value, self.cutoff, self._uncertified = gains, value, cutoff, False

    def _learn_from_pass(self, gains: Floats, total_price: float, value: float) -> None:
        record, problem, clients = self.record, self.record.problem, self.space.clients
        own_gains, own_price = self.gains - self._missed, float(self.dual.best.prices.sum())
        # Every plan has k sites, so the prices that were missed can be shared out among them.
        self._missed = gains - own_gains - (total_price - own_price) / problem.k
        assert record.nearest is not None
        starts, groups, weights = clients.weights.by_client
        paid = np.repeat(record.nearest.first[clients.rows] ** problem.z, np.diff(starts))
        own_cost = np.bincount(groups, weights * paid).max()
        own_value = bound_from(own_price, own_gains, problem.k, problem.keep)
        self.lifting_loss = (record.cost - value) - max(own_cost - own_value, 0)

    def regroup(self, change: Callable[[], bool]) -> bool:
        """Follow the workspace to other clients, if `change` makes it move."""
        counted, best, clients = (
            self.record.problem._groups.counted,
            self.dual.best,
            self.space.clients,
        )
        if not change():
            return False
        self._uncertified = False  # The radii have lost their clients.
        lifted, columns = self._client_radii(clients), self._next_columns()
        lifted[counted.searchsorted(clients.rows)] = best.radii
        self._missed[:], self.lifting_loss = 0, 0.0
        radii = lifted[counted.searchsorted(self.space.clients.rows)]
        self._lay(self._trimmed(columns), radii, best.multipliers)
        return True

    def adapt(self) -> None:
        """Bring in the candidates and the depth that the last pricing showed to be missing."""
        problem, old, columns = self.record.problem, self.dual, self._next_columns()
        radii = old.best.radii
        # Once steps are short, a client that no open site comes near would take for ever.
        radii[old.average.radii > _STARVED] *= _STARVED_LEAP
        shallow = radii >= self.ground.lists.cap
        if problem.unreachable_cost is not None:  # No list goes deeper than this.
            shallow &= radii < problem.unreachable_cost**problem.z
        grown = not np.array_equal(columns, self.columns)
        if not (grown or shallow.any()):
            self._relax()
            return
        self._lay(columns, radii, old.best.multipliers)
        self.dual.average.radii[:] = old.average.radii
        self.dual.average.groups[:] = old.average.groups
        for dial, least in ((volume.STEP, _RESTART_STEP), (volume.MIXING, _RESTART_MIXING)):
            self.dual.dials[dial] = max(old.dials[dial], least * grown)

    def _next_columns(self) -> Ints:
        columns, problem = self.columns, self.record.problem
        if len(columns) == len(self.gains):
            return columns
        working = self.gains[columns]
        excess = self.gains - working[best_openings(working, problem.k, self.ground.kept)[-1]]
        excess[columns] = 0
        # The very best crowd around one spot, so the rest are drawn at random.
        best = best_openings(self.gains, problem.k, problem.keep)
        drawn = draw(excess, max(10 * problem.k, 200), self.space.rng)
        return self._trimmed(np.union1d(columns, np.concatenate([best, drawn, self.record.plan])))

    def _trimmed(self, columns: Ints) -> Ints:
        return np.sort(self._ranked(columns)[: self.space.widest])

    def _ranked(self, columns: Ints) -> Ints:
        shares = np.where(self._shares[columns] > _TRACE, self._shares[columns], 0)
        return columns[np.lexsort((-self.gains[columns], -shares))]

    def shortlist(self) -> Ints:
        """The working set, from the most open in the fractional plan down."""
        return self._ranked(self.columns)

    def rounded(self, rng: np.random.Generator, among: Ints) -> Ints:
        """A plan of the kept sites and others drawn by their share of the fractional plan."""
        problem = self.record.problem
        keys = (self._shares[among] + 1e-9) * rng.uniform(0.1, 1, len(among))
        return among[best_openings(keys, problem.k, among.searchsorted(problem.keep))]
