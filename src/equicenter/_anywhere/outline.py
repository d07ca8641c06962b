"""Compact cells of clients, on which the search and the bound do most of their work."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._distances.cells import split_into_cells
from .._engine.summary import central_members
from .._model.groups import Groups
from .._model.problem import Problem
from .._runtime.arrays import Floats, Ints
from .record import FreeRecord

_LEAST_CELLS, _CELLS_PER_CENTER = 2000, 60


class Outline(NamedTuple):
    stand_ins: Ints  # A client near the middle of each cell.
    owners: Ints  # Per client with weight: its cell.

    def add_up(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.owners, values), np.float64)

    def merge(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """Add up the rows, one per client with weight, of each cell."""
        rows = np.arange(len(self.owners))
        return sparse.csr_array((np.ones(len(rows)), (self.owners, rows))) @ matrix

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
    owners = split_into_cells(points, mass, count, min(problem.z, 2), record.budget).labels()
    stand_ins = rows[central_members(points, mass, owners)]
    return Outline(stand_ins, owners) if len(stand_ins) > problem.k else None
