"""k-center: search over the radius, with a set cover at each."""

import math

import numpy as np

from ..gains import HAIR, make_certificate
from ..lists import TooManyPairs
from ..record import Record
from ..seeding import farthest_first
from .demands import Demands

_FIRST_WORK, _FIRST_NODES = 2**23, 50
_FIRST_SEARCHES = 25  # Before the first bound.
_GROWTH = 3
_QUICK_PROGRAM_ROWS = 300
_FIRST_LEAP, _LEAST_LEAP = 0.2, 0.004  # How far below the best plan's radius a search aims.
_FIRST_PRECISION = 0.2  # Of the gap that is wanted: how closely bisection brackets the bound.


def is_k_center(record: Record) -> bool:
    """Whether every group is one client."""
    matrix = record.problem._groups.matrix
    return bool(matrix.nnz == matrix.shape[1])


def solve_k_center(
    record: Record, rng: np.random.Generator, *, bound: bool, exact: bool = True
) -> None:
    record.offer(farthest_first(record, rng))
    if record.cost == 0:
        return
    try:
        _Radius(record, rng).solve(bound, exact)
    except TooManyPairs:
        record.notes.append(
            "The covering search stopped, because it would list too many pairs. "
            "Fewer candidates would let it go on."
        )


class _Radius:
    def __init__(self, record: Record, rng: np.random.Generator) -> None:
        self._record, self._demands = record, Demands(record, rng)
        self._k = record.problem.k - len(record.problem.keep)
        self._leap, self._plan = _FIRST_LEAP, record.plan
        self._bracketed = (0, False)  # The last bisection: its active clients, and if exact.

    def solve(self, bound: bool, exact: bool) -> None:
        record, work, nodes = self._record, float(_FIRST_WORK), _FIRST_NODES
        searches = _FIRST_SEARCHES
        while not self._shrink(work, searches if bound else math.inf) and not record.done:
            self._bisect(exact=False)
            searches *= 2
        while bound and not record.done:
            # Programs cannot be paused, so they wait until the search has had as much time.
            patient = work >= _FIRST_WORK * (len(self._demands.active) / _QUICK_PROGRAM_ROWS) ** 2
            self._bisect(exact=patient)
            if not exact:
                return
            if patient and not record.done:
                self._decide(nodes)
                nodes = min(nodes * _GROWTH, 2**30)
            work *= _GROWTH
            if not record.done:
                self._shrink(work)

    def _shrink(self, work: float, searches: float = math.inf) -> bool:
        """Find better plans, until a search of this much work fails just below the best.

        Returns False if it has run out of `searches` instead.
        """
        record, demands = self._record, self._demands
        while not record.optimal:
            if (searches := searches - 1) < 0:
                return False
            aim = record.cost * (1 - self._leap) ** record.problem.z
            cutoff = max(aim, (record.cost + record.lower_bound) / 2) * (1 - HAIR)
            effort = work / 8 if self._leap else work
            self._plan, covers = demands.search(cutoff, self._k, self._plan, effort)
            record.offer(self._plan)
            if covers:
                if record.cost >= cutoff and not demands.admit_missed(self._plan, cutoff):
                    break
            elif self._leap:
                self._leap = self._leap / 2 if self._leap > _LEAST_LEAP else 0.0
                self._plan = record.plan
            else:
                break
        return True

    def _bisect(self, *, exact: bool) -> None:
        """Certify the largest radius at which even a fractional cover needs more than k sites."""
        record, demands = self._record, self._demands
        if self._bracketed == (len(demands.active), exact):
            return
        self._bracketed = len(demands.active), exact
        low, high, best = record.lower_bound * (1 + 2 * HAIR), record.cost * (1 + HAIR / 2), None
        try:
            while len(levels := demands.levels(low, high)):
                level = levels[min(len(levels) - 1, int(0.75 * len(levels)))]
                prices = demands.refute(level * (1 - HAIR), self._k, exact=exact, rechecked=True)
                if prices is None:
                    high = level
                else:
                    low, best = level, prices
                if (
                    high - low < max(_FIRST_PRECISION * record.gap, 1e-3) * low
                    and high < record.cost
                ):
                    break
        finally:
            if best is not None:
                with record.budget.overtime():
                    self._certify(best, low * (1 - HAIR))

    def _certify(self, prices: np.ndarray, cutoff: float) -> None:
        """Scaled up far enough, the prices lift the certificate's bound to its cutoff."""
        record, problem = self._record, self._record.problem
        scale = 2 * cutoff / (prices.sum() - self._k)
        multipliers = np.full(len(problem.group_names), 1 / len(problem.group_names))
        certificate, _ = make_certificate(
            problem, record.distances, multipliers, prices * scale, cutoff, record.budget
        )
        record.certify(certificate)

    def _decide(self, nodes: int) -> None:
        """Ask the integer program for a plan below the target, while it keeps giving answers."""
        record, demands = self._record, self._demands
        while not record.done:
            levels = demands.levels(record.target, record.cost)
            level = min(levels[0] if len(levels) else math.inf, record.cost)
            cutoff = max(level * (1 - HAIR), record.target)
            plan, refuted = demands.decide(cutoff, self._k, nodes)
            if refuted:
                record.prove(cutoff)
            if plan is None:
                return
            record.offer(plan)
            demands.admit_missed(plan, cutoff)
            self._plan = plan
            self._shrink(_FIRST_WORK)
