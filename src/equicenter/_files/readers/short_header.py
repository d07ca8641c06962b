"""R's `write.table` puts no cell above the row names, so its header is one cell short."""

from __future__ import annotations

from itertools import pairwise

from ..._model.headings import names_an_id
from ..messages import folded, note
from ..spellings import is_number
from .header import Row, filled, names_found

ROW_NAMES = "row.names"  # What R itself calls that column.


def short_header_row(sample: dict[int, Row], expected: frozenset[str], quoted: bool) -> int | None:
    """The first row, if it is a header that is one cell shorter than every row below it."""
    if len(sample) < 2:
        return None
    (number, header), *others = sample.items()
    body = [row for _, row in others]
    width = len(header) + 1
    if len(filled(header)) < len(header) or (width < 3 and not quoted):
        return None
    if any(len(row) > width for row in body) or not any(
        filled(row)[-1] == width - 1 for row in body
    ):
        return None
    # Otherwise it is a title, and the row below it is the header.
    first = body[0]
    known = names_found(header, expected)
    is_data = known > 0 or any(is_number(cell) or cell in ("", "NA") for cell in first[1:])
    is_header = names_found(first, expected) > known
    corner = first[0].strip()
    return number if is_data and corner and not is_header and not names_an_id(corner) else None


def has_row_names(header: Row, body: list[Row], expected: frozenset[str], quoted: bool) -> bool:
    """Whether it is the first name that the header lacks. It could also be the last."""
    firsts = [row[0] for row in body]
    if len(set(firsts)) < len(firsts):
        return False
    if quoted or not set(header).isdisjoint(firsts):
        return True
    if folded(header[0]) not in expected and not names_an_id(header[0]):
        return True
    # Row numbers before a column of names.
    counts_up = all(map(str.isdecimal, firsts)) and all(
        int(a) < int(b) for a, b in pairwise(firsts)
    )
    return counts_up and not any(is_number(row[1]) for row in body if len(row) > 1)


def padded_header_row(sample: dict[int, Row], expected: frozenset[str], role: str) -> int | None:
    """The same header once a spreadsheet has held it, and has added an empty cell at its end.

    In a table of places, that may as well be a last column with no name.
    """
    if role != "costs" or len(sample) < 2:
        return None
    rows = {number: row[: filled(row)[-1] + 1] for number, row in sample.items() if filled(row)}
    number = short_header_row(rows, expected, quoted=False)
    header, *body = rows.values()
    is_short = number is not None and not names_found(header, expected)
    return number if is_short and has_row_names(header, body, expected, quoted=False) else None


def with_row_names(name: str, header: Row) -> Row:
    note(
        f"{name}: the header is one cell short, as R writes it. Took the first column as the "
        f'names of the rows, and called it "{ROW_NAMES}".'
    )
    return [ROW_NAMES, *header[: filled(header)[-1] + 1]]
