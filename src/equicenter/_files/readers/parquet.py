"""Parquet, read a column at a time and only on demand."""

from __future__ import annotations

import functools
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..._model.errors import InputError
from .. import limits
from ..messages import quoted
from ..table import Shapes, Table

FROM_FRAME = b"equicenter.frame"  # A key of the metadata.


def read_parquet(name: str, parts: list[bytes]) -> Table:
    with _plain_errors(name):
        files = [_open(part) for part in parts]
        columns = files[0].schema_arrow.names
        if any(sorted(file.schema_arrow.names) != sorted(columns) for file in files):
            raise InputError(f"The files of {name} do not all have the same columns.")
        rows = sum(file.metadata.num_rows for file in files)
        limits.check_columns(name, len(columns))
        if rows > limits.PARQUET_ROWS:
            raise InputError(
                f"{name} has {rows:,} rows; the limit on one machine is {limits.PARQUET_ROWS:,}. "
                "Use --scheduler."
            )

    @functools.cache
    def cells(column: int) -> pa.ChunkedArray:
        with _plain_errors(name):
            if columns.count(columns[column]) > 1:
                raise InputError(f"{name} has several columns named {quoted(columns[column])}.")
            pieces = [file.read([columns[column]]) for file in files]
            values = pa.concat_tables(pieces, promote_options="permissive").column(0)
            values.validate(full=True)
            if len(values) != rows:
                raise ValueError
            return values

    shapes = _shapes(name, files, cells)
    return Table(name, [c.strip() for c in columns], cells, range(1, rows + 1), shapes=shapes)


def _shapes(
    name: str, files: list[pq.ParquetFile], cells: Callable[[int], pa.ChunkedArray]
) -> Shapes | None:
    """GeoParquet's. With no entry for it the system is WGS 84; a null one is unknown."""
    metadata = [file.metadata.metadata or {} for file in files]
    try:
        described = [json.loads(each[b"geo"]) for each in metadata]
        primary = described[0]["primary_column"]
        facts = [each["columns"][primary] for each in described]
        column, encoding = files[0].schema_arrow.names.index(primary), facts[0]["encoding"].lower()
        systems = [each.get("crs", "OGC:CRS84") for each in facts]
    except (LookupError, ValueError, TypeError, AttributeError):
        return None

    def read() -> np.ndarray:
        if any(system != systems[0] for system in systems):
            raise InputError(f"The files of {name} are in different coordinate systems.")
        with _plain_errors(name):
            if encoding != "wkb":
                return _from_geoarrow(cells(column).combine_chunks(), encoding)
            chunks = [getattr(chunk, "storage", chunk) for chunk in cells(column).chunks]
            return from_wkb(name, np.array(pa.chunked_array(chunks).to_pylist(), dtype=object))

    crs = json.dumps(systems[0]) if isinstance(systems[0], dict) else systems[0]
    return Shapes(read, crs, are_optional=FROM_FRAME not in metadata[0])


def from_wkb(name: str, blobs: np.ndarray) -> np.ndarray:
    import shapely

    shapes: np.ndarray = shapely.from_wkb(blobs, on_invalid="fix")  # It closes open rings.
    if (is_bad := shapely.is_missing(shapes) & blobs.astype(bool)).any():
        raise InputError(
            f"{name}, feature {is_bad.argmax() + 1}: its shape is damaged, or of a kind that is "
            'not read. Repair it in your GIS ("fix geometries").'
        )
    return shapes


def _from_geoarrow(values: pa.Array, kind: str) -> np.ndarray:
    import shapely

    values = getattr(values, "storage", values)
    is_given, offsets = np.asarray(values.is_valid()), []
    while not pa.types.is_struct(values.type):
        offsets.append(np.asarray(values.offsets))
        values = values.values
    points = np.column_stack([values.field(axis).to_numpy(False) for axis in "xy"])
    shapes = shapely.from_ragged_array(
        shapely.GeometryType[kind.upper()], points, offsets[::-1] or None
    )
    shapes[~is_given] = None
    return shapes


def row_counts(parts: list[bytes]) -> list[int]:
    return [pq.read_metadata(pa.BufferReader(part)).num_rows for part in parts]


def _open(data: bytes) -> pq.ParquetFile:
    metadata = pq.read_metadata(pa.BufferReader(data))
    return pq.ParquetFile(pa.BufferReader(data), metadata=metadata, **reading_options(metadata))


def reading_options(metadata: pq.FileMetaData) -> dict[str, Any]:
    # IDs repeat, so keeping them as dictionaries saves most of the time and memory.
    text = [column.path for column in metadata.schema if column.physical_type == "BYTE_ARRAY"]
    return {"read_dictionary": text, "page_checksum_verification": True}


@contextmanager
def _plain_errors(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError):
        raise InputError(
            f"{name} is Parquet that is damaged, cut short, or of mixed column types. "
            "Write or copy it again."
        ) from None
