"""A data frame as Parquet in memory, so that it is read, hashed and saved as any file is."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..._model.errors import InputError
from ..._model.headings import names_an_id
from .parquet import FROM_FRAME
from .source import Source


def frame_source(frame: Any, role: str) -> Source:
    if role == "roads":
        raise InputError("roads takes the path of an OpenStreetMap extract.")
    content = pa.BufferOutputStream()
    try:
        table = _from_pandas(frame, role) if hasattr(frame, "iloc") else _from_other(frame, role)
        pq.write_table(table, content)
    except (pa.ArrowException, TypeError) as error:
        raise InputError(f"{role} cannot be read as a table: {error}") from None
    return Source(f"the {role} frame", [content.getvalue().to_pybytes()], piped=True)


def _from_other(frame: Any, role: str) -> pa.Table:
    if isinstance(frame, Mapping):
        return pa.table({str(name): _column(values) for name, values in frame.items()})
    if hasattr(frame, "to_arrow"):  # Polars, whose own stream has types that Parquet lacks.
        frame = frame.to_arrow()
    if not hasattr(frame, "__arrow_c_stream__"):
        raise InputError(
            f"{role} is a {type(frame).__name__}. Pass a path or a data frame; for arrays, use "
            "Problem.from_points or Problem.from_matrix."
        )
    return pa.table(frame)


def _from_pandas(frame: Any, role: str) -> pa.Table:
    """The index comes first, as in `to_csv`, unless it only counts the rows."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    names, columns, index = [], [], frame.index
    counts_rows = not any(index.names) and np.array_equal(index, np.arange(len(index)))
    # In a bare table of costs nothing else can be the IDs, but a site's costs might pass for them.
    is_bare = all(kind.kind in "iuf" for kind in frame.dtypes)
    if not counts_rows or (role == "costs" and is_bare and not any(map(names_an_id, frame))):
        for level, name in enumerate(index.names):
            if name is None or name not in frame.columns:
                names.append("" if name is None else str(name))
                columns.append(_column(index.get_level_values(level)))
    shapes, active = {}, getattr(frame, "active_geometry_name", None)
    # A pivot of a column of values has that column's name as a level above the sites' IDs.
    is_pivot = frame.columns.nlevels > 1 and len({label[:-1] for label in frame.columns}) == 1
    for name, values in frame.items():
        if values.dtype.name == "geometry":
            import shapely

            active, crs = name if active is None else active, values.array.crs
            if name != active:
                continue
            shapes[str(name)] = {"encoding": "WKB", "crs": crs and crs.to_json_dict()}
            values = pa.array(shapely.to_wkb(np.asarray(values.array)), pa.binary())
        names.append(str(name[-1] if is_pivot else name))
        columns.append(_column(values))
    geo = json.dumps({"primary_column": str(active), "columns": shapes})
    return pa.table(columns, names, metadata={"geo": geo, FROM_FRAME: ""} if shapes else None)


def _column(values: Any) -> Any:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    with suppress(pa.ArrowException, OverflowError, TypeError):
        if not pa.types.is_nested((column := pa.array(values, from_pandas=True)).type):
            return column
    # Mixed types, as after `read_excel`, or objects.
    texts = [None if value is None else str(value) for value in values]
    return pa.array([None if text in ("nan", "<NA>", "NaT") else text for text in texts])
