"""A table as it was saved, which knows where each of its cells came from."""

from __future__ import annotations

import bisect
import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._model.errors import InputError
from .messages import examples, folded, quoted, suggestion

BLANKS = " \t\r\n\0\u00a0\u200b\u202f\u3000\ufeff"
RECALCULATE = (
    "Open the workbook in a spreadsheet program, recalculate it (Ctrl+Alt+F9 in Excel, "
    "Ctrl+Shift+F9 in LibreOffice) and save it."
)
UNCALCULATED = f"is a formula with no value: it was never calculated. {RECALCULATE}"


@dataclass(frozen=True)
class Unnamed:
    """What is known of a travel table whose format has no IDs."""

    unit: str
    sources: np.ndarray | None  # Latitude and longitude.
    destinations: np.ndarray | None


@dataclass(frozen=True)
class Shapes:
    """The geometry of a layer, which is only decoded if positions are needed."""

    read: Callable[[], np.ndarray]  # A Shapely geometry, or None, for each row of the file.
    crs: str | None
    # The format can be read without them, so columns of latitude and longitude come first.
    are_optional: bool = False


@dataclass(frozen=True)
class Table:
    name: str
    columns: list[str]
    cells: Callable[[int], pa.ChunkedArray]  # Text, unless the format has typed columns.
    rows: np.ndarray | range  # The number of each row in the file.
    role: str = "demand"
    row_word: str = "row"
    delimiter: str | None = None
    decimal: str | None = None  # Only if the user gave it.
    # Cells that the file stores as numbers, in columns that may also hold text.
    stored_numbers: Mapping[int, pa.ChunkedArray] = field(default_factory=dict)
    latlon: tuple[int, int] | None = None  # Only if the format says where they are.
    encoding_doubt: str = ""  # Set if the encoding is a guess: names must then be ASCII.
    all_rows: np.ndarray | range | None = None  # `rows`, before any was left out.
    # For a table of several files: each one's name, and what was added to its rows' numbers.
    files: Sequence[tuple[str, int]] = ()
    has_row_names: bool = False  # The format says that the first column names the rows.
    unnamed: Unnamed | None = None
    # By column, the numbers of the rows whose formula was never calculated.
    uncalculated: Mapping[int, Sequence[int]] = field(default_factory=dict)
    first_rules: bool = False  # As `DataOptions.first_rules`.
    shapes: Shapes | None = None
    is_placed: bool = False  # The columns of `latlon` were worked out, and are not in the file.
    outlines: np.ndarray | None = None  # Each row's geometry in degrees, if any is a polygon.
    # The first of the columns that came from another table, and that table in these rows' order.
    joined: tuple[int, Table] | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def ordinals(self) -> np.ndarray:
        """Each row's count among the rows of data, from 1. Leaving rows out does not shift it."""
        if self.all_rows is None:
            return np.arange(1, len(self) + 1)
        return np.searchsorted(row_numbers(self.all_rows), self.rows) + 1

    @cached_property
    def _by_folded_name(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.columns):
            positions.setdefault(folded(name), []).append(position)
        return positions

    def matches(self, name: str) -> list[int]:
        """The columns of this name. Case and spacing count only where they tell two apart."""
        similar = self._by_folded_name.get(folded(name), [])
        return [column for column in similar if self.columns[column] == name] or similar

    def find(self, name: str, option: str) -> int:
        found = self.matches(name)
        if len(found) > 1:
            raise InputError(
                f"{self.name} has {len(found)} columns named {quoted(name)}, at positions "
                f"{', '.join(str(column + 1) for column in found[:5])}. Rename all but one."
            )
        if not found:
            hint = suggestion(name, self.columns)
            if name.isdecimal():
                hint = " Positions count from 1, and need --no-header."
            raise InputError(
                f"{self.name} has no column {quoted(name)} ({option}).{hint} {self.listing()}"
            )
        return found[0]

    def find_all(self, names: Iterable[str], option: str) -> list[int]:
        found = [self.find(name, option) for name in names]
        for column in found:
            if found.count(column) > 1:
                raise InputError(f"{option} names the column {quoted(self.columns[column])} twice.")
        return found

    def listing(self) -> str:
        return f"Its columns are {examples(self.columns, len(self.columns), 40)}."

    def home_of(self, column: int) -> tuple[Table, int]:
        """The table that a column came from, whose rules for reading it apply, and its place."""
        if self.joined and 0 <= column - self.joined[0] < len(self.joined[1].columns):
            return self.joined[1], column - self.joined[0]
        return self, column

    def _file_and_number(self, row: int) -> tuple[str, int]:
        number = int(self.rows[row])
        if not self.files:
            return self.name, number
        name, before = self.files[bisect.bisect_left(self.files, number, key=lambda f: f[1]) - 1]
        return name, number - before

    def row_name(self, row: int) -> str:
        """Such as "row 3", for a message that has named the table."""
        name, number = self._file_and_number(row)
        return f"{self.row_word} {number}" + (f" of {name}" if self.files else "")

    def place(self, row: int, column: int | None = None) -> str:
        if column is not None and (home := self.home_of(column))[0] is not self:
            return home[0].place(row, home[1])
        name, number = self._file_and_number(row)
        where = f"{name}, {self.row_word} {number}"
        if column is None:
            return where
        if self.is_placed and column in (self.latlon or ()):
            return f"{where}, position"
        name = self.columns[column]
        return f"{where}, column {quoted(name) if name else column + 1}"

    def bad_cell(self, row: int, column: int, complaint: str) -> InputError:
        value = self.text(column, row)
        shown = quoted(value) if value else "an empty cell"
        return InputError(f"{self.place(row, column)}: {shown} {complaint}")

    def text(self, column: int, row: int) -> str:
        try:
            value = self.cells(column)[int(row)].as_py()
        except (ValueError, OverflowError, KeyError):  # A date or time that Python cannot hold.
            return "?"
        return "" if value is None else str(value).strip(BLANKS)

    def require_calculated(self, column: int) -> None:
        if column in self.uncalculated:
            found = np.isin(row_numbers(self.rows), self.uncalculated[column])
            if found.any():
                raise self.bad_cell(int(found.argmax()), column, UNCALCULATED)

    def with_columns(self, added: Mapping[str, pa.ChunkedArray]) -> Table:
        return self._widened(list(added), list(added.values()).__getitem__) if added else self

    def beside(self, other: Table, names: list[str]) -> Table:
        """With the columns of a table that has as many rows, under new names."""
        return dataclasses.replace(
            self._widened(names, other.cells), joined=(len(self.columns), other)
        )

    def _widened(self, added: list[str], cells: Callable[[int], pa.ChunkedArray]) -> Table:
        width = len(self.columns)
        stored = dict(self.stored_numbers)
        if stored:  # It has an entry for every column, or for none.
            no_numbers = pa.chunked_array([pa.nulls(len(self), pa.float64())])
            stored |= dict.fromkeys(range(width, width + len(added)), no_numbers)
        return dataclasses.replace(
            self,
            columns=[*self.columns, *added],
            cells=lambda column: self.cells(column) if column < width else cells(column - width),
            stored_numbers=stored,
        )

    def select(self, kept: np.ndarray) -> Table:
        """The rows where `kept` is true."""
        if kept.all():
            return self
        mask, rows = pa.array(kept), self.rows
        return dataclasses.replace(
            self,
            cells=lru_cache(1)(lambda column: self.cells(column).filter(mask)),
            rows=np.flatnonzero(kept) + rows.start if isinstance(rows, range) else rows[kept],
            all_rows=self.rows if self.all_rows is None else self.all_rows,
            stored_numbers={c: values.filter(mask) for c, values in self.stored_numbers.items()},
            outlines=None if self.outlines is None else self.outlines[kept],
            joined=self.joined and (self.joined[0], self.joined[1].select(kept)),
        )

    def take(self, rows: np.ndarray) -> Table:
        """Any rows in any order, of a table that is not joined to another."""
        return dataclasses.replace(
            self,
            cells=lru_cache(1)(lambda column: self.cells(column).take(rows)),
            rows=row_numbers(self.rows)[rows],
            all_rows=self.rows if self.all_rows is None else self.all_rows,
            stored_numbers={c: values.take(rows) for c, values in self.stored_numbers.items()},
            outlines=None if self.outlines is None else self.outlines[rows],
        )


def row_numbers(rows: np.ndarray | range) -> np.ndarray:
    return np.arange(rows.start, rows.stop) if isinstance(rows, range) else rows


def is_text(values: pa.ChunkedArray | pa.Array) -> bool:
    return bool(pa.types.is_string(values.type) or pa.types.is_large_string(values.type))


def trimmed(text: pa.ChunkedArray | pa.Array) -> pa.ChunkedArray | pa.Array:
    return pc.utf8_trim(text, BLANKS)


def flags(values: pa.ChunkedArray | pa.Array) -> np.ndarray:
    """Arrow booleans as NumPy's, with null as false."""
    return np.asarray(pc.fill_null(values, False))
