"""The greedy net of dense points, with a hash grid over up to three of their axes."""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Floats, Ints
from .._runtime.budget import Budget
from .._runtime.kernels import kernel

_GRID_AXES = 3
_FINEST_SIDE = 2.0**-40  # Of the points' extent, so that cell numbers stay exact.
_WORK_PER_CALL = 2**24


class _Grid(NamedTuple):
    """The kept points, chained by the hash of their cell."""

    places: Floats  # Per point: its coordinates on the grid's axes, from 0.
    heads: Ints  # Per hash: the latest point kept there, or -1.
    links: Ints  # Per kept point: the one before it in its chain.
    side: float


def grid_net(points: Floats, radii: Floats, p: float, budget: Budget) -> tuple[Ints, Floats]:
    """Per point: the position of the kept point that covers it, and the norm between them.

    Radii must not fall along the order. A cell is never narrower than the radius at hand, so
    whatever covers a point is in its own cell or in one beside it, under every p-norm.
    """
    n, extents = len(points), np.ptp(points, axis=0)
    places = points[:, np.argsort(-extents, kind="stable")[:_GRID_AXES]]
    places = np.ascontiguousarray(places - places.min(axis=0))
    finest = max(_FINEST_SIDE * extents.max(), 1e-300)
    owners, norms = np.empty(n, np.int64), np.zeros(n)
    heads, links = np.empty(2 << n.bit_length(), np.int64), np.empty(n, np.int64)
    done = 0
    while done < n:
        widest = max(min(2 * radii[done], radii[-1]), finest)
        grid = _Grid(places, heads, links, float(widest) * 1.001)
        _refill(grid, owners, done)
        end = int(radii.searchsorted(widest, "right"))
        while done < end:
            budget.check()
            done = _scan(grid, points, radii, p, done, end, owners, norms)
    return owners, norms


@kernel
def _slot(grid: _Grid, point: int, shift: int) -> int:
    """The hash of a cell by the point's. Each ternary digit of `shift` moves along one axis."""
    code = 0
    for axis in range(grid.places.shape[1]):
        cell = int(grid.places[point, axis] / grid.side) + (shift + 1) % 3 - 1
        code = (code + cell) * 0x2545F4914F6CDD1D
        code ^= code >> 29
        shift //= 3
    return code & (len(grid.heads) - 1)


@kernel
def _insert(grid: _Grid, point: int) -> None:
    slot = _slot(grid, point, 0)
    grid.links[point], grid.heads[slot] = grid.heads[slot], point


@kernel
def _refill(grid: _Grid, owners: Ints, done: int) -> None:
    for slot in range(len(grid.heads)):
        grid.heads[slot] = -1
    for point in range(done):
        if owners[point] == point:
            _insert(grid, point)


@kernel
def _norm_within(points: Floats, one: int, other: int, p: float, limit: float) -> float:
    """The norm between two points, or inf as soon as one axis shows it to be above `limit`."""
    longest, total = 0.0, 0.0
    for axis in range(points.shape[1]):
        side = abs(points[one, axis] - points[other, axis])
        if side > limit:
            return np.inf
        longest = max(longest, side)
        total += side * side if p == 2 else side
    if p == 1 or p == 2:
        return np.sqrt(total) if p == 2 else total
    if p == np.inf or longest == 0:
        return longest
    total = 0.0
    for axis in range(points.shape[1]):
        total += (abs(points[one, axis] - points[other, axis]) / longest) ** p
    return longest * total ** (1 / p)


@kernel
def _scan(
    grid: _Grid,
    points: Floats,
    radii: Floats,
    p: float,
    point: int,
    end: int,
    owners: Ints,
    norms: Floats,
) -> int:
    work, n_cells = 0, 3 ** grid.places.shape[1]
    while point < end and work < _WORK_PER_CALL:
        owner, shortest = point, radii[point]
        for shift in range(n_cells):
            other = grid.heads[_slot(grid, point, shift)]
            while other >= 0:
                norm = _norm_within(points, point, other, p, shortest)
                if norm < shortest or (norm == shortest and other < owner):
                    owner, shortest = other, norm
                other = grid.links[other]
                work += points.shape[1]
        owners[point] = owner
        if owner == point:
            _insert(grid, point)
        else:
            norms[point] = shortest
        work += n_cells
        point += 1
    return point
