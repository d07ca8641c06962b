"""centers.csv, assignments.csv and groups.csv."""

from __future__ import annotations

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..._model.result import Evaluation
from ..legend import Legend
from ..names import Names
from ..table import flags, is_text
from .filenames import ASSIGNMENTS_FILE, CENTERS_FILE, GROUPS_FILE


def as_text_cells(text: pa.Array) -> pa.Array:
    """Put an apostrophe before whatever a spreadsheet would run as a formula."""
    risky = flags(pc.match_substring_regex(text, r"^[=+\-@\t\r]"))
    if not risky.any():
        return text
    risky &= ~flags(pc.match_substring_regex(text, r"^-\d+(\.\d+)?$"))
    return pc.if_else(risky, pc.utf8_replace_slice(text, 0, 0, "'"), text)


def sheet(columns: Mapping[str, Any]) -> pa.Table:
    """A table that is safe to open in a spreadsheet."""
    arrays = [pa.array(v) if not isinstance(v, pa.Array) else v for v in columns.values()]
    names = as_text_cells(Names(list(columns)).array).to_pylist()
    return pa.table([as_text_cells(a) if is_text(a) else a for a in arrays], names=names)


def write_sheet(table: pa.Table, path: Path) -> None:
    with path.open("wb") as file:
        _write(table, file)


def sheet_text(columns: Mapping[str, Any]) -> str:
    content = io.BytesIO()
    _write(sheet(columns), content)
    return content.getvalue().decode()


def _write(table: pa.Table, file: BinaryIO) -> None:
    # Arrow quotes all text or none, and refuses none where a cell needs quotes.
    text = [Names(table.column_names).array, *filter(is_text, table.columns)]
    needs_quotes = any(flags(pc.match_substring_regex(cells, r'[",\r\n]')).any() for cells in text)
    if not needs_quotes:
        file.write((",".join(table.column_names) + "\n").encode())
    style = "needed" if needs_quotes else "none"
    options = pyarrow.csv.WriteOptions(include_header=needs_quotes, quoting_style=style)
    pyarrow.csv.write_csv(table, file, options)


def plan_sheets(plan: Evaluation, legend: Legend) -> dict[str, pa.Table]:
    """By file name. There are no assignments where the clients are on other machines."""
    ids = Names(legend.center_ids(plan))
    sites: dict[str, Any] = legend.site_columns(plan)
    if plan.capacities is not None:
        sites["capacity"] = pa.array(plan.capacities, mask=np.isinf(plan.capacities))
    sheets = {CENTERS_FILE: sheet(sites), GROUPS_FILE: sheet(legend.group_columns(plan))}
    if legend.client_ids is not None:
        columns = assignment_columns(legend.client_ids.array, ids, plan.labels, plan.distances)
        if plan.detours is not None:
            columns["detour"] = pa.array(plan.detours, mask=np.isinf(plan.detours))
        sheets[ASSIGNMENTS_FILE] = sheet(columns)
    return sheets


def assignment_columns(
    client_ids: pa.Array, center_ids: Names, labels: np.ndarray, distances: np.ndarray
) -> dict[str, Any]:
    return {
        "client_id": client_ids,
        "site_id": center_ids.array.take(pa.array(labels, mask=labels < 0)),
        "distance": pa.array(distances, mask=np.isinf(distances)),
    }
