"""Columns of a wide travel table that number or describe its rows, and are no sites."""

from __future__ import annotations

import re
import warnings

import numpy as np

from .._model.errors import InputError
from .._model.headings import axis_of, is_row_key, may_count_rows, names_an_id, words_of
from .._model.patterns import degree_axes
from .messages import note, quoted, warn
from .names import Names
from .numbers import read_numbers
from .options import DataOptions
from .table import Table

_GIS_MEASURES = (["shape", "length"], ["shape", "leng"], ["shape", "area"])
_NEAR_AXIS = re.compile(r"coord(inate)?s?|point|centroid|cent|inside|deg|dd|wgs|\d+")
_SUSPECT_FROM, _REFUSED_FROM = 5, 10  # Rows, for a column that is known only by its values.


def without_counters(
    table: Table, columns: list[int], id_column: int, client_ids: Names, options: DataOptions
) -> list[int]:
    names = Names([table.columns[column] for column in columns])
    chosen = Names([*options.keep, *options.exclude, *options.baseline])
    is_site = (names.positions_in(client_ids) >= 0) | (names.positions_in(chosen) >= 0)
    at_ends = {*columns[:2], columns[-1]} if columns else set()
    ignored = {
        column
        for column, known in zip(columns, is_site, strict=True)
        if not known and _is_counter(table, column, column < id_column, column in at_ends)
    }
    ignored.update(_position_columns(table, np.array(columns, int)[~is_site].tolist(), id_column))
    for column in sorted(ignored):
        note(
            f"{table.name}: ignored the column {quoted(table.columns[column])}, which numbers or "
            "describes the rows. If it is a site, pass --as-given columns."
        )
    return [column for column in columns if column not in ignored]


def _position_columns(table: Table, columns: list[int], id_column: int) -> list[int]:
    """A pair such as `lat` and `lon`, or `POINT_X` and `POINT_Y`; but not Site X and Site Y."""
    found: list[int] = []
    axes = {column: axis_of(table.columns[column]) for column in columns}
    for wanted in (["lat", "lon"], ["x", "y"]):
        pair = [
            column
            for column, axis in axes.items()
            if axis in wanted and _is_only_an_axis(table.columns[column])
        ]
        if sorted(str(axes[column]) for column in pair) != wanted:
            continue
        names = [table.columns[column] for column in pair]
        if max(map(len, names)) > 1 or max(pair) < id_column or _are_degrees(table, pair, names):
            found += pair
    return found


def _is_only_an_axis(name: str) -> bool:
    return all(axis_of(word) or _NEAR_AXIS.fullmatch(word) for word in words_of(name))


def _are_degrees(table: Table, columns: list[int], names: list[str]) -> bool:
    """Degrees of one region have many decimals and vary little, unlike costs."""
    points = _numbers(table, columns)
    if points is None or len(points) < 3 or degree_axes(names, points) is None:
        return False
    return bool(np.ptp(points, axis=0).max() < 2 and not np.allclose(points, points.round(3), 0))


def _is_counter(table: Table, column: int, before_ids: bool, at_end: bool) -> bool:
    name = table.columns[column]
    if words_of(name) in _GIS_MEASURES:
        return True
    is_key, may_count = names_an_id(name), may_count_rows(name)
    if not (is_key or may_count or before_ids or at_end):
        return False
    if (values := _whole_numbers(table, column)) is None:
        return False
    if is_row_key(name):  # It may start again in each file of a folder.
        return True
    if len(np.unique(values)) < len(values):
        return False
    counts = values.min() <= 1 and np.ptp(values) == len(values) - 1
    if is_key or (counts and len(values) > 2 and (before_ids or may_count)):
        return True
    if counts and len(values) >= (_SUSPECT_FROM if (np.diff(values) == 1).all() else _REFUSED_FROM):
        message = (
            f"{table.name}: the column {quoted(name)} counts from {values.min():g} to "
            f"{values.max():g}, as row numbers do. If it is no site, pass --exclude "
            f"{quoted(name)}; if it is one, pass --as-given columns."
        )
        if len(values) >= _REFUSED_FROM:
            raise InputError(message)
        warn(message)
    return False


def _numbers(table: Table, columns: list[int]) -> np.ndarray | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return read_numbers(table, columns)
    except InputError:  # It is reported when the costs are read.
        return None


def _whole_numbers(table: Table, column: int) -> np.ndarray | None:
    if (values := _numbers(table, [column])) is None:
        return None
    is_whole = np.isfinite(values).all() and (values == np.floor(values)).all()
    return values[:, 0] if is_whole else None
