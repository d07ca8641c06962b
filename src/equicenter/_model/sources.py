"""Where distances come from: the caller's points, table or graph, checked and frozen."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime.arrays import Array, Ints, frozen
from .._runtime.threads import together
from .errors import InputError
from .frame_review import refuse_long_table
from .inputs import (
    as_indices,
    as_numbers,
    as_real,
    freeze_sparse,
    named_columns,
    refuse_stored,
    refuse_where,
)
from .memory import require_memory
from .patterns import rounding_floor, stored_values
from .slips import warn_of_slip

EARTH_RADIUS_KM = 6371.0088
# Each metric is this p-norm, for the last two between points moved onto the unit sphere.
_NORMS = {
    "euclidean": 2.0,
    "manhattan": 1.0,
    "chebyshev": math.inf,
    "cosine": 2.0,
    "haversine": 2.0,
}
_LARGEST_COPIED_BYTES = 256 * 2**20
_LARGEST_COORDINATE = 1e150  # Its square still fits.


@dataclass(frozen=True, eq=False)
class PointSource:
    clients: Any  # Both float64 arrays, or both CSR matrices; often the same object.
    candidates: Any
    metric: str
    p: float
    longest: float  # In every source: no finite distance is above this.
    complete = True  # In every source: it is known that every pair is reachable.

    @property
    def shape(self) -> tuple[int, int]:
        return self.clients.shape[0], self.candidates.shape[0]

    def between(self, points: Any, candidates: Any, name: str = "candidates") -> "PointSource":
        """Other points, checked, under the same metric. Errors call the second lot `name`."""
        p = self.p if self.metric == "minkowski" else None
        return point_source(points, candidates, self.metric, p, name)

    def take(self, rows: Ints | None, columns: Ints | None) -> "PointSource":
        return replace(
            self, clients=_take(self.clients, rows), candidates=_take(self.candidates, columns)
        )


@dataclass(frozen=True, eq=False)
class TableSource:
    table: Any  # Dense, with NaN or inf where unreachable; or CSR, with those pairs absent.
    longest: float
    complete: bool

    @property
    def shape(self) -> tuple[int, int]:
        return self.table.shape

    def take(self, rows: Ints | None, columns: Ints | None) -> "TableSource":
        table = _take(self.table, rows)
        return replace(self, table=table if columns is None else _freeze(table[:, columns]))


@dataclass(frozen=True, eq=False)
class GraphSource:
    edges: sparse.csr_array  # Both directions are stored where the graph is undirected.
    clients: Ints
    candidates: Ints
    directed: bool
    longest: float

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.clients), len(self.candidates)

    @cached_property
    def complete(self) -> bool:
        from scipy.sparse.csgraph import connected_components

        return bool(connected_components(self.edges.copy(), connection="strong")[0] == 1)

    def take(self, rows: Ints | None, columns: Ints | None) -> "GraphSource":
        return replace(
            self, clients=_take(self.clients, rows), candidates=_take(self.candidates, columns)
        )


Source = PointSource | TableSource | GraphSource


def as_dense(values: Any) -> Array:
    """A new array."""
    return values.toarray() if sparse.issparse(values) else np.array(values)


def _freeze(values: Any) -> Any:
    if sparse.issparse(values):
        return freeze_sparse(values)
    return frozen(np.ascontiguousarray(values))


def _take(values: Any, rows: Ints | None) -> Any:
    return values if rows is None else _freeze(values[rows])


def point_source(
    points: Any, candidates: Any, metric: str, p: float | None, name: str = "candidates"
) -> PointSource:
    norm = _norm_of(metric, p)
    clients = sites = _as_points(points, "points", metric)
    if candidates is not None:
        sites = _as_points(in_column_order(candidates, points), name, metric)
        if sites.shape[1] != clients.shape[1]:
            raise InputError(
                f"points has {clients.shape[1]} columns and {name} has {sites.shape[1]}. "
                "Give both the same coordinates."
            )
        if sparse.issparse(clients) != sparse.issparse(sites):
            clients, sites = (_freeze(sparse.csr_array(side)) for side in (clients, sites))
    spread = max(clients.max(), sites.max()) - min(clients.min(), sites.min())
    if 0 < spread < 1 / _LARGEST_COORDINATE**0.9:
        raise InputError(
            f"The coordinates all lie within {spread:g} of each other, which is too close for "
            "float64 to square. Use a smaller unit."
        )
    longest = {"cosine": 2.0, "haversine": math.pi * EARTH_RADIUS_KM}.get(
        metric, float(spread) * clients.shape[1] ** (1 / norm)
    )
    return PointSource(clients, sites, metric, norm, longest)


def _norm_of(metric: str, p: float | None) -> float:
    if not isinstance(metric, str) or metric not in (*_NORMS, "minkowski"):
        raise InputError(
            f"metric is {metric!r}. Choose one of {', '.join(_NORMS)} or minkowski; "
            "for distances of your own, use Problem.from_matrix."
        )
    if metric == "minkowski":
        return 2.0 if p is None else as_real(p, "p", 1, finite=False)
    if p is not None:
        raise InputError(f"p goes with metric='minkowski', not with {metric!r}.")
    return _NORMS[metric]


def in_column_order(candidates: Any, points: Any) -> Any:
    """Match two frames' columns by name, where they have the same names."""
    theirs, ours = dict(named_columns(candidates) or ()), dict(named_columns(points) or ())
    return (
        {name: theirs[name] for name in ours} if ours and set(ours) == set(theirs) else candidates
    )


