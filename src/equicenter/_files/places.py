"""The demand table and the sites table."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._model.errors import InputError
from .._model.patterns import CENSUS_CODES
from . import coordinates, point_cells, repeats
from .composite_ids import with_joined_id
from .joins import columns_holding
from .messages import examples, note, quoted, warn
from .names import Coded, Names, read_ids, read_labels, require_one_row_each, warn_of_na
from .numbers import read_numbers, refuse_where
from .options import DataOptions
from .rows import complete_rows, warn_of_unlabelled_total, without_totals
from .spellings import is_number
from .table import Table
from .weighting import Weighting, added_up, from_counts


@dataclass(frozen=True)
class Places:
    """Clients or candidates, with the table that lists them. It has a row for each."""

    table: Table
    ids: Names
    id_column: int | None  # None: the IDs are row numbers.
    points: np.ndarray | None = None
    axis_names: tuple[str, ...] = ()
    weights: Weighting | None = None  # Only for clients.
    used_columns: tuple[int, ...] = ()  # Those that give weights and labels.
    usage: np.ndarray | None = None

    @property
    def people(self) -> np.ndarray | None:
        return None if self.weights is None else self.weights.people

    @property
    def must_be_served(self) -> np.ndarray:
        assert self.people is not None
        return (self.people > 0) | (self.usage is not None and self.usage > 0)

    @property
    def weighting(self) -> dict[str, Any]:
        """Keywords for `Problem`."""
        usage = {} if self.usage is None else {"usage": self.usage}
        return {} if self.weights is None else self.weights.keywords | usage

    def select(self, kept: np.ndarray) -> Places:
        return replace(
            self,
            table=self.table.select(kept),
            ids=self.ids.take(kept),
            points=None if self.points is None else self.points[kept],
            weights=self.weights and self.weights.select(kept),
            usage=None if self.usage is None else self.usage[kept],
        )


def with_derived_columns(table: Table, options: DataOptions) -> Table:
    """Add the columns that a table of places holds in another form: IDs and positions."""
    name = options.site_id if table.role == "sites" and options.site_id else options.id
    return point_cells.with_point_columns(with_joined_id(table, name), options)


def read_demand(table: Table, options: DataOptions, *, is_part: bool = False) -> Places:
    """Of a table that `is_part` of the demand, a client's rows for several groups stay apart."""
    table = with_derived_columns(table, options)
    id_column = _demand_id_column(table, options)
    axes = axis_columns(table, options, is_demand=True)
    labels = table.find_all(options.group, "--group")
    counts = table.find_all(options.group_counts, "--group-counts")
    weight = [] if options.weight is None else [table.find(options.weight, "--weight")]
    with_totals = []
    if weight and id_column is not None and not options.drop_incomplete:
        with_totals = [c for c in labels if repeats.has_group_of_totals(table, id_column, c)]
    table = without_totals(table, [*labels, *_listed(id_column)], options, but=with_totals)

    amounts, has_weight = _read_amounts(table, weight, counts, options)
    missing = dict(zip(weight + counts, np.isnan(amounts).T, strict=True))
    usage = _read_usage(table, options)
    missing |= {column: missing.get(column, False) | np.isnan(q) for column, q in usage.items()}
    groups = {column: read_labels(table, column) for column in labels}
    for column, coded in groups.items():
        missing[column] = missing.get(column, False) | ((coded.codes < 0) & has_weight)
        warn_of_na(table, column, coded, has_weight)

    places, kept, ids = _read_places(table, id_column, axes, missing, options)
    amounts, usage = amounts[kept], {column: q[kept] for column, q in usage.items()}
    places = replace(places, usage=next(iter(usage.values()), None))
    groups = {column: Coded(coded.distinct, coded.codes[kept]) for column, coded in groups.items()}
    owners = None
    if id_column is not None and ids is not None and len(ids.distinct) < len(ids.codes):
        axes_read = zip(
            axes, places.points.T if axes and places.points is not None else (), strict=True
        )
        amounts_read = dict(zip(weight + counts, amounts.T, strict=True))
        same = dict(axes_read) | {c: q for c, q in usage.items() if c not in weight}
        used = repeats.rows_to_use(
            places.table, id_column, ids, groups, amounts_read, same, options
        )
        places, amounts, owners = places.select(used), amounts[used], ids.codes[used]
        if places.usage is not None and usage.keys() <= set(weight):
            places = replace(places, usage=np.bincount(owners, places.usage)[owners])
        elif usage and len(owners) > len(ids.distinct):
            warn(
                f"--usage {options.usage} is counted once for each client, not added up over its "
                "groups. If it is per group, put the client's total in each of its rows."
            )
        groups = {c: Coded(coded.distinct, coded.codes[used]) for c, coded in groups.items()}

    weighting = _weighting(places.table, amounts, counts, groups, options)
    if owners is not None and len(owners) > owners.max() + 1:
        if not is_part:
            _, first, owners = np.unique(owners, return_index=True, return_inverse=True)
            weighting = added_up(weighting, np.argsort(np.argsort(first))[owners], options)
            places = places.select(np.isin(np.arange(len(owners)), first))
    elif weight or counts:
        warn_of_unlabelled_total(places.table, weight + counts, amounts)
    sizes = table.matches(options.capacity) if options.capacity and not options.sites else []
    used_columns = (*weight, *counts, *labels, *usage, *sizes)
    return replace(places, weights=weighting, used_columns=used_columns)


