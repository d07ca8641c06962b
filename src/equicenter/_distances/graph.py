"""Shortest paths, by Dijkstra's algorithm from whichever side needs fewer searches."""

from functools import cached_property
from typing import Any

import numpy as np

from .._model.assignment import AssignmentRule
from .._model.pair_cost import PairCost
from .._model.sources import GraphSource
from .._runtime.arrays import Array, Floats, Ints
from .._runtime.budget import Budget
from .._runtime.threads import in_order
from .base import Distances, Need, Sheet, Strip
from .cells import split_into_cells
from .paths import BUNDLE, Edges, dijkstra, labels_to_block, search_bundle
from .table import DenseSheet

_LARGEST_TABLE_PAIRS = 64 * 2**20  # 512 MiB.
_EDGES_PER_TASK = 2**18
_SEARCHES_PER_TASK = 8  # At least: a table's row is then written a cache line at a time.
_PARTIAL_SEARCH_SAVING = 10  # A search that stops early sees about a tenth of the graph.
_RECENT_PAIRS = 2**23  # Of a table too large to keep, the latest columns are kept up to here.
_LANDMARKS, _LEAST_LOCATED_CLIENTS = 6, 5_000


def _edge_arrays(edges: Any) -> Edges:
    return edges.indptr.astype(np.int64), edges.indices.astype(np.int64), edges.data.copy()


