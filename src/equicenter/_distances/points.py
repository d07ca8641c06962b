"""Distances computed from coordinates.

Every metric is a p-norm followed by a rising function: cosine and haversine measure the chord
between points on the unit sphere. So one kernel, and one way of pruning, serves them all.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._model.assignment import AssignmentRule
from .._model.pair_cost import PairCost
from .._model.sources import EARTH_RADIUS_KM, PointSource
from .._runtime.arrays import Floats, Ints, frozen
from .._runtime.budget import Budget
from . import norms
from .base import Distances, Need, Sheet, Strip
from .cells import split_into_cells

_MOST_PRUNED_DIMENSIONS = 8
_LEAST_BLAS_DIMENSIONS = 24
_LEAST_PRUNED_PAIRS = 2**21
_LEAST_PRUNED_COLUMNS = 48
_ROWS_PER_CELL = (64, 4096)
_ENOUGH_CELLS, _AMPLE_ROWS = 200, 1000  # Smaller cells spend their time in the interpreter.
_ZERO_COSINE = 1e-28  # What rounding leaves between parallel vectors.


def embed(points: Any, metric: str) -> Any:
    """Coordinates in which the metric is a rising function of a p-norm."""
    if metric == "haversine":
        latitude, longitude = np.radians(points).T
        across = np.cos(latitude)
        return frozen(
            np.column_stack(
                [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
            )
        )
    if metric != "cosine":
        return points
    if not sparse.issparse(points):
        points = points / np.abs(points).max(axis=1, keepdims=True)
        return frozen(points / np.linalg.norm(points, axis=1, keepdims=True))
    lengths = np.sqrt(points.multiply(points).sum(axis=1))
    values = points.data / np.repeat(lengths, np.diff(points.indptr))
    return sparse.csr_array((values, points.indices, points.indptr), shape=points.shape)


class PointDistances(Distances):
    def __init__(self, source: PointSource, rule: AssignmentRule, pair_cost: PairCost) -> None:
        super().__init__(source.shape, rule, pair_cost)
        self.metric, self.p = source.metric, source.p
        self.clients = self.candidates = embed(source.clients, self.metric)
        if source.candidates is not source.clients:
            self.candidates = embed(source.candidates, self.metric)
        self._cells: tuple[Ints, list[Ints]] | None = None

    def coordinates(self) -> Floats | None:
        if sparse.issparse(self.clients) or self.clients.shape[1] > _MOST_PRUNED_DIMENSIONS:
            return None
        return self.clients

    def _sheet(self, rows: Ints, columns: Ints, need: Need, budget: Budget) -> Sheet:
        if sparse.issparse(self.clients):
            return _SparseRowSheet(self, rows, columns)
        if self.p == 2 and self.clients.shape[1] >= _LEAST_BLAS_DIMENSIONS:
            return _ProductSheet(self, rows, columns)
        prunes = (
            (need.reach is not None or need.rank > 0)
            and self.coordinates() is not None
            and len(columns) >= _LEAST_PRUNED_COLUMNS
            and len(rows) * len(columns) >= _LEAST_PRUNED_PAIRS
        )
        cells = self._cells_of(rows, budget) if prunes else None
        return _DirectSheet(self, rows, columns, cells)

    def _cells_of(self, rows: Ints, budget: Budget) -> list[Ints]:
        """Compact batches of rows. Passes repeat, so the largest split is remembered."""
        size = max(math.isqrt(len(rows)), min(len(rows) // _ENOUGH_CELLS, _AMPLE_ROWS))
        size = int(np.clip(size, *_ROWS_PER_CELL))
        if self._cells and np.array_equal(self._cells[0], rows):
            return self._cells[1]
        cells = split_into_cells(
            self.clients.take(rows, axis=0), np.ones(len(rows)), 1 + len(rows) // size, 0.5, budget
        ).members()
        if not self._cells or len(rows) >= len(self._cells[0]):
            self._cells = rows, cells
        return cells

    def from_norms(self, block: Floats) -> Floats:
        """Turn norms into distances, in place."""
        if self.metric == "haversine":
            norms.chords_to_arcs(block, EARTH_RADIUS_KM)
        elif self.metric == "cosine":
            block *= block
            block *= 0.5
            block[block < _ZERO_COSINE] = 0
        return block

    def to_norm(self, distance: float) -> float:
        """A norm that no pair within `distance` exceeds."""
        if self.metric == "haversine":
            return distance / EARTH_RADIUS_KM  # A chord is shorter than its arc.
        return (2 * distance + 4 * _ZERO_COSINE) ** 0.5 if self.metric == "cosine" else distance


class _DirectSheet(Sheet):
    """Differences of coordinates. With `cells`, candidates far from a cell's box are skipped."""

    def __init__(
        self, owner: PointDistances, rows: Ints, columns: Ints, cells: list[Ints] | None
    ) -> None:
        super().__init__(rows, columns)
        self._owner, self._cells = owner, cells
        self._sites = np.ascontiguousarray(owner.candidates[columns].T)

    def batches(self, need: Need) -> list[Ints]:
        return self._cells or super().batches(need)

    def strip(self, at: Ints, need: Need) -> Strip:
        owner = self._owner
        points = owner.clients.take(self.rows.take(at), axis=0)
        where = self._near(points, at, need) if self._cells else None
        sites = self._sites if where is None else self._sites.take(where, axis=1)

        def fill(part: slice, squared: bool = False) -> Floats:
            if owner.p == 2:
                return owner.from_norms(norms.euclidean_norms(points[part], sites, squared))
            return norms.other_norms(points[part], sites, owner.p)

        squares = partial(fill, squared=True) if owner.metric == "euclidean" else None
        return Strip(fill, where, squares)

    def _near(self, points: Floats, at: Ints, need: Need) -> Ints | None:
        owner = self._owner
        shortest, longest = norms.box_norms(*norms.bounding_box(points), self._sites, owner.p)
        reach = np.inf if need.reach is None else owner.to_norm(float(need.reach.take(at).max()))
        if 0 < need.rank <= len(longest):
            reach = min(reach, np.partition(longest, need.rank - 1)[need.rank - 1])
        where = np.flatnonzero(shortest * (1 - 1e-9) <= reach)
        return where if len(where) < len(shortest) else None


