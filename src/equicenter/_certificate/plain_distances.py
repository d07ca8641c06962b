"""The slow and obvious way to get each kind of distance."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .._model.problem import Problem
from .._model.sources import EARTH_RADIUS_KM, GraphSource, Source, TableSource
from .._runtime.arrays import Floats, Ints

_BLOCK_PAIRS = 2**18
_BLOCK_COLUMNS = 2**11


def plain_blocks(source: Source) -> Iterator[tuple[slice, slice]]:
    """Rows and columns of blocks that hold every pair once."""
    n_rows, n_columns = source.shape
    if isinstance(source, GraphSource):  # One search gives a whole column.
        height, width = n_rows, max(1, 8 * _BLOCK_PAIRS // max(n_rows, source.edges.shape[0]))
    else:
        width = min(n_columns, _BLOCK_COLUMNS)
        height = _BLOCK_PAIRS // width
    for row in range(0, n_rows, height):
        for column in range(0, n_columns, width):
            yield slice(row, row + height), slice(column, column + width)


def plain_distances(source: Source, rows: slice | Ints, columns: slice | Ints) -> Floats:
    """A new block, with inf where there is no route."""
    if isinstance(source, TableSource):
        return _looked_up(source.table[rows][:, columns])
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


def under_rules(problem: Problem, block: Floats) -> Floats:
    """Apply `max_distance` and `unreachable_cost`, in place."""
    if problem.max_distance is not None:
        block[block > problem._reach_limit] = np.inf
    if problem.unreachable_cost is not None:
        block[np.isinf(block)] = problem.unreachable_cost
    return block


def _looked_up(part: Any) -> Floats:
    if not sparse.issparse(part):
        return np.where(np.isnan(part), np.inf, part).astype(np.float64)
    block, stored = np.full(part.shape, np.inf), part.tocoo()
    block[stored.row, stored.col] = stored.data
    return block


def _directions(points: Any) -> Any:
    return points / np.sqrt((points * points).sum(axis=1))[:, None]


def _norms(a: Any, b: Any, p: float) -> Floats:
    if sparse.issparse(a):
        a, b = a.tocsr(), b.tocsr()
        copies = np.zeros(b.shape[0], int)
        differences = (abs(a[[i]][copies] - b) for i in range(a.shape[0]))
        if p == np.inf:
            return np.array([each.max(axis=1).toarray().ravel() for each in differences])
        return np.array([each.power(p).sum(axis=1) ** (1 / p) for each in differences])
    from scipy.spatial.distance import cdist

    if p in (1, 2, np.inf):
        return cdist(a, b, "minkowski", p=p)
    scale = max(np.ptp(a), np.ptp(b), abs(a.max() - b.min()), 1e-300)
    scale = 2.0 ** np.ceil(np.log2(scale))  # Exact, and keeps the powers from overflowing.
    return cdist(a / scale, b / scale, "minkowski", p=p) * scale
