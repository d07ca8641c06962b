"""Numbers from cells, however they are spelt, or an error that names the cell."""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._model.errors import InputError
from .messages import note, quoted
from .names import read_text
from .options import for_role
from .spellings import OTHER_MARK, SPELLINGS, is_number
from .table import UNCALCULATED, Table, flags, is_text, trimmed

_MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "\\n"]
_INFINITE = r"(?i)^[+-]?inf(inity)?$"
_MARK_NAMES = {".": "point", ",": "comma"}


def missing_words(absent: Sequence[str]) -> list[str]:
    """In lower case. `absent` are the user's own words for no value."""
    return [*_MISSING, *(word.strip().lower() for word in absent)]


def holds_only_words(table: Table, column: int, absent: Sequence[str] = ()) -> bool:
    """True for a column of names or remarks; false if any cell could be meant as a number."""
    cells = table.cells(column)
    if len(table) < 2 or is_number(table.text(column, 0)):
        return False
    if not (is_text(cells) or pa.types.is_dictionary(cells.type)):
        return False
    values = read_text(table, column).distinct
    given = [value for value in values if value.lower() not in missing_words(absent)]
    return bool(given) and all(v[0].isalpha() and not re.match(_INFINITE, v) for v in given)


@dataclass(frozen=True)
class _Block:
    """Some columns of a table, laid end to end so that a wide table takes one pass."""

    table: Table
    columns: Sequence[int]
    usual_mark: str | None = None
    absent: Sequence[str] = ()

    def cell(self, index: int) -> tuple[int, int]:
        position, row = divmod(int(index), len(self.table))
        return row, self.columns[position]

    def refuse(self, wrong: np.ndarray, complaint: str) -> InputError:
        by_row = wrong.reshape(len(self.columns), -1).T
        row, position = divmod(int(by_row.argmax()), len(self.columns))
        others = int(wrong.sum()) - 1
        more = f" {others:,} more like it follow." if others > 1 else ""
        return self.table.bad_cell(row, self.columns[position], complaint + more)


def read_numbers(
    table: Table, columns: Sequence[int], together: bool = False, absent: Sequence[str] = ()
) -> np.ndarray:
    """A rows × columns array, with NaN for missing cells.

    Columns that are read `together` hold one quantity, and so share one way of writing it.
    """
    values = np.empty((len(columns), len(table)))
    text = []
    for position, column in enumerate(columns):
        home, own = table.home_of(column)
        if home is not table:
            values[position] = read_numbers(home, [own], absent=absent)[:, 0]
            continue
        table.require_calculated(column)
        cells = table.cells(column)
        if is_text(cells) or pa.types.is_dictionary(cells.type):
            text.append(position)
        else:
            values[position] = _from_typed(table, column, cells)
    usual = _usual_mark(table) if text else None
    for batch in [text] if together and text else [[position] for position in text]:
        block = _Block(table, [columns[position] for position in batch], usual, absent)
        values[batch] = _from_text(block).reshape(len(batch), -1)
    return values.T


def refuse_where(table: Table, columns: Sequence[int], wrong: np.ndarray, complaint: str) -> None:
    """Raise for the first true cell of a rows × columns mask."""
    if wrong.any():
        raise _Block(table, columns).refuse(wrong.T, complaint)


def _from_typed(table: Table, column: int, cells: pa.ChunkedArray) -> np.ndarray:
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    if not any(is_kind(cells.type) for is_kind in (*kinds, pa.types.is_null)):
        raise table.bad_cell(0, column, f"is not a number: the column holds {cells.type}.")
    return np.asarray(pc.cast(cells, pa.float64(), safe=False))


def _from_text(block: _Block) -> np.ndarray:
    table = block.table
    try:
        text = _end_to_end([pc.cast(table.cells(c), pa.string()) for c in block.columns])
    except pa.ArrowException:
        raise table.bad_cell(0, block.columns[0], "is not a number.") from None
    if not table.stored_numbers:
        return _parse(block, text)
    stored = _end_to_end([table.stored_numbers[column] for column in block.columns])
    parsed = _parse(block, pc.if_else(pc.is_valid(stored), None, text))
    return np.where(flags(pc.is_valid(stored)), np.asarray(stored), parsed)