class _ProductSheet(Sheet):
    """Euclidean norms in high dimension, from one matrix product per block."""

    least_block_rows = 128
    uses_blas = True

    def __init__(self, owner: PointDistances, rows: Ints, columns: Ints) -> None:
        super().__init__(rows, columns)
        self._owner = owner
        self._origin = owner.candidates[:: 1 + owner.n_candidates // 256].mean(axis=0)
        self._sites = owner.candidates[columns] - self._origin
        self._squares = np.einsum("ij,ij->i", self._sites, self._sites)

    def strip(self, at: Ints, need: Need) -> Strip:
        owner = self._owner

        def fill(part: slice) -> Floats:
            rows = self.rows[at[part]]
            points = owner.clients[rows]
            points -= self._origin
            block = points @ self._sites.T
            squares = np.einsum("ij,ij->i", points, points)
            norms.products_to_norms(
                block, squares, self._squares, owner.clients, rows, owner.candidates, self.columns
            )
            return owner.from_norms(block)

        return Strip(fill)


class _SparseRowSheet(Sheet):
    """Sparse rows, which are never made dense."""

    def __init__(self, owner: PointDistances, rows: Ints, columns: Ints) -> None:
        super().__init__(rows, columns)
        self._owner = owner
        sites = owner.candidates[columns]
        self._sites, self._by_feature = _parts(sites), _parts(sites.tocsc())
        self._powers = abs(sites).power(2 if owner.p == 2 else 1).sum(axis=1)

    def strip(self, at: Ints, need: Need) -> Strip:
        owner = self._owner

        def fill(part: slice) -> Floats:
            points = _parts(owner.clients[self.rows[at[part]]])
            block = norms.sparse_norms(points, self._sites, self._by_feature, self._powers, owner.p)
            return owner.from_norms(block)

        return Strip(fill)


def _parts(matrix: Any) -> norms.Compressed:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.copy()
