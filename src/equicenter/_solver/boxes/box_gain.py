"""No less than any point of one box gains. docs/certificate.md has the formulas.

Over a box, a client's surplus q(x) = v − u·c(x) lies in some [a, b]. If b ≤ 0 the client is
dropped. Otherwise max(0, q) is at most q where a ≥ 0, and at most the chord (q − a)·b / (b − a)
where a < 0. These terms are concave, so their tangent plane at the box's middle bounds them, with
an error of second order in its width. Squares are maximised exactly, and their clients with a ≥ 0
are folded into one quadratic.

`clients` has a row per axis, then u, v, and the slope b / (b − a) of the latest chord. Sums are
kept in lanes, so that the loops over clients vectorise.
"""

from typing import Any

import numpy as np

from ..._runtime.arrays import Array, Floats
from ..._runtime.kernels import kernel
from .norms import cost_of, log_slope, with_side

# A box has four rows, the last of them scalars. It looks at the first COUNT clients, and the
# folded ones gain VALUE + SLOPE·s − WEIGHT·|s|² at a step s from its middle.
MIDDLE, HALF, SLOPE, SCALARS = range(4)
VALUE, WEIGHT, COUNT, DEPTH = range(4)
_LANES = 256
_STEEPEST = 1e150  # Of b − a over b. A slope that underflowed would lose its client.
_NEAR, _FAR, _CENTRAL, _TOTAL, _PULL, _FACTOR = range(6)  # Rows of lanes for one strip of clients.
_GAINS, _VALUES, _WEIGHTS, _AXES = range(
    6, 10
)  # Rows of sums. The last are the slopes, axis by axis.


def new_lanes(n_axes: int) -> Floats:
    return np.empty((_AXES + n_axes, _LANES))


