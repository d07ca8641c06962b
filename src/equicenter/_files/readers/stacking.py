"""One table from several files."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ..._model.errors import InputError
from ..messages import examples
from ..table import Table, row_numbers
from .listing import Member


def stacked(name: str, tables: Sequence[Table]) -> Table:
    """Text tables with the same columns, in any order. Each row still knows its own file."""
    first = tables[0]
    orders = []
    for table in tables:
        if table.delimiter is None:
            raise InputError(
                f"{name} matches several files, which only works if all are CSV or all are "
                f"Parquet. {table.name} is not CSV. Name one file, or narrow the pattern."
            )
        orders.append(_column_order(name, first, table))
    cells = [
        pa.chunked_array(
            [c for t, order in zip(tables, orders, strict=True) for c in t.cells(order[i]).chunks],
            pa.string(),
        )
        for i in range(len(first.columns))
    ]
    ends = np.cumsum([0, *(table.rows[-1] if len(table) else 0 for table in tables)])
    return dataclasses.replace(
        first,
        name=name,
        cells=cells.__getitem__,
        rows=np.concatenate([row_numbers(t.rows) + ends[i] for i, t in enumerate(tables)]),
        all_rows=None,
        files=[(table.name, int(ends[i])) for i, table in enumerate(tables)],
        encoding_doubt=next((table.encoding_doubt for table in tables if table.encoding_doubt), ""),
    )


def _column_order(name: str, first: Table, table: Table) -> Sequence[int]:
    if table.columns == first.columns:
        return range(len(first.columns))
    found = [table.matches(column) for column in first.columns]
    order = [matches[0] for matches in found if len(matches) == 1]
    if len(set(order)) != len(first.columns) or len(order) != len(table.columns):
        raise InputError(
            f"The files of {name} do not all have the same columns: {first.name} has "
            f"{examples(first.columns, len(first.columns), 8)}, and {table.name} has "
            f"{examples(table.columns, len(table.columns), 8)}. Narrow the pattern, or give "
            "each file the same header."
        )
    return order


def with_folder_keys(table: Table, members: Sequence[Member], sizes: Sequence[int]) -> Table:
    """Add the columns that folders named `key=value` stand for. `sizes` counts each file's rows."""
    keys = [dict(member.keys) for member in members]
    added = {}
    for key in dict.fromkeys(key for each in keys for key in each):
        if key in table.columns:  # Some writers keep the column in the files as well.
            continue
        values = pa.array([each.get(key) for each in keys], pa.string())
        encoded = values.dictionary_encode()
        rows = encoded.take(np.repeat(np.arange(len(keys), dtype=np.int32), sizes))
        is_text_file = table.delimiter is not None
        added[key] = pa.chunked_array(
            [rows.cast(pa.string()).fill_null("") if is_text_file else rows]
        )
    return table.with_columns(added)
