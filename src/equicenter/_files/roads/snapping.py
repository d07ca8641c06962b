"""The nearest point of the nearest segment. It works in space, so no projection bends it."""

from __future__ import annotations

from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..._model.sources import EARTH_RADIUS_KM
from ..._runtime.arrays import Bools, Floats, Ints
from .extract import Streets

_PIECE_KM = 0.05
_MOST_PIECES = 3  # For each segment, on average.
_ON_IT_KM = 0.001
_BATCH = 5000


class Snapped(NamedTuple):
    segments: Ints
    shares: Floats  # Of the way from the segment's first node to its second.
    legs: Floats  # km from each point to that place.


def in_space(points: Floats) -> Floats:
    latitudes, longitudes = np.radians(points).T
    across = np.cos(latitudes)
    axes = across * np.cos(longitudes), across * np.sin(longitudes), np.sin(latitudes)
    return EARTH_RADIUS_KM * np.column_stack(axes)


def great_circle(first: Floats, second: Floats) -> Floats:
    """km between rows of points in space."""
    sine = np.linalg.norm(np.cross(first, second - first), axis=1)
    return EARTH_RADIUS_KM * np.arctan2(sine, np.einsum("ij,ij->i", first, second))


def snap(streets: Streets, usable: Bools, points: Floats) -> Snapped:
    """A motorway or a tunnel is joined only by a point that is on it, or for want of a street."""
    nodes, targets = in_space(streets.points), in_space(points)
    open_sided = usable & streets.has_frontage
    if not open_sided.any() or (open_sided == usable).all():
        return _nearest(nodes, streets.ends, np.flatnonzero(usable), targets)
    beside, upon = (
        _nearest(nodes, streets.ends, np.flatnonzero(kind), targets)
        for kind in (open_sided, usable & ~open_sided)
    )
    is_upon = (upon.legs < _ON_IT_KM) & (upon.legs < beside.legs - 1e-9)
    return Snapped(*(np.where(is_upon, *choices) for choices in zip(upon, beside, strict=True)))


def _nearest(nodes: Floats, ends: Ints, segments: Ints, targets: Floats) -> Snapped:
    """Segments are cut into short pieces, whose middles go into a tree.

    The nearest segment has a middle within half a piece more than the distance to the nearest one.
    """
    starts = nodes[ends[segments, 0]]
    steps = nodes[ends[segments, 1]] - starts
    lengths = np.linalg.norm(steps, axis=1)
    piece = max(_PIECE_KM, lengths.sum() / (_MOST_PIECES * len(segments) + 100_000))
    counts = np.ceil(lengths / piece).astype(np.int64).clip(1)
    owners = np.repeat(np.arange(len(segments)), counts)
    along = (np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners] + 0.5) / counts[owners]
    middles = _on_surface(starts[owners] + along[:, None] * steps[owners])
    tree = KDTree(middles, balanced_tree=False, compact_nodes=False)
    parts = []
    for batch in np.array_split(targets, 1 + len(targets) // _BATCH):
        near = tree.query_ball_point(batch, tree.query(batch)[0] + 0.51 * piece)
        sizes = np.fromiter(map(len, near), np.int64, len(near))
        rows = np.repeat(np.arange(len(batch)), sizes)
        found = owners[np.fromiter(chain.from_iterable(near), np.int64, len(rows))]
        reach = np.einsum("ij,ij->i", batch[rows] - starts[found], steps[found])
        shares = (reach / np.maximum(lengths[found] ** 2, 1e-30)).clip(0, 1)
        legs = great_circle(batch[rows], starts[found] + shares[:, None] * steps[found])
        # Rounding to a micrometre makes ties fall the same way on any machine.
        best = np.lexsort((found, legs.round(9), rows))[np.cumsum(sizes) - sizes]
        parts.append((found[best], shares[best], legs[best]))
    found, shares, legs = map(np.concatenate, zip(*parts, strict=True))
    # A point at a junction can leave it by any street, also against this segment's direction.
    is_at_end = np.minimum(shares, 1 - shares) * lengths[found] < _ON_IT_KM / 10
    return Snapped(segments[found], np.where(is_at_end, shares.round(), shares), legs.round(9))


def _on_surface(points: Floats) -> Floats:
    return points * (EARTH_RADIUS_KM / np.linalg.norm(points, axis=1, keepdims=True).clip(1))
