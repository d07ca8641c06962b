"""A travel table's cells as a matrix, dense or sparse."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from .._model.errors import InputError
from .._model.memory import require_memory
from .._runtime.text import counted
from .cost_table import CostTable
from .cost_values import read_costs
from .messages import examples, note, quoted
from .names import Names
from .options import DataOptions
from .table import Table, row_numbers

_DENSE_FROM = 0.25  # The share of pairs listed from which a full matrix is the better store.


def as_matrix(
    costs: CostTable,
    rows: np.ndarray,
    columns: np.ndarray,
    shape: tuple[int, int],
    options: DataOptions,
) -> tuple[Any, str]:
    """The matrix and its unit. `rows` and `columns` place each ID of the table, or are -1."""
    if costs.is_long:
        table, rows, columns = _used_pairs(costs, rows, columns)
        values, unit = read_costs(table, costs.value_columns, options)
        return _from_long(costs, table, (rows, columns, values[:, 0]), shape), unit
    refuse_same_place(costs.table.name, rows, costs.clients.distinct)
    refuse_same_place(costs.table.name, columns, costs.sites.distinct)
    rows = rows[costs.clients.codes]
    used = np.array(costs.value_columns)[columns >= 0].tolist()
    values, unit = read_costs(costs.table.select(rows >= 0), used, options)
    matrix = np.full(shape, np.nan)
    matrix[np.ix_(rows[rows >= 0], columns[columns >= 0])] = values
    return matrix, unit


def refuse_same_place(name: str, positions: np.ndarray, ids: Names) -> None:
    twice = np.flatnonzero(np.bincount(positions + 1)[1:] > 1)
    if len(twice):
        raise InputError(
            f"{name}: {ids.take(positions == twice[0]).examples()} stand for the "
            "same place. Keep one or, if they are different places, pass --exact-ids."
        )


def from_pairs(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, shape: tuple[int, int]
) -> Any:
    """No pair may be listed twice."""
    if len(values) < _DENSE_FROM * shape[0] * shape[1]:
        return sparse.csr_array((values, (rows, columns)), shape=shape)
    matrix = np.full(shape, np.nan)
    matrix[rows, columns] = values
    return matrix


def listed_pairs(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, the column and the cost of each pair that has one, row by row."""
    if sparse.issparse(matrix):
        pairs = matrix.tocoo()
        finite = np.isfinite(pairs.data)
        return pairs.row[finite], pairs.col[finite], pairs.data[finite]
    rows, columns = np.nonzero(np.isfinite(matrix))
    return rows, columns, matrix[rows, columns]


def _used_pairs(
    costs: CostTable, rows: np.ndarray, columns: np.ndarray
) -> tuple[Table, np.ndarray, np.ndarray]:
    """The rows of a long table whose client and site are both listed, and the place of each."""
    has_strangers = min(rows.min(), columns.min()) < 0
    rows, columns = rows[costs.clients.codes], columns[costs.sites.codes]
    if not has_strangers:
        return costs.table, rows, columns
    used = (rows >= 0) & (columns >= 0)
    return costs.table.select(used), rows[used], columns[used]


def _from_long(
    costs: CostTable, table: Table, entries: tuple[np.ndarray, ...], shape: tuple[int, int]
) -> Any:
    rows, columns, values = entries
    values[np.isnan(values)] = np.inf
    pairs = rows.astype(np.int64)
    pairs *= shape[1]
    pairs += columns
    size = shape[0] * shape[1]
    if len(pairs) < _DENSE_FROM * size:
        repeats = (np.diff(np.sort(pairs)) == 0).any()
        first = _first_listings(costs, table, pairs, values) if repeats else slice(None)
        return sparse.csr_array((values[first], (rows[first], columns[first])), shape=shape)
    require_memory(9 * size, f"The table {table.name}", "Use fewer sites.")
    matrix = np.full(size, np.nan)
    matrix[pairs] = values
    if size - np.count_nonzero(np.isnan(matrix)) < len(pairs):
        _first_listings(costs, table, pairs, values)
    return matrix.reshape(shape)


def _first_listings(
    costs: CostTable, table: Table, pairs: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """The rows that list a pair for the first time. A pair listed again must cost the same."""
    _, first, which = np.unique(pairs, return_index=True, return_inverse=True)
    clashes = np.flatnonzero(values != values[first][which])
    if not len(clashes):
        again = counted(len(pairs) - len(first), "row")
        note(f"{table.name}: {again} only repeated a pair and its cost.")
        return first
    later, earlier, column = clashes[0], first[which[clashes[0]]], costs.value_columns[0]
    original = np.searchsorted(row_numbers(costs.table.rows), table.rows[later])
    pair = [ids.distinct[ids.codes[original]] for ids in (costs.clients, costs.sites)]
    raise InputError(
        f"{table.place(later, column)}: the pair {examples(pair, 2)} is listed twice, with two "
        f"costs: {quoted(table.text(column, later))} here and "
        f"{quoted(table.text(column, earlier))} in {table.row_name(earlier)} "
        f"({counted(len(clashes), 'such row')} in all). Keep one row for each pair, such as "
        "those of one mode or one time of day."
    )
