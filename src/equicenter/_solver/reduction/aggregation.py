"""Demand aggregation: compact cells of clients, each with one member as its representative.

A representative carries its cell's weights. Plans and prices found on the representatives are
only proposals: each is evaluated on every client before it counts.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._distances.cells import split_into_cells
from ..._model.groups import Groups, build_groups
from ..._model.model import Model
from ..._runtime.arrays import Floats, Ints
from ..._runtime.budget import Budget
from ..incumbent import Incumbent

_LANDMARKS = 12
_RUN = 8  # Neighbours whose order among themselves does not matter.


class Aggregation(NamedTuple):
    representatives: Ints  # Per cell: a client.
    owners: Ints  # Per client that was merged: its cell.

    def add_up(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.owners, values), np.float64)

    def merge(self, groups: Groups) -> Groups:
        """Weights per cell. Of one-client groups in a cell, only the heaviest can be the worst."""
        count = len(self.representatives)
        if groups.each:
            heaviest = np.zeros(count)
            np.maximum.at(heaviest, self.owners, groups.heaviest[groups.counted])
            return build_groups(count, "each", None, heaviest, "sum")
        return build_groups(count, None, groups.merged(self.owners, count)[0], None, "sum")

    def medoid_model(self, whole: Model, groups: Groups) -> Model:
        """The representatives as both clients and candidates."""
        source = whole.source.take(self.representatives, self.representatives)
        return replace(whole, source=source, groups=groups, anywhere=False)


def cell_count(least_and_per_center: tuple[int, int], k: int) -> int:
    return max(least_and_per_center[0], least_and_per_center[1] * k)


def aggregate(
    model: Model,
    rows: Ints,
    points: Floats,
    mass: Floats,
    count: int,
    budget: Budget | None = None,
    *,
    alone: Ints | None = None,
    power: float | None = None,
) -> Aggregation:
    """About `count` cells of the clients `rows`, each represented by its most central member.

    Cells even out mass × width^`power`, so they are small where the weight is high. The clients
    in `alone` get a cell each.
    """
    budget, power = budget or Budget(), power or min(model.pair_cost.z, 2)
    owners = split_into_cells(points, mass, count, power, budget).labels()
    if alone is not None and len(alone):
        owners[rows.searchsorted(alone)] = owners.max() + 1 + np.arange(len(alone))
        owners = (np.cumsum(np.bincount(owners) > 0) - 1)[owners]
    budget.check()
    totals, offsets = np.bincount(owners, mass), np.zeros(len(points))
    for axis in points.T:
        offsets += (axis - (np.bincount(owners, mass * axis) / totals)[owners]) ** 2
    least = np.full(len(totals), np.inf)
    np.minimum.at(least, owners, offsets)
    central = np.flatnonzero(offsets == least[owners])
    budget.check()
    return Aggregation(rows[central[np.unique(owners[central], return_index=True)[1]]], owners)


def aggregate_clients(
    incumbent: Incumbent, count: int, alone: Ints | None = None, power: float | None = None
) -> Aggregation:
    """Of every client with weight."""
    model, rows = incumbent.model, incumbent.model.groups.counted
    points, mass = _coordinates(incumbent), model.groups.heaviest[rows]
    return aggregate(model, rows, points, mass, count, incumbent.budget, alone=alone, power=power)


def compact_order(incumbent: Incumbent) -> Ints:
    """The clients with weight, in an order that keeps neighbours together."""
    rows = incumbent.model.groups.counted
    points, count = _coordinates(incumbent), 1 + len(rows) // _RUN
    return rows[split_into_cells(points, np.ones(len(rows)), count, 1, incumbent.budget).order]


def _coordinates(incumbent: Incumbent) -> Floats:
    """The clients' own coordinates or, failing those, their distances to a few centres."""
    rows, points = incumbent.model.groups.counted, incumbent.distances.coordinates()
    if points is not None:
        return points if len(rows) == len(points) else points[rows]
    landmarks = incumbent.plan[:: 1 + len(incumbent.plan) // _LANDMARKS]
    assert incumbent.nearest is not None
    block = incumbent.distances.block(rows, landmarks)
    points = np.column_stack([block, incumbent.nearest.first[rows]])
    far = 2 * points.max(where=np.isfinite(points), initial=1.0)
    # Clients of different centres must not share a cell, even far from every landmark.
    return np.column_stack([np.minimum(points, far), far * incumbent.nearest.labels[rows]])
