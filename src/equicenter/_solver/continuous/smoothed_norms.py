"""Each point's nearest centre, and the slope of its norm.

The corners of a norm are rounded off over a length `smoothing`, because they stall a descent.
"""

import math

import numpy as np

from ..._runtime.arrays import Floats, Ints
from ..._runtime.kernels import kernel

_STRIP = 256  # Points whose running sums stay in the first-level cache.


@kernel
def nearest_labels(axes: Floats, centers: Floats, p: float, labels: Ints) -> None:
    """`axes` has a row per axis, so that the loops over points vectorise."""
    least, total = np.empty(_STRIP), np.empty(_STRIP)
    for begin in range(0, len(labels), _STRIP):
        out = labels[begin : begin + _STRIP]
        for i in range(len(out)):
            least[i], out[i] = np.inf, 0
        for slot in range(len(centers)):
            for i in range(len(out)):
                total[i] = 0.0
            for axis in range(len(axes)):
                x, xs = centers[slot, axis], axes[axis, begin : begin + _STRIP]
                if p == 2:
                    for i in range(len(xs)):
                        total[i] += (xs[i] - x) * (xs[i] - x)
                elif p == 1:
                    for i in range(len(xs)):
                        total[i] += abs(xs[i] - x)
                elif p > 64:  # Powers would overflow, and the longest side all but decides.
                    for i in range(len(xs)):
                        total[i] = max(total[i], abs(xs[i] - x))
                else:
                    for i in range(len(xs)):
                        total[i] += abs(xs[i] - x) ** p
            for i in range(len(out)):
                out[i] = slot if total[i] < least[i] else out[i]
                least[i] = min(total[i], least[i])


@kernel
def smoothed_norms(
    points: Floats, centers: Floats, labels: Ints, p: float, smoothing: float, slopes: Floats
) -> Floats:
    """Each point's norm from its centre. `slopes` gets its gradient in that centre."""
    n_axes, norms = points.shape[1], np.empty(len(points))
    for i in range(len(points)):
        slot, total, longest = labels[i], 0.0, 0.0
        for axis in range(n_axes):
            slopes[i, axis] = side = centers[slot, axis] - points[i, axis]
            total += side * side
            longest = max(longest, abs(side))
        if p == 2:
            norms[i] = math.sqrt(total + smoothing * smoothing)
            scale = 1 / norms[i]
        elif p == np.inf:
            total = 0.0
            for axis in range(n_axes):
                up = math.exp((slopes[i, axis] - longest) / smoothing)
                down = math.exp((-slopes[i, axis] - longest) / smoothing)
                slopes[i, axis] = up - down
                total += up + down
            norms[i], scale = longest + smoothing * math.log(total), 1 / total
        else:
            total, longest = 0.0, math.sqrt(longest * longest + smoothing * smoothing)
            for axis in range(n_axes):
                side = math.sqrt(slopes[i, axis] ** 2 + smoothing * smoothing)
                term = side / longest if p == 1 else (side / longest) ** p
                slopes[i, axis] *= term / (side * side)
                total += term
            norms[i] = longest * (total if p == 1 else total ** (1 / p))
            scale = norms[i] / total
        for axis in range(n_axes):
            slopes[i, axis] *= scale
    return norms


@kernel
def add_slopes(slopes: Floats, labels: Ints, pulls: Floats, gradient: Floats) -> None:
    for i in range(len(labels)):
        slot, pull = labels[i], pulls[i]
        for axis in range(slopes.shape[1]):
            gradient[slot, axis] += pull * slopes[i, axis]
