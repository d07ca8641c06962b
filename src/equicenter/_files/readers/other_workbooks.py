"""Workbooks of Excel before 2007 (.xls) and of OpenDocument (.ods)."""

from __future__ import annotations

import io
from collections.abc import Iterator
from itertools import islice
from typing import Any

from ..._model.errors import InputError
from .. import limits
from ..options import Dialect
from ..table import BLANKS, Table
from . import header as headers
from .sheets import Rows, choose_sheet, sheet_table, workbook_errors
from .typed import EMPTY, Cell, cell_of, number_text

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_HIDING_STYLES = "//style:style[style:table-properties/@table:display='false']"


def read_xls(name: str, data: bytes, dialect: Dialect, expected: frozenset[str]) -> Table:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except MemoryError:
        raise
    except Exception:  # xlrd raises errors of many kinds.
        raise InputError(
            f"{name} is a damaged or password-protected workbook, or another kind of Office "
            "file. Open it in a spreadsheet program and save it again, with no password."
        ) from None
    with workbook_errors(name):
        sheets = {sheet.name: dict(_xls_rows(book, sheet)) for sheet in book.sheets()}
    hidden = {sheet.name for sheet in book.sheets() if sheet.visibility}
    return _table(name, sheets, hidden, dialect, expected)


def _xls_rows(book: Any, sheet: Any) -> Iterator[tuple[int, list[Cell]]]:
    for number, row in enumerate(sheet.get_rows(), start=1):
        cells = [_xls_cell(book, cell) for cell in row]
        while cells and not cells[-1][0].strip(BLANKS):
            cells.pop()
        if cells:
            yield number, cells


def _xls_cell(book: Any, cell: Any) -> Cell:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!"), None
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return cell_of(bool(cell.value))
    if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        return cell_of(cell.value or None)
    style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
    if cell.ctype == xlrd.XL_CELL_DATE:
        if set("dy").isdisjoint(style.lower()):
            return _clock(cell.value * 86_400)
        return str(xlrd.xldate_as_datetime(cell.value, book.datemode)), None
    return _with_zeros(cell.value, style if not style.strip("0") else "")


def _clock(seconds: float) -> Cell:
    minutes, rest = divmod(round(abs(seconds), 3), 60)
    return f"{'-' * (seconds < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:06.3f}", None


def _with_zeros(value: float, shown: str) -> Cell:
    """A format like 00000 keeps leading zeros."""
    text = number_text(value)
    return text.zfill(len(shown)) if text.isdecimal() and shown.isdecimal() else text, value


def read_ods(name: str, data: bytes, dialect: Dialect, expected: frozenset[str]) -> Table:
    import odfdo

    with workbook_errors(name):
        document = odfdo.Document(io.BytesIO(data))
        tables = document.body.tables
        sheets = {str(table.name): dict(_ods_rows(name, table)) for table in tables}
        unseen = document.content.get_elements(_HIDING_STYLES)
        styles = {style.get_attribute_string("style:name") for style in unseen}
        hidden = {str(table.name) for table in tables if table.style in styles}
    return _table(name, sheets, hidden, dialect, expected)


def _ods_rows(name: str, table: Any) -> Iterator[tuple[int, list[Cell]]]:
    """Equal cells and rows are stored once, and the blank ones reach to the sheet's edge."""
    number, seen = 1, 0
    for row in table.get_elements("descendant::table:table-row"):
        cells: list[Cell] = []
        blanks = 0
        for element in row.get_elements("table:table-cell|table:covered-table-cell"):
            cell = _ods_cell(element)
            repeats = int(element.get_attribute_string("table:number-columns-repeated") or 1)
            if not cell[0].strip(BLANKS):
                blanks += repeats
                continue
            limits.check_columns(name, len(cells) + blanks + repeats)
            if len(cell[0]) > limits.CELL_LENGTH:
                raise limits.cell_too_long(f"{name}, row {number}")
            cells += [EMPTY] * blanks + [cell] * repeats
            blanks = 0
        repeats = int(row.get_attribute_string("table:number-rows-repeated") or 1)
        limits.check_cells(name, seen := seen + len(cells) * repeats)
        yield from ((number + again, cells) for again in range(repeats if cells else 0))
        number += repeats


def _ods_cell(cell: Any) -> Cell:
    from odfdo.datatype import Duration

    stored = cell.get_attribute_string
    kind = stored("office:value-type")
    shown = "\n".join(part.inner_text for part in cell.get_elements("text:p"))
    formula = stored("table:formula")
    if formula and shown.startswith(("#", "Err:")):  # Its stored value may well be 0.
        return shown, None
    if kind in ("float", "percentage", "currency"):
        return _with_zeros(float(stored("office:value")), shown if shown[:1] == "0" else "")
    if kind == "time":
        return _clock(Duration.decode(stored("office:time-value")).total_seconds())
    if kind in ("boolean", "date"):
        return stored(f"office:{kind}-value") or shown, None
    if formula and kind is None and not cell.get_elements("text:p"):  # It was never calculated.
        return "=" + formula.partition("=")[2], None
    return shown or stored("office:string-value") or "", None


def _table(
    name: str, sheets: dict[str, Rows], hidden: set[str], dialect: Dialect, expected: frozenset[str]
) -> Table:
    samples: dict[str, dict[int, headers.Row]] = {
        title: {
            number: [text for text, _ in cells]
            for number, cells in islice(rows.items(), headers.SAMPLE_ROWS)
        }
        for title, rows in sheets.items()
    }
    title, name = choose_sheet(name, samples, hidden, dialect.sheet, expected)
    return headers.without_blanks(
        sheet_table(name, samples[title], sheets[title], dialect, expected)[0]
    )
