"""From the data options to a problem, with the names and units that its indices stand for."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._analysis.wording import UNHELD_BASELINE
from .._model.errors import InfeasibleError, InputError, UndecidedError
from .._model.headings import LATITUDE_NAMES, LONGITUDE_NAMES
from .._model.problem import Problem
from .._model.result import Evaluation
from .._model.slips import already_reviewed
from . import coordinates, edges
from .by_position import name_costs
from .capacities import ASSIGNED, assigned_sites, read_capacities, require_room
from .cost_table import open_costs
from .costs import join_costs
from .joins import find_sites
from .legend import Legend
from .messages import Say, log_step, warn
from .names import Names
from .options import DataOptions
from .origin import Origin, settings_of
from .places import Places, read_demand, read_sites, site_id_column, with_derived_columns
from .placing import with_positions
from .readers import read_table
from .readers.source import Fingerprint, Source, read_source
from .same_places import borrowed_positions
from .second_table import with_second_table
from .site_lists import listed_sites, with_listed_sites
from .square_tables import with_header_as_rows
from .table import Table

if TYPE_CHECKING:
    from .roads.extract import Streets

# Takes k, the sites to use as candidates (None for all), and the shared keywords.
Builder = Callable[[int, np.ndarray | None, dict[str, Any]], Problem]


@dataclass(frozen=True)
class Dataset:
    """The user's tables, read and joined.

    Indices of sites are positions in `legend.site_ids`. The candidates come first, and the
    excluded sites after them, so that a baseline may hold sites that are to close.
    """

    options: DataOptions
    inputs: dict[str, Fingerprint]
    demand: Places
    legend: Legend
    baseline: np.ndarray | None
    _build: Builder
    _order: np.ndarray  # The row or column that each site has in the files.
    _sites: Places  # The table whose columns may mark sites: that of --sites, or the demand.
    joined_in_order: bool  # The travel table has no IDs.
    _capacities: np.ndarray | None = None  # Per site.

    @property
    def _keywords(self) -> dict[str, Any]:
        names = "z", "within", "aversion", "aggregate", "max_distance", "unreachable_cost"
        return self.demand.weighting | {name: getattr(self.options, name) for name in names}

    def problem(self, k: int) -> Problem:
        count = self.legend.n_candidates
        require_sites_left(k, count, self.options)
        candidates = self._order[:count] if count < len(self._order) else None
        with already_reviewed():
            keywords = self._keywords_for(np.arange(count)) | {"keep": self.legend.kept}
            problem = self._build(k, candidates, keywords)
        origin = Origin(self.options, self.inputs, settings_of(problem))
        return dataclasses.replace(problem, _roster=self.legend, _origin=origin)

    def _keywords_for(self, sites: np.ndarray) -> dict[str, Any]:
        sizes = {} if self._capacities is None else {"capacity": self._capacities[sites]}
        return self._keywords | sizes

    def evaluate(self, sites: np.ndarray, assigned: np.ndarray | None = None) -> Evaluation:
        """Score a plan, which may hold excluded sites and leave out kept ones.

        `assigned` has each client's site, or -1.
        """
        from .._evaluate import evaluate

        sites = np.sort(sites)
        with already_reviewed():
            problem = self._build(len(sites), self._order[sites], self._keywords_for(sites))
        labels = None
        if assigned is not None:
            labels = np.where(assigned < 0, -1, sites.searchsorted(assigned))
            require_room(problem, labels, self.legend.site_ids.take(sites))
        plan = evaluate(problem, np.arange(len(sites)), labels=labels)
        return dataclasses.replace(plan, centers=sites, _roster=self.legend)

    def today(self) -> Evaluation | None:
        """The baseline. Sites that cannot hold everyone are scored without their capacities."""
        if self.baseline is None:
            return None
        try:
            return self.evaluate(self.baseline)
        except (InfeasibleError, UndecidedError):
            warn(UNHELD_BASELINE)
            demand = dataclasses.replace(self.demand, usage=None)
            return dataclasses.replace(self, demand=demand, _capacities=None).today()

    def find_sites(self, ids: Sequence[str], option: str) -> np.ndarray:
        ids = listed_sites(ids, option, self._sites, self.legend.site_ids)
        return find_sites(ids, self.legend.site_ids, option, self.options.exact_ids)


class Tables:
    """Reads each file once, however many roles it has, and remembers its hash."""

    def __init__(self, options: DataOptions, sources: Mapping[str, Source] | None = None) -> None:
        self._options = options
        self._sources = {options.paths[role]: source for role, source in (sources or {}).items()}
        self.inputs: dict[str, Fingerprint] = {}

    def source(self, role: str) -> Source:
        paths = self._options.paths
        source = self._sources.get(paths[role]) or read_source(
            paths[role], self._options.first_rules
        )
        if list(paths.values()).count(paths[role]) > 1:
            self._sources[paths[role]] = source
        self.inputs[role] = source.fingerprint()
        return source

    def read(self, role: str, plain_names: Sequence[str] = ()) -> Table:
        expected = [*self._options.wanted_columns(role), *plain_names]
        return read_table(self.source(role), self._options.dialect(role), expected)


@dataclass(frozen=True)
class _Distances:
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


def excluded_and_kept(site_ids: Names, options: DataOptions) -> tuple[np.ndarray, np.ndarray]:
    excluded = find_sites(options.exclude, site_ids, "--exclude", options.exact_ids)
    kept = find_sites(options.keep, site_ids, "--keep", options.exact_ids)
    if len(both := np.intersect1d(excluded, kept)):
        raise InputError(
            f"{site_ids.take(both).examples()} cannot be both kept and excluded. "
            "Take it out of --keep or --exclude."
        )
    return excluded, kept


def require_sites_left(k: int, count: int, options: DataOptions) -> None:
    if k > count and options.exclude:
        raise InputError(
            f"k is {k}, but only {count} sites are left after --exclude. Lower k or exclude fewer."
        )


def load_dataset(
    options: DataOptions,
    sources: Mapping[str, Source] | None = None,
    say: Say = log_step,
    *,
    checking: bool = False,
    by_parts: bool = False,
) -> Dataset:
    """`sources` stand in for the options' paths, by role.

    When `checking`, no code of the solver's is used. `by_parts` reads the demand as a cluster does.
    """
    tables = Tables(options, sources)
    demand = read_demand(_demand_table(tables, options), options, is_part=by_parts)
    if options.roads:
        distances = _from_roads(tables, demand, options, say, checking)
    else:
        measure = _from_costs if options.costs else _from_edges if options.edges else _from_points
        distances = measure(tables, demand, options)
    options, demand = distances.options, distances.demand

    def find(ids: Sequence[str], option: str) -> np.ndarray:
        return find_sites(ids, distances.site_ids, option, options.exact_ids)

    excluded, kept = excluded_and_kept(distances.site_ids, options)
    order = np.append(np.delete(np.arange(len(distances.site_ids)), excluded), excluded)
    position = np.argsort(order)
    legend = Legend(
        site_ids=distances.site_ids.take(order),
        n_candidates=len(order) - len(excluded),
        n_clients=len(demand.ids),
        client_ids=demand.ids,
        kept=tuple(position[kept].tolist()),
        site_points=None if distances.site_points is None else distances.site_points[order],
        client_points=demand.points,
        axis_names=demand.axis_names if options.features else ("lat", "lon"),
        geographic=not options.features,
        scaling=distances.scaling,
        description=distances.description,
        unit=distances.unit if options.unit is None else options.unit,
        group_heading=options.group_heading,
        k_center=options.k_center,
        client_weights=demand.people,
        client_shapes=demand.table.outlines,
        streets=distances.streets,
    )
    baseline = position[find(options.baseline, "--baseline")] if options.baseline else None
    sites = distances.sites or demand
    capacities = read_capacities(options, sites, distances.site_ids, excluded)
    return Dataset(
        options,
        tables.inputs,
        demand,
        legend,
        baseline,
        distances.build,
        order,
        sites,
        distances.in_order,
        None if capacities is None else capacities[order],
    )


def _demand_table(tables: Tables, options: DataOptions) -> Table:
    table = tables.read("demand", _plain_place_names(options))
    if options.join is None:
        return with_positions(table, options)
    return with_second_table(table, tables.read("join"), options)


def _plain_place_names(options: DataOptions) -> tuple[str, ...]:
    return () if options.features else (*LATITUDE_NAMES, *LONGITUDE_NAMES)


def load_sites(tables: Tables, options: DataOptions, found: Names | None = None) -> Places | None:
    """The table of --sites. `found` are the IDs that a cost table or a network uses."""
    if options.sites is None:
        return None
    table = with_positions(tables.read("sites", _plain_place_names(options)), options)
    table = with_derived_columns(table, options)
    return read_sites(table, site_id_column(table, found, options), options)


def read_free_centers(path: str, dataset: Dataset) -> np.ndarray:
    """The points of a table with the demand's coordinate columns, in the problem's own units."""
    options = dataclasses.replace(dataset.options, sites=path, anywhere=False)
    sites, scaling = load_sites(Tables(options), options), dataset.legend.scaling
    assert sites is not None and sites.points is not None
    return sites.points if scaling is None else (sites.points - scaling[0]) / scaling[1]


def read_assignments(path: str, dataset: Dataset) -> np.ndarray:
    """Each client's site, or -1."""
    options = DataOptions(path, encoding=dataset.options.encoding)
    table, sides = (
        Tables(options).read("demand", ASSIGNED),
        (dataset.demand.ids, dataset.legend.site_ids),
    )
    return assigned_sites(table, *sides, dataset.options.exact_ids)


