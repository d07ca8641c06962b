"""CSV and its relatives. Arrow reads regular files; the rest go row by row, to name the fault."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..._model.errors import InputError
from ..._runtime.text import counted
from .. import limits
from ..messages import note, quoted, warn
from ..options import Dialect
from ..table import BLANKS, Table
from . import header as headers
from .header import Row, filled
from .short_header import has_row_names, padded_header_row, short_header_row, with_row_names

# In order of preference: a comma in a file of semicolons is a decimal mark, but not the reverse.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_BATCH_CELLS = 500_000
_QUOTED_WITH_SPACES = re.compile(rb'"[^"\r\n]*"( "[^"\r\n]*")+[\r\n]')  # A header by R.

Cells = tuple[list[pa.ChunkedArray], np.ndarray | range]


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    header_row: int
    columns: list[str]
    usual_length: int  # Of a row of data; it can differ from the header's by empty cells.
    has_row_names: bool = False
    is_triangle: bool = False  # Each row is one cell longer than the last.


def read_delimited(name: str, data: bytes, dialect: Dialect, expected: frozenset[str]) -> Table:
    earlier_limit = csv.field_size_limit(limits.CELL_LENGTH)
    try:
        data = data.removesuffix(b"\x1a")  # The end-of-file mark of DOS.
        layout = _find_layout(name, data, dialect, expected)
        cells, rows = _read_regular(data, layout) or _read_by_row(name, data, layout, dialect)
    finally:
        csv.field_size_limit(earlier_limit)
    table = Table(
        name,
        layout.columns,
        cells.__getitem__,
        rows,
        delimiter=layout.delimiter,
        has_row_names=layout.has_row_names,
    )
    return headers.without_blanks(table)


def _records(
    name: str, data: bytes, delimiter: str, strict: bool = False
) -> Iterator[tuple[int, Row]]:
    """The rows that are not blank, numbered as a spreadsheet would show them."""
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 0
    try:
        for number, row in enumerate(reader, start=1):
            limits.check_columns(name, len(row))
            if "".join(row).strip(BLANKS):
                yield number, row
    except csv.Error as error:
        if "field limit" in str(error):
            raise limits.cell_too_long(f"{name}, row {number + 1}") from None
        raise InputError(
            f"{name}, row {number + 1}: a quotation mark opens a cell and does not close it. "
            "Close it, or remove it."
        ) from None


def _sample(name: str, data: bytes, delimiter: str) -> dict[int, Row]:
    return dict(islice(_records(name, data, delimiter), headers.SAMPLE_ROWS))


def _find_layout(name: str, data: bytes, dialect: Dialect, expected: frozenset[str]) -> _Layout:
    declared = re.match(rb'"?sep=([,;|\t])"?[,;|\t]*[\r\n]', data)
    delimiter = dialect.delimiter or (declared[1].decode() if declared else None)
    if delimiter is None and _QUOTED_WITH_SPACES.match(data) and not dialect.first_rules:
        delimiter = " "
    delimiter = delimiter or _find_delimiter(name, data, expected)
    sample = _sample(name, data, delimiter)
    if declared:
        sample.pop(1, None)
    # R quotes the row names, and a spreadsheet does not.
    quoted_names = bool(re.match(rb'"[^\r\n]*[\r\n]+"', data))
    short = short_header_row(sample, expected, quoted_names)
    short = short or padded_header_row(sample, expected, dialect.role)
    if short is not None and dialect.header_row in (None, short) and not dialect.first_rules:
        names, *body = sample.values()
        if named := has_row_names(names, body, expected, quoted_names):
            names = with_row_names(name, names)
        columns = headers.column_names(names, len(names))
        return _Layout(delimiter, short, columns, len(names), named, _grows(body))
    header_row = headers.find_header(name, sample, dialect, expected)
    header = sample.get(header_row)
    body = [row for number, row in sample.items() if number > header_row]
    usual_length = _commonest([len(row) for row in body or sample.values()])[0]
    if header is None:
        header_row = 1 if declared else 0
    columns = headers.column_names(header, usual_length if header is None else len(header))
    return _Layout(delimiter, header_row, columns, usual_length, is_triangle=_grows(body))


def _grows(rows: list[Row]) -> bool:
    return len(rows) > 1 and all(len(after) == len(row) + 1 for row, after in pairwise(rows))


def _commonest(lengths: list[int]) -> tuple[int, int]:
    return Counter(lengths).most_common(1)[0] if lengths else (0, 0)


def _find_delimiter(name: str, data: bytes, expected: frozenset[str]) -> str:
    opening = data[: 1 << 20].decode(errors="ignore").encode()

    def fit(delimiter: str) -> tuple[int, float]:
        if delimiter != "," and delimiter.encode() not in opening:
            return -1, 0.0
        rows = list(_sample(name, opening, delimiter).values())
        named = max((headers.names_found(row, expected) for row in rows[:20]), default=0)
        split = _commonest([len(row) for row in rows if len(row) > 1])[1]
        return named, split / len(rows) if split > len(rows) / 3 else 0.0

    fits = {delimiter: fit(delimiter) for delimiter in _DELIMITERS}
    best = max(fits, key=fits.__getitem__)
    if fits[best] == fits[","] and not fits[best][1]:
        return ","  # A single column.
    if best != "," and fits[","] == fits[best]:
        note(
            f"{name} has both commas and {_DELIMITERS[best]} in every row; split it at the "
            f"{_DELIMITERS[best]}. If that is wrong, pass --delimiter."
        )
    return best


def _read_regular(data: bytes, layout: _Layout) -> Cells | None:
    """Read on all cores, unless the file has something that Arrow would misread or refuse."""
    has_quotes = b'"' in data
    is_spaced = has_quotes and b' "' in data  # One search nearly always saves the next three.
    if is_spaced and any(f'{sign} "'.encode() in data for sign in layout.delimiter + " \n"):
        return None
    names = [str(position) for position in range(len(layout.columns))]
    start = 0
    for line in islice(re.finditer(rb"\r\n?|\n", data), layout.header_row):
        if data.count(b'"', start, line.end()) % 2:
            return None
        start = line.end()
    if layout.header_row and not start:
        return None
    tail = data[-1000:]
    end = max(start, len(data) - len(tail) + len(tail.rstrip(b" \r\n")))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:end]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=max(1 << 22, 8192 * len(names))),
            pyarrow.csv.ParseOptions(
                delimiter=layout.delimiter, ignore_empty_lines=False, newlines_in_values=has_quotes
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    text = pa.chunked_array([c for column in table.columns for c in column.chunks], pa.string())
    if (pc.max(pc.binary_length(text)).as_py() or 0) > limits.CELL_LENGTH:
        return None
    # A line break in a cell may be a stray quotation mark that has swallowed rows.
    if has_quotes and any(map(_has_line_break, text.chunks)):
        return None
    first = layout.header_row + 1
    return table.columns, range(first, first + table.num_rows)


def _has_line_break(text: pa.Array) -> bool:
    characters = np.frombuffer(text.buffers()[2] or b"", dtype=np.uint8)
    return bool((characters == 10).any() or (characters == 13).any())


def _read_by_row(name: str, data: bytes, layout: _Layout, dialect: Dialect) -> Cells:
    width = len(layout.columns)
    named_width = max(filled(layout.columns), default=0) + 1
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    numbers: list[int] = []
    batch: list[Row] = []
    short: list[int] = []
    padded: list[int] = []
    multiline: list[int] = []

    def flush() -> None:
        for column, cells in zip(chunks, zip(*batch, strict=True), strict=False):
            column.append(pa.array(cells, pa.string()))
        batch.clear()

    # Strict parsing finds unclosed quotes, but would also refuse a space after a closing one.
    data = re.sub(rb'" +(?=[\r\n' + re.escape(layout.delimiter.encode()) + rb"]|\Z)", b'"', data)
    for number, row in _records(name, data, layout.delimiter, strict=True):
        if number <= layout.header_row:
            continue
        if len(row) != width:
            is_half = layout.is_triangle and len(row) < width and dialect.role == "costs"
            if number in dialect.skip_rows or (is_half and dialect.symmetric):
                pass
            elif is_half and not dialect.first_rules:
                raise InputError(
                    f"{name}, row {number}: each row is one cell longer than the last, as in the "
                    "lower triangle of a table. If each pair holds both ways, pass --symmetric. "
                    "Otherwise complete the rows."
                )
            elif len(row) < named_width and dialect.drop_incomplete:
                short.append(number)
                continue
            elif len(row) < named_width or filled(row)[-1] >= named_width:
                raise _ragged(name, number, row, layout.columns[:named_width])
            elif len(row) > width and len(row) != layout.usual_length:
                padded.append(number)
            row = [*row, *[""] * width][:width]
        if ("\n" in (joined := "".join(row)) or "\r" in joined) and _holds_rows(
            row, layout.delimiter
        ):
            multiline.append(number)
        numbers.append(number)
        batch.append(row)
        if len(batch) * width >= _BATCH_CELLS:
            flush()
    flush()

    for rows, remark in (
        (short, "left out {} with too few cells (--drop-incomplete)"),
        (padded, "{} with more cells than the header; check for a stray separator"),
        (multiline, "{} with a quoted cell that seems to hold other rows; check the quotes"),
    ):
        if rows:
            warn(f"{name}: {remark.format(counted(len(rows), 'row'))}. The first is row {rows[0]}.")
    return [pa.chunked_array(column, pa.string()) for column in chunks], np.array(numbers, int)


def _holds_rows(row: Row, delimiter: str) -> bool:
    return any(
        cell.count(delimiter) >= len(row) - 1 for cell in row if "\n" in cell or "\r" in cell
    )


def _ragged(name: str, number: int, row: Row, columns: list[str]) -> InputError:
    counts = f"the row has {counted(len(row), 'cell')} where {len(columns)} are expected"
    if len(row) < len(columns):
        return InputError(
            f"{name}, row {number}, column {quoted(columns[len(row)])}: {counts}; it ends at "
            f"{quoted(row[-1])}. Complete the row, or pass --drop-incomplete to leave it out."
        )
    extra = next(position for position in filled(row) if position >= len(columns))
    return InputError(
        f"{name}, row {number}, column {extra + 1}: {counts}; {quoted(row[extra])} comes after "
        f"the last column, {quoted(columns[-1])}. Put quotation marks around any cell that "
        "contains the separator, such as a number with a comma."
    )
