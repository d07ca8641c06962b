"""Which cells of a travel table, wide or long, are clients, sites and costs."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from .._model.errors import InputError
from .._model.frame_review import lists_pairs
from .._model.headings import may_count_rows, names_an_id, trip_columns
from .composite_ids import parts_of, with_joined_id, with_split_pairs
from .durations import holds_durations
from .joins import columns_holding
from .messages import as_argument, examples, folded, note, quoted, warn
from .names import Coded, Names, mangled_ids, read_ids, read_text, scientific
from .numbers import holds_only_words
from .options import DataOptions
from .places import Places
from .row_counters import without_counters
from .rows import complete_rows, says_total, without_totals
from .spellings import is_number
from .table import Table

_FRAME_INDEX = re.compile(r"Unnamed: 0|__index_level_\d+__")


@dataclass(frozen=True)
class CostTable:
    """A travel table with its IDs read. A long one has a site per row; a wide one per column."""

    table: Table
    clients: Coded
    sites: Coded
    value_columns: list[int]
    is_long: bool
    heading: str = ""  # Of the clients' column.


def open_costs(table: Table, demand: Places, options: DataOptions) -> CostTable:
    table = without_totals(table, [], options)
    for name in options.cost_columns[:-1] if options.cost_columns else [options.id]:
        table = with_joined_id(table, name)
    if options.cost_columns:
        *id_columns, value = table.find_all(options.cost_columns, "--cost-columns")
        if len(id_columns) == 1:
            table = with_split_pairs(table, id_columns[0], demand.ids)
            id_columns = [len(table.columns) - 2, len(table.columns) - 1]
    else:
        id_columns = [_client_column(table, demand, options)]
    ids = [read_ids(table, column) for column in id_columns]
    missing = {column: coded.codes < 0 for column, coded in zip(id_columns, ids, strict=True)}
    kept = complete_rows(table, missing, options.drop_incomplete)
    if not kept.all():
        table = table.select(kept)
        ids = [read_ids(table, column) for column in id_columns]
    if options.cost_columns:
        return CostTable(table, ids[0], ids[1], [value], True, table.columns[id_columns[0]])
    _refuse_repeated_clients(table, id_columns[0], ids[0])
    if options.questions("columns") and may_count_rows(table.columns[id_columns[0]]):
        _refuse_numbered_pairs(table)
    columns = _site_columns(table, id_columns[0], ids[0].distinct, demand, options)
    sites = Coded(Names([table.columns[column] for column in columns]), np.arange(len(columns)))
    return CostTable(table, ids[0], sites, columns, False, table.columns[id_columns[0]])


def _client_column(table: Table, demand: Places, options: DataOptions) -> int:
    """The first column, unless the IDs are plainly in another."""
    named = table.matches(options.id) if options.id and not options.id.isdecimal() else []
    if named:
        return named[0]
    is_index = not table.columns[0] or table.has_row_names  # As R and pandas write one.
    if not (is_index or is_number(table.text(0, 0)) or holds_durations(table, [0], rows=20)):
        return 0
    if (read_text(table, 0).distinct.positions_in(demand.ids) < 0).all():
        return [*columns_holding(table, demand.ids), 0][0]
    if options.questions("columns") and may_count_rows(table.columns[0]):
        # Row numbers may match numeric IDs by chance, so a column that is named as IDs wins.
        named = [
            c for c in columns_holding(table, demand.ids) if c and names_an_id(table.columns[c])
        ]
        if named and demand.id_column is not None:
            return named[0]
    if is_index and len(table) > 3 and 1 in columns_holding(table, demand.ids):
        warn(
            f"{table.name}: took the first column as the clients' IDs and "
            f"{quoted(table.columns[1])} as a site, but its values look like IDs too. If the "
            "first column only numbers the rows, delete it."
        )
    return 0


def _refuse_repeated_clients(table: Table, id_column: int, clients: Coded) -> None:
    if len(clients.distinct) < len(table):
        repeated = clients.distinct.take(np.bincount(clients.codes) > 1)
        raise InputError(
            f"{table.name}, column {quoted(table.columns[id_column])}: a wide table has one row "
            f"for each client, but these are repeated: {repeated.examples()}. If it has a row "
            f"for each pair, pass --cost-columns CLIENT,SITE,VALUE. {table.listing()}"
        )


def _refuse_numbered_pairs(table: Table) -> None:
    """Row numbers before a long table would pass for clients, and its IDs for costs."""
    ends = trip_columns(list(table.columns))
    if ends is None or any(len(table.columns[end]) < 2 for end in ends):
        return
    starts, stops = (read_text(table, end).codes for end in ends)
    if lists_pairs(starts, stops, every_pair=False):
        named = as_argument([*(table.columns[end] for end in ends), "VALUE"])
        raise InputError(
            f"{table.name} seems to have a row for each pair. Pass --cost-columns {named}, with "
            f"the column of costs as VALUE. {table.listing()} If those are sites, pass "
            "--as-given columns."
        )


def _site_columns(
    table: Table, id_column: int, clients: Names, demand: Places, options: DataOptions
) -> list[int]:
    id_columns = [id_column, *parts_of(table, table.columns[id_column])]
    columns = [column for column in range(len(table.columns)) if column not in id_columns]
    if options.sites is None:
        columns = _without_words(table, _without_demand_columns(table, columns, demand), options)
    for column in list(columns):
        name = table.columns[column]
        if (column == 0 and (not name or table.has_row_names)) or _FRAME_INDEX.fullmatch(name):
            note(f"{table.name}: ignored column {column + 1}, which seems to number the rows.")
            columns.remove(column)
    if options.sites is None and options.questions("columns"):
        columns = without_counters(table, columns, id_column, clients, options)
    names = Names([table.columns[column] for column in columns])
    if not columns:
        is_spaced = len(table.columns) == 1 and " " in table.columns[0]
        raise InputError(
            f"{table.name} needs a column for each site after the clients' IDs."
            + " If spaces set its columns apart, pass --delimiter costs=space." * is_spaced
        )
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


def _without_words(table: Table, columns: list[int], options: DataOptions) -> list[int]:
    words = [column for column in columns if holds_only_words(table, column, options.no_route)]
    if not words or words == columns:
        return columns
    listed = examples((table.columns[column] for column in words), len(words))
    warn(f"{table.name}: ignored {listed}, since a column of words cannot be a site's costs.")
    return [column for column in columns if column not in words]


def _without_demand_columns(table: Table, columns: list[int], demand: Places) -> list[int]:
    """One sheet often holds both the demand and the travel times. Its weights are no site."""
    used = {folded(demand.table.columns[column]) for column in demand.used_columns}
    used.update(map(folded, demand.axis_names))
    sites = [column for column in columns if folded(table.columns[column]) not in used]
    if any(table.columns[c] and demand.table.matches(table.columns[c]) for c in columns):
        listed = examples((table.columns[column] for column in sites), len(sites), 10)
        note(
            f"{table.name} shares columns with the demand; took {listed} as the sites. "
            "If any is not a site, list the sites with --sites."
        )
    return sites
