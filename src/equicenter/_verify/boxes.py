"""Replaying a proof by boxes: the most that a centre at any point could gain."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._model.model import Model
from .._model.sources import EARTH_RADIUS_KM, PointSource, as_dense
from .._runtime.arrays import Array, Floats
from .box_gain import Clients, highest_gain, narrowed
from .fields import Fields
from .meter import Meter
from .plan import require

ARRAYS = ("multipliers", "prices", "basis", "n_axes", "steps")
_DEEPEST, _LARGEST_P = 256, 256
_ERROR = 4 * 2.0**-52  # For each term of a sum, and each step of a chain.
_UNDERFLOW = 4 * 2.0**-1074  # Likewise, but absolute.
_MOST_SPARSE_COORDINATES = 2**26  # They are made dense.
_BLOCK_PAIRS = 2**14  # Of a leaf and a client. A subtree with no more is bounded at once.


class _Box(NamedTuple):
    at: int  # In `steps`.
    depth: int
    middle: list[float]
    half: list[float]


class _Tree:
    def __init__(self, steps: Array) -> None:
        waiting = np.cumsum(np.where(steps < 0, -1, 1))
        require(
            len(steps) and waiting[-1] == -1 and waiting[:-1].min(initial=0) >= 0,
            "The proof is damaged: its steps are not one whole tree.",
        )
        # A second child is the next step that finds as many boxes waiting as its parent did.
        order, self._second = np.append(0, waiting[:-1]).argsort(kind="stable"), waiting
        self._second[order[:-1]] = order[1:]
        self.steps = steps

    def halves(self, box: _Box) -> tuple[_Box, _Box]:
        require(box.depth < _DEEPEST, f"The proof is damaged: its tree is over {_DEEPEST} deep.")
        axis = self.steps.item(box.at)
        half, lower, upper = box.half.copy(), box.middle.copy(), box.middle.copy()
        half[axis] /= 2
        lower[axis] -= half[axis]
        upper[axis] += half[axis]
        second = self._second.item(box.at)
        return _Box(box.at + 1, box.depth + 1, lower, half), _Box(
            second, box.depth + 1, upper, half
        )

    def leaves(self, box: _Box) -> Iterator[_Box]:
        stack = [box]
        while stack:
            if self.steps.item((box := stack.pop()).at) < 0:
                yield box
            else:
                stack += self.halves(box)


def _leaf_gains(tree: _Tree, everyone: Clients) -> Iterator[float]:
    """For each leaf, no less than any of its points gains."""
    low, high = everyone.axes.min(axis=1), everyone.axes.max(axis=1)
    root = _Box(0, 0, ((low + high) / 2).tolist(), ((high - low) / 2).tolist())
    stack = [(root, len(tree.steps), everyone)]
    while stack:
        box, end, clients = stack.pop()
        n_leaves = (end - box.at + 1) // 2
        if n_leaves > 2 and n_leaves * len(clients.u) > _BLOCK_PAIRS:
            clients = narrowed(clients, np.array(box.middle), np.array(box.half))
        if n_leaves == 1 or n_leaves * (len(clients.u) + 1) <= _BLOCK_PAIRS:
            _, _, middles, halves = zip(*tree.leaves(box), strict=True)
            yield from highest_gain(clients, np.array(middles), np.array(halves)).tolist()
        else:
            lower, upper = tree.halves(box)
            stack += (upper, end, clients), (lower, upper.at, clients)


def _coordinates(source: PointSource, rows: Array) -> tuple[Floats, float]:
    """About the first client, and a length to which their rounding errors are in proportion."""
    points, radius = as_dense(source.clients[rows]), 0.0
    if source.metric == "haversine":
        (lat, lon), radius = np.radians(points).T, EARTH_RADIUS_KM
        points = np.column_stack(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        )
    elif source.metric == "cosine":
        points, radius = points / np.abs(points).max(axis=1)[:, None], math.sqrt(0.5)
        points /= np.sqrt((points * points).sum(axis=1))[:, None]
    points *= radius or 1.0
    points = points - points[0]
    return points, float(np.abs(points).sum(axis=1).max()) + 3 * radius


def _spectral_bound(points: Floats, u: Floats, k: int) -> float:
    """The scatter matrix is at most the diagonal matrix of its rows' absolute sums."""
    if points.shape[1] < k or not u.any():
        return 0.0
    spread = points - u @ points / u.sum()
    # The second term makes up for rounding in the mean.
    pull = u @ spread
    scatter = (spread.T * u) @ spread - np.outer(pull, pull / u.sum())
    widths, size = np.sort(np.abs(scatter).sum(axis=1)), float(u @ (spread * spread).sum(axis=1))
    error = _ERROR * (len(u) + 256) * points.shape[1] * size
    return max(float(np.trace(scatter) - widths[len(widths) - k + 1 :].sum()) - error, 0.0)


