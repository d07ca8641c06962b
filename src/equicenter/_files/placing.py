"""A latitude and a longitude for each row of a layer, or of a table of eastings and northings."""

from __future__ import annotations

import dataclasses
import re
from typing import Any

import numpy as np
import pyarrow as pa

from .._model.errors import InputError
from .._model.headings import axis_of, words_of
from .._runtime.text import counted
from .coordinates import plain_latlon, read_points
from .extra import require_geo
from .messages import as_argument, note, quoted, warn
from .option_values import split_list
from .options import DataOptions
from .point_cells import named_column
from .table import Shapes, Table, is_text

_WKT = re.compile(r"(?i)(multi)?(point|linestring|polygon)\s*z?m?\s*\(")
_AXIS_WORDS = {"x": {"easting", "eastings", "east"}, "y": {"northing", "northings", "north"}}


def with_positions(table: Table, options: DataOptions) -> Table:
    """With the columns `latitude` and `longitude`, if they have to be worked out."""
    if options.features:
        return _with_own_axes(table, options)
    if options.latlon and (
        all(map(table.matches, options.latlon)) or named_column(table, options.latlon) is not None
    ):
        return table
    names = split_list(options.setting("xy", table.role) or "")
    is_own = options.setting("xy", table.role, or_plain=False) is not None
    must_have = table.role == "demand" and not (table.shapes or options.join or plain_latlon(table))
    if names and (is_own or must_have or all(map(table.matches, names))):
        return _from_columns(table, table.find_all(names, "--xy"), options)
    if table.shapes is not None:
        return _from_layer(table, table.shapes, options)
    if options.setting("crs", table.role) is None:
        return table
    if plain_latlon(table) and options.setting("crs", table.role, or_plain=False) is None:
        note(f"{table.name} has a latitude and a longitude, so --crs does not apply to it.")
        return table
    if columns := _plain_axes(table):
        return _from_columns(table, columns, options, are_named=False)
    if (column := _wkt_column(table)) is not None:
        return _placed(table, _from_wkt(table, column), _system(table, None, options))
    if options.costs or options.edges or (options.join and table.role != "sites"):
        return table
    raise InputError(
        f"{table.name} has no plainly named easting and northing for --crs. Name them with "
        f"--xy {table.role}=EASTING,NORTHING. {table.listing()}"
    )


def _from_layer(table: Table, shapes: Shapes, options: DataOptions) -> Table:
    is_overridden = options.setting("crs", table.role, or_plain=shapes.crs is None) is not None
    if not is_overridden and shapes.are_optional:
        if table.latlon:  # GeoJSON's points in degrees are columns already.
            return table
        if columns := plain_latlon(table):
            names = " and ".join(quoted(table.columns[column]) for column in columns)
            note(f"{table.name}: took positions from the columns {names}, not from its geometry.")
            return table
    try:
        system = _system(table, shapes.crs, options)
        return _placed(table, shapes.read()[table.ordinals - 1], system)
    except InputError as error:
        if not (shapes.are_optional and (options.costs or options.edges)):
            raise
        warn(f"{error} Positions in this table are only for the map, and are left off it.")
        return table


def _system(table: Table, declared: str | None, options: DataOptions) -> Any:
    """A plain --crs is for tables that name no system. One for this table overrides its own."""
    require_geo(f"Placing {table.name} on the map", "pyproj", "shapely")
    from .geometry import systems

    own, code = systems.declared_system(declared), options.setting("crs", table.role)
    if code is None and own is None:
        raise InputError(
            f"{table.name} does not say which coordinate system it is in. Give its code, as in "
            f"--crs {table.role}=EPSG:27700, or EPSG:4326 for longitude and latitude."
            + " Or put its .prj file beside it."
            * (".shp" in table.name.lower())
        )
    if code is None:
        return own
    given = systems.given_system(code)
    if own is None or own.equals(given, ignore_axis_order=True):
        return given
    if options.setting("crs", table.role, or_plain=False) is None:
        note(
            f"{table.name} says that it is in {systems.title(own)}, and is read so. If that is "
            f"wrong, pass --crs {table.role}=CODE."
        )
        return own
    note(f"{table.name} says that it is in {systems.title(own)}; --crs overrides that.")
    return given


def _plain_axes(table: Table) -> list[int]:
    found = [
        [
            column
            for column, name in enumerate(table.columns)
            if axis_of(name) == axis or words.intersection(words_of(name)[-1:])
        ]
        for axis, words in _AXIS_WORDS.items()
    ]
    return [found[0][0], found[1][0]] if all(len(columns) == 1 for columns in found) else []


