"""Columns from formats in which any one cell may be a number or text."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa

from ..table import Table

Cell = tuple[str, float | None]  # As it is shown, and its value if it is stored as a number.
EMPTY: Cell = ("", None)


def number_text(value: float) -> str:
    """A number as an ID or label. Past 15 digits a float has lost some, and is shown so."""
    if isinstance(value, int) or (abs(value) < 1e15 and value.is_integer()):
        return str(int(value))
    return f"{Decimal(repr(value)).normalize():E}" if 1e15 <= abs(value) < np.inf else repr(value)


def cell_of(value: object) -> Cell:
    if value is None:
        return EMPTY
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).encode(errors="replace").decode(), None
    return number_text(value), float(value) if abs(value) <= sys.float_info.max else None


def table_of(
    name: str, columns: list[str], rows: Sequence[Sequence[Cell]], numbers: Sequence[int]
) -> Table:
    text, stored = [], {}
    for column in range(len(columns)):
        cells = [row[column] if column < len(row) else EMPTY for row in rows]
        text.append(pa.chunked_array([[shown for shown, _ in cells]], pa.string()))
        stored[column] = pa.chunked_array([[value for _, value in cells]], pa.float64())
    return Table(name, columns, text.__getitem__, np.array(numbers, int), stored_numbers=stored)
