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
    is_named = options.symmetric or shared.whole_numbers() is None
    places = counted(int(absent.sum()), "place")
    if (costs > 0).any():
        if is_named:
            warn(
                f"{name} gives no cost from {places} to itself, so a site there cannot serve its "
                "own place. Other places have such a cost, which is not 0. Add the missing ones."
            )
        return matrix
    # Numbers may be two numberings, in which site 1 is not client 1.
    is_mostly_zero = (costs == 0).sum() >= max(2, absent.sum())
    if not (
        is_named
        or is_mostly_zero
        or (absent.all() and _is_one_numbering(matrix, own, clients, sites))
    ):
        return matrix
    note(
        f"{name} gives no cost from a place to itself, for {places}; counted it as 0. If those "
        "pairs are unreachable, pass --as-given diagonal."
    )
    return _with_zeros(matrix, own[columns[absent]], columns[absent])


def _is_one_numbering(matrix: Any, own: np.ndarray, clients: Names, sites: Names) -> bool:
    """For a table in which no site has a cost to the client with its number."""
    numbers = clients.whole_numbers()
    if (sites.positions_in(clients) >= 0).all():
        is_counted = numbers is not None and numbers.min() <= 1  # And not codes, such as 37069.
        if not is_counted or len(sites) == len(clients) > 1:
            return True
    shared = np.flatnonzero(own >= 0)
    gaps = matrix.shape[0] * matrix.shape[1] - np.isfinite(patterns.stored_values(matrix)).sum()
    if gaps == len(shared) > 1:
        return True
    # Between the same places, a pair that is listed one way is mostly listed the other way too.
    starts, columns, costs = listed_pairs(matrix)
    inner = (own[columns] >= 0) & np.isin(starts, own[shared])
    pairs, both_ways = patterns.pair_counts(starts[inner], own[columns[inner]], costs[inner])
    return both_ways >= max(3, pairs / 3)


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
