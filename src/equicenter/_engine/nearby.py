"""The candidates most likely to improve on each centre of the best plan."""

import numpy as np

from .._distances import Tile
from .._runtime.arrays import Floats, Ints
from .._runtime.threads import in_order
from .gains import candidate_gains
from .record import Record
from .summary import Clients

_MOST_PRICED = 1024  # Clients, and candidates, per centre.
_LEAST_SHARED_PAIRS = 2**15


def pressure(record: Record, clients: Clients) -> Floats:
    """A weight per client that leans toward the groups that are worst off."""
    starts, groups, weights = clients.weights.by_client
    leaning = (record.group_costs / record.cost) ** 16
    return np.add.reduceat(weights * leaning[groups], starts[:-1])


def nearby_candidates(record: Record, rows: Ints, u: Floats, most: int) -> Ints:
    """For each centre, the candidates around it that would serve its clients best in its place."""
    problem, distances = record.problem, record.distances
    near = distances.nearest(rows, record.plan, 2, record.budget)
    prices = u * np.minimum(near.second, 3 * near.first.max()) ** problem.z
    order = np.lexsort((near.first, near.labels))
    clusters = np.split(order, np.flatnonzero(np.diff(near.labels[order])) + 1)
    count = max(2, most // problem.k)
    width = max(4 * count, min(problem.n_candidates // (2 * problem.k), _MOST_PRICED))
    around = _nearest_candidates(record, rows[[cluster[0] for cluster in clusters]], width)

    def best_for(index: int) -> Ints:
        cluster, columns = clusters[index], np.sort(around[index])
        at = np.sort(cluster[:: 1 + len(cluster) // _MOST_PRICED])
        gains = candidate_gains(
            distances, rows[at], problem.z, u[at], prices[at], None, record.budget, columns
        )
        return columns[np.argsort(-gains, kind="stable")[:count]]

    # Small clusters are priced in less time than threads take to hand over the interpreter.
    each = in_order if len(rows) * width > _LEAST_SHARED_PAIRS * problem.k else map
    return np.concatenate(list(each(best_for, range(len(clusters)))))


def _nearest_candidates(record: Record, rows: Ints, count: int) -> Ints:
    n_candidates = record.problem.n_candidates
    found = np.empty((len(rows), min(count, n_candidates)), np.int64)

    def note(tile: Tile) -> None:
        for at, block in tile.blocks:
            whole = block
            if len(tile.where) < n_candidates:
                whole = np.full((len(at), n_candidates), np.inf)
                whole[:, tile.where] = block
            found[at] = np.argpartition(whole, found.shape[1] - 1)[:, : found.shape[1]]

    list(record.distances.scan(note, rows, budget=record.budget))
    return found
