"""GeoJSON: a row for each feature, with its properties. A point's position is two columns more."""

from __future__ import annotations

import dataclasses
import json
import re
from functools import partial
from typing import Any

import numpy as np

from ..._model.errors import InputError
from .. import limits
from ..messages import folded, note, quoted
from ..table import Shapes, Table
from .typed import cell_of, table_of

_DEGREES = re.compile(r"CRS:?8[34]|\b(4326|4269|4258|4283|4674|7844)\b")  # WGS 84 and near copies


def parse_json(name: str, data: bytes) -> Any:
    unescaped = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    structure = np.frombuffer(b"".join(unescaped.split(b'"')[::2]), dtype=np.uint8)
    brackets = structure[np.isin(structure, list(b"[]{}"))]
    if np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0) > limits.NESTING:
        raise InputError(f"{name} is nested deeper than the limit of {limits.NESTING} levels.")
    try:
        return json.loads(data)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg})."
        ) from None
    except ValueError:
        raise InputError(f"{name} is not valid JSON.") from None


def read_geojson(name: str, document: Any) -> Table:
    kind = document.get("type") if isinstance(document, dict) else None
    features = [document] if kind == "Feature" else kind and document.get("features")
    if not isinstance(features, list):
        raise InputError(f"{name} is JSON, but not a GeoJSON FeatureCollection. Save it as CSV.")
    records, geometries = [], []
    for number, feature in enumerate(features, start=1):
        place = f"{name}, feature {number}"
        if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
            raise InputError(f"{place} is not a GeoJSON feature.")
        identity = {"id": feature["id"]} if "id" in feature else {}
        records.append(identity | (feature.get("properties") or {}))
        geometries.append(feature.get("geometry"))
    places = (f"{name}, feature {number}" for number in range(1, len(features) + 1))
    positions: list[Any] = list(map(_position, places, geometries))
    are_points = None not in positions

    properties = list(dict.fromkeys(key for record in records for key in record))
    limits.check_columns(name, len(properties))
    limits.check_cells(name, len(properties) * len(records))
    in_degrees = not document.get("crs") or bool(_DEGREES.search(str(document["crs"])))
    taken = set(map(folded, properties))
    axes = [
        f"geometry_{axis}" if axis in taken else axis
        for axis in (("longitude", "latitude") if in_degrees else ("x", "y"))
    ]
    crs = _system(document.get("crs"), in_degrees, geometries)
    if not are_points:
        axes, positions = [], [()] * len(records)
    elif not in_degrees:
        note(f"{name} is not in degrees; its coordinates are the columns {' and '.join(axes)}.")
    rows = [
        [cell_of(value) for value in (*map(record.get, properties), *position)]
        for record, position in zip(records, positions, strict=True)
    ]
    for number, row in enumerate(rows, start=1):
        if max((len(text) for text, _ in row), default=0) > limits.CELL_LENGTH:
            raise limits.cell_too_long(f"{name}, feature {number}")
    columns = [cell_of(key)[0].strip() for key in properties] + axes
    table = table_of(name, columns, rows, range(1, len(rows) + 1))
    latlon = (len(columns) - 1, len(columns) - 2) if in_degrees and are_points else None
    shapes = Shapes(partial(_shapes, name, geometries), crs, are_optional=are_points)
    return dataclasses.replace(table, row_word="feature", latlon=latlon, shapes=shapes)


def _system(member: Any, in_degrees: bool, geometries: list[Any]) -> str | None:
    """The standard says degrees, but some programs write other coordinates and leave `crs` out."""
    if not in_degrees:
        facts = member.get("properties") if isinstance(member, dict) else None
        if not isinstance(facts, dict):
            return str(member)
        return str(facts.get("name") or f"EPSG:{facts.get('code')}")
    for geometry in geometries[:100]:
        first = geometry.get("coordinates") if isinstance(geometry, dict) else None
        while isinstance(first, list) and first:
            first = first[0]
        if isinstance(first, int | float) and abs(first) > 360:
            return None
    return "OGC:CRS84"


def _shapes(name: str, geometries: list[Any]) -> np.ndarray:
    import shapely
    from shapely.geometry import shape

    shapes = np.full(len(geometries), None, dtype=object)
    for row, geometry in enumerate(geometries):
        try:
            shapes[row] = None if geometry is None else shape(geometry)
        except (shapely.errors.ShapelyError, ValueError, TypeError, LookupError, AttributeError):
            raise InputError(
                f"{name}, feature {row + 1}: its geometry is not valid GeoJSON. Export it again."
            ) from None
    return shapes


def _position(place: str, geometry: Any) -> list[Any] | None:
    """None for what is not a point."""
    if geometry is None:
        return [None, None]
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    position = geometry.get("coordinates") if kind else None
    if kind == "MultiPoint" and isinstance(position, list) and len(position) == 1:
        kind, position = "Point", position[0]
    if kind != "Point":
        return None
    if not isinstance(position, list) or len(position) == 1:
        raise InputError(f"{place}: {quoted(position)} is not a pair of coordinates.")
    return position[:2] or [None, None]
