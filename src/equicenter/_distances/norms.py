"""Kernels for p-norms between points. `sites` has a row per axis, so that loops vectorise."""

import math

import numpy as np

from .._runtime.arrays import Floats, Ints
from .._runtime.kernels import kernel, subroutine

Compressed = tuple[Ints, Ints, Floats]  # Starts, indices and values of a sparse matrix.

# A norm found by subtraction is recomputed directly where it is below this share of its terms.
_CANCELLATION = 1e-3
_STRIP = 512  # Columns whose running sums stay in the first-level cache.
_SHORT_SINE = 0.1  # Below this, eight terms of the arcsine series are exact in float64.


@kernel
def euclidean_norms(points: Floats, sites: Floats, squared: bool) -> Floats:
    """Three axes at a time, because memory is slower than arithmetic."""
    n_axes, n_sites = sites.shape
    block = np.empty((len(points), n_sites))
    for begin in range(0, n_sites, _STRIP):
        strip = range(np.uint64(begin), np.uint64(min(begin + _STRIP, n_sites)))
        for i in range(len(points)):
            if n_axes == 2:  # Maps are common enough to be spared the third.
                x, y = points[i, 0], points[i, 1]
                for j in strip:
                    total = (x - sites[0, j]) ** 2 + (y - sites[1, j]) ** 2
                    block[i, j] = total if squared else math.sqrt(total)
                continue
            for a in range(0, n_axes, 3):
                b, c = min(a + 1, n_axes - 1), min(a + 2, n_axes - 1)
                x, y, z = points[i, a], points[i, b], points[i, c]
                has_y, has_z, root = 1.0 * (b > a), 1.0 * (c > b), a + 3 >= n_axes and not squared
                for j in strip:
                    dx, dy, dz = (
                        x - sites[a, j],
                        has_y * (y - sites[b, j]),
                        has_z * (z - sites[c, j]),
                    )
                    total = (block[i, j] if a else 0.0) + dx * dx + dy * dy + dz * dz
                    block[i, j] = math.sqrt(total) if root else total
    return block


@kernel
def other_norms(points: Floats, sites: Floats, p: float) -> Floats:
    n_axes, n_sites = sites.shape
    block = np.empty((len(points), n_sites))
    for i in range(len(points)):
        out = block[i]
        for j in range(n_sites):
            out[j] = 0.0
        for axis in range(n_axes):
            x, xs = points[i, axis], sites[axis]
            for j in range(n_sites):
                out[j] = out[j] + abs(x - xs[j]) if p == 1 else max(out[j], abs(x - xs[j]))
        for j in range(n_sites if 1 < p < np.inf else 0):
            if out[j] > 0:  # Dividing by the largest term keeps the powers in range.
                total = 0.0
                for axis in range(n_axes):
                    total += (abs(points[i, axis] - sites[axis, j]) / out[j]) ** p
                out[j] *= total ** (1 / p)
    return block


@kernel
def bounding_box(points: Floats) -> tuple[Floats, Floats]:
    low, high = np.empty(points.shape[1]), np.empty(points.shape[1])
    for axis in range(points.shape[1]):
        least, most = np.inf, -np.inf
        for i in range(len(points)):
            least, most = min(least, points[i, axis]), max(most, points[i, axis])
        low[axis], high[axis] = least, most
    return low, high


@kernel
def box_norms(low: Floats, high: Floats, sites: Floats, p: float) -> tuple[Floats, Floats]:
    """Bounds below and above on the norm from each site to any point of a box."""
    shortest, longest = np.empty(sites.shape[1]), np.empty(sites.shape[1])
    for j in range(len(shortest)):
        shortest[j], longest[j] = 0.0, 0.0
    for axis in range(len(sites)):
        xs, least, most = sites[axis], low[axis], high[axis]
        for j in range(len(xs)):
            near, far = max(0.0, least - xs[j], xs[j] - most), max(xs[j] - least, most - xs[j])
            shortest[j] = max(shortest[j], near) if p > 2 else shortest[j] + near * near
            longest[j] += far if p < 2 else far * far
    for j in range(len(shortest)):  # Norms fall as p rises, so p = 1, 2 and inf bracket the rest.
        shortest[j] = shortest[j] if p > 2 else math.sqrt(shortest[j])
        longest[j] = longest[j] if p < 2 else math.sqrt(longest[j])
    return shortest, longest