def _lost_to_underflow(points: Floats, u: Floats, p: float, z: float) -> float:
    """In one term. What underflows is then multiplied by a weight, a length or a cost at most."""
    sides = np.ptp(points, axis=0)
    longest = sides.max()
    diagonal = longest * np.linalg.norm(sides / (longest or 1), p)
    return float(_UNDERFLOW * (np.maximum(diagonal, 1) ** z + u.sum()))


def boxes_bound(model: Model, fields: Fields, needed: float, meter: Meter) -> float:
    source, rows = model.source, np.flatnonzero(np.diff(model.groups.matrix.indptr))
    require(
        isinstance(source, PointSource)
        and model.assignment.unreachable_cost is None
        and not model.pair_cost.keyword,
        "The proof is of another problem.",
    )
    source = model.points
    width = 3 if source.metric == "haversine" else source.clients.shape[1]
    require(
        not sparse.issparse(source.clients) or len(rows) * width <= _MOST_SPARSE_COORDINATES,
        "The proof is of another problem: this one has too many coordinates for boxes.",
    )
    p = source.p if source.p <= _LARGEST_P else math.inf
    z = model.pair_cost.z * (2 if source.metric == "cosine" else 1)
    u, prices = (model.groups.matrix @ fields.multipliers())[rows], fields.prices("prices")[rows]
    basis = fields.within_one("basis", *[width if p == 2 else 0] * 2)
    n_axes = int(fields.whole("n_axes", 1, below=width + 1)[0])
    tree = _Tree(fields.whole("steps", least=-1, below=n_axes))

    points, extent = _coordinates(source, rows)
    stretch = 1 + _ERROR * (64 + width**2)  # No squared length grows by more, in the new basis.
    if p == 2:
        points = points @ basis
        stretch *= max(float(np.abs(basis.T @ basis).sum(axis=1).max()), 1)
    value = _spectral_bound(points[:, n_axes:], u, model.k) if p == z == 2 else 0.0
    terms = len(rows) + 256 * (z + width)
    if n_axes:
        prices = prices.astype(np.float64)
        total, gain = float(prices.sum()) * (1 - _ERROR * model.k * terms), 0.0
        everyone = Clients.of(points[:, :n_axes], u, prices, p, z)
        gains = _leaf_gains(tree, everyone)
        for leaf_gain in meter.counting("boxes", gains, (len(tree.steps) + 1) // 2):
            gain = max(gain, leaf_gain if math.isfinite(leaf_gain) else math.inf)
            if value + max(total - model.k * gain, 0) < needed:
                return 0.0
        value += max(total - model.k * gain, 0.0)
    value = max(value - _lost_to_underflow(points, u, p, z) * model.k * width * terms, 0.0)
    # Rounding moved no client and no box by more than this, so Minkowski's inequality applies.
    shift = _ERROR * (64 + width**2) * extent + 1e-150
    root = max(value ** (1 / z) - shift * float(u.sum()) ** (1 / z), 0.0)
    bound = float(np.float64(root / math.sqrt(stretch)) ** z)
    return bound if math.isfinite(bound) else 0.0
