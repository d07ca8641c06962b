"""Coordinates in which no pair costs less than a power of a p-norm.

On a sphere that norm is the chord. Euclidean coordinates are turned to their principal axes, and
the boxes may then keep to the first few. For squares, the cost splits over the two subspaces,
and the other axes add the spectral bound (Zha et al., 2001): k centres span k − 1 directions, so
they leave at least the scatter in all but the k − 1 widest.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._distances.points import embed
from ..._model.model import Model
from ..._model.sources import EARTH_RADIUS_KM, PointSource, as_dense
from ..._runtime.arrays import Floats
from ..parameters import BOXING

_MOST_AXES, _MOST_COORDINATES = 1024, 2**26  # The basis is square, and the points are made dense.
_MOST_DIGITS = 300
_LARGEST_P = 256  # Beyond it, the longest side stands in for the norm.
_NEARLY_PRINCIPAL = 0.7  # The determinant of the correlations.
_CAUTION = 16 * 2.0**-52  # Four times what the checker allows for rounding.
_UNDERFLOW = 16 * 2.0**-1074  # And for underflow.


class Norm(NamedTuple):
    """A pair costs at least ‖difference‖_p^z."""

    p: float
    z: float

    @property
    def is_square(self) -> bool:
        return self.p == 2 and self.z == 2


def fits_in_space(model: Model) -> bool:
    source = model.source
    if not isinstance(source, PointSource) or model.assignment.unreachable_cost is not None:
        return False
    n_axes = source.clients.shape[1]
    if model.pair_cost.keyword or n_axes > _MOST_AXES or source.longest == 0:
        return False
    digits = model.pair_cost.z * math.log10(source.longest * (3 + n_axes))  # Of a corner's cost.
    return digits < _MOST_DIGITS and n_axes * len(model.groups.counted) <= _MOST_COORDINATES


class Space:
    """The clients that have weight. The axes run from the widest under `multipliers` down."""

    def __init__(self, model: Model, multipliers: Floats) -> None:
        source, rows = model.points, model.groups.counted
        self.k, self.weights, self._metric = model.k, model.groups.matrix[rows], source.metric
        z = model.pair_cost.z * (2 if source.metric == "cosine" else 1)
        self.norm = Norm(float(source.p if source.p <= _LARGEST_P else math.inf), float(z))
        self._radius = {"haversine": EARTH_RADIUS_KM, "cosine": 0.5**0.5}.get(source.metric, 0.0)
        points = self._flat(source.clients[rows])
        self._origin = points[0].copy()
        points = points - self._origin
        self._extent = float(np.abs(points).sum(axis=1).max()) + 3 * self._radius
        self.basis = np.zeros((0, 0))
        if self.norm.p == 2:
            scatter = _scatter(points / (self._extent or 1), self.weights @ multipliers)
            self.basis = _basis(scatter)
            points = points @ self.basis
        self.points = points
        self.n_axes: int = points.shape[1]
        sides = np.ptp(points, axis=0)
        diagonal = sides.max() * np.linalg.norm(sides / (sides.max() or 1), self.norm.p)
        self._dearest = max(float(diagonal), 1.0) ** self.norm.z

    def _flat(self, points: object) -> Floats:
        return (self._radius or 1.0) * embed(as_dense(points), self._metric)

    def enter(self, points: object) -> Floats:
        points = self._flat(points) - self._origin
        return points @ self.basis if self.basis.size else points

    def leave(self, points: Floats) -> Floats:
        """The inverse of `enter`, up to length on a sphere, and before any change to degrees."""
        return (points @ self.basis.T if self.basis.size else points) + self._origin

    def tail(self, n_kept: int, multipliers: Floats) -> float:
        """What any plan costs, at least, along the axes after the first `n_kept`."""
        if not self.norm.is_square or self.n_axes - n_kept < self.k:
            return 0.0
        scatter = _scatter(self.points[:, n_kept:], self.weights @ multipliers)
        widest = np.sort(np.abs(scatter).sum(axis=1))[::-1][: self.k - 1]
        trace = float(np.trace(scatter))
        caution = _CAUTION * (len(self.points) + 256) * self.n_axes * trace
        return max(trace - float(widest.sum()) - caution, 0.0)

    def bound(self, n_kept: int, multipliers: Floats, total_price: float, gain: float) -> float:
        """Σ v − k·G and the tail, less what rounding could have added."""
        z, n_axes = self.norm.z, self.n_axes
        terms = len(self.points) + 256 * (z + n_axes)
        value = total_price * (1 - _CAUTION * self.k * terms) - self.k * gain
        value = max(value, 0.0) + self.tail(n_kept, multipliers)
        shift = _CAUTION * (64 + n_axes**2) * self._extent + 4e-150
        mass = float((self.weights @ multipliers).sum())
        value = max(value - _UNDERFLOW * (self._dearest + mass) * self.k * n_axes * terms, 0.0)
        root = max(value ** (1 / z) - shift * mass ** (1 / z), 0.0)
        bound = root**z * (1 - _CAUTION * z * (64 + n_axes**2))
        return bound if math.isfinite(bound) else 0.0


def _basis(scatter: Floats) -> Floats:
    """A few axes that are nearly principal already are kept: data often lies along them."""
    (widths, axes), own = np.linalg.eigh(scatter), scatter.diagonal()
    if len(own) <= BOXING.moderate_axes and widths.prod() >= _NEARLY_PRINCIPAL * own.prod():
        axes = np.eye(len(own))[:, own.argsort(kind="stable")]
    return np.ascontiguousarray(axes[:, ::-1])


def _scatter(points: Floats, u: Floats) -> Floats:
    spread = (points - u @ points / u.sum()) * np.sqrt(u)[:, None]
    return spread.T @ spread
