"""Excel workbooks."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

import openpyxl
from openpyxl.cell.read_only import EmptyCell

from ..._model.errors import InputError
from .. import limits
from ..messages import examples, folded, note, quoted, suggestion, warn
from ..options import Dialect
from ..table import BLANKS, RECALCULATE, UNCALCULATED, Table
from . import header as headers
from .formulas import Address, mark_uncalculated, may_hold_placeholders
from .short_header import padded_header_row, with_row_names
from .typed import EMPTY, Cell, cell_of, table_of

_EXCEL_ROWS = 1_048_576


def read_workbook(name: str, data: bytes, dialect: Dialect, expected: frozenset[str]) -> Table:
    with _plain_errors(name):
        _check_archive(name, data)
        book = _open(data, formulas=False)
        samples = {sheet.title: _sample(name, sheet) for sheet in book.worksheets}
        hidden = {sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"}
    title = _choose_sheet(name, samples, hidden, dialect.sheet, expected)
    if len(samples) > 1:
        name = f"{name}, sheet {quoted(title)}"
    sample = samples[title]
    short = None if dialect.first_rules else padded_header_row(sample, expected, dialect.role)
    named = short is not None and dialect.header_row in (None, short)
    with _plain_errors(name):
        valueless: set[Address] = set()
        rows = dict(_rows(name, book[title], valueless))
        placeholders = not dialect.first_rules and may_hold_placeholders(data)
        formulas: set[Address] = set()
        zeros: set[Address] = set()
        if valueless or placeholders:
            formula_rows = islice(_open(data, formulas=True)[title].iter_rows(), _EXCEL_ROWS)
            formulas, zeros = mark_uncalculated(rows, formula_rows, valueless, placeholders)
    header: headers.Row | None
    if short is not None and named:
        header_row, header = short, with_row_names(name, sample[short])
    else:
        header_row = headers.find_header(name, sample, dialect, expected)
        header = sample.get(header_row)
    numbers = sorted(number for number in rows if number > header_row)
    width = max(map(len, rows.values()))
    limits.check_cells(name, width * len(numbers))
    columns = headers.column_names(header, width)
    table = table_of(name, columns, [rows[number] for number in numbers], numbers)
    # In a travel table or a network, columns are used without being named.
    is_used = [dialect.role in ("costs", "edges") or folded(c) in expected for c in columns]
    if doubtful := sorted(at for at in zeros if at[0] > header_row and is_used[at[1]]):
        number, position = doubtful[0]
        warn(
            f"{name}, row {number}, column {quoted(columns[position])}: took the 0 that is stored "
            f"for a formula ({len(doubtful):,} in all), but the workbook was never calculated, so "
            f"it may only stand in for the value. {RECALCULATE}"
        )
    uncalculated: dict[int, list[int]] = {}
    for number, position in () if dialect.first_rules else sorted(formulas):
        if number == header_row and dialect.role == "costs":  # It may be a site's ID.
            formula = quoted(rows[number][position][0])
            raise InputError(
                f"{name}, row {number}, column {position + 1}: {formula} {UNCALCULATED}"
            )
        uncalculated.setdefault(position, []).append(number)
    return headers.without_blanks(replace(table, uncalculated=uncalculated, has_row_names=named))


@contextmanager
def _plain_errors(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions.
            yield
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl passes on whatever its ZIP and XML parsers raise.
        raise InputError(
            f"{name} is a damaged workbook. Open it in a spreadsheet program and save it again."
        ) from None


def _check_archive(name: str, data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    limits.check_unpacked(name, len(data), sum(member.file_size for member in members))
    if not any(re.fullmatch(r"xl/workbook\d*\.xml", member.filename) for member in members):
        raise InputError(
            f"{name} is a ZIP archive, but not an .xlsx workbook. "
            "Unpack it, or save it as .xlsx or CSV."
        )


def _open(data: bytes, formulas: bool) -> Any:
    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=not formulas, keep_links=False
    )
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs state them wrongly, which would cut rows off.
    return book


def _rows(name: str, sheet: Any, valueless: set[Address]) -> Iterator[tuple[int, list[Cell]]]:
    """The rows that are not blank. Cells that exist but have no value go into `valueless`."""
    seen = 0
    for number, row in enumerate(islice(sheet.iter_rows(), _EXCEL_ROWS), start=1):
        seen += len(row)
        limits.check_cells(name, seen)
        cells = []
        for position, cell in enumerate(row):
            if cell.value is None and not isinstance(cell, EmptyCell) and cell.data_type == "n":
                valueless.add((number, position))
            cells.append(EMPTY if cell.value is None else _shown(cell))
            if len(cells[-1][0]) > limits.CELL_LENGTH:
                raise limits.cell_too_long(f"{name}, row {number}")
        while cells and not cells[-1][0].strip(BLANKS):
            cells.pop()
        if cells:
            yield number, cells


def _shown(cell: Any) -> Cell:
    text, value = cell_of(cell.value)
    if value is not None and text.isdecimal() and not cell.number_format.strip("0"):
        text = text.zfill(len(cell.number_format))  # A format like 00000 keeps leading zeros.
    return text, value


def _sample(name: str, sheet: Any) -> dict[int, headers.Row]:
    first = islice(_rows(name, sheet, set()), headers.SAMPLE_ROWS)
    return {number: [text for text, _ in cells] for number, cells in first}


def _choose_sheet(
    name: str,
    samples: dict[str, dict[int, headers.Row]],
    hidden: set[str],
    wanted: str | None,
    expected: frozenset[str],
) -> str:
    listing = f"Its sheets are {examples(samples, len(samples), 20)}."
    if wanted is not None:
        for title in samples:
            if folded(title) == folded(wanted):
                return title
        hint = suggestion(wanted, list(samples))
        raise InputError(f"{name} has no sheet {quoted(wanted)}.{hint} {listing}")

    def fit(title: str) -> tuple[int, bool]:
        rows = samples[title].values()
        is_table = sum(len(headers.filled(row)) > 1 for row in rows) > 1
        return max(headers.names_found(row, expected) for row in rows), is_table

    fits = {title: fit(title) for title in samples if samples[title] and title not in hidden}
    if not fits:
        raise InputError(f"{name} is empty, or its sheets are hidden. {listing}")
    best = [title for title in fits if fits[title] == max(fits.values())]
    if len(best) > 1:
        raise InputError(
            f"{name} has several sheets that could be the table. {listing} Choose one with "
            "--sheet NAME, or --sheet sites=NAME, costs=NAME or edges=NAME for those tables."
        )
    if len(fits) > 1:
        note(f"{name}: read the sheet {quoted(best[0])}. For another, pass --sheet. {listing}")
    return best[0]
