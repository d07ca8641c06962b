"""An aggregation of all blocks that is small enough for one machine.

Cells are shared by all blocks: a client belongs to the nearest representative. The aggregation
is therefore as fine with a thousand blocks as with one.
"""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._distances import distances_between
from ..._distances.points import embed
from ..._model.blocks import Blocks, Check
from ..._model.memory import require_memory
from ..._model.model import Model
from ..._runtime.arrays import Floats, Ints
from ..._score import with_centers
from ..reduction.aggregation import aggregate

MOST_POOLED = 2**18
_MOST_POOLED_NUMBERS = 2**23
_BYTES_PER_WEIGHT = 64  # The solver keeps them by client and by group.


class Representatives(NamedTuple):
    rows: Ints  # Their numbers among all clients.
    points: Floats
    mass: Floats

    def thinned(self, count: int, model: Model) -> "Representatives":
        if len(self.rows) == 0:
            return self
        points, every = embed(self.points, model.points.metric), np.arange(len(self.rows))
        cells = aggregate(model, every, points, self.mass, count)
        at = cells.representatives
        return Representatives(self.rows[at], self.points[at], cells.add_up(self.mass))


class Sample(NamedTuple):
    """Real clients, each with the weights that it stands for."""

    rows: Ints
    points: Floats
    matrix: sparse.csr_array
    people: Floats

    @classmethod
    def of(cls, block: Model, first_row: int, at: Ints) -> "Sample":
        groups = block.groups
        return cls(first_row + at, block.points.clients[at], groups.matrix[at], groups.people[at])

    @classmethod
    def joined(cls, samples: Iterable["Sample"]) -> "Sample":
        rows, points, matrices, people = zip(*samples, strict=True)
        matrix = sparse.vstack(matrices, format="csr")
        return cls(np.concatenate(rows), np.concatenate(points), matrix, np.concatenate(people))


def draw_representatives(blocks: Blocks, check: Check) -> Representatives:
    """From each block, in proportion to its size. Coarser aggregations thin these out."""
    size = min(MOST_POOLED, _MOST_POOLED_NUMBERS // blocks.model.points.candidates.shape[1])
    work = functools.partial(_representatives, share=size / sum(blocks.rows))
    return Representatives(*map(np.concatenate, zip(*blocks.each(work, check=check), strict=True)))


def _representatives(block: Model, first_row: int, share: float) -> Representatives:
    rows, groups = block.groups.counted, block.groups
    everyone = Representatives(first_row + rows, block.points.clients[rows], groups.heaviest[rows])
    return everyone.thinned(math.ceil(share * block.n_clients), block)


def weigh_cells(blocks: Blocks, chosen: Representatives, check: Check) -> Sample:
    work = functools.partial(_cell_weights, representatives=chosen.points)
    matrix = sparse.csr_array((len(chosen.rows), blocks.model.n_groups))
    people = np.zeros(len(chosen.rows))
    for more_weights, more_people in blocks.each(work, check=check):
        require_memory(
            _BYTES_PER_WEIGHT * matrix.nnz,
            f"An aggregation of {matrix.shape[1]:,} groups",
            "Merge the small groups, or run the driver on a larger machine.",
        )
        matrix, people = matrix + more_weights, people + more_people
    return Sample(chosen.rows, chosen.points, matrix, people)


def _cell_weights(
    block: Model, first_row: int, representatives: Floats
) -> tuple[sparse.csr_array, Floats]:
    return block.groups.merged(cells_of(block, representatives), len(representatives))


def cells_of(block: Model, representatives: Floats) -> Ints:
    """Per client with weight, the position of its nearest representative, however far."""
    source = with_centers(block, representatives).source
    return distances_between(source).nearest(block.groups.counted, None).labels
