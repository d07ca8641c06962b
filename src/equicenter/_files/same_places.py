"""Sites that are also clients: the cost from such a place to itself, and its position."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from .._model import patterns
from .._runtime.text import counted
from .messages import note, warn
from .names import Names
from .options import DataOptions
from .pairs import listed_pairs
from .places import Places


def with_self_pairs(
    matrix: Any, own: np.ndarray, clients: Names, sites: Names, name: str, options: DataOptions
) -> Any:
    """With 0 where a place has no cost to itself, so that a site can serve its own place.

    `own` has, for each column, the row of the client with its ID, or -1. `clients` and `sites`
    are the IDs in the table.
    """
    columns = np.flatnonzero(own >= 0)
    costs = patterns.costs_at(matrix, own[columns], columns)
    absent = np.isnan(costs)
    if not absent.any() or not options.questions("diagonal"):
        return matrix
    shared = sites.take(sites.positions_in(clients) >= 0)
    numbers = shared.whole_numbers()
    places = counted(int(absent.sum()), "place")
    if (costs > 0).any():
        if numbers is None or options.symmetric:
            warn(
                f"{name} gives no cost from {places} to itself, so a site there cannot serve its "
                "own place. Other places have such a cost, which is not 0. Add the missing ones."
            )
        return matrix
    # Numbers may be two numberings, in which site 1 is not client 1.
    is_plain = numbers is None or options.symmetric or 2 <= (costs == 0).sum() >= absent.sum()
    if not is_plain and absent.all() and numbers is not None:
        is_subset = len(shared) == len(sites)
        listed = np.count_nonzero(np.isfinite(patterns.stored_values(matrix)))
        only_gaps = len(shared) > 1 and listed + absent.sum() == matrix.shape[0] * matrix.shape[1]
        is_plain = only_gaps or (
            is_subset and (len(sites) == len(clients) > 1 or numbers.min() > 1)
        )
        if not is_plain and is_subset and len(shared) > 2:
            warn(
                f"{name} has no cost between any site and the client with the same number. If "
                "they are the same place, add those pairs with cost 0; until then a site cannot "
                "serve its own place. If they are not, pass --as-given diagonal."
            )
    if not is_plain:
        return matrix
    note(
        f"{name} gives no cost from a place to itself, for {places}; counted it as 0. If those "
        "pairs are unreachable, pass --as-given diagonal."
    )
    return _with_zeros(matrix, own[columns[absent]], columns[absent])


def _with_zeros(matrix: Any, rows: np.ndarray, columns: np.ndarray) -> Any:
    if not sparse.issparse(matrix):
        matrix[rows, columns] = 0
        return matrix
    added = (rows, columns, np.zeros(len(rows)))
    rows, columns, costs = map(np.concatenate, zip(listed_pairs(matrix), added, strict=True))
    return sparse.csr_array((costs, (rows, columns)), shape=matrix.shape)


def borrowed_positions(
    demand: Places, site_ids: Names, matrix: Any, options: DataOptions
) -> np.ndarray | None:
    """For the map: the positions of the clients that the sites are named after.

    Every site must have a client's ID. Whole numbers may be two numberings, so then most sites
    must also be nearest to the client with their number.
    """
    rows = site_ids.positions_in(demand.ids)
    if demand.points is None or (rows < 0).any():
        return None
    if options.first_rules:
        return demand.points[rows] if len(rows) == len(demand.ids) or len(site_ids[0]) > 4 else None
    if site_ids.whole_numbers() is not None and not _are_nearest(matrix, rows):
        return None
    if len(rows) < len(demand.ids):
        note(
            f"Every site has the ID of a client in {demand.table.name}, and takes that client's "
            "position on the map. For other positions, list the sites with --sites."
        )
    return demand.points[rows]


def _are_nearest(matrix: Any, rows: np.ndarray) -> bool:
    own = patterns.costs_at(matrix, rows, np.arange(len(rows)))
    if (own == 0).mean() > 0.5:
        return True
    if sparse.issparse(matrix):
        nearest = np.full(len(rows), np.inf)
        np.minimum.at(nearest, matrix.indices, matrix.data)
    else:
        nearest = np.fmin.reduce(matrix, axis=0)
    return bool((own <= nearest).mean() > 0.5)