def _from_points(tables: Tables, demand: Places, options: DataOptions) -> _Distances:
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
    return _Distances(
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


def _from_costs(tables: Tables, demand: Places, options: DataOptions) -> _Distances:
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
    return _Distances(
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


def _from_edges(tables: Tables, demand: Places, options: DataOptions) -> _Distances:
    plain_names = [name for names in edges.PLAIN_NAMES for name in names if len(name) > 1]
    network = edges.read_network(tables.read("edges", plain_names), options)
    sites = load_sites(tables, options, network.nodes)
    options = with_listed_sites(options, sites or demand, (sites or demand).ids)
    graph, demand, clients, candidates = edges.join_network(network, demand, sites, options)
    build = partial(_on_graph, graph, clients, candidates, network.directed)
    sites, description = sites or demand, f"shortest path over the edges in {network.name}"
    return _Distances(
        build, options, demand, sites, sites.ids, sites.points, description, network.unit
    )


def _from_roads(
    tables: Tables, demand: Places, options: DataOptions, say: Say, checking: bool
) -> _Distances:
    from .roads.travel import plan_trips, travel_table

    sites = load_sites(tables, options)
    options = with_listed_sites(options, sites or demand, (sites or demand).ids)
    trips = plan_trips(partial(tables.source, "roads"), demand, sites, options, say)
    build: Builder = partial(_on_graph, trips.graph, trips.starts, trips.ends, True)
    if (matrix := travel_table(trips, say, checking)) is not None:
        build = partial(_on_matrix, matrix)
    return _Distances(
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
