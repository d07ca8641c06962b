"""A travel table, joined to the demand and the sites by ID."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model import patterns
from .._model.errors import InputError
from . import coverage, triangles
from .cost_table import CostTable
from .cost_values import warn_of_codes
from .joins import locate, refuse_lookalikes
from .messages import as_argument, note, quoted, warn
from .names import Coded, Names
from .options import DataOptions
from .pairs import as_matrix, from_pairs, refuse_same_place
from .places import Places
from .same_places import with_self_pairs


@dataclass(frozen=True)
class JoinedCosts:
    matrix: Any  # Clients × sites, dense or sparse.
    demand: Places  # Without the clients that were left out for having no costs.
    site_ids: Names
    unit: str


def join_costs(
    costs: CostTable, demand: Places, sites: Places | None, options: DataOptions
) -> JoinedCosts:
    """Without `sites`, they are the table's own."""
    name, exact = costs.table.name, options.exact_ids
    client_ids, site_ids, trips = costs.clients.distinct, costs.sites.distinct, None
    if options.symmetric:
        trips, site_ids, unit = triangles.mirrored(costs, demand.ids, options)
        client_ids = trips.places
        site_ids = site_ids if sites is None else client_ids
    else:
        triangles.refuse_one_way(costs, demand.ids, options)
        _refuse_swapped(costs, demand, sites, options)

    coverage.refuse_row_numbers(demand, client_ids, name, options)
    rows = locate(client_ids, demand.ids, name, exact)
    heading = "" if options.dialect("costs").header_row == 0 else costs.heading
    found = coverage.Found(name, client_ids, costs.is_long, site_ids, heading)
    if not (kept := coverage.check_clients(demand, _covered(rows, demand), found, options)).all():
        demand, rows = demand.select(kept), np.where(rows >= 0, np.cumsum(kept)[rows] - 1, -1)
    if sites is None:
        columns = np.arange(len(site_ids), dtype=np.int32)
        if costs.is_long and not exact:
            refuse_lookalikes(site_ids, site_ids.positions_in(demand.ids) >= 0, name)
    else:
        columns = locate(site_ids, sites.ids, name, exact)
        found = coverage.Found(name, site_ids, costs.is_long, client_ids)
        coverage.check_sites(sites, _covered(columns, sites), found, options)

    candidates = site_ids if sites is None else sites.ids
    shape = (len(demand.ids), len(candidates))
    if trips is None:
        coverage.warn_of_strangers(client_ids.take(rows < 0), demand, name, "client")
        if sites is not None:
            coverage.warn_of_strangers(site_ids.take(columns < 0), sites, name, "site")
        matrix, unit = as_matrix(costs, rows, columns, shape, options)
    else:  # Every place is on both sides now, and need only be listed on one.
        place_columns = np.append(columns, -1)[client_ids.positions_in(site_ids)]
        unlisted = (rows < 0) & ((place_columns < 0) | (sites is None))
        coverage.warn_of_strangers(client_ids.take(unlisted), demand, name, "client")
        matrix = _from_trips(name, trips, rows, place_columns, shape)

    own = np.full(shape[1], -1)
    twins = site_ids.positions_in(client_ids)
    own[columns[columns >= 0]] = np.where(twins >= 0, rows[twins], -1)[columns >= 0]
    matrix = with_self_pairs(matrix, own, client_ids, site_ids, name, options)
    _report(name, matrix, demand, candidates, options)
    unnamed = costs.table.unnamed
    return JoinedCosts(matrix, demand, candidates, unnamed.unit if unnamed else unit)


def _covered(positions: np.ndarray, places: Places) -> np.ndarray:
    covered = np.zeros(len(places.ids), dtype=bool)
    covered[positions[positions >= 0]] = True
    return covered


def _from_trips(
    name: str, trips: triangles.Trips, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> Any:
    for positions in (rows, columns):
        refuse_same_place(name, positions, trips.places)
    rows, columns = rows[trips.starts], columns[trips.ends]
    used = (rows >= 0) & (columns >= 0)
    return from_pairs(rows[used], columns[used], trips.costs[used], shape)


def _report(name: str, matrix: Any, demand: Places, site_ids: Names, options: DataOptions) -> None:
    values, size = patterns.stored_values(matrix), matrix.shape[0] * matrix.shape[1]
    if unlisted := size - np.count_nonzero(np.isfinite(values)):
        note(f"{name} has no cost for {unlisted:,} of {size:,} pairs; they count as unreachable.")
    longest = patterns.largest_below(values)
    warn_of_codes(name, values, longest, options)
    # In a table of 0 and 1, a site may well cover everyone.
    if longest == 1 or not options.questions("values"):
        return
    free = site_ids.take(patterns.all_zero(matrix, 0))
    if len(free := free.take(free.positions_in(Names(options.exclude)) < 0)):
        warn(
            f"{name}: every client is at 0 from {free.examples()}, which makes that the best "
            "site. Some tools write 0 where a route failed. If so, compute those costs again, "
            f"or pass --exclude {as_argument(free[:20])}."
        )
    elif longest and len(rows := patterns.all_zero(matrix, 1)):
        warn(
            f"{name}: every site is at 0 from {demand.ids.take(rows).examples()}. Some tools "
            "write 0 where a route failed. If so, compute those costs again, or leave that "
            "client out."
        )


def _refuse_swapped(
    costs: CostTable, demand: Places, sites: Places | None, options: DataOptions
) -> None:
    def share(places: Places | None, ids: Coded) -> float:
        return 0 if places is None else float((places.ids.positions_in(ids.distinct) >= 0).mean())

    as_given = share(demand, costs.clients) + share(sites, costs.sites)
    swapped = share(demand, costs.sites) + share(sites, costs.clients)
    if swapped <= as_given or share(demand, costs.sites) <= 0.5:
        return
    name = costs.table.name
    is_between_clients = share(demand, costs.clients) >= 0.5
    other_cure = " If each pair is listed once and holds both ways, pass --symmetric instead."
    other_cure *= is_between_clients
    if len(options.cost_columns) == 2:
        raise InputError(
            f'{name}: the names seem to be "site - client", since they end with the clients\' '
            "IDs. Give each a column of its own, and pass --cost-columns CLIENT,SITE,VALUE."
        )
    if costs.is_long:
        client, site, value = options.cost_columns
        raise InputError(
            f"{name}: the client and site columns seem to be swapped, since the clients' IDs are "
            f"in {quoted(site)}. Pass --cost-columns {as_argument([site, client, value])}."
            f"{other_cure}"
        )
    raise InputError(
        f"{name}: clients and sites seem to be swapped, since the clients' IDs are in the header. "
        f"Transpose it, to have a row for each client and a column for each site.{other_cure}"
    )