@kernel
def chords_to_arcs(block: Floats, radius: float) -> None:
    for i in range(len(block)):
        row, n_long = block[i], 0
        for j in range(len(row)):
            sine = row[j] / 2
            s = sine * sine
            tail = 35 / 1152 + s * (63 / 2816 + s * (231 / 13312 + s * (143 / 10240)))
            arc = 2 * radius * sine * (1 + s * (1 / 6 + s * (3 / 40 + s * (5 / 112 + s * tail))))
            row[j] = arc if sine < _SHORT_SINE else -sine
            n_long += sine >= _SHORT_SINE
        for j in range(len(row) if n_long else 0):
            if row[j] < 0:
                row[j] = 2 * radius * math.asin(min(1.0, -row[j]))


@kernel
def products_to_norms(
    block: Floats,
    row_squares: Floats,
    column_squares: Floats,
    points: Floats,
    rows: Ints,
    sites: Floats,
    columns: Ints,
) -> None:
    for i in range(len(block)):
        out, n_close = block[i], 0
        for j in range(len(out)):
            terms = row_squares[i] + column_squares[j]
            square = terms - 2 * out[j]
            close = square <= _CANCELLATION * terms
            out[j] = -1.0 if close else math.sqrt(abs(square))
            n_close += close
        for j in range(len(out) if n_close else 0):
            if out[j] < 0:
                point, site, square = points[rows[i]], sites[columns[j]], 0.0
                for axis in range(len(point)):
                    square += (point[axis] - site[axis]) * (point[axis] - site[axis])
                out[j] = math.sqrt(square)


@subroutine
def _power(value: float, p: float) -> float:
    return value * value if p == 2 else abs(value) if p == 1 else abs(value) ** p


@subroutine
def _merged_norm(points: Compressed, i: int, sites: Compressed, j: int, p: float) -> float:
    """One walk finds the largest difference, and a second adds up powers relative to it."""
    largest, total = 0.0, 0.0
    for summing in range(2):
        a, a_end, b, b_end = points[0][i], points[0][i + 1], sites[0][j], sites[0][j + 1]
        while a < a_end or b < b_end:
            from_a = b == b_end or (a < a_end and points[1][a] <= sites[1][b])
            from_b = a == a_end or (b < b_end and sites[1][b] <= points[1][a])
            difference = (points[2][a] if from_a else 0.0) - (sites[2][b] if from_b else 0.0)
            if summing:
                total += _power(difference / largest, p)
            largest = max(largest, abs(difference))
            a, b = a + from_a, b + from_b
        if largest == 0 or p == np.inf:
            return largest
    return largest * total ** (1 / p)


@kernel
def sparse_norms(
    points: Compressed, sites: Compressed, by_feature: Compressed, site_powers: Floats, p: float
) -> Floats:
    """Start each pair as if it shared no feature, then correct for those that it shares.

    That is for p = 1 and 2. Higher powers could leave the range of float64.
    """
    by_correction = p == 1 or p == 2
    block = np.empty((len(points[0]) - 1, len(site_powers)))
    for i in range(len(block)):
        out, own = block[i], 0.0
        for j in range(len(out)):
            out[j] = 0.0
        for entry in range(points[0][i], points[0][i + 1] if by_correction else 0):
            feature, x = points[1][entry], points[2][entry]
            own += _power(x, p)
            for shared in range(by_feature[0][feature], by_feature[0][feature + 1]):
                y = by_feature[2][shared]
                out[by_feature[1][shared]] += _power(x - y, p) - _power(x, p) - _power(y, p)
        for j in range(len(out)):
            terms = own + site_powers[j]
            total = terms + out[j]
            if not by_correction or total <= _CANCELLATION * terms:
                out[j] = _merged_norm(points, i, sites, j, p)
            else:
                out[j] = math.sqrt(total) if p == 2 else total
    return block
