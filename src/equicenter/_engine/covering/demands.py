"""Covering questions about a problem, asked of a growing subset of its clients."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from ..._runtime.arrays import Floats, Ints
from ..gains import HAIR
from ..lists import Ragged, sorted_rows
from ..record import Record
from ..seeding import draw, filled
from ..workspace import LARGEST
from .programs import fractional_cover, integer_cover
from .weighting import search_cover

_ALL_ACTIVE_PAIRS = 2**22
_LEAST_JOINING = 40


class Demands:
    """A site covers a client, under a cutoff, if heaviest weight × cost is below that cutoff.

    Kept sites are always open: the clients that they cover drop out of every question, and `k`
    counts the other sites only. May raise `TooManyPairs`.
    """

    def __init__(self, record: Record, rng: np.random.Generator) -> None:
        self._record, self._rng = record, rng
        problem, n_clients = record.problem, record.problem.n_clients
        self._kept, self._groups = np.array(problem.keep, np.int64), problem._groups
        self._weight, self._hard = np.ones(n_clients, np.int64), np.zeros(n_clients, bool)
        self._useful = np.zeros(problem.n_candidates, bool)
        self.active: Ints = np.empty(0, np.int64)
        self._listed: Ragged | None = None
        self._listed_below = math.inf
        if n_clients * problem.n_candidates <= _ALL_ACTIVE_PAIRS * max(1, problem.k / 4):
            self.active = self._groups.counted
        else:
            self.admit_missed(record.plan, record.cost / 2)

    def admit_missed(self, plan: Ints, cutoff: float) -> bool:
        """Make active some of the clients that the plan misses. Returns whether there are any."""
        record, rows = self._record, self._groups.counted
        near = record.distances.nearest(rows, plan, budget=record.budget)
        burden = self._groups.heaviest[rows] * near.first**record.problem.z
        missed = np.setdiff1d(np.flatnonzero(burden >= cutoff), rows.searchsorted(self.active))
        if len(missed):
            # The worst of each cluster lie far apart, so each of them is news.
            order = missed[np.argsort(-burden[missed], kind="stable")]
            worst = order[np.unique(near.labels[order], return_index=True)[1]]
            count = (
                _LEAST_JOINING if math.isfinite(cutoff) else max(_LEAST_JOINING, len(self.active))
            )
            others = missed[
                draw(np.ones(len(missed)), count // (1 + 3 * math.isfinite(cutoff)), self._rng)
            ]
            self.active = np.union1d(self.active, rows[np.concatenate([worst, others])])
            self._listed = None
        return bool((burden >= cutoff).any())

    def _pairs(self) -> Ragged:
        """The active clients' pairs that are no dearer than the best plan, with weighted costs."""
        record, z = self._record, self._record.problem.z
        if self._listed is None or record.cost < 0.8**z * self._listed_below:
            heaviest, sites = self._groups.heaviest[self.active], np.arange(len(self._useful))
            reach = (record.cost / heaviest) ** (1 / z) * (1 + HAIR)
            self._listed = None
            listed = sorted_rows(
                record.distances, self.active, sites, reach, z, LARGEST, record.budget
            )
            listed.value[:] *= np.repeat(heaviest, np.diff(listed.starts))
            self._listed, self._listed_below = listed, record.cost
        return self._listed

    def levels(self, above: float, below: float) -> Floats:
        """The weighted costs of listed pairs in this range, ascending; a sample if very many."""
        costs = self._pairs().value
        costs = costs[(costs > above) & (costs < below)]
        return np.unique(costs[:: 1 + len(costs) // 2**18])

    def _question(self, cutoff: float) -> tuple[Ints, Any]:
        """The active clients that the kept sites miss, and which sites cover each."""
        starts, sites, costs = self._pairs()
        inside = costs < cutoff
        ends = np.concatenate([[0], np.cumsum(inside)])[starts]
        entries = (np.ones(ends[-1]), sites[inside].astype(np.int64), ends)
        matrix = sparse.csr_array(entries, shape=(len(self.active), len(self._useful)))
        if len(self._kept) == 0:
            return self.active, matrix
        missed = np.flatnonzero(np.diff(matrix[:, self._kept].indptr) == 0)
        return self.active[missed], matrix[missed]

    def _with_kept(self, sites: Ints, k: int) -> Ints:
        plan = np.union1d(self._kept, sites)
        return filled(plan, k + len(self._kept), len(self._useful), self._rng)

    def search(self, cutoff: float, k: int, start: Ints, work: float) -> tuple[Ints, bool]:
        """A plan, and whether it covers every active client."""
        rows, matrix = self._question(cutoff)
        start = np.setdiff1d(self._with_kept(start, k), self._kept)
        weight = 1 + self._weight[rows] // 2  # Old lessons fade.
        sites, covers = search_cover(matrix, start, weight, work, self._rng, self._record.budget)
        self._weight[rows] = weight
        return self._with_kept(sites, k), covers

    def refute(self, cutoff: float, k: int) -> Floats | None:
        """Prices per client that sum to more than k, of which no site covers more than 1."""
        rows, matrix = self._question(cutoff)
        prices, lonely = np.zeros(len(self._hard)), rows[np.diff(matrix.indptr) == 0]
        if len(lonely):
            prices[lonely[0]] = k + 1
            return prices
        if len(rows) <= k:
            return None
        hard = self._hard[rows]
        found, _ = fractional_cover(matrix, k, hard, self._useful, self._rng, self._record.budget)
        self._hard[rows] |= hard
        if found is None:
            return None
        prices[rows] = found
        return prices

    def decide(self, cutoff: float, k: int, nodes: int) -> tuple[Ints | None, bool]:
        """A plan that covers the hardest clients, if found; and whether none can exist."""
        rows, matrix = self._question(cutoff)
        if len(rows) == 0:
            return self._with_kept(self._kept, k), False
        if not np.diff(matrix.indptr).all():
            return None, True
        hard = self._hard[rows]
        hard[np.argsort(-self._weight[rows], kind="stable")[: max(_LEAST_JOINING, 4 * k)]] = True
        sites, refuted = integer_cover(matrix, k, hard, nodes, self._rng, self._record.budget)
        self._hard[rows] = hard
        return None if sites is None else self._with_kept(sites, k), refuted
