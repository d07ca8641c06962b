"""Kernels for ‖x − point‖_p^z and its slope.

A norm is built up axis by axis as a *total*, which is the norm itself or, for p = 2, its square.
"""

import math

import numpy as np

from ..._runtime.kernels import kernel


@kernel
def with_side(total: float, side: float, p: float) -> float:
    """The total after one more axis. `side` is 0 or more."""
    if p == 2:
        return total + side * side
    if p == 1:
        return total + side
    longer = max(total, side)
    if p == np.inf or longer == 0:
        return longer
    return longer * (1 + (min(total, side) / longer) ** p) ** (1 / p)


@kernel
def cost_of(total: float, p: float, z: float) -> float:
    power = z / 2 if p == 2 else z
    if power == 1:
        return total
    if power == 2:
        return total * total
    return math.sqrt(total) if power == 0.5 else total**power


@kernel
def log_slope(side: float, total: float, p: float) -> float:
    """Of the norm's logarithm, along one axis. For p = inf, sides that tie must share it."""
    if side == 0 or total == 0:
        return 0.0
    if p == 2:
        return side / total
    if p == np.inf:
        return 1 / side if abs(side) == total else 0.0
    return math.copysign(1.0 if p == 1 else (abs(side) / total) ** (p - 1), side) / total
