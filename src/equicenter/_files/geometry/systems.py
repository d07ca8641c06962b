"""Coordinate systems, and whether some coordinates can be in the one that is claimed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyproj

from ..._model.errors import InputError
from ..._runtime.arrays import Floats
from ..messages import quoted, warn

_MARGIN = 6.0  # Degrees. A system is often used some way beyond the area that it was made for.
_SAMPLE = 2000


def declared_system(text: str | None) -> pyproj.CRS | None:
    """None unless it says where on Earth a point is. A GeoPackage has entries for "undefined"."""
    try:
        system = pyproj.CRS(text)
    except pyproj.exceptions.CRSError:
        return None
    is_known = not system.name.lower().startswith("undefined")
    return system if is_known and (system.is_geographic or system.is_projected) else None


def given_system(text: str) -> pyproj.CRS:
    system = declared_system(f"EPSG:{text}" if text.isdecimal() else text)
    if system is None:
        raise InputError(
            f"--crs {quoted(text)} is not a known coordinate system for maps. Give its code, such "
            "as EPSG:27700."
        )
    return system


def title(system: pyproj.CRS) -> str:
    code = system.to_authority()
    return f"{system.name} ({':'.join(code)})" if code else system.name


def calls_north_x(system: pyproj.CRS) -> bool:
    """As surveyors do in Poland and Japan, for instance, while a GIS calls east x."""
    return any(a.abbrev.lower() == "x" and a.direction == "north" for a in system.axis_info)


@contextmanager
def _offline() -> Iterator[None]:
    """PROJ can be set up to download grids, which would also make results differ by machine."""
    if not pyproj.network.is_network_enabled():
        yield
        return
    pyproj.network.set_network_enabled(False)
    try:
        yield
    finally:
        pyproj.network.set_network_enabled(True)


def in_degrees(system: pyproj.CRS, points: Floats) -> Floats:
    """From rows of (east, north) to (longitude, latitude) in WGS 84; inf where there is none."""
    with _offline():
        try:
            transformer = pyproj.Transformer.from_crs(system.to_2d(), 4326, always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"There is no way from {title(system)} to latitude and longitude. Export the "
                "layer in another coordinate system."
            ) from None
        return np.column_stack(transformer.transform(*points.T))


def review(name: str, system: pyproj.CRS, points: Floats, cure: str) -> None:
    """A wrong system, or swapped axes, moves and stretches a region with no other sign."""
    points = points[np.isfinite(points).all(axis=1)]
    points = points[:: 1 + len(points) // _SAMPLE]
    if not len(points):
        return
    if system.is_projected and (np.abs(points) <= (180, 90)).all() and points.any():
        warn(
            f"{name}: the coordinates look like degrees, but are read in {title(system)}, whose "
            f"unit is the {system.axis_info[0].unit_name}. {cure}"
        )
    elif _share_in_area(system, points) < 0.5:
        if _share_in_area(system, points[:, ::-1]) > 0.9:
            cure = "They would lie in it with east and north swapped. Check their order."
        warn(f"{name}: the positions lie far outside the area of {title(system)}. {cure}")


def _share_in_area(system: pyproj.CRS, points: Floats) -> float:
    area = system.area_of_use
    if area is None and (code := system.to_epsg()):  # A .prj file leaves the area out.
        area = pyproj.CRS(code).area_of_use
    if area is None or system.is_geographic:
        return 1.0
    longitudes, latitudes = np.nan_to_num(in_degrees(system, points), posinf=999, neginf=999).T
    width = (area.east - area.west) % 360 or 360
    across = (longitudes - area.west + _MARGIN) % 360 <= width + 2 * _MARGIN
    up = (area.south - _MARGIN <= latitudes) & (latitudes <= area.north + _MARGIN)
    return float((across & up).mean())
