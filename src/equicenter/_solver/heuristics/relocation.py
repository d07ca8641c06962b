"""The candidates most likely to improve on each centre: the best 1-medians of its own clients."""

import numpy as np

from ..._distances import Need, Tile
from ..._model.model import Model
from ..._runtime.arrays import Floats, Ints
from ..._runtime.threads import in_order
from ..incumbent import Incumbent
from ..reduction.core import CoreClients

_NEARBY_PER_CENTER, _NEARBY_EXTRA = 5, 100
_MOST_PRICED = 1024  # Clients, and candidates, per centre.
_LEAST_SHARED_PAIRS = 2**15


def n_nearby(model: Model) -> int:
    """How many candidates near the centres are worth listing."""
    return _NEARBY_PER_CENTER * model.k + _NEARBY_EXTRA


def worst_group_weights(incumbent: Incumbent, clients: CoreClients) -> Floats:
    """A weight per client that leans toward the groups that are worst off."""
    starts, groups, weights = clients.weights.by_client
    leaning = (incumbent.group_costs / incumbent.cost) ** 16
    return np.add.reduceat(weights * leaning[groups], starts[:-1])


def nearby_candidates(incumbent: Incumbent, rows: Ints, weightings: Floats, most: int) -> Ints:
    """For each centre, the candidates around it that would serve its clients best in its place.

    `weightings` has rows of weights for the clients. Each gets `most` candidates, in that order.
    """
    model, distances = incumbent.model, incumbent.distances
    near = distances.nearest(rows, incumbent.plan, 2)
    reach = np.minimum(near.second, 3 * near.first.max())
    ceiling = model.pair_cost(reach)
    order = np.lexsort((near.first, near.labels))
    clusters = np.split(order, np.flatnonzero(np.diff(near.labels[order])) + 1)
    count = max(2, most // model.k)
    width = max(4 * count, min(model.n_candidates // (2 * model.k), _MOST_PRICED))
    around = _nearest_candidates(incumbent, rows[[cluster[0] for cluster in clusters]], width)

    def best_for(index: int) -> Ints:
        cluster, columns = clusters[index], around[index]
        members = np.sort(cluster[:: 1 + len(cluster) // _MOST_PRICED])

        def tile_gains(tile: Tile) -> Floats:
            gains = np.zeros((len(weightings), len(columns)))
            for at, costs in tile.blocks:
                with np.errstate(invalid="ignore"):  # Where no centre is in reach either.
                    saved = np.fmax(ceiling[members[at], None] - costs, 0, out=costs)
                gains[:, tile.where] += np.einsum("wp,pf->wf", weightings[:, members[at]], saved)
            return gains

        tiles = distances.scan(tile_gains, rows[members], columns, Need(reach[members]), costs=True)
        return columns[np.argsort(-np.sum(list(tiles), axis=0), kind="stable")[:, :count]]

    # Small clusters are priced in less time than threads take to hand over the interpreter.
    each = in_order if len(rows) * width > _LEAST_SHARED_PAIRS * model.k else map
    return np.hstack(list(each(best_for, range(len(clusters))))).ravel()


def _nearest_candidates(incumbent: Incumbent, rows: Ints, count: int) -> list[Ints]:
    """Ascending. Where few can be reached, there may be fewer than `count`."""
    found = [np.empty(0, np.int64)] * len(rows)
    count = min(count, incumbent.model.n_candidates)

    def note(tile: Tile) -> None:
        for at, block in tile.blocks:
            nearest = np.argpartition(block, min(count, len(tile.where)) - 1)[:, :count]
            for row, columns in zip(at, np.sort(tile.where[nearest]), strict=True):
                found[row] = columns

    list(incumbent.distances.scan(note, rows, need=Need(rank=count)))
    return found
