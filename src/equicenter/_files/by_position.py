"""A travel table whose format has no IDs takes those of the demand and the sites, in order."""

from __future__ import annotations

import numpy as np

from .._model.errors import InputError
from .cost_table import CostTable
from .messages import note, quoted
from .names import Coded, Names
from .options import DataOptions
from .places import Places
from .table import Table

_SNAPPING = 0.01  # Degrees by which a router may move a point onto a road.


def name_costs(
    table: Table, demand: Places, sites: Places | None, options: DataOptions
) -> CostTable:
    assert table.unnamed is not None
    if options.cost_columns:
        raise InputError(f"{table.name} has no named columns. Leave out --cost-columns.")
    sources, destinations, width = (
        table.unnamed.sources,
        table.unnamed.destinations,
        len(table.columns),
    )
    rows = _in_order(table, demand, len(table), sources, "rows")
    # Without the list of sources, only the diagonal shows that these are the same places.
    if sites is None and width == len(table):
        if sources is not None and destinations is not None:
            is_same = np.array_equal(sources, destinations)
        else:
            is_same = all(table.cells(place)[place].as_py() == 0 for place in range(width))
        sites = demand if is_same else None
    if sites is None:
        columns, site_ids = np.arange(width), Names(table.columns)
    else:
        columns, site_ids = _in_order(table, sites, width, destinations, "columns"), sites.ids
    note(
        f"{table.name} has no IDs. Took its rows as those of {demand.table.name}, in order, and "
        + (f"its columns as the rows of {sites.table.name}." if sites else "numbered its sites.")
    )
    return CostTable(
        table.select(np.isin(np.arange(len(table)), rows)),
        Coded(demand.ids, np.arange(len(rows))),
        Coded(site_ids, np.arange(len(columns))),
        columns.tolist(),
        is_long=False,
    )


def _in_order(
    table: Table, places: Places, count: int, positions: np.ndarray | None, what: str
) -> np.ndarray:
    """The row or column of each place. Those of rows that were left out are passed over."""
    listed = places.table
    if count == len(places.ids):
        order = np.arange(count)
    elif listed.all_rows is not None and count == len(listed.all_rows):
        order = listed.ordinals - 1
    else:
        raise InputError(
            f"{table.name} has {count:,} {what} and no IDs, but {listed.name} lists "
            f"{len(places.ids):,} places. They are matched in order, so list the same places as "
            "in the request to the router."
        )
    if positions is not None and places.points is not None:
        _refuse_other_order(table, places, positions[order])
    return order


def _refuse_other_order(table: Table, places: Places, positions: np.ndarray) -> None:
    from scipy.spatial import KDTree

    assert places.points is not None
    nearest = KDTree(positions).query(places.points)[0]
    apart = np.linalg.norm(positions - places.points, axis=1)
    if (misplaced := (nearest < _SNAPPING) & (apart > 3 * nearest + _SNAPPING / 10)).sum() > 1:
        row = int(misplaced.argmax())
        raise InputError(
            f"{places.table.place(row)}: {quoted(places.ids[row])} lies where {table.name} has "
            "another of its places. They are matched in order, so put the rows in the order of "
            "the request to the router."
        )
