"""A wide table between places whose header does not spell their IDs as its rows do.

R turns `37001` into `X37001` and `St Ann` into `St.Ann`, and calls unnamed columns `V1`, `V2`.
That does no harm to a full table, but hides a blank diagonal or a triangle from checks by ID.
"""

from __future__ import annotations

import re
import warnings
from dataclasses import replace

import numpy as np

from .._model.errors import InputError
from .._model.patterns import is_positive
from .cost_table import CostTable
from .cost_values import read_costs
from .messages import note, quoted
from .names import Coded
from .options import DataOptions

_PLACES_SAMPLED = 60
_NEARLY_ALL = 0.9
_SHAPES = {"diagonal": "has no costs on its diagonal", "triangle": "has costs in one triangle only"}


def with_header_as_rows(costs: CostTable, options: DataOptions) -> CostTable:
    rows, header = costs.clients.distinct, costs.sites.distinct
    if costs.is_long or not 3 <= len(rows) == len(header):
        return costs
    is_other = header.positions_in(rows) < 0
    if not is_other.any() or (shape := _shape(costs, options)) is None:
        return costs
    if not options.questions(shape):
        return costs
    first, name = int(is_other.argmax()), costs.table.name
    column, row = quoted(header[first]), quoted(rows[first])
    if all(map(_is_respelling, header, rows)):
        note(
            f"{name} {_SHAPES[shape]}; took its columns as the places of its rows, such as "
            f"{column} as {row}. If they are other places, pass --as-given {shape}."
        )
        return replace(costs, sites=Coded(rows, np.arange(len(rows))))
    raise InputError(
        f"{name} {_SHAPES[shape]}, as a table between the same places does, but its columns are "
        f"not named as its rows are: {column} stands where {row} would. If they are the same "
        f"places, give the header the rows' IDs. If not, pass --as-given {shape}."
    )


def _shape(costs: CostTable, options: DataOptions) -> str | None:
    size = len(costs.value_columns)
    sample = np.arange(0, size, 1 + size // _PLACES_SAMPLED)
    table = costs.table.select(np.isin(np.arange(size), sample))
    try:
        with warnings.catch_warnings(action="ignore"):
            values = read_costs(table, [costs.value_columns[at] for at in sample], options).values
    except InputError:  # The reading proper reports a bad cell, if it is one that is used.
        return None
    given = is_positive(values)
    if given.diagonal().any() or (values[given] == 1).all():  # Or a table of who covers whom.
        return None
    above = np.triu_indices(len(sample), 1)
    emptier, fuller = sorted((given[above].mean(), given.T[above].mean()))
    if emptier == 0 and fuller >= _NEARLY_ALL:
        return "triangle"
    is_blank = not np.isfinite(values.diagonal()).any()
    return "diagonal" if is_blank and emptier + fuller >= 1 else None


def _is_respelling(column: str, row: str) -> bool:
    column, row = (re.sub(r"[\W_]+", "", text.casefold()) for text in (column, row))
    return column in (row, f"x{row}")
