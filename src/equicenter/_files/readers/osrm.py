"""The answer of OSRM's table service: a row for each source, and a column for each destination."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import pyarrow as pa

from ..._model.errors import InputError
from .. import limits
from ..messages import folded, quoted
from ..options import Dialect
from ..table import Table, Unnamed

_UNITS = {"durations": "seconds", "distances": "metres"}


def is_osrm(document: Any) -> bool:
    return (
        isinstance(document, dict)
        and "type" not in document
        and ("code" in document or not _UNITS.keys().isdisjoint(document))
    )


def read_osrm(name: str, document: dict[str, Any], dialect: Dialect) -> Table:
    if document.get("code", "Ok") != "Ok":
        raise InputError(
            f"{name} holds the router's error {quoted(document['code'])} and no table. "
            "Request the table again."
        )
    if dialect.role != "costs":
        raise InputError(f"{name} is a table of travel costs with no IDs. Pass it as --costs.")
    key = _chosen_table(name, [key for key in _UNITS if key in document], dialect.sheet)
    try:
        values = np.array(document[key], dtype=float)  # null, which is no route, becomes NaN.
    except (TypeError, ValueError, OverflowError):
        values = np.empty(0)
    if values.ndim != 2 or not values.size:
        raise InputError(f'{name}: "{key}" is not a table of numbers with rows of equal length.')
    rows, columns = values.shape
    limits.check_columns(name, columns)
    table = Table(
        name,
        [str(column + 1) for column in range(columns)],
        lambda column: pa.chunked_array([values[:, column]]),
        range(1, rows + 1),
    )
    sources = _positions(document.get("sources"), rows)
    destinations = _positions(document.get("destinations"), columns)
    return dataclasses.replace(table, unnamed=Unnamed(_UNITS[key], sources, destinations))


def _chosen_table(name: str, keys: list[str], wanted: str | None) -> str:
    if not keys:
        raise InputError(f'{name} has no "durations" or "distances". Use OSRM\'s table service.')
    if wanted is None and len(keys) == 1:
        return keys[0]
    if wanted is None or folded(wanted) not in keys:
        choices = " or ".join(f"--sheet costs={key}" for key in keys)
        raise InputError(f"{name} holds {' and '.join(keys)}. Choose with {choices}.")
    return folded(wanted)


def _positions(waypoints: Any, count: int) -> np.ndarray | None:
    """Latitude and longitude, if the answer has them."""
    try:
        points = np.array([waypoint["location"] for waypoint in waypoints], dtype=float)
    except (TypeError, ValueError, KeyError, OverflowError):
        return None
    return points[:, ::-1] if points.shape == (count, 2) and np.isfinite(points).all() else None
