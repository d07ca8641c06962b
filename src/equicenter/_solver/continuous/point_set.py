"""Weighted points in coordinates that suit a descent."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._distances.points import embed
from ..._model.memory import require_memory
from ..._model.pair_cost import PairCost
from ..._model.sources import PointSource, as_dense
from ..._runtime.arrays import Floats, Ints
from .smoothed_norms import add_slopes, nearest_labels, smoothed_norms

_LEAST_PRODUCT_DIMENSIONS = 48


@dataclass(frozen=True)
class Frame:
    """Flat points are centred and scaled. Cosine and haversine put them on the unit sphere."""

    metric: str
    p: float
    origin: Floats | float = 0.0
    unit: float = 1.0

    @property
    def spherical(self) -> bool:
        return self.metric in ("cosine", "haversine")

    def enter(self, points: Any) -> Any:
        if self.spherical:
            return embed(points, self.metric)
        return points / self.unit if sparse.issparse(points) else (points - self.origin) / self.unit

    def leave(self, centers: Floats) -> Floats:
        if self.metric == "haversine":
            x, y, up = centers.T
            return np.degrees(np.column_stack([np.arctan2(up, np.hypot(x, y)), np.arctan2(y, x)]))
        return centers * self.unit + self.origin

    def lengths(self, norms: Floats) -> tuple[Floats, Floats | float]:
        """Distances up to a constant factor, and their derivatives in the norms."""
        if self.metric == "cosine":
            return norms * norms, 2 * norms
        if self.metric == "haversine":
            sines = np.minimum(norms / 2, 1 - 1e-12)
            return 2 * np.arcsin(sines), 1 / np.sqrt(1 - sines * sines)
        return norms, 1.0


def framed(source: PointSource, rows: Ints) -> tuple[Frame, Any]:
    """A frame for these clients, and their coordinates in it."""
    points, frame = source.clients[rows], Frame(source.metric, source.p)
    if sparse.issparse(points) and source.p != 2:
        require_memory(
            32 * points.shape[0] * points.shape[1],
            "With this metric, a dense copy of the points for centres anywhere",
            "Use the euclidean or cosine metric, or list the candidates.",
        )
        points = points.toarray()
    if not frame.spherical:
        origin = 0.0 if sparse.issparse(points) else points.mean(axis=0)
        frame = Frame(source.metric, source.p, origin, float(abs(points - origin).max()) or 1.0)
    return frame, frame.enter(points)


class Assignment(NamedTuple):
    """How the points stand to some centres."""

    labels: Ints
    norms: Floats
    gradient: Callable[[Floats], Floats]  # Of Σ pulls · norms in the centres, given the pulls.


class PointSet:
    """`offsets` is each group's cost that the points miss, where they stand for many more."""

    def __init__(
        self, frame: Frame, points: Any, weights: sparse.csr_array, pair_cost: PairCost
    ) -> None:
        self.frame, self.points, self.pair_cost = frame, points, pair_cost
        self.weights, self.by_group = weights, weights.T
        self.offsets = np.zeros(weights.shape[1])
        self.by_products = sparse.issparse(points) or (
            frame.p == 2 and points.shape[1] >= _LEAST_PRODUCT_DIMENSIONS
        )
        if self.by_products:
            self._squares = (points * points).sum(axis=1)
        else:
            self.points = np.array(points, order="C")
            self._axes, self._slopes = points.T.copy(), np.empty(points.shape)

    def work(self, k: int) -> float:
        """Of one look at k centres, in coordinates visited."""
        n, n_axes = self.points.shape
        return self.points.size * (k + 8) + 40 * (n + self.weights.nnz + k * n_axes)

    def assign(self, centers: Floats, smoothing: float, labels: Ints | None = None) -> Assignment:
        """Each point goes to its nearest centre, unless `labels` fixes the partition."""
        if self.by_products:
            return self._assign_by_products(centers, smoothing, labels)
        if labels is None:
            labels = np.empty(len(self.points), np.int64)
            nearest_labels(self._axes, centers, self.frame.p, labels)
        slots = labels
        norms = smoothed_norms(self.points, centers, slots, self.frame.p, smoothing, self._slopes)

        def gradient(pulls: Floats) -> Floats:
            total = np.zeros(centers.shape)
            add_slopes(self._slopes, slots, pulls, total)
            return total

        return Assignment(slots, norms, gradient)

    def _assign_by_products(
        self, centers: Floats, smoothing: float, labels: Ints | None
    ) -> Assignment:
        excess = (centers * centers).sum(axis=1) - 2 * (self.points @ centers.T)
        slots = excess.argmin(axis=1) if labels is None else labels
        rows = np.arange(len(slots))
        norms = np.sqrt(np.maximum(excess[rows, slots] + self._squares, 0) + smoothing * smoothing)

        def gradient(pulls: Floats) -> Floats:
            shares = sparse.csr_array((pulls / norms, (slots, rows)), (len(centers), len(rows)))
            return shares.sum(axis=1)[:, None] * centers - as_dense(shares @ self.points)

        return Assignment(slots, norms, gradient)

    def client_costs(self, norms: Floats) -> Floats:
        return self.pair_cost(self.frame.lengths(norms)[0])

    def group_costs(self, norms: Floats) -> Floats:
        return self.by_group @ self.client_costs(norms) + self.offsets
