"""Compact cells of clients, on which the search and the bound do most of their work."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._distances.cells import split_into_cells
from .._engine.summary import central_members
from .._model.groups import Groups, build_groups
from .._model.problem import Problem
from .._runtime.arrays import Floats, Ints
from .record import FreeRecord

_LEAST_CELLS, _CELLS_PER_CENTER = 2000, 60
_EVEN_CELLS = 8  # A power of the width that outweighs the mass: in k-center, only the far count.


class Outline(NamedTuple):
    stand_ins: Ints  # A client near the middle of each cell.
    owners: Ints  # Per client with weight: its cell.

    def add_up(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.owners, values), np.float64)

    def merge(self, groups: Groups) -> Groups:
        """Weights per cell. Of one-client groups in a cell, only the heaviest can be the worst."""
        count, rows = len(self.stand_ins), groups.counted
        if groups.each:
            heaviest = np.zeros(count)
            np.maximum.at(heaviest, self.owners, groups.heaviest[rows])
            return build_groups(count, "each", None, heaviest, "sum")
        return build_groups(count, None, groups.merged(self.owners, count)[0], None, "sum")

    def problem(self, whole: Problem, groups: Groups) -> Problem:
        """The stand-ins as both clients and candidates."""
        source = whole._source.take(self.stand_ins, self.stand_ins)
        return replace(whole, _source=source, _groups=groups, _anywhere=False)


def outline(record: FreeRecord) -> Outline | None:
    """None where the clients are few, or have too many dimensions for cells to be compact."""
    problem, points = record.problem, record.distances.coordinates()
    groups = problem._groups
    rows, count = groups.counted, max(_LEAST_CELLS, _CELLS_PER_CENTER * problem.k)
    if points is None or len(rows) <= 1.5 * count:
        return None
    points, mass = points[rows], groups.heaviest[rows]
    power = _EVEN_CELLS if groups.each else min(problem.z, 2)
    owners = split_into_cells(points, mass, count, power, record.budget).labels()
    stand_ins = rows[central_members(points, mass, owners)]
    return Outline(stand_ins, owners) if len(stand_ins) > problem.k else None
