"""Formulas that were saved without a value, or with a 0 in place of one."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterable
from typing import Any

from .typed import EMPTY, Cell

Address = tuple[int, int]  # The row's number, and the column's position.

_NEVER_CALCULATED = re.compile(
    rb"""<(\w+:)?calcPr\b[^>]*\b(fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false))"""
)
_FORMULA = re.compile(rb"[<:]f[ >/]")


def may_hold_placeholders(data: bytes) -> bool:
    """Whether a workbook has formulas, and says that its saved values cannot be relied on."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        books = [name for name in names if re.fullmatch(r"xl/workbook\d*\.xml", name)]
        # openpyxl reports the flag as set where the file leaves it out, so read the XML.
        if not any(_NEVER_CALCULATED.search(archive.read(name)) for name in books):
            return False
        sheets = (name for name in names if name.startswith("xl/worksheets/"))
        return any(_FORMULA.search(archive.read(name)) for name in sheets)


def mark_uncalculated(
    rows: dict[int, list[Cell]],
    formula_rows: Iterable[Any],
    valueless: set[Address],
    placeholders: bool,
) -> tuple[set[Address], set[Address]]:
    """Put each such formula's text in its cell, so that it passes for neither empty nor 0.

    Returns their places, and those of the zeros that may or may not have been calculated.
    """
    formulas: dict[Address, str] = {}
    for number, row in enumerate(formula_rows, start=1):
        for position, cell in enumerate(row):
            if cell.data_type == "f":
                formulas[number, position] = cell.value if isinstance(cell.value, str) else "="
    found, zeros = valueless & formulas.keys(), set()
    if placeholders:
        # A program can also store the values that it worked out, and some of those may be 0.
        zeros = {address for address in formulas if _cell(rows, address)[1] == 0}
        worked_out = {position for _, position in formulas.keys() - zeros - found}
        found |= {address for address in zeros if address[1] not in worked_out}
    for number, position in found:
        cells = rows.setdefault(number, [])
        cells += [EMPTY] * (position + 1 - len(cells))
        cells[position] = (formulas[number, position], None)
    return found, zeros - found


def _cell(rows: dict[int, list[Cell]], address: Address) -> Cell:
    cells = rows.get(address[0], [])
    return cells[address[1]] if address[1] < len(cells) else EMPTY