@kernel
def bound_box(
    clients: Floats, p: float, z: float, box: Floats, lanes: Floats
) -> tuple[float, float, int]:
    """The gain at the middle, the bound, and the longest axis."""
    n_axes, count, square = len(clients) - 3, int(box[SCALARS, COUNT]), p == 2 and z == 2
    used = max(min(count, _LANES), 1)
    for row in range(_GAINS, len(lanes)):
        for i in range(used):
            lanes[row, i] = 0.0
    for begin in range(0, count, _LANES):
        _add_strip(
            clients, np.uint64(begin), np.uint64(min(count - begin, _LANES)), p, z, box, lanes
        )
    while used > 1:
        upper = np.uint64(used - used // 2)
        for row in range(_GAINS, len(lanes)):
            for i in range(np.uint64(used // 2)):
                lanes[row, i] += lanes[row, upper + i]
        used -= used // 2
    value = box[SCALARS, VALUE] + lanes[_VALUES, 0]
    weight = box[SCALARS, WEIGHT] + lanes[_WEIGHTS, 0] if square else 0.0
    axis = 0
    for j in range(n_axes):
        rise, half = abs(box[SLOPE, j] + lanes[_AXES + j, 0]), box[HALF, j]
        step = rise / (2 * weight) if rise < 2 * weight * half else half
        value += step * (rise - weight * step)
        axis = j if half > box[HALF, axis] else axis
    return box[SCALARS, VALUE] + lanes[_GAINS, 0], value, axis


@kernel
def _add_strip(
    clients: Floats, begin: Any, size: Any, p: float, z: float, box: Floats, lanes: Floats
) -> None:
    n_axes, square = len(clients) - 3, p == 2 and z == 2
    _measure_strip(clients, begin, size, p, box, lanes)
    if not square:
        _take_powers(n_axes, size, p, z, box, lanes)
    # A loop over many rows would not vectorise.
    for i in range(size):
        u, price = clients[n_axes, begin + i], clients[n_axes + 1, begin + i]
        lanes[_GAINS, i] += max(price - u * lanes[_CENTRAL, i], 0.0)
    for row in range(_NEAR, _FAR + 1):
        for i in range(size):
            lanes[row, i] = (
                clients[n_axes + 1, begin + i] - clients[n_axes, begin + i] * lanes[row, i]
            )
    for i in range(size):
        most, least = max(lanes[_NEAR, i], 0.0), min(lanes[_FAR, i], 0.0)
        clients[n_axes + 2, begin + i] = most / max(min(most - least, _STEEPEST * most), 1e-305)
    for i in range(size):
        share, price = clients[n_axes + 2, begin + i], clients[n_axes + 1, begin + i]
        lanes[_VALUES, i] += share * (price - min(lanes[_FAR, i], 0.0))
    for i in range(size):
        lanes[_PULL, i] = clients[n_axes + 2, begin + i] * clients[n_axes, begin + i]
    if square:
        for i in range(size):
            lanes[_VALUES, i] -= lanes[_PULL, i] * lanes[_CENTRAL, i]
        for i in range(size):
            lanes[_WEIGHTS, i] += lanes[_PULL, i]
        for j in range(n_axes):
            middle, row = box[MIDDLE, j], _AXES + j
            for i in range(size):
                lanes[row, i] -= 2 * lanes[_PULL, i] * (middle - clients[j, begin + i])
        return
    for i in range(size):
        lanes[_PULL, i] *= lanes[_CENTRAL, i] * lanes[_FACTOR, i]
        lanes[_VALUES, i] -= lanes[_PULL, i]
        lanes[_FACTOR, i] = 0.0
    for j in range(n_axes if p == np.inf else 0):
        for i in range(size):
            lanes[_FACTOR, i] += abs(box[MIDDLE, j] - clients[j, begin + i]) == lanes[_TOTAL, i]
    for j in range(n_axes):
        middle, row = box[MIDDLE, j], _AXES + j
        for i in range(size):
            slope = log_slope(middle - clients[j, begin + i], lanes[_TOTAL, i], p)
            lanes[row, i] -= z * lanes[_PULL, i] * slope / max(lanes[_FACTOR, i], 1.0)


@kernel
def _measure_strip(
    clients: Floats, begin: Any, size: Any, p: float, box: Floats, lanes: Floats
) -> None:
    """Each client's total to the box's nearest point, its farthest, and its middle."""
    for i in range(size):
        lanes[_NEAR, i], lanes[_FAR, i], lanes[_CENTRAL, i] = 0.0, 0.0, 0.0
    for j in range(len(clients) - 3):
        middle, half = box[MIDDLE, j], box[HALF, j]
        if p == 2:
            for i in range(size):
                side = abs(middle - clients[j, begin + i])
                near, far = max(side - half, 0.0), side + half
                lanes[_NEAR, i] += near * near
                lanes[_FAR, i] += far * far
                lanes[_CENTRAL, i] += side * side
            continue
        for i in range(size):
            side = abs(middle - clients[j, begin + i])
            lanes[_NEAR, i] = with_side(lanes[_NEAR, i], max(side - half, 0.0), p)
            lanes[_FAR, i] = with_side(lanes[_FAR, i], side + half, p)
            lanes[_CENTRAL, i] = with_side(lanes[_CENTRAL, i], side, p)


@kernel
def _take_powers(n_axes: int, size: Any, p: float, z: float, box: Floats, lanes: Floats) -> None:
    """Turn totals into costs. _FACTOR gets the factor that flattens a tangent near its client."""
    radius = 0.0
    for j in range(n_axes):
        radius = with_side(radius, box[HALF, j], p)
    flat = radius / (16 if p == 2 else 4)
    for i in range(size):
        lanes[_TOTAL, i] = total = lanes[_CENTRAL, i]
        lanes[_FACTOR, i] = cost_of(total / flat, p, 1.0) if total < flat else 1.0
    for row in range(_NEAR, _TOTAL):
        for i in range(size):
            lanes[row, i] = cost_of(lanes[row, i], p, z)


@kernel
def narrow(clients: Floats, square: bool, box: Floats, listed: Array) -> None:
    """After `bound_box`, move to the back the clients that the box's halves need not look at."""
    n_axes, count = len(clients) - 3, int(box[SCALARS, COUNT])
    shares, full, kept, folded = clients[n_axes + 2], 1.0 if square else 2.0, 0, 0
    for i in range(count):  # Writing always is faster than guessing the branch.
        listed[folded] = i
        folded += shares[i] >= full
        kept += shares[i] > 0
    kept -= folded
    value, weight = 0.0, 0.0
    for j in range(n_axes):
        middle, pull, paid = box[MIDDLE, j], 0.0, 0.0
        for at in range(folded):
            u, side = clients[n_axes, listed[at]], middle - clients[j, listed[at]]
            pull, paid = pull + u * side, paid + u * side * side
        box[SLOPE, j] -= 2 * pull
        value -= paid
    for at in range(folded):
        weight, value = (
            weight + clients[n_axes, listed[at]],
            value + clients[n_axes + 1, listed[at]],
        )
    box[SCALARS, VALUE] += value
    box[SCALARS, WEIGHT] += weight
    box[SCALARS, COUNT], misplaced = kept, 0
    for i in range(count):
        listed[misplaced] = i
        misplaced += ((shares[i] > 0) & (shares[i] < full)) != (i < kept)
    for row in range(n_axes + 2):
        for at in range(misplaced // 2):
            front, back = listed[at], listed[at + misplaced // 2]
            clients[row, front], clients[row, back] = clients[row, back], clients[row, front]