def _as_points(values: Any, name: str, metric: str) -> Any:
    cure = (
        f"A coordinate must be a number between -{_LARGEST_COORDINATE} and {_LARGEST_COORDINATE}."
    )
    if sparse.issparse(values) and metric == "haversine":
        values = values.toarray()
    if not sparse.issparse(values):
        values = as_numbers(values, name)
        values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or 0 in values.shape:
        raise InputError(f"{name} has shape {values.shape}. Give a row of coordinates per point.")
    if sparse.issparse(values):
        points = sparse.csr_array(values, dtype=np.float64, copy=True)
        points.sum_duplicates()
        refuse_stored(~(np.abs(points.data) <= _LARGEST_COORDINATE), points, name, cure)
    else:
        require_memory(9 * values.size, f"A float64 copy of {name}", "Use equicenter.dask.")
        points = np.array(values, dtype=np.float64, order="C")
        if not max(points.max(), -points.min()) <= _LARGEST_COORDINATE:
            refuse_where(~(np.abs(points) <= _LARGEST_COORDINATE), points, name, cure)
    if metric == "haversine":
        _check_degrees(points, name)
    if metric == "cosine" and not (lengths := abs(points).sum(axis=1)).all():
        raise InputError(
            f"{name}[{lengths.argmin()}] is all zeros, so it has no direction. "
            "Drop it, or use a metric other than cosine."
        )
    return _freeze(points)


def _check_degrees(points: Array, name: str) -> None:
    if points.shape[1] != 2:
        raise InputError(
            f"{name} has {points.shape[1]} columns; haversine takes latitude and longitude."
        )
    cure = (
        "Latitude comes first and lies within ±90 degrees, longitude within ±360. "
        "If the columns are swapped, swap them back; for projected coordinates use euclidean."
    )
    refuse_where(np.abs(points) > (90, 360), points, name, cure)


def table_source(distances: Any) -> TableSource:
    refuse_long_table(distances)
    table = distances if sparse.issparse(distances) else as_numbers(distances, "distances")
    if table.ndim != 2 or 0 in table.shape:
        raise InputError(
            f"distances has shape {table.shape}. Give a row per client and a column per candidate."
        )
    if sparse.issparse(table):
        table = _stored_pairs(table, "distances", repeats_allowed=False)
        complete = table.nnz == math.prod(table.shape)
        return TableSource(table, float(table.data.max(initial=0)), complete)
    usable = table.dtype in (np.float32, np.float64) and table.flags.c_contiguous
    if not usable or table.nbytes <= _LARGEST_COPIED_BYTES:
        way_out = "Pass it as a C-ordered float array, which is read in place."
        require_memory(8 * table.size, "A float64 copy of distances", way_out)
        table = np.array(table, dtype=np.float64, order="C")
    return _surveyed(table)


