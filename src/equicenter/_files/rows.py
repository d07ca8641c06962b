"""Rows that are not data: totals, and rows with a cell missing. None goes silently."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._model.errors import InputError
from .._runtime.text import counted
from .messages import quoted, warn
from .options import DataOptions
from .table import Table, flags, is_text

_TOTAL = (
    r"(?i)^\s*((grand|sub|overall)[ -]?)?"
    r"(totals?|totale|totaal|total g[eé]n[eé]ral|total geral|sum|summe|gesamt(ergebnis|summe)?"
    r"|insgesamt|итого|всего|合计|合計|总计|합계)\s*(\(.*\))?[\s:.]*$"
)
_EDGE_ROWS = 3


def says_total(text: pa.Array | pa.ChunkedArray) -> np.ndarray:
    if pa.types.is_dictionary(text.type):
        text = pc.cast(text, text.type.value_type)
    if not is_text(text):
        return np.zeros(len(text), dtype=bool)
    return flags(pc.match_substring_regex(text, _TOTAL))


def without_totals(
    table: Table, name_columns: Iterable[int], options: DataOptions, but: Collection[int] = ()
) -> Table:
    """Refuse a row labelled as a total: anywhere in `name_columns`, or anyhow in the last rows.

    In the columns `but`, "total" is data.
    """
    if options.keep_totals:
        return table
    labelled_in = np.full(len(table), -1, dtype=np.int32)
    if table.delimiter or table.stored_numbers:  # Other formats are not typed in by people.
        for column in sorted({*range(min(len(table.columns), 50))} - {*but}):
            said = says_total(table.cells(column)[-_EDGE_ROWS - 1 :])
            if not said.all():  # A column that says so throughout is not marking a row.
                labelled_in[-_EDGE_ROWS:][said[-_EDGE_ROWS:]] = column
    for column in (column for column in name_columns if column not in but):
        labelled_in[says_total(table.cells(column))] = column
    totals = labelled_in >= 0
    if not totals.any():
        return table
    row = int(totals.argmax())
    if not options.drop_incomplete or totals.all():
        raise table.bad_cell(
            row,
            int(labelled_in[row]),
            "looks like a totals row, not data. Delete the row or pass --drop-incomplete to leave "
            "it out; if it is data, pass --keep-totals.",
        )
    warn(
        f"{table.name}: left out {counted(int(totals.sum()), 'totals row')} (--drop-incomplete). "
        f"The first is {table.row_name(row)}."
    )
    return table.select(~totals)


def warn_of_unlabelled_total(table: Table, columns: list[int], weights: np.ndarray) -> None:
    """Census downloads put the whole region in a row like any other."""
    people = weights.sum(axis=1)
    row = int(people.argmax())
    if (people > 0).sum() > 3 and np.allclose(2 * weights[row], weights.sum(axis=0), 1e-6, 0):
        cure = "delete it" if table.files else f"pass --skip-rows {table.rows[row]}"
        warn(
            f"{table.place(row, columns[0])}: {quoted(table.text(columns[0], row))} is the sum of "
            f"all the other rows. If this is a totals row, {cure}."
        )


def complete_rows(table: Table, missing: Mapping[int, np.ndarray], drop: bool) -> np.ndarray:
    """Which rows to keep, given a mask of missing cells for each column that is needed."""
    incomplete = np.zeros(len(table), dtype=bool)
    for mask in missing.values():
        incomplete |= mask
    if not incomplete.any():
        return ~incomplete
    row, count = int(incomplete.argmax()), counted(int(incomplete.sum()), table.row_word)
    column = next(column for column, mask in missing.items() if mask[row])
    if incomplete.all():
        raise InputError(
            f"{table.place(row, column)}: a value is missing, as one is in every "
            f"{table.row_word}. Fill in the column, or name another."
        )
    if not drop:
        raise table.bad_cell(
            row,
            column,
            f"means that a value is missing. Fill it in, or pass --drop-incomplete to leave out "
            f"{count} like this.",
        )
    warn(
        f"{table.name}: left out {count} of {len(table):,} with a missing value "
        f"(--drop-incomplete). The first is {table.row_name(row)}, column "
        f"{quoted(table.columns[column])}."
    )
    return ~incomplete
