"""Excel workbooks since 2007."""

from __future__ import annotations

import io
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import openpyxl
from openpyxl.cell.read_only import EmptyCell

from ..._model.errors import InputError
from .. import limits
from ..messages import folded, quoted, warn
from ..options import Dialect
from ..table import BLANKS, RECALCULATE, UNCALCULATED, Table
from . import header as headers
from .formulas import Address, mark_uncalculated, may_hold_placeholders
from .sheets import choose_sheet, sheet_table, workbook_errors
from .typed import EMPTY, Cell, cell_of

_EXCEL_ROWS = 1_048_576


def read_workbook(name: str, data: bytes, dialect: Dialect, expected: frozenset[str]) -> Table:
    with workbook_errors(name):
        book = _open(data, formulas=False)
        samples = {sheet.title: _sample(name, sheet) for sheet in book.worksheets}
        hidden = {sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"}
    title, name = choose_sheet(name, samples, hidden, dialect.sheet, expected)
    with workbook_errors(name):
        valueless: set[Address] = set()
        rows = dict(_rows(name, book[title], valueless))
        placeholders = not dialect.first_rules and may_hold_placeholders(data)
        formulas: set[Address] = set()
        zeros: set[Address] = set()
        if valueless or placeholders:
            formula_rows = islice(_open(data, formulas=True)[title].iter_rows(), _EXCEL_ROWS)
            formulas, zeros = mark_uncalculated(rows, formula_rows, valueless, placeholders)
    table, header_row = sheet_table(name, samples[title], rows, dialect, expected)
    columns = table.columns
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
    return headers.without_blanks(replace(table, uncalculated=uncalculated))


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
