"""Splitting points into compact cells, for spatial pruning and for aggregation."""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Floats, Ints
from .._runtime.budget import Budget
from .._runtime.heap import heap_push, heap_sink
from .._runtime.kernels import kernel

_POINTS_PER_CALL = 2**23  # Between looks at the clock.


class Cells(NamedTuple):
    order: Ints  # Point positions, cell by cell.
    starts: Ints  # Where each cell begins in `order`, then its length.

    def members(self) -> list[Ints]:
        return np.split(self.order, self.starts[1:-1])

    def labels(self) -> Ints:
        result = np.empty(len(self.order), np.int64)
        result[self.order] = np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))
        return result


def split_into_cells(
    points: Floats, mass: Floats, count: int, power: float, budget: Budget | None = None
) -> Cells:
    """Halve the cell of the largest mass × width^power until there are `count`.

    There are fewer where only coincident points are left.
    """
    count = min(count, len(points))
    table = np.column_stack([points, mass])
    order = np.arange(len(points))
    spans, cuts = np.zeros((count, 3), np.int64), np.zeros(count)
    keys, heap = np.zeros(count + 1), np.zeros(count + 1, np.int64)
    spans[0, 1] = len(points)
    keys[0] = _measure(table, spans, cuts, 0, float(power))
    made = 1
    while made < count and keys[0] < 0:
        if budget:
            budget.check()
        made = _split(table, order, spans, cuts, keys, heap, made, float(power))
    return Cells(order, np.append(np.sort(spans[:made, 0]), len(points)))


@kernel
def _measure(table: Floats, spans: Ints, cuts: Floats, cell: int, power: float) -> float:
    """Note the cell's widest axis and where to cut it, and return its key in the heap."""
    begin, end, last = spans[cell, 0], spans[cell, 1], table.shape[1] - 1
    mass, widest = 0.0, 0.0
    for axis in range(last):
        low, high, mass = np.inf, -np.inf, 0.0
        for i in range(begin, end):
            value = table[i, axis]
            low, high = value if value < low else low, value if value > high else high
            mass += table[i, last]
        if high - low > widest:
            middle = low + (high - low) / 2
            widest, spans[cell, 2], cuts[cell] = high - low, axis, middle if middle < high else low
    return -(mass * widest**power + 1e-300) if widest > 0 else 0.0


@kernel
def _split(
    table: Floats,
    order: Ints,
    spans: Ints,
    cuts: Floats,
    keys: Floats,
    heap: Ints,
    made: int,
    power: float,
) -> int:
    moved = 0
    while made < len(cuts) and keys[0] < 0 and moved < _POINTS_PER_CALL:
        cell = heap[0]
        heap_sink(keys, heap, made - 1)
        begin, end, axis, cut = spans[cell, 0], spans[cell, 1], spans[cell, 2], cuts[cell]
        middle = begin
        for i in range(begin, end):  # Swapping always is faster than guessing the branch.
            below = table[i, axis] <= cut
            for column in range(table.shape[1]):
                table[i, column], table[middle, column] = table[middle, column], table[i, column]
            order[i], order[middle] = order[middle], order[i]
            middle += below
        spans[cell, 1], spans[made, 0], spans[made, 1] = middle, middle, end
        heap_push(keys, heap, made - 1, _measure(table, spans, cuts, cell, power), cell)
        heap_push(keys, heap, made, _measure(table, spans, cuts, made, power), made)
        made += 1
        moved += end - begin
    return made
