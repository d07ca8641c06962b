"""Which columns hold positions, and whether their values can be right."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from .._model import patterns
from .._model.errors import InputError
from .._model.headings import LATITUDE_NAMES, LONGITUDE_NAMES
from .._runtime.text import counted
from .messages import as_argument, folded, quoted, warn
from .numbers import read_numbers, refuse_where
from .options import DataOptions
from .table import Table


def plain_latlon(table: Table) -> list[int] | None:
    """The latitude and longitude columns, if exactly one of each is plainly named so."""
    if table.latlon:
        return list(table.latlon)
    names = [re.sub(r"\d\d$", "", folded(name)) for name in table.columns]  # INTPTLAT20
    found = [
        [column for column, name in enumerate(names) if name in plain]
        for plain in (LATITUDE_NAMES, LONGITUDE_NAMES)
    ]
    return [found[0][0], found[1][0]] if all(len(columns) == 1 for columns in found) else None


def named_latlon(table: Table, names: tuple[str, ...]) -> list[int]:
    columns = table.find_all(names, "--latlon")
    first, second = (folded(table.columns[column]) for column in columns)
    if first in LONGITUDE_NAMES or second in LATITUDE_NAMES:
        warn(
            f"--latlon takes latitude first, but was given {quoted(','.join(names))}. Swap them, "
            "unless it is the columns' names that are wrong."
        )
    return columns


def read_points(table: Table, columns: list[int], geographic: bool) -> np.ndarray:
    """Coordinates, with NaN where they are missing."""
    points = read_numbers(table, columns)
    refuse_where(table, columns, np.abs(points) > 1e150, "is too large to be a coordinate.")
    if geographic:
        _check_degrees(table, columns, points)
    return points


def _check_degrees(table: Table, columns: list[int], points: np.ndarray) -> None:
    wrong = np.abs(points) > (90, 360)
    if wrong.any():
        latitude, longitude = np.abs(points[wrong.any(axis=1).argmax()])
        names = [table.columns[column] for column in columns]
        if latitude > 360 or longitude > 90:
            cure = (
                f"For projected coordinates, pass --features {as_argument(names)} instead; or give "
                "their system with --crs"
                + ("." if table.shapes else " and the columns with --xy EASTING,NORTHING.")
            )
        elif table.latlon and table.row_word == "feature":
            cure = "They seem to be swapped: GeoJSON puts longitude first."
        else:
            cure = (
                "Latitude and longitude seem to be swapped. If so in every row, pass "
                f"--latlon {as_argument(names[::-1])}."
            )
        kind = "a latitude (-90 to 90)" if latitude > 90 else "a longitude in degrees"
        refuse_where(table, columns, wrong, f"is not {kind}. {cure}")
    at_origin = (points == 0).all(axis=1)
    if at_origin.any() and not at_origin.all() and np.nanmin(_reach(points[~at_origin])) > 5:
        warn(
            f"{table.place(int(at_origin.argmax()))}: latitude 0, longitude 0 is far from all the "
            f"other points and usually means that geocoding failed "
            f"({counted(int(at_origin.sum()), table.row_word)} in all)."
        )


def read_features(table: Table, columns: list[int], options: DataOptions) -> np.ndarray:
    """As `read_points`. With --drop-incomplete, a census code is a missing value too."""
    points = read_points(table, columns, geographic=False)
    if not options.questions("values"):
        return points
    for column, values in zip(columns, points.T, strict=True):
        if not (codes := patterns.missing_value_codes(values)):
            continue
        found, is_census = np.isin(values, codes), codes[0] in patterns.CENSUS_CODES
        if is_census and options.drop_incomplete:
            values[found] = np.nan
            continue
        row = int(found.argmax())
        kind = "is a census code" if is_census else "looks like a code"
        cure = "Pass" if is_census else "If so, empty those cells and pass"
        warn(
            f"{table.place(row, column)}: {values[row]:.15g} {kind} for a missing value, and is "
            f"used as a number ({counted(int(found.sum()), table.row_word)} in all). {cure} "
            "--drop-incomplete to leave such rows out."
        )
    return points


def warn_of_degrees(names: Sequence[str], options: DataOptions, *sides: np.ndarray) -> None:
    """For --features. A --unit other than degrees says that they are not."""
    has_unit = options.unit and not folded(options.unit).startswith(("deg", "°"))
    if not options.questions("values") or has_unit:
        return
    if found := patterns.degree_axes(names, *sides):
        warn(
            f"The columns {' and '.join(names)} look like degrees, and a degree of longitude is "
            f"shorter than one of latitude. If so, pass --latlon "
            f"{as_argument([names[column] for column in found])} in place of --features. If not, "
            "name their unit with --unit."
        )


def _reach(points: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.abs(points).max(axis=1), nan=np.inf)


def points_for_map(table: Table) -> np.ndarray | None:
    """Positions that only the map uses, so that a fault in them does not stop the run."""
    columns = plain_latlon(table)
    if columns is None:
        return None
    try:
        points = read_points(table, columns, geographic=True)
        refuse_where(table, columns, np.isnan(points), "means that a position is missing.")
    except InputError as error:
        warn(f"{error} Positions in this table are only for the map, and are left off it.")
        return None
    return points


def warn_if_swapped(clients: np.ndarray, sites: np.ndarray, sites_name: str) -> None:
    """In much of the world swapped coordinates are in range, and only look far away."""
    here, there = (np.median(points[:10_000], axis=0) for points in (clients, sites))
    if np.abs(here - there).sum() > max(2, 10 * np.abs(here - there[::-1]).sum()):
        warn(
            f"The sites of {sites_name} are far from the demand, but would be near it with "
            "latitude and longitude swapped. Check the columns in both files."
        )
