"""Travel tables, wide or long, joined to the demand and the sites by ID."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._model.errors import InputError
from .._model.memory import require_memory
from . import coverage
from .joins import columns_holding, locate, refuse_lookalikes
from .messages import counted, examples, note, quoted, warn
from .names import Coded, Names, mangled_ids, read_ids, read_text, scientific
from .numbers import is_number, read_numbers, refuse_where
from .options import DataOptions
from .places import Places
from .rows import complete_rows, says_total, without_totals
from .table import Table, row_numbers

_NEGATIVE = "is negative, which a distance cannot be. Leave the cell empty if there is no route."
_DENSE_FROM = 0.25  # The share of pairs listed from which a full matrix is the better store.


@dataclass(frozen=True)
class CostTable:
    """A travel table with its IDs read. A long one has a site per row; a wide one per column."""

    table: Table
    clients: Coded
    sites: Coded
    value_columns: list[int]
    is_long: bool


def open_costs(table: Table, demand: Places, options: DataOptions) -> CostTable:
    table = without_totals(table, [], options)
    if options.cost_columns:
        *id_columns, value = table.find_all(options.cost_columns, "--cost-columns")
    else:
        id_columns = [_client_column(table, demand, options)]
    ids = [read_ids(table, column) for column in id_columns]
    missing = {column: coded.codes < 0 for column, coded in zip(id_columns, ids, strict=True)}
    kept = complete_rows(table, missing, options.drop_incomplete)
    if not kept.all():
        table = table.select(kept)
        ids = [read_ids(table, column) for column in id_columns]
    if options.cost_columns:
        return CostTable(table, ids[0], ids[1], [value], is_long=True)
    columns = _site_columns(table, id_columns[0], ids[0], options)
    sites = Coded(Names([table.columns[column] for column in columns]), np.arange(len(columns)))
    return CostTable(table, ids[0], sites, columns, is_long=False)


def _client_column(table: Table, demand: Places, options: DataOptions) -> int:
    """The first column, unless the IDs are plainly in another."""
    named = table.matches(options.id) if options.id and not options.id.isdecimal() else []
    if named:
        return named[0]
    may_count_rows = not table.columns[0]  # As R and pandas write them.
    if not may_count_rows and not is_number(table.text(0, 0)):
        return 0
    if (read_text(table, 0).distinct.positions_in(demand.ids) < 0).all():
        return [*columns_holding(table, demand.ids), 0][0]
    if may_count_rows and len(table) > 3 and 1 in columns_holding(table, demand.ids):
        warn(
            f"{table.name}: took the first column as the clients' IDs and "
            f"{quoted(table.columns[1])} as a site, but its values look like IDs too. If the "
            "first column only numbers the rows, delete it."
        )
    return 0


def _site_columns(table: Table, id_column: int, clients: Coded, options: DataOptions) -> list[int]:
    if len(clients.distinct) < len(table):
        repeated = clients.distinct.take(np.bincount(clients.codes) > 1)
        raise InputError(
            f"{table.name}, column {quoted(table.columns[id_column])}: a wide table has one row "
            f"for each client, but these are repeated: {repeated.examples()}. If it has a row "
            f"for each pair, pass --cost-columns CLIENT,SITE,VALUE. {table.listing()}"
        )
    columns = [column for column in range(len(table.columns)) if column != id_column]
    if id_column and not table.columns[0]:
        note(f"{table.name}: ignored the first column, which has no name.")
        columns.remove(0)
    names = Names([table.columns[column] for column in columns])
    if not columns:
        raise InputError(f"{table.name} needs a column for each site after the clients' IDs.")
    if table.encoding_doubt and not "".join(names).isascii():
        raise InputError(f"{table.name}: the header {table.encoding_doubt}")
    if "" in names:
        position = columns[list(names).index("")] + 1
        raise InputError(f"{table.name}, column {position}: the header has no site ID. Add it.")
    repeated = names.take(names.positions_in(names) != np.arange(len(names)))
    if len(repeated):
        raise InputError(
            f"{table.name}: the header repeats {repeated.examples()}. Keep one column per site."
        )
    if scientific(names).any():
        raise mangled_ids(f"{table.name}, header", names.take(scientific(names)))
    totals = says_total(names.array)
    if totals.any() and not options.keep_totals and options.sites is None:
        raise InputError(
            f"{table.name}: the column {names.take(totals).examples()} looks like totals, not a "
            "site. Delete it or, if it is a site, pass --keep-totals."
        )
    return columns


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
    first = _first_listings(costs, table, pairs, values)
    if len(pairs) < _DENSE_FROM * shape[0] * shape[1]:
        return sparse.csr_array((values[first], (rows[first], columns[first])), shape=shape)
    require_memory(8 * shape[0] * shape[1], f"The table {table.name}", "Use fewer sites.")
    matrix = np.full(shape, np.inf)
    matrix.ravel()[pairs] = values
    return matrix


def _first_listings(
    costs: CostTable, table: Table, pairs: np.ndarray, values: np.ndarray
) -> np.ndarray | slice:
    """The rows that list a pair for the first time. A pair listed again must cost the same."""
    ordered = np.sort(pairs)
    if not (ordered[1:] == ordered[:-1]).any():
        return slice(None)
    _, first, which = np.unique(pairs, return_index=True, return_inverse=True)
    clashes = np.flatnonzero(values != values[first][which])
    if not len(clashes):
        note(f"{table.name}: {counted(len(pairs) - len(first), 'row')} repeat a pair and its cost.")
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
