"""A travel table, joined to the demand and the sites by ID."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from .._model.errors import InputError
from .._model.memory import require_memory
from .._runtime.text import counted
from . import coverage
from .cost_table import CostTable
from .joins import locate, refuse_lookalikes
from .messages import examples, note, quoted
from .names import Coded, Names
from .numbers import read_numbers, refuse_where
from .options import DataOptions
from .places import Places
from .table import Table, row_numbers

_NEGATIVE = "is negative, which a distance cannot be. Leave the cell empty if there is no route."
_DENSE_FROM = 0.25  # The share of pairs listed from which a full matrix is the better store.


def join_costs(costs: CostTable, demand: Places, sites: Places | None, options: DataOptions) -> Any:
    """A clients × sites matrix, dense or sparse. Without `sites`, they are the table's own."""
    name, exact = costs.table.name, options.exact_ids
    client_ids, site_ids = costs.clients.distinct, costs.sites.distinct
    _refuse_swapped(costs, demand, sites, options)
    coverage.refuse_row_numbers(demand, client_ids, name)
    rows = locate(client_ids, demand.ids, name, exact)
    _report(demand, rows, client_ids, name, "client", options)
    if sites is None:
        columns = np.arange(len(site_ids), dtype=np.int32)
        if costs.is_long and not exact:
            refuse_lookalikes(site_ids, site_ids.positions_in(demand.ids) >= 0, name)
    else:
        columns = locate(site_ids, sites.ids, name, exact)
        _report(sites, columns, site_ids, name, "site", options)
    shape = (len(demand.ids), len(site_ids if sites is None else sites.ids))
    build = _from_long if costs.is_long else _from_wide
    matrix = build(costs, rows, columns, shape)
    listed = np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).sum()
    if unlisted := shape[0] * shape[1] - int(listed):
        note(
            f"{name} has no cost for {unlisted:,} of {shape[0] * shape[1]:,} pairs; "
            "they count as unreachable."
        )
    return matrix


def _report(
    places: Places,
    positions: np.ndarray,
    found: Names,
    where: str,
    noun: str,
    options: DataOptions,
) -> None:
    covered = np.zeros(len(places.ids), dtype=bool)
    covered[positions[positions >= 0]] = True
    coverage.check_covered(places, covered, found, where, noun, options)
    coverage.warn_of_strangers(found.take(positions < 0), places, where, noun)


def _refuse_swapped(
    costs: CostTable, demand: Places, sites: Places | None, options: DataOptions
) -> None:
    def share(places: Places | None, ids: Coded) -> float:
        return 0 if places is None else float((places.ids.positions_in(ids.distinct) >= 0).mean())

    as_given = share(demand, costs.clients) + share(sites, costs.sites)
    swapped = share(demand, costs.sites) + share(sites, costs.clients)
    if swapped <= as_given or share(demand, costs.sites) <= 0.5:
        return
    if costs.is_long:
        client, site, value = options.cost_columns
        raise InputError(
            f"{costs.table.name}: the client and site columns seem to be swapped, since the "
            f"clients' IDs are in {quoted(site)}. Pass --cost-columns {site},{client},{value}."
        )
    raise InputError(
        f"{costs.table.name}: clients and sites seem to be swapped, since the clients' IDs are "
        "in the header. Transpose it, to have a row for each client and a column for each site."
    )


def _from_wide(
    costs: CostTable, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    for positions, ids in ((rows, costs.clients.distinct), (columns, costs.sites.distinct)):
        twice = np.flatnonzero(np.bincount(positions + 1)[1:] > 1)
        if len(twice):
            raise InputError(
                f"{costs.table.name}: {ids.take(positions == twice[0]).examples()} stand for the "
                "same place. Keep one or, if they are different places, pass --exact-ids."
            )
    rows = rows[costs.clients.codes]
    table = costs.table.select(rows >= 0)
    used = np.array(costs.value_columns)[columns >= 0].tolist()
    values = read_numbers(table, used, together=True)
    refuse_where(table, used, values < 0, _NEGATIVE)
    matrix = np.full(shape, np.inf)
    matrix[np.ix_(rows[rows >= 0], columns[columns >= 0])] = values
    return matrix


def _from_long(
    costs: CostTable, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> Any:
    rows, columns = rows[costs.clients.codes], columns[costs.sites.codes]
    used = (rows >= 0) & (columns >= 0)
    table = costs.table.select(used)
    if len(table) < len(used):
        rows, columns = rows[used], columns[used]
    values = read_numbers(table, costs.value_columns)
    refuse_where(table, costs.value_columns, values < 0, _NEGATIVE)
    values = values[:, 0]
    values[np.isnan(values)] = np.inf
    pairs = rows.astype(np.int64) * shape[1] + columns
    size = shape[0] * shape[1]
    if len(pairs) < _DENSE_FROM * size:
        repeats = (np.diff(np.sort(pairs)) == 0).any()
        first = _first_listings(costs, table, pairs, values) if repeats else slice(None)
        return sparse.csr_array((values[first], (rows[first], columns[first])), shape=shape)
    require_memory(9 * size, f"The table {table.name}", "Use fewer sites.")
    matrix = np.full(size, np.nan)
    matrix[pairs] = values
    if size - np.isnan(matrix).sum() < len(pairs):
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
        f"{quoted(table.text(column, earlier))} in {table.row_word} {table.rows[earlier]} "
        f"({counted(len(clashes), 'such row')} in all). Keep one row for each pair, such as "
        "those of one mode or one time of day."
    )
