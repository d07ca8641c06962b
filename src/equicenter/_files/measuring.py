"""Where the distances come from: coordinates, a travel table, a network or a street map."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model.errors import InputError
from .._model.problem import Problem
from . import coordinates, edges
from .by_position import name_costs
from .cost_table import open_costs
from .costs import join_costs
from .inputs import Tables, load_sites
from .messages import Say
from .names import Names
from .options import DataOptions
from .places import Places
from .same_places import borrowed_positions
from .site_lists import with_listed_sites
from .square_tables import with_header_as_rows

if TYPE_CHECKING:
    from .roads.extract import Streets

# Takes k, the sites to use as candidates (None for all), and the shared keywords.
Builder = Callable[[int, np.ndarray | None, dict[str, Any]], Problem]


@dataclass(frozen=True)
class Measured:
    build: Builder
    options: DataOptions  # With IDs in place of the columns that --keep and its like name.
    demand: Places  # The clients that stay.
    sites: Places | None
    site_ids: Names
    site_points: np.ndarray | None
    description: str
    unit: str = ""
    scaling: tuple[np.ndarray, np.ndarray] | None = None
    in_order: bool = False
    streets: Streets | None = None


def measure(
    tables: Tables, demand: Places, options: DataOptions, say: Say, checking: bool
) -> Measured:
    if options.roads:
        return _from_roads(tables, demand, options, say, checking)
    kind = _from_costs if options.costs else _from_edges if options.edges else _from_points
    return kind(tables, demand, options)


def _from_points(tables: Tables, demand: Places, options: DataOptions) -> Measured:
    sites = load_sites(tables, options) or demand
    assert demand.points is not None and sites.points is not None
    clients, candidates, scaling = demand.points, sites.points, None
    metric, unit = options.point_metric, "" if options.features else "km"
    if options.features:
        coordinates.warn_of_degrees(demand.axis_names, options, clients, candidates)
    else:
        coordinates.warn_if_swapped(clients, candidates, sites.table.name)
    if options.standardize:
        varies = np.ptp(clients, axis=0) > 0
        scaling = clients.mean(axis=0), np.where(varies, clients.std(axis=0), 1.0)
        clients, candidates = ((side - scaling[0]) / scaling[1] for side in (clients, candidates))
    if metric == "cosine":
        for places, points in ((demand, clients), (sites, candidates)):
            if not (has_direction := points.any(axis=1)).all():
                raise InputError(
                    f"{places.table.place(int(has_direction.argmin()))}: every feature is 0, so "
                    "there is no direction for --metric cosine. Remove the row."
                )

    def build(k: int, chosen: np.ndarray | None, keywords: dict[str, Any]) -> Problem:
        where: Any = "anywhere" if options.anywhere else None if sites is demand else candidates
        where = where if chosen is None else candidates[chosen]
        return Problem.from_points(
            clients, k, candidates=where, metric=metric, p=options.p, **keywords
        )

    description = describe_point_distance(demand.axis_names, options)
    if demand.table.is_placed:
        description = "great-circle"
    options = with_listed_sites(options, sites, sites.ids)
    return Measured(
        build, options, demand, sites, sites.ids, sites.points, description, unit, scaling
    )


def describe_point_distance(axis_names: Sequence[str], options: DataOptions) -> str:
    columns = ", ".join(axis_names[:8]) + (", ..." if len(axis_names) > 8 else "")
    if options.features:
        description = f"{options.point_metric.capitalize()}, on the columns {columns}"
    else:
        description = f"great-circle, from latitude and longitude in the columns {columns}"
    if options.standardize:
        description += ", each scaled to mean 0 and standard deviation 1"
    return description


def _from_costs(tables: Tables, demand: Places, options: DataOptions) -> Measured:
    id_name = [options.id] if options.id and not options.cost_columns else []
    table = tables.read("costs", id_name)
    if table.unnamed:
        sites = load_sites(tables, options)
        costs = name_costs(table, demand, sites, options)
    else:
        costs = with_header_as_rows(open_costs(table, demand, options), options)
        sites = load_sites(tables, options, costs.sites.distinct)
    options = with_listed_sites(
        options, sites or demand, sites.ids if sites else costs.sites.distinct
    )
    joined = join_costs(costs, demand, sites, options)
    matrix, site_ids = joined.matrix, joined.site_ids

    column = f", column {costs.table.columns[costs.value_columns[0]]}" if costs.is_long else ""
    description = f"as given in {table.name}{column}" + ", both ways" * options.symmetric
    points = sites.points if sites else borrowed_positions(joined.demand, site_ids, matrix, options)
    return Measured(
        partial(_on_matrix, matrix),
        options,
        joined.demand,
        sites,
        site_ids,
        points,
        description,
        joined.unit,
        in_order=bool(table.unnamed),
    )


def _from_edges(tables: Tables, demand: Places, options: DataOptions) -> Measured:
    plain_names = [name for names in edges.PLAIN_NAMES for name in names if len(name) > 1]
    network = edges.read_network(tables.read("edges", plain_names), options)
    sites = load_sites(tables, options, network.nodes)
    options = with_listed_sites(options, sites or demand, (sites or demand).ids)
    graph, demand, clients, candidates = edges.join_network(network, demand, sites, options)
    build = partial(_on_graph, graph, clients, candidates, network.directed)
    sites, description = sites or demand, f"shortest path over the edges in {network.name}"
    return Measured(
        build, options, demand, sites, sites.ids, sites.points, description, network.unit
    )


def _from_roads(
    tables: Tables, demand: Places, options: DataOptions, say: Say, checking: bool
) -> Measured:
    from .roads.travel import plan_trips, travel_table

    sites = load_sites(tables, options)
    options = with_listed_sites(options, sites or demand, (sites or demand).ids)
    trips = plan_trips(partial(tables.source, "roads"), demand, sites, options, say)
    build: Builder = partial(_on_graph, trips.graph, trips.starts, trips.ends, True)
    if (matrix := travel_table(trips, say, checking)) is not None:
        build = partial(_on_matrix, matrix)
    return Measured(
        build,
        options,
        trips.demand,
        trips.sites,
        trips.sites.ids,
        trips.sites.points,
        trips.description,
        trips.unit,
        streets=trips.streets,
    )


def _on_matrix(matrix: Any, k: int, chosen: np.ndarray | None, keywords: dict[str, Any]) -> Problem:
    return Problem.from_matrix(matrix if chosen is None else matrix[:, chosen], k, **keywords)


def _on_graph(
    graph: Any,
    clients: np.ndarray,
    candidates: np.ndarray,
    directed: bool,
    k: int,
    chosen: np.ndarray | None,
    keywords: dict[str, Any],
) -> Problem:
    nodes = candidates if chosen is None else candidates[chosen]
    return Problem.from_graph(
        graph, k, clients=clients, candidates=nodes, directed=directed, **keywords
    )
