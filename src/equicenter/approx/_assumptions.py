"""What the proofs assume of the distances. Each check refuses with the method to use instead."""

import math
from typing import NoReturn

import numpy as np

from .._distances import distances_of
from .._model.errors import InputError, Keyword
from .._model.memory import require_memory
from .._model.model import Model, require_power
from .._model.sources import GraphSource, PointSource, TableSource
from .._runtime.arrays import Floats
from .._runtime.budget import Budget
from .._runtime.kernels import kernel
from .._runtime.threads import in_order

_TABLE_ROUNDING = 2e-7  # A table of float32 distances still counts as a metric.
_USE_AUTO = 'Solve with the method "auto", which assumes nothing of the distances.'
_PAIRS_PER_TASK, _MOST_ROWS_PER_TASK = 2**27, 16


def _refuse(who: str, needs: str, but: str, cure: str = _USE_AUTO) -> NoReturn:
    raise InputError(f"{who} needs {needs}, but " + but + f". {cure}")


def rounding_of(model: Model) -> float:
    """The share of a distance by which the triangle inequality may be off."""
    return 10 * _TABLE_ROUNDING if isinstance(model.source, TableSource) else 1e-11


def require_listed(model: Model, who: str) -> None:
    if model.anywhere:
        cure = 'List candidates, or use the method "auto" (or "epas", in up to three dimensions).'
        _refuse(who, "a list of candidates", "the centres may go anywhere", cure)


def require_euclidean(model: Model, who: str) -> None:
    require_power(model, who)
    source = model.source
    if not isinstance(source, PointSource):
        cure = 'Use the method "projection" if they form a metric, and "auto" otherwise.'
        _refuse(who, "points in Euclidean space", "these distances have no midpoints", cure)
    if source.metric == "cosine":
        _refuse(who, "points in Euclidean space", "the metric is cosine")
    if source.p != 2 or source.metric == "haversine":
        cure = 'Use the method "projection", which takes any metric.'
        _refuse(who, "points in Euclidean space", f"the metric is {source.metric}", cure)


def require_metric(model: Model, who: str, budget: Budget, *, between: bool) -> None:
    """With `between`, distances between two clients and between two candidates are needed too."""
    require_power(model, who)
    source = model.source
    if model.assignment.limit < math.inf:
        _refuse(who, "a metric", Keyword("max_distance") + " makes some pairs unreachable")
    if isinstance(source, PointSource):
        if source.metric == "cosine":
            _refuse(who, "a metric", "cosine distance breaks the triangle inequality")
    elif isinstance(source, GraphSource):
        _check_graph(source, who)
    else:
        _check_table(model, who, budget, between)


def _check_graph(source: GraphSource, who: str) -> None:
    from scipy.sparse.csgraph import connected_components

    edges = source.edges
    if source.directed:
        back = edges.T.tocsr()
        parts = ("indptr", "indices", "data")
        if not all(np.array_equal(getattr(edges, part), getattr(back, part)) for part in parts):
            _refuse(who, "a metric", "the graph has one-way edges")
    pieces = connected_components(edges, directed=False)[1]
    if np.ptp(pieces[np.concatenate([source.clients, source.candidates])]):
        _refuse(who, "a metric", "some clients have no path to some candidates")


def _check_table(model: Model, who: str, budget: Budget, between: bool) -> None:
    n, m = model.n_clients, model.n_candidates
    if not model.always_reachable:
        _refuse(who, "a metric", "the table has unreachable pairs")
    require_memory(24 * n * m, "Checking that the table is a metric", _USE_AUTO)
    table = distances_of(model).block(np.arange(n), budget=budget)
    if between and (table.min(axis=0).any() or table.min(axis=1).any()):
        _refuse(
            who,
            "the distances between clients, and between candidates",
            "this table gives them only if every row and every column holds a 0",
            'Give points, a graph or a square table, or use the method "projection" or "auto".',
        )
    rows = table if n <= m else table.T
    columns = np.ascontiguousarray(rows.T)
    step = int(np.clip(_PAIRS_PER_TASK // rows.size, 1, _MOST_ROWS_PER_TASK))

    def check(begin: int) -> tuple[int, int]:
        return _first_shortcut(columns, begin, min(begin + step, len(rows)), _TABLE_ROUNDING)

    for one, other in in_order(check, range(0, len(rows), step)):
        if one >= 0:
            _refuse(who, "a metric", _describe_shortcut(rows, one, other, flipped=n > m))
        budget.check()


@kernel
def _first_shortcut(columns: Floats, begin: int, end: int, rounding: float) -> tuple[int, int]:
    """Two rows that differ somewhere by more than the shortest way from one to the other.

    A table has none exactly if it is part of a metric, whatever its shape.
    """
    shortest, widest = np.full((end - begin, end), np.inf), np.zeros((end - begin, end))
    for column in columns:
        for one in range(begin, end):
            own, ways, gaps = column[one], shortest[one - begin], widest[one - begin]
            for other in range(end):
                through = own + column[other]
                gap = abs(own - column[other]) - rounding * through
                ways[other] = through if through < ways[other] else ways[other]
                gaps[other] = gap if gap > gaps[other] else gaps[other]
    for one in range(begin, end):
        for other in range(end):
            if widest[one - begin, other] > shortest[one - begin, other]:
                return one, other
    return -1, -1


def _describe_shortcut(rows: Floats, one: int, other: int, *, flipped: bool) -> str:
    sums = rows[one] + rows[other]
    far = int((abs(rows[one] - rows[other]) - _TABLE_ROUNDING * sums).argmax())
    one, other = (one, other) if rows[one, far] > rows[other, far] else (other, one)
    client, candidate = (far, one) if flipped else (one, far)
    return (
        f"the table breaks the triangle inequality: from client {client} to candidate {candidate} "
        f"(counting from 0) is {rows[one, far]:.9g}, and a way through other pairs is "
        f"{sums.min() + rows[other, far]:.9g}"
    )
