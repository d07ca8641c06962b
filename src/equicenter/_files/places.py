"""The demand table and the sites table."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._model.errors import InputError
from . import coordinates
from .joins import columns_holding
from .messages import examples, note, quoted
from .names import Names, one_id_per_row, read_ids, read_labels, warn_of_na
from .numbers import is_number, read_numbers, refuse_where
from .options import DataOptions
from .rows import complete_rows, warn_of_unlabelled_total, without_totals
from .table import Table


@dataclass(frozen=True)
class Places:
    """Clients or candidates, with the table that lists them."""

    table: Table
    ids: Names
    id_column: int | None  # None: the IDs are row numbers.
    points: np.ndarray | None = None
    axis_names: tuple[str, ...] = ()
    weighting: dict[str, Any] = field(default_factory=dict)  # Keywords for `Problem`.
    used_columns: tuple[int, ...] = ()  # Those that give weights and labels.
    people: np.ndarray | None = None  # The weight of each client, over all groups.


def read_demand(table: Table, options: DataOptions) -> Places:
    id_column = None if options.id is None else table.find(options.id, "--id")
    axes = axis_columns(table, options, is_demand=True)
    labels = table.find_all(options.group, "--group")
    counts = table.find_all(options.group_counts, "--group-counts")
    weight = [] if options.weight is None else [table.find(options.weight, "--weight")]
    table = without_totals(table, [*labels, *_listed(id_column)], options)
    missing: dict[int, np.ndarray] = {}

    amounts = read_numbers(table, weight + counts)
    complaint = "cannot be a weight or a count, which must be finite and 0 or more."
    refuse_where(table, weight + counts, (amounts < 0) | np.isinf(amounts), complaint)
    has_weight = amounts[:, 0] != 0 if weight else np.ones(len(table), dtype=bool)
    if counts:
        amounts[~has_weight] = 0
        has_weight &= (amounts[:, len(weight) :] != 0).any(axis=1)
    missing.update(zip(weight + counts, np.isnan(amounts).T, strict=True))

    groups = {}
    for column in labels:
        coded = read_labels(table, column)
        missing[column] = missing.get(column, False) | ((coded.codes < 0) & has_weight)
        warn_of_na(table, column, coded, has_weight)
        groups[table.columns[column]] = np.array([*sortable_labels(coded.distinct), None])[
            coded.codes
        ]

    places, kept = _read_places(table, id_column, axes, missing, options)
    amounts = amounts[kept]
    if weight or counts:
        warn_of_unlabelled_total(places.table, weight + counts, amounts)
    weighting: dict[str, Any] = {"weights": amounts[:, 0] if weight else None}
    if counts:
        names = (table.columns[column] for column in counts)
        weighting["group_weights"] = dict(zip(names, amounts[:, len(weight) :].T, strict=True))
        if weight and (amounts > 1).any(axis=0).all():
            note(
                "--weight multiplies --group-counts. If the counts are already numbers of "
                "people, leave --weight out."
            )
    elif options.k_center:
        weighting["groups"] = "each"
    elif len(groups) == 1:
        weighting["groups"] = groups.popitem()[1][kept]
    elif groups:
        weighting["groups"] = {name: values[kept] for name, values in groups.items()}
    people = amounts[:, 0] if weight else np.ones(len(amounts))
    if counts:
        people = people * amounts[:, len(weight) :].sum(axis=1)
    return replace(
        places, weighting=weighting, used_columns=(*weight, *counts, *labels), people=people
    )


def sortable_labels(labels: Names) -> list[int | str]:
    """Whole numbers as such, so that decile 10 is listed after decile 9."""
    return [
        int(label) if label.isdecimal() and len(label) < 10 and str(int(label)) == label else label
        for label in labels
    ]


def read_sites(table: Table, id_column: int | None, options: DataOptions) -> Places:
    table = without_totals(table, _listed(id_column), options)
    return _read_places(
        table, id_column, axis_columns(table, options, is_demand=False), {}, options
    )[0]


def _listed(column: int | None) -> list[int]:
    return [] if column is None else [column]


def axis_columns(table: Table, options: DataOptions, is_demand: bool) -> list[int]:
    """The columns that distances are measured on: none, if they come from another table."""
    if options.features:
        return table.find_all(options.features, "--features")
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
    raise InputError(
        f"{table.name} does not have one plainly named latitude and one longitude column. Say "
        "how to measure distance, with --latlon LAT,LON, --features A,B,..., --costs FILE or "
        f"--edges FILE. {table.listing()}{headless}"
    )


def _read_places(
    table: Table,
    id_column: int | None,
    axes: list[int],
    missing: dict[int, np.ndarray],
    options: DataOptions,
) -> tuple[Places, np.ndarray]:
    """The rows that have all they need, and which those are."""
    points = coordinates.read_points(table, axes, geographic=not options.features) if axes else None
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
        ids = one_id_per_row(table, id_column, coded if kept.all() else read_ids(table, id_column))
    if points is None:
        points, axes = coordinates.points_for_map(table), coordinates.plain_latlon(table) or []
    else:
        points = points[kept]
    return Places(table, ids, id_column, points, tuple(table.columns[c] for c in axes)), kept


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
        return None
    note(
        f"{table.name}: the sites' IDs are from the column {quoted(table.columns[choices[0]])}. "
        "For another, pass --site-id."
    )
    return choices[0]
