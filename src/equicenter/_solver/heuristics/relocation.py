"""The candidates most likely to improve on each centre: the best 1-medians of its own clients."""

import numpy as np

from ..._distances import Tile
from ..._runtime.arrays import Floats, Ints
from ..._runtime.threads import in_order
from ..incumbent import Incumbent
from ..lagrangian.pricing import candidate_gains
from ..reduction.core import CoreClients

_MOST_PRICED = 1024  # Clients, and candidates, per centre.
_LEAST_SHARED_PAIRS = 2**15


def worst_group_weights(incumbent: Incumbent, clients: CoreClients) -> Floats:
    """A weight per client that leans toward the groups that are worst off."""
    starts, groups, weights = clients.weights.by_client
    leaning = (incumbent.group_costs / incumbent.cost) ** 16
    return np.add.reduceat(weights * leaning[groups], starts[:-1])


def nearby_candidates(incumbent: Incumbent, rows: Ints, u: Floats, most: int) -> Ints:
    """For each centre, the candidates around it that would serve its clients best in its place."""
    model, distances = incumbent.model, incumbent.distances
    near = distances.nearest(rows, incumbent.plan, 2)
    prices = u * model.pair_cost(np.minimum(near.second, 3 * near.first.max()))
    order = np.lexsort((near.first, near.labels))
    clusters = np.split(order, np.flatnonzero(np.diff(near.labels[order])) + 1)
    count = max(2, most // model.k)
    width = max(4 * count, min(model.n_candidates // (2 * model.k), _MOST_PRICED))
    around = _nearest_candidates(incumbent, rows[[cluster[0] for cluster in clusters]], width)

    def best_for(index: int) -> Ints:
        cluster, columns = clusters[index], np.sort(around[index])
        at = np.sort(cluster[:: 1 + len(cluster) // _MOST_PRICED])
        gains = candidate_gains(distances, rows[at], u[at], prices[at], None, columns)
        return columns[np.argsort(-gains, kind="stable")[:count]]

    # Small clusters are priced in less time than threads take to hand over the interpreter.
    each = in_order if len(rows) * width > _LEAST_SHARED_PAIRS * model.k else map
    return np.concatenate(list(each(best_for, range(len(clusters)))))


def _nearest_candidates(incumbent: Incumbent, rows: Ints, count: int) -> Ints:
    n_candidates = incumbent.model.n_candidates
    found = np.empty((len(rows), min(count, n_candidates)), np.int64)

    def note(tile: Tile) -> None:
        for at, block in tile.blocks:
            whole = block
            if len(tile.where) < n_candidates:
                whole = np.full((len(at), n_candidates), np.inf)
                whole[:, tile.where] = block
            found[at] = np.argpartition(whole, found.shape[1] - 1)[:, : found.shape[1]]

    list(incumbent.distances.scan(note, rows))
    return found
