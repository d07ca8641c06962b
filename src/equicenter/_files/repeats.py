"""A demand table with several rows for a client: one for each group, or one for each site."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._runtime.text import counted
from .messages import note, quoted
from .names import Coded, combined_codes, read_text, require_one_row_each
from .options import DataOptions
from .rows import says_total
from .table import Table


def site_column(table: Table, options: DataOptions) -> int | None:
    """The sites' column, if the demand is itself a travel table with a row for each pair."""
    if len(options.cost_columns) != 3:
        return None
    found = [table.matches(name) for name in options.cost_columns]
    by_position = options.no_header and options.costs != options.demand
    return found[1][0] if all(found) and not by_position else None


def rows_to_use(
    table: Table,
    id_column: int,
    ids: Coded,
    labels: Mapping[int, Coded],
    amounts: Mapping[int, np.ndarray],
    axes: Mapping[int, np.ndarray],
    options: DataOptions,
) -> np.ndarray:
    """For a table that repeats IDs: a mask of one row for each client and group, or an error."""
    by_group = bool(labels) and options.weight is not None
    entries = combined_codes([ids, *labels.values()]) if by_group else ids.codes
    first = _first_of_each(entries)
    used = first == np.arange(len(table))
    same_for_client = dict(axes)
    if (column := site_column(table, options)) is not None:
        pairs = combined_codes([ids, read_text(table, column)])
        if not by_group or pairs.max() + 1 == len(table):
            same_for_client |= {column: coded.codes for column, coded in labels.items()}
        _require_same(table, ids, first, amounts)
    elif not used.all():
        if by_group:
            row = int(used.argmin())
            raise table.bad_cell(
                row,
                id_column,
                f"is repeated from {table.row_name(first[row])}, with the same group. Remove "
                "duplicate rows, or add up the rows of one place and one group, or choose "
                "another ID column.",
            )
        require_one_row_each(table, id_column, ids, _cure(options))
    _require_same(table, ids, _first_of_each(ids.codes), same_for_client)
    note(
        f"{table.name} has a row for each client and {'group' if column is None else 'site'}: "
        f"{len(table):,} rows for {counted(len(ids.distinct), 'client')}."
    )
    return used


def _cure(options: DataOptions) -> str:
    if options.group:
        return (
            "If each row counts one group in one place, name the counts with --weight. "
            "Otherwise remove duplicate rows, or choose another ID column."
        )
    return (
        "If each row counts one group in one place, name the groups with --group and the counts "
        "with --weight. Otherwise remove duplicate rows, or choose another ID column."
    )


def _first_of_each(codes: np.ndarray) -> np.ndarray:
    """For each row, the first with the same code."""
    first = np.full(codes.max() + 1, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    return first[codes]


def _require_same(
    table: Table, ids: Coded, first: np.ndarray, columns: Mapping[int, np.ndarray]
) -> None:
    for column, values in columns.items():
        if (differs := values != values[first]).any():
            row = int(differs.argmax())
            raise table.bad_cell(
                row,
                column,
                f"differs from {quoted(table.text(column, first[row]))} in "
                f"{table.row_name(first[row])}, though both rows are for "
                f"{quoted(ids.distinct[ids.codes[row]])}. The rows of one client must agree. "
                "Correct it, or choose another ID column.",
            )


def has_group_of_totals(table: Table, id_column: int, label_column: int) -> bool:
    """Whether "total" is a group that places have a row for, as tidycensus lists it."""
    is_total = says_total(table.cells(label_column))
    if is_total.sum() < 2 or says_total(table.cells(id_column)).any():
        return False
    ids = read_text(table, id_column).codes
    return bool(np.isin(ids[~is_total], ids[is_total]).all())
