"""Finding the header among the first rows, and making a table of the cells below it."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from statistics import median_high

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._model.errors import InputError
from ..._runtime.text import counted
from ..messages import folded, note, quoted
from ..options import Dialect, for_role
from ..table import BLANKS, Table, flags, trimmed

SAMPLE_ROWS = 100

Row = Sequence[str]


def filled(row: Row) -> list[int]:
    return [position for position, cell in enumerate(row) if cell.strip(BLANKS)]


def names_found(row: Row, expected: frozenset[str]) -> int:
    starts = {name[:1] for name in expected}
    possible = (cell for cell in row if cell[:1] not in "-0123456789" or cell[:1] in starts)
    return len(expected.intersection(folded(cell[:200]) for cell in possible))


def find_header(
    name: str, sample: dict[int, Row], dialect: Dialect, expected: frozenset[str]
) -> int:
    """The number of the header row (0 for none), given the first rows that are not blank."""
    if not sample:
        raise InputError(f"{name} is empty.")
    if (given := dialect.header_row) is not None:
        if given and given not in sample:
            raise InputError(f"{name} has no header in row {given} (--header-row): it is empty.")
        return given
    header = _first_full_row(sample)
    # A full row above the one with the expected names is a title too. But a name or two among
    # numbers may be cells of data, such as nodes called "source" and "target".
    named = max(sample, key=lambda number: names_found(sample[number], expected))
    found = names_found(sample[named], expected)
    is_header = named < header or found > 2 or _is_words(sample[named])
    if is_header and found > names_found(sample[header], expected):
        header = named
    above = [row for number, row in sample.items() if number < header]
    if above:
        note(
            f"{name}: took row {header} as the header and skipped {counted(len(above), 'row')} "
            f"above it, starting {quoted(above[0][filled(above[0])[0]])}. "
            f"If that is wrong, pass --header-row {for_role(dialect.role, 'N')}."
        )
    return header


def _is_words(row: Row) -> bool:
    return all(any(map(str.isalpha, row[position])) for position in filled(row))


def _first_full_row(sample: dict[int, Row]) -> int:
    """The first row that is as wide as the data: titles and export details are narrower."""
    positions = {number: filled(row) for number, row in sample.items()}
    body = list(positions.values())[len(sample) // 2 :]
    count = median_high(len(cells) for cells in body)
    reach = median_high(cells[-1] for cells in body)
    start = median_high(cells[0] for cells in body)
    for number, cells in positions.items():
        empty_corner = cells[0] == start + 1
        if cells[-1] >= reach and len(cells) + empty_corner >= count:
            return number
    return next(iter(sample))


def column_names(header: Row | None, width: int) -> list[str]:
    if header is None:
        return [str(position + 1) for position in range(width)]
    return [cell.strip(BLANKS) for cell in header] + [""] * (width - len(header))


def without_blanks(table: Table) -> Table:
    """Leave out the rows, and the unnamed columns, that hold nothing."""
    blank = np.ones(len(table), dtype=bool)
    for column in range(len(table.columns)):
        if blank.any():
            blank &= _is_blank(table.cells(column))
    table = table.select(~blank)
    kept = [
        column
        for column, name in enumerate(table.columns)
        if name or not _is_blank(table.cells(column)).all()
    ]
    return dataclasses.replace(
        table,
        all_rows=None,
        columns=[table.columns[column] for column in kept],
        cells=lambda column: table.cells(kept[column]),
        stored_numbers={
            new: table.stored_numbers[old]
            for new, old in enumerate(kept)
            if old in table.stored_numbers
        },
        uncalculated={
            new: table.uncalculated[old]
            for new, old in enumerate(kept)
            if old in table.uncalculated
        },
    )


def _is_blank(text: pa.ChunkedArray) -> np.ndarray:
    return ~flags(pc.cast(pc.binary_length(trimmed(text)), pa.bool_()))