class GraphDistances(Distances):
    def __init__(self, source: GraphSource, rule: AssignmentRule, pair_cost: PairCost) -> None:
        super().__init__(source.shape, rule, pair_cost)
        self._clients, self._candidates = source.clients, source.candidates
        self._outward = _edge_arrays(source.edges)
        self._inward = _edge_arrays(source.edges.T.tocsr()) if source.directed else self._outward
        # Where the whole table is small, each column is kept once it is known.
        fits = self.n_clients * self.n_candidates <= _LARGEST_TABLE_PAIRS
        keeps = fits and self.n_candidates <= self.n_clients * _PARTIAL_SEARCH_SAVING
        self._table = np.empty(source.shape) if keeps else None
        self._known = np.zeros(self.n_candidates, np.bool_)
        self._recent: dict[int, Floats] = {}
        self._edges = source.edges

    def coordinates(self) -> Floats | None:
        """Only where distances are dear enough to be worth merging clients for."""
        dear = self._table is None and self.n_clients >= _LEAST_LOCATED_CLIENTS
        return self._landmark_distances if dear else None

    @cached_property
    def _landmark_distances(self) -> Floats | None:
        """From a few clients far apart. None unless nearly all clients can reach one another."""
        from scipy.sparse.csgraph import connected_components

        parts = connected_components(self._edges.copy(), connection="strong")[1][self._clients]
        main = parts == np.bincount(parts).argmax()
        if main.mean() < 0.9:
            return None
        found, clients, remoteness = [], self._clients.copy(), np.where(main, np.inf, -1)
        for _ in range(_LANDMARKS):
            landmark = clients[[remoteness.argmax()]]
            found.append(dijkstra(*self._outward, landmark, np.full(1, np.inf), clients, 0)[0])
            remoteness = np.minimum(remoteness, found[-1])
        points = np.column_stack(found)
        return np.minimum(points, 2 * points[main].max())

    def _stored_lengths(self) -> Array:
        return self._outward[2]

    def _sheet(self, rows: Ints, columns: Ints, need: Need, budget: Budget) -> Sheet:
        if self._table is not None:
            unknown = np.unique(columns[~self._known[columns]])
            self._search_inward(self._clients.copy(), unknown, self._table, unknown, budget)
            self._known[unknown] = True
            return DenseSheet(self._table, rows, columns)
        stops_early = need.rank > 0 or need.reach is not None
        searches = len(rows) / (_PARTIAL_SEARCH_SAVING if stops_early else 1)
        if need.rank:
            searches = len(rows) * need.rank / len(columns)
        if len(columns) <= searches and len(columns) * self.n_clients <= _RECENT_PAIRS:
            table = self._from_recent(rows, columns, budget)
            return DenseSheet(table, np.arange(len(rows)), np.arange(len(columns)))
        places = None if need.reach is None or need.rank else self.coordinates()
        if places is not None and need.reach is not None:
            searches = _bundled_searches(places, rows, need.reach)
        if len(columns) <= searches and len(rows) * len(columns) <= _LARGEST_TABLE_PAIRS:
            table, slots = np.empty((len(rows), len(columns))), np.arange(len(columns))
            self._search_inward(self._clients[rows], columns, table, slots, budget)
            return DenseSheet(table, np.arange(len(rows)), slots)
        ends = self._outward, self._clients[rows], self._candidates[columns]
        return _OutwardSheet(*ends) if places is None else _BundledSheet(*ends, places[rows])

    def _from_recent(self, rows: Ints, columns: Ints, budget: Budget) -> Floats:
        """Plans that follow one another share most of their centres."""
        recent = dict(self._recent)  # A copy, since other threads may be scanning too.
        unknown = np.setdiff1d(columns, np.array(list(recent), np.int64))
        new = np.empty((len(unknown), self.n_clients))
        self._search_inward(self._clients.copy(), unknown, new.T, np.arange(len(new)), budget)
        recent.update(zip(unknown.tolist(), map(np.copy, new), strict=True))
        for column in columns.tolist():
            recent[column] = recent.pop(column)
        self._recent = dict(list(recent.items())[-(_RECENT_PAIRS // self.n_clients) :])
        return np.column_stack([recent[column][rows] for column in columns.tolist()])

    def _search_inward(
        self, targets: Ints, columns: Ints, table: Floats, slots: Ints, budget: Budget
    ) -> None:
        step = max(_SEARCHES_PER_TASK, _EDGES_PER_TASK // (1 + len(self._inward[1])))

        def search(start: int) -> None:
            budget.check()
            origins = self._candidates[columns[start : start + step]]
            everywhere = np.full(len(origins), np.inf)
            block = dijkstra(*self._inward, origins, everywhere, targets, 0)
            table[:, slots[start : start + step]] = block.T

        for _ in in_order(search, range(0, len(columns), step)):
            budget.check()


def _bundled_searches(places: Floats, rows: Ints, reach: Floats) -> float:
    """What bundles from these rows would cost, in searches of the whole graph."""
    step, others = 1 + len(rows) // 64, places[:: 1 + len(places) // 256]
    apart = np.abs(places[rows[::step], None] - others).max(axis=2)
    share = np.mean(apart <= reach[::step, None])
    # Measured: a bundle saves ten times if every client is a row, and less as rows thin out.
    return float(share * len(rows) / max(1, 10 * (len(rows) / len(places)) ** 0.4))


class _OutwardSheet(Sheet):
    """A search from each client, which stops once it has found what is needed."""

    least_block_rows = _SEARCHES_PER_TASK

    def __init__(self, edges: Edges, origins: Ints, targets: Ints) -> None:
        super().__init__(origins, targets)
        self._edges = edges

    def batches(self, need: Need) -> list[Ints]:
        return self._chunks(np.arange(len(self.rows)), most=64)

    def strip(self, at: Ints, need: Need) -> Strip:
        origins = self.rows[at]
        reach = np.full(len(at), np.inf) if need.reach is None else need.reach[at]
        return Strip(
            lambda part: dijkstra(*self._edges, origins[part], reach[part], self.columns, need.rank)
        )


class _BundledSheet(_OutwardSheet):
    """Clients that lie within each other's reach share one search."""

    def __init__(self, edges: Edges, origins: Ints, targets: Ints, places: Floats) -> None:
        super().__init__(edges, origins, targets)
        self._places = places

    def batches(self, need: Need) -> list[Ints]:
        count = len(self.rows)
        order = split_into_cells(self._places, np.ones(count), 1 + 4 * count // BUNDLE, 0.5).order
        return np.split(order, range(BUNDLE, count, BUNDLE))

    def strip(self, at: Ints, need: Need) -> Strip:
        assert need.reach is not None
        limits = np.zeros(BUNDLE)
        with np.errstate(over="ignore"):
            limits[: len(at)] = np.nextafter(need.reach[at], np.inf)
        apart = np.abs(np.diff(self._places[at], axis=0)).max(axis=1)
        if np.count_nonzero(apart < need.reach[at[1:]] / 2) < len(at) / 2:
            return super().strip(at, need)
        row_of, labels = search_bundle(*self._edges, self.rows[at], limits)
        rows = row_of.take(self.columns)
        where = np.flatnonzero(rows >= 0)
        block = labels_to_block(labels, rows[where], limits[: len(at)])
        return Strip(block.__getitem__, where)
