"""Slips that the labels of data frames give away. Rows and columns still count by position."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime.arrays import Array
from .errors import InputError
from .headings import axis_of, trip_columns
from .inputs import named_columns
from .patterns import degree_axes, missing_value_codes
from .slips import is_reviewing, warn_of_slip

_MOST_PAIR_COLUMNS = 12  # A table with a row for each pair has only a few columns.


def index_of(values: Any) -> Any:
    """The index of a pandas frame or series, else None."""
    index = getattr(values, "index", None)
    return index if hasattr(index, "get_indexer") else None


def column_names(values: Any) -> list[str]:
    if isinstance(values, Mapping):
        return list(map(str, values))
    return list(map(str, getattr(values, "column_names", getattr(values, "columns", ()))))


def review_row_order(**arguments: Any) -> None:
    """Each argument has a row per client. The first with an index sets the order."""
    indexes = {}
    for name, values in arguments.items():
        parts = values.items() if isinstance(values, Mapping) else [(None, values)]
        for key, part in parts:
            if (index := index_of(part)) is not None:
                indexes[name if key is None else f"{name}[{key!r}]"] = index
    for name in list(indexes)[1:]:
        first = next(iter(indexes))
        if (row := first_misplaced(indexes[first], indexes[name])) is not None:
            warn_of_slip(
                f"The index of {name} has labels of {first} in another order: row {row} is "
                f"{str(indexes[name][row])!r} in one and {str(indexes[first][row])!r} in the "
                f"other. Rows are matched by position. To match them by label, pass "
                f"{name}.loc[{first}.index]; if the order is right, pass {name}.to_numpy()."
            )


def review_column_order(distances: Any, capacity: Any) -> None:
    columns, index = getattr(distances, "columns", None), index_of(capacity)
    if index is None or index_of(distances) is None:
        return
    if (column := first_misplaced(columns, index)) is not None:
        warn_of_slip(
            f"The index of capacity has the columns of distances in another order: entry {column} "
            f"is {str(index[column])!r}. Sites are matched by position. To match them by label, "
            "pass capacity.loc[distances.columns]; if the order is right, pass capacity.to_numpy()."
        )


def first_misplaced(ours: Any, theirs: Any) -> int | None:
    """Where two indexes of the same labels first differ."""
    if len(ours) != len(theirs) or ours.equals(theirs):
        return None
    are_numbers = ours.dtype.kind in "iuf" and theirs.dtype.kind in "iuf"
    if not are_numbers:
        ours, theirs = (index.to_flat_index().map(str) for index in (ours, theirs))
    shared = np.asarray(theirs.isin(ours))
    # Numbers that only overlap are usually what is left of two different filters.
    if are_numbers and not (shared.all() and ours.isin(theirs).all()):
        return None
    misplaced = shared & np.asarray(ours != theirs)
    return int(misplaced.argmax()) if misplaced.any() and shared.mean() > 0.5 else None


def review_points(
    metric: str, clients: tuple[Any, Any], candidates: tuple[Any, Any], name: str = "points"
) -> None:
    """Each side is the caller's own object, and its coordinates in the order that is used."""
    if not is_reviewing():
        return
    sides = {name: clients}
    if candidates[1] is not clients[1]:
        sides["candidates"] = candidates
    names = {side: column_names(given) for side, (given, _) in sides.items()}
    first, *others = names
    for side in others:
        if names[side] and set(names[side]) == set(names[first]):
            names[side] = names[first]  # They have been matched by name.
        elif _are_swapped(names[first], names[side]) and metric != "haversine":
            warn_of_slip(
                f"The columns of {first} are {names[first]}, and those of {side} are "
                f"{names[side]}. Columns with different names are matched by position. "
                "Give both the same names."
            )
    named = [side for side in sides if names[side]]
    if metric == "haversine":
        for side in named:
            axes = [axis_of(column) for column in names[side]]
            if axes[0] in ("lon", "x") and axes[1] in ("lat", "y"):
                warn_of_slip(
                    f"The columns of {side} are named {', '.join(names[side])}, but haversine "
                    f"takes latitude first. Pass {side}[{names[side][::-1]}]."
                )
    elif named:
        points = [sides[side][1] for side in named if not sparse.issparse(sides[side][1])]
        if points and (found := degree_axes(names[named[0]], *points)):
            in_order = [names[named[0]][column] for column in found]
            warn_of_slip(
                f"The columns {' and '.join(names[named[0]])} look like degrees, and a degree of "
                f"longitude is shorter than one of latitude. Pass {named[0]}[{in_order}] with "
                "metric='haversine'; if they are not degrees, pass an array."
            )
    for side, (_, values) in sides.items():
        _review_codes(side, names[side], values)


def _are_swapped(ours: list[str], theirs: list[str]) -> bool:
    same_axis = {"lon": "x", "lat": "y"}
    first, second = (
        [same_axis.get(axis_of(name) or "", axis_of(name)) or name.casefold() for name in names]
        for names in (ours, theirs)
    )
    return first != second and len(set(first)) == len(first) and sorted(first) == sorted(second)


def _review_codes(side: str, names: list[str], points: Any) -> None:
    if sparse.issparse(points) or points.min() > -999:
        return
    for column in np.flatnonzero(points.min(axis=0) <= -999):
        if codes := missing_value_codes(points[:, column]):
            place = f"{side}[{names[column]!r}]" if names else f"Column {column} of {side}"
            warn_of_slip(
                f"{place} holds {codes[0]:.15g}, which is a code for a missing value, and is used "
                "as a coordinate. Leave out those rows, or fill in an estimate."
            )
            return


def refuse_long_table(distances: Any) -> None:
    """A frame with a row for each pair would have its two columns of IDs opened as centres."""
    names = column_names(distances)
    if not 3 <= len(names) <= _MOST_PAIR_COLUMNS:
        return
    columns = [np.asarray(column) for _, column in named_columns(distances) or ()]
    named = trip_columns(names)
    ends = named or (0, 1)
    starts, stops = (columns[end] for end in ends)
    if starts.ndim != 1 or starts.shape != stops.shape:
        return
    is_text = all(len(end) and isinstance(end[0], str) for end in (starts, stops))
    if lists_pairs(starts, stops, every_pair=not (named or is_text)) and (
        named or is_text or len(starts) > 8
    ):
        value = [name for column, name in enumerate(names) if column not in ends][-1]
        raise InputError(
            f"distances is a long table, with a row for each pair: {names[ends[0]]!r} and "
            f"{names[ends[1]]!r} hold IDs. from_matrix takes a row per client and a column per "
            f"candidate. In pandas, pass distances.pivot(index={names[ends[0]]!r}, "
            f"columns={names[ends[1]]!r}, values={value!r}), and put weights and groups in the "
            "order of its rows. If every column is a candidate, pass distances.to_numpy()."
        )


def lists_pairs(starts: Array, ends: Array, *, every_pair: bool) -> bool:
    """Whether two columns hold IDs that recur, but never in the same pair."""
    codes = []
    for column in (starts, ends):
        if column.dtype.kind == "f" and not (column == np.floor(column)).all():
            return False
        plain = column if column.dtype.kind in "iuf" else column.astype(str)
        codes.append(np.unique(plain, return_inverse=True)[1])
    rows = len(starts)
    clients, sites = (int(code.max(initial=0)) + 1 for code in codes)
    if every_pair:
        is_full = rows == clients * sites or (
            clients == sites > 2 and rows == clients * (sites - 1)
        )
        if min(clients, sites) < 2 or not is_full:
            return False
    return min(clients, sites) < rows == len(np.unique(codes[0] * sites + codes[1]))