def _surveyed(table: Array) -> TableSource:
    """With the longest finite distance, and whether all are finite."""
    # Read as unsigned integers, negatives, inf and NaN all sort above every finite distance.
    bits = table.reshape(-1).view(f"u{table.itemsize}")
    highest = max(together(lambda part: part.max(initial=0), np.array_split(bits, 4)))
    longest = float(highest.view(table.dtype))
    if 0 < longest < math.inf:
        return TableSource(frozen(table), longest, True)
    table = without_negatives(table, "distances")
    longest, complete = 0.0, True
    for part in np.array_split(table, 1 + table.size // 2**22):
        finite = np.isfinite(part)
        longest = max(longest, float(part.max(where=finite, initial=0)))
        complete &= bool(finite.all())
    return TableSource(frozen(table), longest, complete)


def without_negatives(table: Any, name: str) -> Any:
    """A copy with 0 for what rounding left just below it, if anything. The rest is refused."""
    values = stored_values(table)
    lowest = float(np.fmin.reduce(values, axis=None, initial=0))
    if lowest == 0:
        return table
    if lowest < (floor := rounding_floor(values)):
        wrong = values < floor
        is_code = lowest <= -1 and (values[wrong] == lowest).all()
        cure = "A distance cannot be negative. " + (
            f"If {lowest:g} is a code for no route, replace it with inf."
            if is_code
            else "Check how the distances were computed; if this one stands for 0, clip it."
        )
        (refuse_stored if sparse.issparse(table) else refuse_where)(wrong, table, name, cure)
    warn_of_slip(f"{name} has values just below 0, down to {lowest:g}. Took them as rounded zeros.")
    require_memory(values.nbytes, f"A copy of {name}", "Clip it at 0 first.")
    table = table.copy()
    np.maximum(stored_values(table), 0, out=stored_values(table))
    return table


def _without_padding(matrix: Any, name: str) -> Any:
    """BSR fills its blocks with zeros, which cannot be told from zeros that were stored."""
    if matrix.format != "bsr" or matrix.blocksize == (1, 1):
        return matrix
    pairs = matrix.tocoo()
    kept = (pairs.data != 0) | ((pairs.row == pairs.col) & (matrix.shape[0] == matrix.shape[1]))
    if not kept.all():
        warn_of_slip(
            f"{name} is in BSR format, which pads its blocks with zeros. Took the zeros between "
            "different places as absent pairs. If some are real, build it in CSR or COO format."
        )
    return sparse.coo_array((pairs.data[kept], (pairs.row[kept], pairs.col[kept])), matrix.shape)


def _stored_pairs(matrix: Any, name: str, *, repeats_allowed: bool) -> sparse.csr_array:
    """A private CSR copy that keeps stored zeros, and the shortest of a repeated pair."""
    matrix = _without_padding(matrix, name)
    result = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    result.sum_duplicates()
    if result.nnz < matrix.nnz:  # SciPy added the repeats up, which no distance table means.
        pairs = matrix.tocoo()
        order = np.lexsort((pairs.data, pairs.col, pairs.row))
        rows, columns, values = pairs.row[order], pairs.col[order], pairs.data[order]
        again = np.concatenate([[False], (np.diff(rows) == 0) & (np.diff(columns) == 0)])
        clashes = np.flatnonzero(again & (values != np.roll(values, 1)))
        if len(clashes) and not repeats_allowed:
            i = clashes[0]
            raise InputError(
                f"{name}[{rows[i]}, {columns[i]}] is stored twice, as {values[i - 1]:g} and "
                f"{values[i]:g}. Keep one of them."
            )
        entries = (values[~again], (rows[~again], columns[~again]))
        result = sparse.csr_array(entries, shape=matrix.shape, dtype=np.float64)
    result = without_negatives(result, name)
    finite = np.isfinite(result.data)
    if not finite.all():
        starts = np.concatenate([[0], np.cumsum(finite)])[result.indptr]
        stored = (result.data[finite], result.indices[finite], starts)
        result = sparse.csr_array(stored, shape=result.shape)
    return freeze_sparse(result)


def graph_source(graph: Any, clients: Any, candidates: Any, directed: bool) -> GraphSource:
    if not sparse.issparse(graph):
        raise InputError(
            "graph must be a scipy.sparse matrix of edge lengths, so that an absent edge "
            "differs from one of length 0. For a table of distances, use Problem.from_matrix."
        )
    size = graph.shape[0]
    if graph.shape != (size, size) or size == 0:
        raise InputError(f"graph has shape {graph.shape}. Give a row and a column per node.")
    edges = _stored_pairs(graph, "graph", repeats_allowed=True)
    if not directed:
        pairs = edges.tocoo()
        ends = np.concatenate([pairs.row, pairs.col]), np.concatenate([pairs.col, pairs.row])
        both_ways = sparse.coo_array((np.tile(pairs.data, 2), ends), shape=edges.shape)
        edges = _stored_pairs(both_ways, "graph", repeats_allowed=True)
    longest = float(edges.data.max(initial=0)) * (size - 1)
    return GraphSource(
        edges,
        _as_nodes(clients, size, "clients"),
        _as_nodes(candidates, size, "candidates"),
        bool(directed),
        longest,
    )


def _as_nodes(nodes: Any, size: int, name: str) -> Ints:
    result = as_indices(np.arange(size) if nodes is None else nodes, size, name, repeats=True)
    if len(result) == 0:
        raise InputError(f"{name} is empty. List some nodes, or pass None for all of them.")
    return result
