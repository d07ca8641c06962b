"""A few weighted clients that stand for all of them, and fit on the driver.

Cells are shared by all partitions: a client belongs to the nearest stand-in. The summary is
therefore as fine with a thousand partitions as with one.
"""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._distances import distances_of
from .._distances.cells import split_into_cells
from .._distances.points import embed
from .._engine.summary import central_members
from .._model.memory import require_memory
from .._model.problem import Problem
from .._model.sources import PointSource
from .._runtime.arrays import Floats, Ints, frozen
from ._passes import Spread

MOST_POOLED = 2**18
_MOST_POOLED_NUMBERS = 2**23
_BYTES_PER_WEIGHT = 64  # The engine keeps them by client and by group.


class Pool(NamedTuple):
    """Clients that are well spread over all partitions, from which stand-ins are chosen."""

    rows: Ints  # Their numbers among all clients.
    points: Floats
    mass: Floats

    def thinned(self, count: int, problem: Problem) -> "Pool":
        """The central member of each of `count` compact cells, with its cell's mass."""
        if len(self.rows) == 0:
            return self
        embedded = embed(self.points, points_of(problem).metric)
        owners = split_into_cells(embedded, self.mass, count, min(problem.z, 2)).labels()
        central = central_members(embedded, self.mass, owners)
        return Pool(
            self.rows[central], self.points[central], np.bincount(owners, self.mass).astype(float)
        )


@dataclass(frozen=True, eq=False)
class Sample:
    """Real clients, each with the weight that it stands for."""

    rows: Ints
    points: Floats
    matrix: sparse.csr_array
    people: Floats

    @classmethod
    def of(cls, problem: Problem, first_row: int, at: Ints) -> "Sample":
        groups = problem._groups
        return cls(
            first_row + at, points_of(problem).clients[at], groups.matrix[at], groups.people[at]
        )

    @classmethod
    def joined(cls, samples: Iterable["Sample"]) -> "Sample":
        rows, points, matrices, people = zip(*(vars(s).values() for s in samples), strict=True)
        matrix = sparse.vstack(matrices, format="csr")
        return cls(np.concatenate(rows), np.concatenate(points), matrix, np.concatenate(people))


def points_of(problem: Problem) -> PointSource:
    assert isinstance(problem._source, PointSource)
    return problem._source


def draw_pool(spread: Spread, check: Callable[[], None]) -> Pool:
    size = min(MOST_POOLED, _MOST_POOLED_NUMBERS // spread.layout.sites.candidates.shape[1])
    work = functools.partial(_pool_of, share=size / spread.n_clients)
    return Pool(*map(np.concatenate, zip(*spread.each(work, check=check), strict=True)))


def _pool_of(problem: Problem, first_row: int, share: float) -> Pool:
    rows = problem._groups.counted
    everyone = Pool(
        first_row + rows, points_of(problem).clients[rows], problem._groups.heaviest[rows]
    )
    return everyone.thinned(math.ceil(share * problem.n_clients), problem)


def summarise(spread: Spread, stand_ins: Pool, check: Callable[[], None]) -> Sample:
    work = functools.partial(_cell_weights, stand_ins=stand_ins.points)
    matrix = sparse.csr_array((len(stand_ins.rows), len(spread.layout.names)))
    people = np.zeros(len(stand_ins.rows))
    for more_weights, more_people in spread.each(work, check=check):
        require_memory(
            _BYTES_PER_WEIGHT * matrix.nnz,
            f"A summary of {matrix.shape[1]:,} groups",
            "Merge the small groups, or run the driver on a larger machine.",
        )
        matrix, people = matrix + more_weights, people + more_people
    return Sample(stand_ins.rows, stand_ins.points, matrix, people)


def _cell_weights(
    problem: Problem, first_row: int, stand_ins: Floats
) -> tuple[sparse.csr_array, Floats]:
    return problem._groups.merged(cells_of(problem, stand_ins), len(stand_ins))


def cells_of(problem: Problem, stand_ins: Floats) -> Ints:
    """Per client with weight, the position of its nearest stand-in."""
    source = replace(points_of(problem), candidates=frozen(np.ascontiguousarray(stand_ins)))
    unruled = replace(
        problem, _source=source, k=1, keep=(), max_distance=None, unreachable_cost=None
    )
    return distances_of(unruled).nearest(problem._groups.counted, None).labels
