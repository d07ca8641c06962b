"""The part of a problem that is held in lists: which clients, which candidates, how deep."""

import numpy as np

from .._model.memory import require_memory
from .._runtime.arrays import Floats, Ints, indices
from .lists import BYTES_PER_ENTRY, Lists, TooManyPairs, build_lists
from .record import Record
from .search import Ground
from .summary import Clients, every_client, summarise

# Sizes of lists, in entries.
SMALL, COMFORTABLE, LARGEST = 2**20, 12 * 2**20, 20 * 2**20
# Lists reach a client's 12th nearest centre while they stay below this size, and so on.
_DEPTHS, _LEAST_DEPTH = ((12, SMALL / 5), (6, SMALL * 0.75), (4, SMALL * 4)), 3
SITES_PER_CENTER = 40  # In a first working set.
_LEAST_CENTERS = 5  # A smaller k gets the working set of this one.
_LEAST_SUMMARISED = 20_000
_ROUGH_CELLS, _ROUGH_CELLS_PER_CENTER = 1_500, 25
_FIRST_CELLS, _CELLS_PER_CENTER, _REFINEMENT = 4_000, 200, 3


def expected_entries(n_rows: int, n_columns: int, k: int, depth: int = 4) -> float:
    """Lists that reach the depth-th nearest centre hold about this many pairs."""
    return n_rows * n_columns * min(1.0, depth / k)


class Workspace:
    """Works on a summary where clients are many, and on a working set where candidates are."""

    def __init__(self, record: Record, rng: np.random.Generator, *, rough: bool = False) -> None:
        """A `rough` workspace is for search alone, which needs less detail than a bound."""
        self.record, self.rng = record, rng
        problem = record.problem
        n_rows, k = len(problem._groups.counted), problem.k
        entries = expected_entries(n_rows, min(problem.n_candidates, SITES_PER_CENTER * k), k)
        affordable = int(n_rows * COMFORTABLE / entries)
        cells = min(max(_FIRST_CELLS, _CELLS_PER_CENTER * k), affordable)
        if rough and problem._always_reachable:
            cells = min(cells, max(_ROUGH_CELLS, _ROUGH_CELLS_PER_CENTER * k, n_rows // 10))
            summarised = n_rows > 2 * cells and entries > SMALL / 2
        elif record.distances.coordinates() is not None:
            summarised = n_rows > max(_LEAST_SUMMARISED, 2 * cells) and entries > 2 * SMALL
        else:  # Cells made from distances alone are too loose to lift a bound, unless they must.
            cells, summarised = affordable, entries > 1.5 * COMFORTABLE
        self._alone: Ints = np.empty(0, np.int64)
        self._cells = max(cells, 4 * k)
        self.clients = summarise(record, self._cells) if summarised else every_client(record)

    def refine(self) -> bool:
        """Move to a finer summary, or to all clients, if there is room for that."""
        problem = self.record.problem
        n_rows, cells = len(problem._groups.counted), _REFINEMENT * self._cells
        cells = n_rows if 2 * cells > n_rows else cells
        width = min(problem.n_candidates, SITES_PER_CENTER * problem.k)
        if self.clients.owners is None or expected_entries(cells, width, problem.k, 3) > LARGEST:
            return False
        self.clients = (
            every_client(self.record)
            if cells == n_rows
            else summarise(self.record, cells, self._alone)
        )
        self._cells = cells
        return True

    def single_out(self, plan: Ints) -> bool:
        """Give their own cells to clients whom the plan leaves out, unseen by the summary."""
        problem = self.record.problem
        if self.clients.owners is None or problem._always_reachable:
            return False
        rows = problem._groups.counted
        lengths = self.record.distances.nearest(rows, plan, budget=self.record.budget).first
        missed = np.setdiff1d(rows[np.isinf(lengths)], self._alone)
        if len(missed) == 0:
            return False
        self._alone = np.union1d(self._alone, missed[:: 1 + len(missed) // 1000])
        self.clients = summarise(self.record, self._cells, self._alone)
        return True

    @property
    def widest(self) -> int:
        """The most candidates that a working set should hold."""
        k = self.record.problem.k
        return max(4 * k, int(COMFORTABLE / expected_entries(len(self.clients.rows), 1, k, 3)))

    def first_columns(self, per_center: int) -> Ints:
        """Every candidate if that is cheap, else the plan and a random sample."""
        problem = self.record.problem
        k, total = problem.k, problem.n_candidates
        width = min(per_center * max(k, _LEAST_CENTERS), self.widest)
        if total <= 1.5 * width or expected_entries(len(self.clients.rows), total, k) <= SMALL:
            return np.arange(total)
        return np.union1d(self.record.plan, self.rng.choice(total, width, replace=False))

    def ground(self, columns: Ints, radii: Floats | None = None) -> Ground:
        """Lists around the best plan. If they would be too large, of fewer columns."""
        while True:
            try:
                return lay_ground(self.record, self.clients, columns, radii)
            except TooManyPairs:
                half = self.rng.choice(columns, len(columns) // 2, replace=False)
                columns, radii = np.union1d(half, self.record.plan), None


def lay_ground(
    record: Record, clients: Clients, columns: Ints, radii: Floats | None = None
) -> Ground:
    """Lists over `columns` and the best plan, reaching past its nearer centres and `radii`."""
    problem, rows, k = record.problem, clients.rows, record.problem.k
    columns = np.union1d(columns, record.plan)
    affordable = (
        d for d, size in _DEPTHS if expected_entries(len(rows), len(columns), k, d) < size
    )
    depth = next(affordable, _LEAST_DEPTH)
    most = max(LARGEST, 2 * depth * len(rows))
    require_memory(
        BYTES_PER_ENTRY * min(most, expected_entries(len(rows), len(columns), k, depth)),
        f"Listing the candidates near each of {len(rows):,} clients",
        "Close other programs, merge clients with equicenter.coreset, or use equicenter.dask.",
    )
    near = record.distances.nearest(rows, record.plan, depth, record.budget)
    reach = near.ranked
    if radii is not None:
        # Room to grow is measured from the nearest centre: in high dimension, all distances are
        # within a few percent of each other.
        lengths = radii ** (1 / problem.z)
        reach = np.maximum(reach, 1.01 * lengths + np.maximum(lengths - near.first, 0) / 2)
    if (substitute := problem.unreachable_cost) is not None:
        # Absent pairs all tie there, and listing them would make a sparse table dense.
        reach = np.where(near.first <= substitute, np.minimum(reach, substitute), reach)
    lists = build_lists(record.distances, rows, columns, reach, problem.z, most, record.budget)
    beyond = _costs_beyond(record, lists, clients.weights.heaviest)
    tied = (near.second >= reach) & np.isfinite(reach)  # Its own centres are not all listed.
    beyond[tied] = np.minimum(beyond, reach**problem.z)[tied]
    kept = indices(columns.searchsorted(problem.keep))
    return Ground(columns, lists, clients.weights, beyond, kept)


def _costs_beyond(record: Record, lists: Lists, heaviest: Floats) -> Floats:
    """An unlisted pair is taken to be as dear as it can be, so a search is never misled."""
    problem = record.problem
    beyond = 4 * record.cost / heaviest  # Enough to lose to the best plan.
    if problem.unreachable_cost is not None:
        beyond = np.minimum(beyond, np.maximum(lists.cap, problem.unreachable_cost**problem.z))
    starts, _, costs = lists.by_client
    whole = np.flatnonzero(np.diff(starts) == lists.n_sites)
    beyond[whole] = np.minimum(beyond[whole], costs[starts[whole + 1] - 1])
    return beyond
