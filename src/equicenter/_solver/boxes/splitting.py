"""The highest gain at any point, bounded by halving boxes, depth first.

A box is a leaf once its bound is within a slack of the highest gain seen at any box's middle.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array, Floats, Ints
from ..._runtime.budget import Budget
from ..._runtime.kernels import kernel
from ..._runtime.sampling import random_below
from .box_gain import (
    COUNT,
    DEPTH,
    HALF,
    MIDDLE,
    SCALARS,
    SLOPE,
    VALUE,
    WEIGHT,
    bound_box,
    narrow,
    new_lanes,
)
from .space import Norm

MOST_BOXES = 2**22
_BOX_WORK = 200  # Of a box itself, in clients visited.
_DEEPEST = 250
_SLICE = 2**20  # Clients visited between two looks at the clock.
_HEIGHT, _BOXES, _WORK, _HIGHER = range(4)  # The counters.
# The highest gain that was known, the highest since seen, and the highest bound of a leaf.
_KNOWN, _SEEN, _PROVEN = range(3)


class Cover(NamedTuple):
    steps: Array | None  # In preorder: a split's axis, or −1. None if the search was given up.
    proven: float  # No point gains more.
    seen: float  # Some point gains this much.
    peaks: Floats  # Some points that gain more than was known, the best among them.
    work: int


def cover(
    points: Floats,
    u: Floats,
    prices: Floats,
    norm: Norm,
    seen: float,
    slack: float,
    most_work: float,
    n_peaks: int,
    budget: Budget,
) -> Cover:
    """Split until no box can gain `slack` over `seen`, or a third of it over a better point."""
    n_axes, low, high = points.shape[1], points.min(axis=0), points.max(axis=0)
    clients, lanes = np.zeros((n_axes + 3, len(u))), new_lanes(n_axes)
    clients[:n_axes], clients[n_axes], clients[n_axes + 1] = points.T, u, prices
    stack = np.zeros((_DEEPEST + 2, 4, max(n_axes, 4)))
    stack[0, MIDDLE, :n_axes], stack[0, HALF, :n_axes] = (low + high) / 2, (high - low) / 2
    stack[0, SCALARS, COUNT] = len(u)
    steps, peaks = np.empty(MOST_BOXES, np.int8), np.empty((n_peaks, n_axes))
    counters, gains = np.array([1, 0, 0, 0], np.int64), np.array([seen, seen, 0.0])
    going = True
    while going and counters[_HEIGHT] and counters[_WORK] < most_work:
        budget.check()
        until = int(min(counters[_WORK] + _SLICE, most_work + 1))
        going = _advance(clients, lanes, *norm, slack, stack, steps, peaks, counters, gains, until)
    found = steps[: counters[_BOXES]].astype(np.int32) if going and not counters[_HEIGHT] else None
    _, seen, proven = gains.tolist()
    return Cover(found, proven, seen, peaks[: counters[_HIGHER]], int(counters[_WORK]))


@kernel
def _advance(
    clients: Floats,
    lanes: Floats,
    p: float,
    z: float,
    slack: float,
    stack: Floats,
    steps: Array,
    peaks: Floats,
    counters: Ints,
    gains: Floats,
    until: int,
) -> bool:
    """False if the tree has grown too large or too deep."""
    n_axes = peaks.shape[1]
    state, listed = np.empty(1, np.uint64), np.empty(clients.shape[1], np.uint32)
    state[0] = counters[_BOXES]
    while counters[_HEIGHT] and counters[_WORK] < until:
        top = counters[_HEIGHT] - 1
        box, at = stack[top], counters[_BOXES]
        if at == len(steps) or box[SCALARS, DEPTH] > _DEEPEST:
            return False
        counters[_BOXES] += 1
        counters[_WORK] += int(box[SCALARS, COUNT]) + _BOX_WORK
        gain, bound, axis = bound_box(clients, p, z, box, lanes)
        if gain > gains[_KNOWN]:
            slot = counters[_HIGHER]
            counters[_HIGHER] += 1
            if slot >= len(peaks):  # Reservoir sampling.
                slot = random_below(state, slot)
            for j in range(n_axes):
                if gain > gains[_SEEN]:
                    peaks[0, j] = box[MIDDLE, j]
                if 0 < slot < len(peaks):
                    peaks[slot, j] = box[MIDDLE, j]
            gains[_SEEN] = max(gains[_SEEN], gain)
        if bound <= max(gains[_KNOWN] + slack, gains[_SEEN] + slack / 3):
            gains[_PROVEN], steps[at] = max(gains[_PROVEN], bound), -1
            counters[_HEIGHT] -= 1
            continue
        steps[at] = axis
        narrow(clients, p == 2 and z == 2, box, listed)
        box[HALF, axis] /= 2
        box[SCALARS, DEPTH] += 1
        for row in range(4):
            for j in range(box.shape[1]):
                stack[top + 1, row, j] = box[row, j]
        for child in range(top, top + 2):  # The lower half goes on top.
            step, weight = box[HALF, axis] * (1 if child == top else -1), box[SCALARS, WEIGHT]
            stack[child, MIDDLE, axis] += step
            stack[child, SCALARS, VALUE] += step * (stack[child, SLOPE, axis] - weight * step)
            stack[child, SLOPE, axis] -= 2 * weight * step
        counters[_HEIGHT] += 1
    return True
