"""An ID that is spread over several columns, and a column that holds two IDs."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._model.errors import InputError
from .messages import note, quoted
from .names import Coded, Names, combined_codes, read_ids, read_text
from .table import Table, flags, trimmed

_DASH = " - "


def parts_of(table: Table, name: str | None) -> list[int]:
    """The columns of an ID such as STATE,COUNTY; none if the table does not have them all."""
    found = [table.matches(part.strip()) for part in (name or "").split(",")]
    is_spread = len(found) > 1 and all(len(columns) == 1 for columns in found)
    return [columns[0] for columns in found] if is_spread else []


def with_joined_id(table: Table, name: str | None) -> Table:
    """Add the column `name`, if it lists columns of the table. They are joined end to end."""
    if name is None or table.matches(name) or not (columns := parts_of(table, name)):
        return table
    parts = [read_ids(table, column) for column in columns]
    joined = pc.binary_join_element_wise(*(part.per_row() for part in parts), "")
    rows = np.flatnonzero(flags(joined.is_valid()))
    rows = rows[np.unique(combined_codes(parts)[rows], return_index=True)[1]]
    ids = Names(joined.take(rows))
    if len(clashes := np.flatnonzero(ids.positions_in(ids) != np.arange(len(ids)))):
        earlier = rows[ids.positions_in(ids)[clashes[0]]]
        raise InputError(
            f"{table.place(rows[clashes[0]])}: the columns {name} join to "
            f"{quoted(ids[clashes[0]])}, as other values do in {table.row_name(earlier)}. "
            "Give each part a fixed width, with leading zeros, or make one column of IDs."
        )
    return table.with_columns({name: pa.chunked_array([pc.fill_null(joined, "")])})


def with_split_pairs(table: Table, column: int, client_ids: Names) -> Table:
    """Add a client's and a site's column for names like "Ash - Mill", as ArcGIS writes them."""
    pairs = read_text(table, column)
    names = pairs.distinct.array
    dashes = np.asarray(pc.count_substring(names, _DASH))
    if (dashes == 0).any():
        raise table.bad_cell(
            pairs.first_row(int(dashes.argmin())),
            column,
            'is not of the form "client - site". If they have a column each, pass '
            "--cost-columns CLIENT,SITE,VALUE.",
        )
    # A name may hold a dash of its own. The pair then parts where the start is a client's ID.
    cuts, fits = np.ones(len(names), np.int64), np.zeros(len(names), np.int64)
    pieces = pc.split_pattern(names, _DASH)
    for cut in range(1, min(int(dashes.max(initial=0)), 10) + 1):
        start = Names(trimmed(pc.binary_join(pc.list_slice(pieces, 0, cut), _DASH)))
        known = (start.positions_in(client_ids) >= 0) & (dashes >= cut)
        cuts[known], fits = cut, fits + known
    if (fits > 1).any():
        raise table.bad_cell(
            pairs.first_row(int((fits > 1).argmax())),
            column,
            "could start with either of two clients' IDs. Give the client and the site a column "
            "each, and pass --cost-columns CLIENT,SITE,VALUE.",
        )
    clients = sites = names
    for cut in map(int, np.unique(cuts)):
        start, rest = pc.list_slice(pieces, 0, cut), pc.list_slice(pieces, cut)
        clients = pc.if_else(cuts == cut, pc.binary_join(start, _DASH), clients)
        sites = pc.if_else(cuts == cut, pc.binary_join(rest, _DASH), sites)
    name = table.columns[column]
    note(f'{table.name}: read the column {quoted(name)} as "client - site".')
    return table.with_columns(
        {
            f"{name} ({part})": pa.chunked_array([Coded(Names(ids), pairs.codes).per_row()])
            for part, ids in (("client", clients), ("site", sites))
        }
    )
