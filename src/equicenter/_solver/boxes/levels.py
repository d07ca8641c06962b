"""The clients at some level of detail: each alone, or merged into cells at their centroids.

Radii pass between cells and clients by their place among the centres of a plan. See `lifting`.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..._distances.cells import split_into_cells
from ..._runtime.arrays import Floats, Ints
from ..._runtime.budget import Budget
from ..reduction.lifting import Spans
from .gains import STRIP
from .pool import Demand
from .space import Norm, Space


def _spans(points: Floats, centers: Floats, norm: Norm) -> tuple[Spans, Ints]:
    """Also each point's nearest centre."""
    lengths, labels = KDTree(centers).query(points, [1, 2], p=norm.p)
    first, second = (lengths**norm.z).T
    return Spans(first, second - first if len(centers) > 1 else first + first.mean()), labels[:, 0]


class Level:
    """`count` cells of the clients, in the first axes of a space: as many as `centers` has."""

    def __init__(
        self, space: Space, centers: Floats, multipliers: Floats, count: int, budget: Budget
    ) -> None:
        points, n = space.points[:, : centers.shape[1]], len(space.points)
        self.is_whole, u = count >= n, space.weights @ multipliers
        if self.is_whole:  # They are only put in an order that keeps neighbours together.
            order = split_into_cells(points, np.ones(n), 1 + 4 * n // STRIP, 0.5, budget).order
            self._owners = order.argsort()
        else:
            self._owners = split_into_cells(points, u, count, 2, budget).labels()
        merge = sparse.csr_array((np.ones(n), (self._owners, np.arange(n))))
        self._average = sparse.csr_array(merge * u / (merge @ u)[:, None])
        cells, weights = np.ascontiguousarray(self._average @ points), merge @ space.weights
        budget.check()
        self._clients = _spans(points, centers, space.norm)[0]
        self._cells, self._labels = _spans(cells, centers, space.norm)
        missed = space.weights.T @ self._clients.first - weights.T @ self._cells.first
        self.demand = Demand(cells, weights, missed * (not self.is_whole), space.norm, space.k)

    def first_radii(self, multipliers: Floats) -> Floats:
        """Under these, the plan's centres gain alike, and about what one more centre would save."""
        demand, (first, width) = self.demand, self._cells
        u = demand.weights @ multipliers
        losses = np.bincount(self._labels, u * width)  # Of closing each centre.
        gain = min(u @ first / demand.k * demand.norm.z / 2, 0.3 * np.median(losses))
        return first + width * (gain / np.maximum(losses, gain or 1))[self._labels]

    def lifted(self, radii: Floats) -> Floats:
        """From the cells to the clients."""
        if self.is_whole:
            return radii[self._owners]
        shares, offsets = self._cells.locate(radii)
        return self._clients.radii(shares[self._owners], offsets[self._owners])

    def merged(self, radii: Floats) -> Floats:
        """From the clients to the cells."""
        return np.maximum(self._cells.first + self._average @ (radii - self._clients.first), 0)
