"""Positions that are written in one cell: `POINT (8.2 45.7)`, or `45.7, 8.2`.

Such a column gets two more beside it, which options can name: `COL_x` and `COL_y` for WKT, and
`COL_1` and `COL_2` for a pair of numbers.
"""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence
from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from .._model.errors import InputError
from .._model.headings import axis_of, words_of
from .coordinates import plain_latlon
from .messages import as_argument, examples, note, quoted
from .names import read_text
from .options import DataOptions
from .table import Table, flags, is_text

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_WKT = (
    rf"(?i)^(?:SRID=\d+;\s*)?(?:MULTI)?POINT\s*Z?M?\s*\(+\s*(?P<a>{_NUMBER})\s+(?P<b>{_NUMBER})"
    rf"(?:\s+{_NUMBER})*\s*\)+$"
)
_PAIR = rf"^c?[(\[]?\s*(?P<a>{_NUMBER})°?(?:\s*[,;]\s*|\s+)(?P<b>{_NUMBER})°?\s*[)\]]?$"
_DECIMAL_PAIR = re.compile(r"\.\d.*[,; ].*\.\d")
_POSITION_WORDS = re.compile(r"geom|wkt|shape|point|coord|location|position|lat|lon|lng")


def named_column(table: Table, names: Sequence[str]) -> int | None:
    """The one column that --latlon names. A comma in its name has split that in two."""
    if not names or (len(names) > 1 and all(map(table.matches, names))):
        return None
    return next((c for mark in (", ", ",") for c in table.matches(mark.join(names))), None)


def with_point_columns(table: Table, options: DataOptions) -> Table:
    if (column := named_column(table, options.latlon)) is not None:
        if _pattern(table, column) is None:
            raise table.bad_cell(
                0, column, "is not a position. Give --latlon a latitude and a longitude column."
            )
        return _with_latlon(table, column, _latitude_at(table, column) or 0)
    named = options.features or options.latlon
    stems = {name.rpartition("_")[0] for name in named if not table.matches(name)}
    for column in [c for stem in sorted(stems) if stem for c in table.matches(stem)]:
        if _pattern(table, column):
            table = _split(table, column)
    is_settled = bool(named) and all(map(table.matches, named))
    if is_settled or options.features or (named and table.role == "demand") or plain_latlon(table):
        return table
    if options.costs or options.edges:
        return _for_the_map(table)
    return _with_only_position(table)


def _for_the_map(table: Table) -> Table:
    """Nothing depends on these positions, so what is doubtful is passed over."""
    likely = [c for c, name in enumerate(table.columns) if _POSITION_WORDS.search(name.lower())]
    found = [column for column in likely[:10] if _pattern(table, column)]
    if len(found) != 1 or (latitude := _latitude_at(table, found[0])) is None:
        return table
    first = re.match(_pattern(table, found[0]) or "", _first_text(table, found[0]))
    in_degrees = first and all(abs(float(number)) <= 180 for number in first.groups())
    with suppress(InputError):  # Such as an outline, further down, that is too long for a name.
        return _with_latlon(table, found[0], latitude) if in_degrees else table
    return table


def _with_only_position(table: Table) -> Table:
    found = [column for column in range(min(len(table.columns), 100)) if _pattern(table, column)]
    if not found:
        return table
    name = table.columns[found[0]]
    if len(found) > 1:
        listed = examples((table.columns[column] for column in found), len(found))
        raise InputError(f"{table.name} has positions in {listed}. Choose one with --latlon COL.")
    if (latitude := _latitude_at(table, found[0])) is None:
        either = (as_argument([f"{name}_{a}", f"{name}_{b}"]) for a, b in ("12", "21"))
        raise InputError(
            f"{table.name}: the column {quoted(name)} holds positions, such as "
            f"{quoted(_first_text(table, found[0]))}, but does not say in which order. Pass "
            "--latlon {} if latitude comes first, or --latlon {} if longitude does.".format(*either)
        )
    order = "longitude and latitude" if latitude else "latitude and longitude"
    note(f"{table.name}: read the column {quoted(name)} as {order}.")
    return _with_latlon(table, found[0], latitude)


def _first_text(table: Table, column: int) -> str:
    texts = (table.text(column, row) for row in range(min(len(table), 100)))
    return next((text for text in texts if any(map(str.isdigit, text))), "")


def _pattern(table: Table, column: int) -> str | None:
    cells = table.cells(column)
    if not (is_text(cells) or pa.types.is_dictionary(cells.type)):
        return None
    text = _first_text(table, column)[:200]
    if re.match(_WKT, text):
        return _WKT
    is_named = _order_in_name(table.columns[column]) is not None
    return _PAIR if re.match(_PAIR, text) and (is_named or _DECIMAL_PAIR.search(text)) else None


def _order_in_name(name: str) -> int | None:
    spaced = re.sub(r"(?i)^(lat|latitude|lon|lng|long|longitude)(l[a-z]+)$", r"\1 \2", name)
    axes = [axis for word in words_of(spaced) if (axis := axis_of(word)) in ("lat", "lon")]
    return axes.index("lat") if sorted(axes) == ["lat", "lon"] else None


def _latitude_at(table: Table, column: int) -> int | None:
    """Which of the two numbers is the latitude, if the format or the column's name says."""
    return 1 if _pattern(table, column) == _WKT else _order_in_name(table.columns[column])


def _with_latlon(table: Table, column: int, latitude: int) -> Table:
    width = len(table.columns)
    return dataclasses.replace(
        _split(table, column), latlon=(width + latitude, width + 1 - latitude)
    )


def _split(table: Table, column: int) -> Table:
    pattern, text = _pattern(table, column), read_text(table, column).per_row()
    is_empty = flags(pc.match_substring_regex(text, r"(?i)^point\s+empty$"))
    text = pc.if_else(is_empty, "", pc.fill_null(text, ""))
    numbers = pc.extract_regex(text, pattern)
    # A cell that does not fit is kept whole, so that the error about it can show it.
    return table.with_columns(
        {
            f"{table.columns[column]}_{suffix}": pa.chunked_array(
                [pc.if_else(numbers.is_valid(), numbers.field(part), text)]
            )
            for part, suffix in zip("ab", "xy" if pattern == _WKT else "12", strict=True)
        }
    )