def _read_usage(table: Table, options: DataOptions) -> dict[int, np.ndarray]:
    """By its column, if there is one."""
    if options.usage is None:
        return {}
    columns = [table.find(options.usage, "--usage")]
    usage = read_numbers(table, columns)
    complaint = "cannot be a usage, which must be finite and 0 or more."
    refuse_where(table, columns, (usage < 0) | np.isinf(usage), complaint)
    return {columns[0]: usage[:, 0]}


def _demand_id_column(table: Table, options: DataOptions) -> int | None:
    if options.id is not None:
        return table.find(options.id, "--id")
    if repeats.site_column(table, options) is not None and not options.first_rules:
        column = table.matches(options.cost_columns[0])[0]
        note(
            f"{table.name} has a row for each pair; the clients' IDs are from the column "
            f"{quoted(table.columns[column])}."
        )
        return column
    return 0 if table.has_row_names else None


def _read_amounts(
    table: Table, weight: list[int], counts: list[int], options: DataOptions
) -> tuple[np.ndarray, np.ndarray]:
    """The weight and the counts, with NaN where one is missing; and which rows have weight."""
    amounts = read_numbers(table, weight + counts)
    if (amounts < 0).any():
        withheld = np.isin(amounts, CENSUS_CODES)
        complaint = (
            "is a census code for a missing value. Fill in an estimate, or pass "
            "--drop-incomplete to leave such rows out."
        )
        refuse_where(table, weight + counts, withheld & (not options.drop_incomplete), complaint)
        amounts[withheld] = np.nan
    complaint = "cannot be a weight or a count, which must be finite and 0 or more."
    refuse_where(table, weight + counts, (amounts < 0) | np.isinf(amounts), complaint)
    has_weight = amounts[:, 0] != 0 if weight else np.ones(len(table), dtype=bool)
    if counts:
        amounts[~has_weight] = 0
        has_weight &= (amounts[:, len(weight) :] != 0).any(axis=1)
    return amounts, has_weight


def _weighting(
    table: Table,
    amounts: np.ndarray,
    counts: list[int],
    groups: dict[int, Coded],
    options: DataOptions,
) -> Weighting:
    weights = None if options.weight is None else amounts[:, 0]
    if counts:
        if weights is not None and (amounts > 1).any(axis=0).all():
            note(
                "--weight multiplies --group-counts. If the counts are already numbers of "
                "people, leave --weight out."
            )
        names = [table.columns[column] for column in counts]
        return from_counts(amounts[:, -len(counts) :], names, weights, options)
    labels = {
        table.columns[column]: np.array([*sortable_labels(coded.distinct), None])[coded.codes]
        for column, coded in groups.items()
    }
    people = np.ones(len(table)) if weights is None else weights
    return Weighting(people, weights, labels=labels, each=options.k_center)


