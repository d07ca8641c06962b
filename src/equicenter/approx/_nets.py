"""Ball decomposition (the paper's Lemma A.1): greedy nets, in any metric."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._distances import Distances, Need, Tile, distances_between, distances_of
from .._distances.points import PointDistances
from .._model.errors import InputError
from .._model.inputs import as_real
from .._model.model import Model
from .._model.sources import EARTH_RADIUS_KM, TableSource, point_source
from .._runtime.arrays import Floats, Ints, indices
from .._runtime.budget import Budget
from ._grid import grid_net

_PAIRS_PER_BATCH = 2**22
_MOST_BATCH_ROWS = 256


@dataclass(frozen=True, eq=False)
class Net:
    """`kept` indexes the points, ascending. Each point is `distances` away from the kept point
    whose position in `kept` is its entry of `representatives`."""

    kept: Ints
    representatives: Ints
    distances: Floats


def net(points: Any, radius: float, *, metric: str = "euclidean", p: float | None = None) -> Net:
    """Scan the points in order, and keep each that is more than `radius` from all kept so far.

    Every point is then within `radius` of a kept one. A radius of 0 merges duplicates.
    `points`, `metric` and `p` are as in `Problem.from_points`.
    """
    radius = as_real(radius, "radius")
    if metric == "cosine":
        raise InputError(
            "A net needs a metric, but cosine distance breaks the triangle inequality. "
            "Scale the points to length 1 and use euclidean."
        )
    space = Space(distances_between(point_source(points, None, metric, p)))
    return space.net(np.arange(space.distances.n_clients), radius, Budget())


class Space:
    """Distances within one set: the clients of a problem, or its candidates."""

    def __init__(self, distances: Distances) -> None:
        self.distances = distances

    @classmethod
    def of(cls, model: Model, *, candidates: bool = False) -> "Space":
        """A table must have passed as a metric with a 0 in each row and each column."""
        source = model.source
        if isinstance(source, TableSource):
            table = distances_of(model).block(np.arange(model.n_clients))
            # Whatever is at distance 0 from a member can stand for it.
            nearest = table.argmin(axis=0 if candidates else 1)
            table = table.take(nearest, axis=0 if candidates else 1)
            return cls(distances_between(TableSource(table, model.longest, True)))
        members = source.candidates if candidates else source.clients
        return cls(distances_between(replace(source, clients=members, candidates=members)))

    def net(self, members: Ints, radii: Floats | float, budget: Budget) -> Net:
        """Keep each member, in order, unless a kept one is within its radius.

        Radii must not fall along the order. `Net.kept` holds positions in `members`.
        """
        radii = np.full(len(members), radii, np.float64)
        distances = self.distances
        if isinstance(distances, PointDistances) and not sparse.issparse(distances.clients):
            if distances.metric == "haversine":
                radii = 2 * np.sin(np.minimum(radii / EARTH_RADIUS_KM, math.pi) / 2)
            owners, norms = grid_net(distances.clients[members], radii, distances.p, budget)
            lengths = distances.from_norms(norms[None])[0]
        else:
            owners, lengths = self._sweep(indices(members), radii, budget)
        is_kept = owners == np.arange(len(members))
        return Net(np.flatnonzero(is_kept), (np.cumsum(is_kept) - 1)[owners], lengths)

    def _sweep(self, members: Ints, radii: Floats, budget: Budget) -> tuple[Ints, Floats]:
        """Each member that is kept strikes out the later ones that it covers."""
        owners, lengths = np.arange(len(members)), np.zeros(len(members))
        left, size = np.arange(len(members)), 1
        while len(left):
            block = self._within(members[left[:size]], members[left], radii[-1], budget)
            open_, reach = np.ones(len(left), bool), radii[left]
            for at, row in enumerate(block):
                if open_[at]:
                    open_[at] = False
                    covered = np.flatnonzero(open_ & (row <= reach))
                    owners[left[covered]], lengths[left[covered]] = left[at], row[covered]
                    open_[covered] = False
            left = left[open_]
            size = min(2 * size, _MOST_BATCH_ROWS, 1 + _PAIRS_PER_BATCH // (1 + len(left)))
        return owners, lengths

    def _within(self, rows: Ints, columns: Ints, reach: float, budget: Budget) -> Floats:
        """A block in which distances above `reach` may be inf, which spares a graph's searches."""
        block = np.full((len(rows), len(columns)), np.inf)

        def copy_in(tile: Tile) -> None:
            for at, values in tile.blocks:
                block[np.ix_(at, tile.where)] = values

        need = Need(np.full(len(rows), np.nextafter(reach, np.inf)))
        for _ in self.distances.scan(copy_in, rows, columns, need, budget):
            pass
        return block