def _from_columns(
    table: Table, columns: list[int], options: DataOptions, are_named: bool = True
) -> Table:
    system, names = _system(table, None, options), [table.columns[column] for column in columns]
    from .geometry import systems

    if not are_named and axis_of(names[0]) and systems.calls_north_x(system):
        raise InputError(
            f"In {systems.title(system)}, x is the northing, but a GIS writes the easting as x. "
            f"Say which {table.name} has: pass --xy {as_argument(names)} if {quoted(names[0])} is "
            f"the easting, or else --xy {as_argument(names[::-1])}."
        )
    note(f"{table.name}: read {' and '.join(map(quoted, names))} in {systems.title(system)}.")
    points = read_points(table, columns, geographic=False)
    systems.review(table.name, system, points, "Check --crs.")
    degrees = np.where(np.isnan(points), np.nan, systems.in_degrees(system, points))
    is_given = ~np.isnan(points).any(axis=1)
    _require_on_earth(table, np.flatnonzero(is_given), degrees[is_given], system)
    return _with_latlon(table, np.where(is_given[:, None], degrees, np.nan))


def _wkt_column(table: Table) -> int | None:
    texts = [c for c in range(min(len(table.columns), 100)) if is_text(table.cells(c))]
    rows = range(min(len(table), 20))
    found = [c for c in texts if any(_WKT.match(table.text(c, row)) for row in rows)]
    return found[0] if len(found) == 1 else None


def _from_wkt(table: Table, column: int) -> np.ndarray:
    require_geo(f"Placing {table.name} on the map", "shapely")
    import shapely

    texts = np.array([(t or "").strip() or None for t in table.cells(column).to_pylist()], object)
    shapes: np.ndarray = shapely.from_wkt(texts, on_invalid="ignore")
    if (is_bad := shapely.is_missing(shapes) & texts.astype(bool)).any():
        raise table.bad_cell(int(is_bad.argmax()), column, "is not a whole shape in WKT.")
    return shapes


def _placed(table: Table, native: np.ndarray, system: Any) -> Table:
    import shapely

    from .geometry import shapes, systems

    cure = f"If the system is wrong, pass --crs {table.role}=CODE."
    systems.review(table.name, system, shapely.bounds(native)[:, :2], cure)
    _, owners = shapely.get_coordinates(native, return_index=True)

    def convert(points: np.ndarray) -> np.ndarray:
        _require_on_earth(table, owners, degrees := systems.in_degrees(system, points), system)
        return degrees

    moved = shapes.moved_to_degrees(native, convert)
    points = _points_for(table, moved)
    points[:, 0] -= 360 * np.rint(points[:, 0] / 360)
    has_polygons = (shapely.get_dimensions(moved) == shapes.POLYGON).any()
    return dataclasses.replace(
        _with_latlon(table, points), outlines=moved if has_polygons else None
    )


def _points_for(table: Table, geometries: np.ndarray) -> np.ndarray:
    import shapely

    from .geometry import shapes

    if (several := shapes.several_points(geometries)).any():
        raise InputError(
            f"{table.place(int(several.argmax()))} is several points, and a row is one place. "
            'Split it in your GIS ("multipart to singleparts"), or keep one of them.'
        )
    kinds = shapely.get_dimensions(geometries)
    if count := int((kinds == shapes.POLYGON).sum()):
        note(f"{table.name} has {counted(count, 'polygon')}; each stands for a point inside it.")
    if count := int((kinds == shapes.LINE).sum()):
        warn(f"{table.name} has {counted(count, 'line')}; each stands for a point near its middle.")
    return shapes.inner_points(geometries)


def _require_on_earth(table: Table, rows: np.ndarray, degrees: np.ndarray, system: Any) -> None:
    from .geometry.systems import title

    if not (fits := (np.abs(degrees) <= (360, 90)).all(axis=1)).all():
        raise InputError(
            f"{table.place(int(rows[fits.argmin()]))}: its coordinates are no place on Earth in "
            f"{title(system)}. East must come before north. If the system is wrong, pass "
            f"--crs {table.role}=CODE."
        )


def _with_latlon(table: Table, points: np.ndarray) -> Table:
    """`points` has the longitude first."""
    added = {}
    for name, values in zip(("longitude", "latitude"), points.T, strict=True):
        while table.matches(name):
            name = f"geometry_{name}"
        added[name] = pa.chunked_array([pa.array(values, from_pandas=True)])
    width = len(table.columns)
    return dataclasses.replace(table.with_columns(added), latlon=(width + 1, width), is_placed=True)


def _with_own_axes(table: Table, options: DataOptions) -> Table:
    """`--features x,y` measures in a layer's own plane, so it needs no coordinate system."""
    wanted = [axis for axis in "xy" if axis in options.features and not table.matches(axis)]
    if table.shapes is None or len(wanted) < 2:
        return table
    require_geo(f"Reading the shapes of {table.name}", "shapely")
    points = _points_for(table, table.shapes.read()[table.ordinals - 1])
    columns = [pa.chunked_array([pa.array(values, from_pandas=True)]) for values in points.T]
    return table.with_columns(dict(zip("xy", columns, strict=True)))