def sortable_labels(labels: Names) -> list[int | str]:
    """Whole numbers as such, so that decile 10 is listed after decile 9."""
    return [
        int(label) if label.isdecimal() and len(label) < 10 and str(int(label)) == label else label
        for label in labels
    ]


def read_sites(table: Table, id_column: int | None, options: DataOptions) -> Places:
    table = without_totals(table, _listed(id_column), options)
    axes = axis_columns(table, options, is_demand=False)
    places, _, ids = _read_places(table, id_column, axes, {}, options)
    if id_column is not None and ids is not None:
        cure = "Remove duplicate rows, or choose another column with --site-id."
        require_one_row_each(places.table, id_column, ids, cure)
    return places


def _listed(column: int | None) -> list[int]:
    return [] if column is None else [column]


def axis_columns(table: Table, options: DataOptions, is_demand: bool) -> list[int]:
    """The columns that distances are measured on: none, if they come from another table."""
    if options.features:
        return table.find_all(options.features, "--features")
    if table.latlon and point_cells.named_column(table, options.latlon) is not None:
        return list(table.latlon)
    has_named = bool(options.latlon) and all(map(table.matches, options.latlon))
    if has_named or (options.latlon and is_demand):
        return coordinates.named_latlon(table, options.latlon)
    if options.costs or options.edges:
        return []
    columns = coordinates.plain_latlon(table)
    if columns is not None:
        return columns
    if options.latlon:
        return table.find_all(options.latlon, "--latlon")
    headless = (
        " If it has no header, pass --no-header." if any(map(is_number, table.columns)) else ""
    )
    how = "how to measure distance, with --latlon LAT,LON, --features A,B,..., --costs FILE or "
    how = "which they are with --latlon LAT,LON" if options.roads else f"{how}--edges FILE"
    raise InputError(
        f"{table.name} does not have one plainly named latitude and one longitude column. Say "
        f"{how}, or give the system of its eastings and northings with --crs. "
        f"{table.listing()}{headless}"
    )


def _read_places(
    table: Table,
    id_column: int | None,
    axes: list[int],
    missing: dict[int, np.ndarray],
    options: DataOptions,
) -> tuple[Places, np.ndarray, Coded | None]:
    """The rows that have all they need, which those are, and their IDs, which may repeat."""
    points, coded = None, None
    if options.features:
        points = coordinates.read_features(table, axes, options)
    elif axes:
        points = coordinates.read_points(table, axes, geographic=True)
    if points is not None:
        for column, absent in zip(axes, np.isnan(points).T, strict=True):
            missing[column] = missing.get(column, False) | absent
    if id_column is not None:
        coded = read_ids(table, id_column)
        missing[id_column] = missing.get(id_column, False) | (coded.codes < 0)
    kept = complete_rows(table, missing, options.drop_incomplete)
    table = table.select(kept)
    if id_column is None:
        ids = Names.of_numbers(table.ordinals)
    else:
        coded = coded if coded is not None and kept.all() else read_ids(table, id_column)
        ids = coded.distinct.take(coded.codes)
    if points is None:
        points, axes = coordinates.points_for_map(table), coordinates.plain_latlon(table) or []
    else:
        points = points[kept]
    return Places(table, ids, id_column, points, tuple(table.columns[c] for c in axes)), kept, coded


def site_id_column(table: Table, found: Names | None, options: DataOptions) -> int | None:
    """The column that --site-id names, or that holds the IDs `found` in a cost table or network,
    or that is plainly named."""
    if options.site_id is not None:
        return table.find(options.site_id, "--site-id")
    plain_names = [name for name in ("site_id", options.id, "id") if name and not name.isdecimal()]
    named = [column for name in plain_names for column in table.matches(name)]
    holding = [] if found is None else columns_holding(table, found)
    choices = [column for column in named if column in holding or not holding][:1] or holding
    if len(choices) > 1:
        raise InputError(
            f"{table.name}: the sites' IDs could be in any of the columns "
            f"{examples((table.columns[c] for c in choices), len(choices))}. Pass --site-id."
        )
    if not choices:
        return 0 if table.has_row_names else None
    note(
        f"{table.name}: the sites' IDs are from the column {quoted(table.columns[choices[0]])}. "
        "For another, pass --site-id."
    )
    return choices[0]
