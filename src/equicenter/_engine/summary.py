"""A few weighted clients that stand for very many."""

from typing import NamedTuple

import numpy as np

from .._distances.cells import split_into_cells
from .._runtime.arrays import Floats, Ints
from .lists import Weights, weights_from
from .record import Record

_LANDMARKS = 12


class Clients(NamedTuple):
    """The clients that the engine works on."""

    rows: Ints
    weights: Weights
    owners: Ints | None  # Per client with weight: the position of its stand-in. None if itself.


def every_client(record: Record) -> Clients:
    groups = record.problem._groups
    rows = groups.counted
    matrix = groups.matrix if len(rows) == len(groups.people) else groups.matrix[rows]
    return Clients(rows, weights_from(matrix, groups.people[rows]), None)


def summarise(record: Record, count: int, alone: Ints | None = None) -> Clients:
    """About `count` compact cells, each stood for by the member nearest its centroid.

    Cells are small where the weight is high, so as to keep the movement of the weight low.
    The clients in `alone` get a cell each.
    """
    groups = record.problem._groups
    rows = groups.counted
    points, mass = _coordinates(record), groups.heaviest[rows]
    owners = split_into_cells(points, mass, count, min(record.problem.z, 2), record.budget).labels()
    if alone is not None and len(alone):
        owners[rows.searchsorted(alone)] = owners.max() + 1 + np.arange(len(alone))
        owners = (np.cumsum(np.bincount(owners) > 0) - 1)[owners]
    record.budget.check()
    stand_ins = central_members(points, mass, owners)
    record.budget.check()
    weights = weights_from(*groups.merged(owners, len(stand_ins)))
    return Clients(rows[stand_ins], weights, owners)


def central_members(points: Floats, mass: Floats, owners: Ints) -> Ints:
    """Per cell, the position of the point nearest to its centre of mass."""
    totals, offsets = np.bincount(owners, mass), np.zeros(len(points))
    for axis in points.T:
        offsets += (axis - (np.bincount(owners, mass * axis) / totals)[owners]) ** 2
    least = np.full(len(totals), np.inf)
    np.minimum.at(least, owners, offsets)
    central = np.flatnonzero(offsets == least[owners])
    return central[np.unique(owners[central], return_index=True)[1]]


def _coordinates(record: Record) -> Floats:
    """The clients' own coordinates or, failing those, their distances to a few centres."""
    rows, points = record.problem._groups.counted, record.distances.coordinates()
    if points is not None:
        return points if len(rows) == len(points) else points[rows]
    landmarks = record.plan[:: 1 + len(record.plan) // _LANDMARKS]
    assert record.nearest is not None
    block = record.distances.block(rows, landmarks, record.budget)
    points = np.column_stack([block, record.nearest.first[rows]])
    far = 2 * points.max(where=np.isfinite(points), initial=1.0)
    # Clients of different centres must not share a cell, even far from every landmark.
    return np.column_stack([np.minimum(points, far), far * record.nearest.labels[rows]])
