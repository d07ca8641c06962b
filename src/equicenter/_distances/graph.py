"""Shortest paths, by Dijkstra's algorithm from whichever side needs fewer searches."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._model.assignment import AssignmentRule
from .._model.pair_cost import PairCost
from .._model.sources import GraphSource
from .._runtime.arrays import Array, Floats, Ints
from .._runtime.budget import Budget
from .._runtime.heap import heap_push, heap_sink
from .._runtime.kernels import kernel
from .._runtime.threads import in_order
from .base import Distances, Need, Sheet
from .table import DenseSheet

_LARGEST_TABLE_PAIRS = 64 * 2**20  # 512 MiB.
_EDGES_PER_TASK = 2**18
_SEARCHES_PER_TASK = 8  # At least: a table's row is then written a cache line at a time.
_PARTIAL_SEARCH_SAVING = 10  # A search that stops early sees about a tenth of the graph.

_Edges = tuple[Ints, Ints, Floats]


def _edge_arrays(edges: Any) -> _Edges:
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
        if len(columns) <= searches and len(rows) * len(columns) <= _LARGEST_TABLE_PAIRS:
            table, slots = np.empty((len(rows), len(columns))), np.arange(len(columns))
            self._search_inward(self._clients[rows], columns, table, slots, budget)
            return DenseSheet(table, np.arange(len(rows)), slots)
        return _OutwardSheet(self._outward, self._clients[rows], self._candidates[columns])

    def _search_inward(
        self, targets: Ints, columns: Ints, table: Floats, slots: Ints, budget: Budget
    ) -> None:
        step = max(_SEARCHES_PER_TASK, _EDGES_PER_TASK // (1 + len(self._inward[1])))

        def search(start: int) -> None:
            budget.check()
            origins = self._candidates[columns[start : start + step]]
            everywhere = np.full(len(origins), np.inf)
            block = _shortest_paths(*self._inward, origins, everywhere, targets, 0)
            table[:, slots[start : start + step]] = block.T

        for _ in in_order(search, range(0, len(columns), step)):
            budget.check()


class _OutwardSheet(Sheet):
    """A search from each client, which stops once it has found what is needed."""

    least_block_rows = _SEARCHES_PER_TASK

    def __init__(self, edges: _Edges, origins: Ints, targets: Ints) -> None:
        super().__init__(origins, targets)
        self._edges = edges

    def batches(self, need: Need) -> list[Ints]:
        return self._chunks(np.arange(len(self.rows)), most=64)

    def filler(self, where: Ints | None, need: Need) -> Callable[[Ints], Floats]:
        def fill(at: Ints) -> Floats:
            reach = np.full(len(at), np.inf) if need.reach is None else need.reach[at]
            return _shortest_paths(*self._edges, self.rows[at], reach, self.columns, need.rank)

        return fill


@kernel
def _shortest_paths(
    starts: Ints,
    heads: Ints,
    lengths: Floats,
    origins: Ints,
    reach: Floats,
    targets: Ints,
    rank: int,
) -> Floats:
    """Distances to `targets`; inf beyond `reach` and, if `rank` > 0, beyond that many of them."""
    n_nodes = len(starts) - 1
    block = np.empty((len(origins), len(targets)))
    distance, targets_at = np.empty(n_nodes), np.empty(n_nodes, np.int64)
    for node in range(n_nodes):
        distance[node], targets_at[node] = np.inf, 0
    for node in targets:
        targets_at[node] += 1
    seen = np.empty(n_nodes, np.int64)
    keys, nodes = np.empty(len(heads) + 2), np.empty(len(heads) + 2, np.int64)
    for i in range(len(origins)):
        limit, found, size, n_seen = reach[i], 0, 1, 1
        keys[0], nodes[0], seen[0] = 0.0, origins[i], origins[i]
        distance[origins[i]] = 0.0
        while size and keys[0] <= limit:
            key, node = keys[0], nodes[0]
            size -= 1
            heap_sink(keys, nodes, size)
            if key > distance[node]:
                continue
            found += targets_at[node]
            if 0 < rank <= found:
                limit = key
            for edge in range(starts[node], starts[node + 1]):
                head, through = heads[edge], key + lengths[edge]
                if through < distance[head]:
                    if distance[head] == np.inf:
                        seen[n_seen] = head
                        n_seen += 1
                    distance[head] = through
                    heap_push(keys, nodes, size, through, head)
                    size += 1
        for j in range(len(targets)):
            length = distance[targets[j]]
            block[i, j] = length if length <= limit else np.inf
        for j in range(n_seen):
            distance[seen[j]] = np.inf
    return block
