"""What all workbooks share: choosing a sheet, and finding the table in it."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ..._model.errors import InputError
from .. import limits
from ..messages import examples, folded, note, quoted, suggestion
from ..options import Dialect
from ..table import Table
from . import header as headers
from .short_header import padded_header_row, with_row_names
from .typed import Cell, table_of

Rows = dict[int, list[Cell]]  # Those that are not blank, by number.


@contextmanager
def workbook_errors(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions.
            yield
    except (InputError, MemoryError):
        raise
    except Exception:  # The libraries pass on whatever their ZIP and XML parsers raise.
        raise InputError(
            f"{name} is a damaged workbook. Open it in a spreadsheet program and save it again."
        ) from None


def sheet_table(
    name: str,
    sample: dict[int, headers.Row],
    rows: Rows,
    dialect: Dialect,
    expected: frozenset[str],
) -> tuple[Table, int]:
    """The table, with any blank columns, and the number of its header row."""
    short = None if dialect.first_rules else padded_header_row(sample, expected, dialect.role)
    named = short is not None and dialect.header_row in (None, short)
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
    return replace(table, has_row_names=named), header_row


def choose_sheet(
    name: str,
    samples: dict[str, dict[int, headers.Row]],
    hidden: set[str],
    wanted: str | None,
    expected: frozenset[str],
) -> tuple[str, str]:
    """Its title, and what messages call it."""
    title = _best_sheet(name, samples, hidden, wanted, expected)
    return title, f"{name}, sheet {quoted(title)}" if len(samples) > 1 else name


def _best_sheet(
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