def _end_to_end(columns: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    return pa.chunked_array([c for column in columns for c in column.chunks], columns[0].type)


def _cast(text: pa.ChunkedArray) -> np.ndarray | None:
    try:
        return np.asarray(pc.cast(text, pa.float64()))
    except pa.ArrowInvalid:
        return None


def _parse(block: _Block, text: pa.ChunkedArray) -> np.ndarray:
    values = _cast(text) if block.usual_mark == "." else None
    if values is None:
        text = trimmed(text)
        lowered = pc.utf8_lower(text) if block.absent else pc.ascii_lower(text)
        text = pc.if_else(pc.is_in(lowered, pa.array(missing_words(block.absent))), None, text)
        values = _cast(text) if block.usual_mark == "." else None
    if values is None:
        values = _parse_local(block, _in_ascii(text))
    infinite = np.isinf(values)
    if infinite.any():
        overflow = infinite & ~flags(pc.match_substring_regex(text, _INFINITE))
        if overflow.any():
            raise block.refuse(overflow, "is too large for a 64-bit number. Use larger units.")
    return values


def _in_ascii(text: pa.ChunkedArray) -> pa.ChunkedArray:
    if pc.all(pc.string_is_ascii(text)).as_py() is not False:
        return text
    text = pc.utf8_normalize(pc.replace_substring_regex(text, "[²³¹⁰-₟]", "?"), "NFKD")
    for sign, plain in (("\N{MINUS SIGN}", "-"), ("’", "'")):
        text = pc.replace_substring(text, sign, plain)
    return text


def _parse_local(block: _Block, text: pa.ChunkedArray) -> np.ndarray:
    """Numbers with decimal commas or thousands separators."""
    table, usual = block.table, block.usual_mark
    neutral = flags(pc.is_null(text)) | flags(pc.match_substring_regex(text, _INFINITE))
    fits = {
        mark: neutral | flags(pc.match_substring_regex(text, spelling))
        for mark, spelling in SPELLINGS.items()
    }
    unreadable = ~(fits["."] | fits[","])
    if unreadable.any():
        raise block.refuse(unreadable, _not_a_number(block, unreadable))
    shown = {mark: int((fits[mark] & ~fits[OTHER_MARK[mark]]).sum()) for mark in fits}
    marked = flags(pc.match_substring_regex(text, "[.,]"))
    mark = table.decimal or (max(shown, key=shown.__getitem__) if any(shown.values()) else usual)
    if mark is None and marked.any():
        raise block.refuse(
            marked,
            "is ambiguous: its mark could set off decimals or thousands. "
            "Pass --decimal point or --decimal comma.",
        )
    mark = mark or "."
    if not fits[mark].all():
        reason = "--decimal says" if table.decimal else "the numbers around it have"
        raise block.refuse(
            ~fits[mark], f"does not have a decimal {_MARK_NAMES[mark]}, as {reason}. Correct it."
        )
    plain = text
    for separator in (OTHER_MARK[mark], " ", "'"):
        plain = pc.replace_substring(plain, separator, "")
    values = np.asarray(pc.cast(pc.replace_substring(plain, ",", "."), pa.float64()))
    respelt = marked if mark == "," else flags(pc.match_substring(text, ","))
    if respelt.any() and not table.decimal:
        index = int(respelt.argmax())
        row, column = block.cell(index)
        note(
            f"{table.place(row, column)}: read {quoted(table.text(column, row))} as "
            f"{values[index]:.15g}, and the rest likewise, with a decimal {_MARK_NAMES[mark]}. "
            "If that is wrong, pass --decimal."
        )
    return values


def _not_a_number(block: _Block, unreadable: np.ndarray) -> str:
    table, by_column = block.table, unreadable.reshape(len(block.columns), -1)
    row, position = divmod(int(by_column.T.argmax()), len(block.columns))
    text = table.text(block.columns[position], row)
    if text.startswith("="):
        return UNCALCULATED
    is_cost = table.role in ("costs", "edges")
    # A spreadsheet's error, or a cost with its unit, must not be passed off as no route.
    may_be_no_route = is_cost and not text.startswith("#") and not any(map(str.isdigit, text))
    word = text[:60]
    word = shlex.quote(word) if word[-1:].isalpha() or "'" in word else f"'{word}'"
    no_route = f" If it means that there is no route, pass --no-route {word}."
    no_route *= may_be_no_route
    if by_column[:, 0].all() and not by_column[:, 1:].any() and not table.files:
        return (
            "is not a number. Correct it or, if this row is a second header or holds units, "
            f"pass --skip-rows {for_role(table.role, table.rows[0])}.{no_route}"
        )
    if is_cost:
        return f"is not a number.{no_route or ' Write each cost as a plain number, with no unit.'}"
    return "is not a number. Correct it, or leave the cell empty if it has no value."


def _usual_mark(table: Table) -> str | None:
    """The decimal mark that the table as a whole suggests, for cells such as 1.234."""
    if table.decimal:
        return table.decimal
    if table.delimiter is None and not table.stored_numbers:
        return "."  # Parquet.
    seen = {"."} if table.delimiter == "," else set()
    for column in range(min(table.joined[0] if table.joined else len(table.columns), 30)):
        cells = table.cells(column)[:100]
        if not is_text(cells):  # Positions that were worked out.
            continue
        if column in table.stored_numbers:
            cells = cells.filter(pc.is_null(table.stored_numbers[column][:100]))
        for cell in (cell.strip() for cell in cells.to_pylist() if "," in cell or "." in cell):
            marks = [mark for mark, spelling in SPELLINGS.items() if re.match(spelling, cell)]
            if len(marks) == 1 and not re.match(r"0\d", cell):  # 0123.45 is an ID.
                seen.update(marks)
    return seen.pop() if len(seen) == 1 else None
