"""The costs in a travel table or a network: durations, codes for no route, and rounding."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._model import patterns
from .._model.errors import InputError
from . import durations
from .messages import note, warn
from .numbers import read_numbers, refuse_where
from .options import DataOptions
from .table import Table


class Costs(NamedTuple):
    values: np.ndarray  # Rows × columns. NaN where there is none.
    unit: str = ""  # Only if the cells say.


def read_costs(
    table: Table, columns: Sequence[int], options: DataOptions, *, signed: bool = False
) -> Costs:
    """A negative cost is refused, unless the table is `signed`."""
    costs = _as_numbers(table, columns, options)
    values = costs.values
    for code in _numeric_codes(options):
        # A code loses digits in a column of float32.
        with np.errstate(over="ignore"):
            values[(values == code) | (values == float(np.float32(code)))] = np.nan
    if np.fmin.reduce(values, axis=None, initial=0) == 0:
        return costs
    floor = patterns.rounding_floor(values)
    wrong = values < floor
    if not signed and wrong.any():
        codes = np.unique(values[wrong])
        are_codes = codes[-1] <= -1 and (len(codes) == 1 or (len(codes) < 4 and _are_whole(codes)))
        cure = (
            f"If it means that there is no route, pass {' '.join(map(_as_option, codes[:3]))}."
            if are_codes
            else "Check how the costs were computed; if it stands for 0, write 0."
        )
        refuse_where(table, columns, wrong, f"is negative, which a distance cannot be. {cure}")
    if (rounded := (values < 0) & ~wrong).any():
        note(f"{table.name}: took values down to {values[rounded].min():g} as rounded zeros.")
        values[rounded] = 0
    return costs


def _are_whole(values: np.ndarray) -> bool:
    return bool((values == np.floor(values)).all())


def _as_option(code: float) -> str:
    """With every digit, since only an equal cost is taken for it."""
    return f"--no-route {float(code)!r}".removesuffix(".0")


def _numeric_codes(options: DataOptions) -> list[float]:
    codes = []
    for word in options.no_route:
        with suppress(ValueError):
            codes.append(float(word))
    return codes


def _as_numbers(table: Table, columns: Sequence[int], options: DataOptions) -> Costs:
    absent = options.no_route
    # The first cells nearly always tell, and spare a large table a reading that fails.
    if not durations.holds_durations(table, columns[:5], rows=20):
        try:
            return Costs(read_numbers(table, columns, together=True, absent=absent))
        except InputError:
            if not durations.holds_durations(table, columns):
                raise
    unit, size = durations.unit_for(options.unit)
    values = durations.read_seconds(table, columns, absent) / size
    note(f"{table.name}: read the durations in {unit}.")
    return Costs(values, unit)


def warn_of_codes(name: str, values: np.ndarray, longest: float, options: DataOptions) -> None:
    if not options.questions("values"):
        return
    for code in patterns.no_route_codes(values, longest):
        if options.max_distance is None or code <= options.max_distance:
            count = np.count_nonzero(values == code)
            warn(
                f"{name}: {code:.15g} looks like a code for no route, and is used as a cost "
                f"({count:,} in all). If it is such a code, pass {_as_option(code)}."
            )
