"""The slow and obvious way to get each kind of distance."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .._model.model import Model
from .._model.sources import EARTH_RADIUS_KM, GraphSource, Source, TableSource
from .._runtime.arrays import Floats, Ints

_BLOCK_PAIRS = 2**18
_BLOCK_COLUMNS = 2**11


def plain_blocks(source: Source, n_rows: int, n_columns: int) -> Iterator[tuple[slice, slice]]:
    """Rows and columns of blocks that hold every pair once."""
    if not (n_rows and n_columns):
        return
    if isinstance(source, GraphSource):  # One search gives a whole column.
        height, width = n_rows, max(1, 8 * _BLOCK_PAIRS // max(n_rows, source.edges.shape[0]))
    else:
        width = min(n_columns, _BLOCK_COLUMNS)
        height = _BLOCK_PAIRS // width
    for row in range(0, n_rows, height):
        for column in range(0, n_columns, width):
            yield slice(row, row + height), slice(column, column + width)


def plain_distances(source: Source, rows: slice | Ints, columns: slice | Ints) -> Floats:
    """A new block, with inf where there is no route. Give two slices, or two lists."""
    if isinstance(source, TableSource):
        return _looked_up(source.table, rows, columns)
    if isinstance(source, GraphSource):
        from scipy.sparse.csgraph import dijkstra

        paths = dijkstra(source.edges.T.tocsr(), indices=source.candidates[columns])
        return paths[:, source.clients[rows]].T
    a, b = source.clients[rows], source.candidates[columns]
    if source.metric == "haversine":
        (lat_a, lon_a), (lat_b, lon_b) = np.radians(a).T[:, :, None], np.radians(b).T[:, None, :]
        across = np.cos(lat_a) * np.cos(lat_b) * np.sin((lon_a - lon_b) / 2) ** 2
        sine = np.sqrt(np.clip(np.sin((lat_a - lat_b) / 2) ** 2 + across, 0, 1))
        return 2 * EARTH_RADIUS_KM * np.arcsin(sine)
    if source.metric == "cosine":
        cosine = _norms(_directions(a), _directions(b), 2) ** 2 / 2
        return np.where(cosine < 1e-28, 0, cosine)  # Rounding, between parallel vectors.
    return _norms(a, b, source.p)


def under_rules(model: Model, block: Floats) -> Floats:
    """Apply `max_distance` and `unreachable_cost`, in place."""
    if model.assignment.limit < np.inf:
        block[block > model.assignment.limit] = np.inf
    if model.assignment.unreachable_cost is not None:
        block[np.isinf(block)] = model.assignment.unreachable_cost
    return block


def _looked_up(table: Any, rows: slice | Ints, columns: slice | Ints) -> Floats:
    if not sparse.issparse(table):
        part = table[rows if isinstance(rows, slice) else rows[:, None], columns]
        return np.where(np.isnan(part), np.inf, part).astype(np.float64, copy=False)
    part = table[rows][:, columns]
    block, stored = np.full(part.shape, np.inf), part.tocoo()
    block[stored.row, stored.col] = stored.data
    return block


def _directions(points: Any) -> Any:
    return points / np.sqrt((points * points).sum(axis=1))[:, None]


def _norms(a: Any, b: Any, p: float) -> Floats:
    if not sparse.issparse(a) and p in (1, 2, np.inf):
        from scipy.spatial.distance import cdist

        return cdist(a, b, "minkowski", p=p)
    if sparse.issparse(a):
        a, b, copies = a.tocsr(), b.tocsr(), np.zeros(b.shape[0], int)
        return np.array([_row_norms(abs(a[[i]][copies] - b), p) for i in range(a.shape[0])])
    return np.array([_row_norms(abs(row - b), p) for row in a])


def _row_norms(differences: Any, p: float) -> Floats:
    largest = differences.max(axis=1)
    largest = largest.toarray().ravel() if sparse.issparse(largest) else largest
    if p == np.inf:
        return largest
    # Dividing by the largest term keeps the powers in range.
    scaled = differences / np.where(largest > 0, largest, 1)[:, None]
    return largest * (scaled**p).sum(axis=1) ** (1 / p)
