"""The ascent on a whole problem: epochs on the workspace, each ended by an exact pass."""

import math

import numpy as np

from .._runtime.arrays import Floats, Ints
from . import volume
from .ascent import climb, new_dual, relax
from .gains import HAIR, best_openings, bound_from, make_certificate
from .seeding import draw
from .workspace import SITES_PER_CENTER, Workspace

_EPOCH_STEPS = (100, 200)  # More where the exact pass is dear.
_FIRST_REACH = 0.3  # Of the way from a client's nearest centre to its second.
_MIXING_DECAY, _LEAST_MIXING = 0.84, 0.004
_STEPS_PER_DECAY = 50
_RESTART_STEP, _RESTART_MIXING = 2e-3, 0.03


class Ascent:
    """Improves the record's certificate, and keeps a fractional plan to search from."""

    def __init__(self, space: Workspace) -> None:
        self.space, self.record = space, space.record
        record, z = self.record, space.record.problem.z
        near = record.distances.nearest(space.clients.rows, record.plan, 2, record.budget)
        # A stand-in may itself be out of reach of a plan that serves its cell.
        first = np.nan_to_num(near.first, posinf=0)
        second = np.minimum(
            near.second, 3 * first + np.average(first, weights=space.clients.weights.heaviest)
        )
        radii = (first + _FIRST_REACH * (np.maximum(first, second) - first)) ** z
        leaning = 0.01 + (record.group_costs / record.cost) ** 8
        self.gains: Floats = np.zeros(record.problem.n_candidates)  # At the last exact pass.
        self.value = -math.inf  # The bound of that pass, before its cutoff.
        self.cutoff = math.inf
        self._shares = np.zeros(record.problem.n_candidates)
        self._certified = False
        self._lay(space.first_columns(SITES_PER_CENTER), radii, leaning / leaning.sum())

    def _lay(self, columns: Ints, radii: Floats, multipliers: Floats) -> None:
        self.ground = ground = self.space.ground(columns, radii)
        self.dual = new_dual(radii, multipliers, ground.lists.n_sites)
        self.dual.average.opened[:] = self._shares[ground.columns]
        self._relax()

    def _relax(self) -> None:
        ground, record = self.ground, self.record
        self._cutoff = record.cost * (1 - HAIR)
        self.relaxation = relax(
            ground.lists,
            ground.weights,
            record.problem.k,
            ground.kept,
            self.dual.best.radii,
            self._cutoff,
            record.cost,
        )
        self.dual.dials[volume.VALUE] = -math.inf

    @property
    def work(self) -> float:
        """Of one step."""
        return float(self.dual.dials[volume.WORK]) or self.ground.lists.size / 2 + 1

    def epoch(self) -> None:
        record, dials = self.record, self.dual.dials
        pass_work = record.problem.n_clients * record.problem.n_candidates / 8
        steps = int(np.clip(pass_work / self.work, *_EPOCH_STEPS))
        # On a part of the problem, the value is no bound and may pass the best plan's cost.
        enough = record.cost * (1 - 2 * HAIR) - 0.99 * record.unit if self.is_whole else math.inf
        self._certified = False
        for _ in range(steps // _STEPS_PER_DECAY):
            goal = record.cost if self.is_whole else max(record.cost, 1.002 * dials[volume.VALUE])
            climb(self.relaxation, self.dual, goal, enough, _STEPS_PER_DECAY, record.budget)
            dials[volume.MIXING] = max(_LEAST_MIXING, dials[volume.MIXING] * _MIXING_DECAY)
        self._shares[:] = 0
        self._shares[self.ground.columns] = self.dual.average.opened
        record.fractional = self.ground.columns, self.dual.average.opened.copy()
        self.certify()

    @property
    def is_whole(self) -> bool:
        """Whether the lists hold every client and every candidate."""
        return self.space.clients.owners is None and len(self.ground.columns) == len(self.gains)

    def client_radii(self) -> Floats:
        """Per client with weight. On a summary, each takes its stand-in's."""
        owners, radii = self.space.clients.owners, self.dual.best.radii
        return radii.copy() if owners is None else radii[owners]

    def certify(self) -> None:
        """Price every candidate against every client."""
        if self._certified or self.dual.dials[volume.VALUE] == -math.inf:
            return
        record, problem = self.record, self.record.problem
        groups, started = problem._groups, record.budget.elapsed
        multipliers, radii = self.dual.best.multipliers.copy(), self.client_radii()
        prices = groups.matrix @ multipliers
        prices[groups.counted] *= radii
        matters = (radii * groups.heaviest[groups.counted] >= self._cutoff).any()
        cutoff = self._cutoff if matters else math.inf
        certificate, self.gains = make_certificate(
            problem, record.distances, multipliers, prices, cutoff, record.budget
        )
        self.value = bound_from(float(prices.sum()), self.gains, problem.k, problem.keep)
        self.cutoff, self._certified = cutoff, True
        record.certify(certificate)
        record.budget.reserve = min(record.budget.elapsed - started, record.budget.time_limit / 10)

    def adapt(self, *, stalled: bool) -> bool:
        """Bring in what the last pass showed to be missing. Returns whether that was clients."""
        record, space, old = self.record, self.space, self.dual
        columns, radii, multipliers = self._next_columns(), old.best.radii, old.best.multipliers
        if stalled and space.clients.owners is not None:
            lifted = self.client_radii()
            if space.refine():
                radii = lifted[record.problem._groups.counted.searchsorted(space.clients.rows)]
                self._lay(self._trimmed(columns), radii, multipliers)
                return True
        shallow = radii >= self.ground.lists.cap
        if record.problem.unreachable_cost is not None:  # No list goes deeper than this.
            shallow &= radii < record.problem.unreachable_cost**record.problem.z
        grown = not np.array_equal(columns, self.ground.columns)
        if grown or shallow.any():
            self._lay(columns, radii, multipliers)
            self.dual.average.radii[:] = old.average.radii
            self.dual.average.groups[:] = old.average.groups
            for dial, least in ((volume.STEP, _RESTART_STEP), (volume.MIXING, _RESTART_MIXING)):
                self.dual.dials[dial] = max(old.dials[dial], least * grown)
        elif record.cost < self._cutoff:
            self._relax()
        if space.clients.owners is not None:
            self.relaxation.bonus[:] = self._missed_gains()
        return False

    def _missed_gains(self) -> Floats:
        """Per working site: its gain at the last exact pass, less its gain on the summary."""
        dual = self.dual
        dual.dials[volume.VALUE] = -math.inf
        volume.propose(self.relaxation, dual, self.record.cost)
        volume.add_gains(self.relaxation, dual.trial, 0, len(dual.trial.u), dual.trial.gains)
        return self.gains[self.ground.columns] - dual.trial.gains

    def _next_columns(self) -> Ints:
        columns, k = self.ground.columns, self.record.problem.k
        if len(columns) == len(self.gains):
            return columns
        weakest = self.gains[columns[best_openings(self.gains[columns], k, self.ground.kept)[-1]]]
        excess = self.gains - weakest
        excess[columns] = 0
        # The very best crowd around one spot, so the rest are drawn at random.
        best = best_openings(self.gains, k, self.record.problem.keep)
        drawn = draw(excess, max(10 * k, 200), self.space.rng)
        return self._trimmed(np.union1d(columns, np.concatenate([best, drawn, self.record.plan])))

    def _trimmed(self, columns: Ints) -> Ints:
        merit = np.where(self._shares[columns] > 1e-3, np.inf, self.gains[columns])
        return np.sort(columns[np.argsort(-merit, kind="stable")[: self.space.widest]])

    def shortlist(self) -> Ints:
        """The working set, from the most open in the fractional plan down."""
        columns = self.ground.columns
        shares = np.where(self._shares[columns] > 1e-3, self._shares[columns], 0)
        return columns[np.lexsort((-self.gains[columns], -shares))]

    def rounded(self, rng: np.random.Generator, among: Ints) -> Ints:
        """A plan of the kept sites and others drawn by their share of the fractional plan."""
        problem = self.record.problem
        keys = (self._shares[among] + 1e-9) * rng.uniform(0.1, 1, len(among))
        return among[best_openings(keys, problem.k, among.searchsorted(problem.keep))]
