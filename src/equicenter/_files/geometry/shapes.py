"""The one point that stands for a shape."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import shapely

from ..._runtime.arrays import Array, Floats

POINT, LINE, POLYGON = 0, 1, 2  # The dimension of each.


def moved_to_degrees(shapes: Array, convert: Callable[[Floats], Floats]) -> Array:
    """A shape that crosses longitude 180 stays in one piece, and runs beyond it."""
    shapes = shapely.force_2d(shapes)
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    points = convert(points)
    if len(points) and np.isfinite(points).all():
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        first = np.repeat(points[starts, 0], np.diff(starts, append=len(points)))
        points[:, 0] -= 360 * np.rint((points[:, 0] - first) / 360)
    return shapely.set_coordinates(shapes, points)


def inner_points(shapes: Array) -> Floats:
    """A row of (x, y) for each shape, or of NaN where there is none.

    It is a polygon's centroid if that lies inside, as it hardly depends on the projection. Failing
    that it is the centroid of the largest part, or else some point well inside that part. For a
    line it is the point nearest to its centroid.
    """
    shapes = shapes.copy()
    shapes[shapely.is_empty(shapes)] = None
    is_broken = (shapely.get_dimensions(shapes) == POLYGON) & ~shapely.is_valid(shapes)
    shapes[is_broken] = shapely.make_valid(shapes[is_broken])
    kinds, points = shapely.get_dimensions(shapes), shapely.centroid(shapes)
    for row in np.flatnonzero((kinds == POLYGON) & ~shapely.intersects(shapes, points)):
        part = _largest_part(shapes[row])
        points[row] = part.centroid if part.contains(part.centroid) else part.point_on_surface()
    links = shapely.shortest_line(shapes[kinds == LINE], points[kinds == LINE])
    points[kinds == LINE] = shapely.get_point(links, 0)
    return np.column_stack([shapely.get_x(points), shapely.get_y(points)])


def _largest_part(shape: shapely.Geometry) -> shapely.Geometry:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return parts[shapely.area(parts).argmax()]


def several_points(shapes: Array) -> Array:
    """Which are multipoints at more than one place."""
    west, south, east, north = shapely.bounds(shapes).T
    return (shapely.get_dimensions(shapes) == POINT) & ((west < east) | (south < north))


def rings_of(shapes: Array) -> tuple[Floats, Array]:
    """The vertices of the polygons, and the ring of each. Holes run against their outlines."""
    parts = shapely.normalize(shapely.get_parts(shapely.get_parts(shapes)))
    return shapely.get_coordinates(shapely.get_rings(parts), return_index=True)
