"""Travel times that are written as h:mm:ss, or stored as durations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .messages import folded
from .names import read_text
from .numbers import missing_words, refuse_where
from .table import Table, flags, is_text

# Python and pandas put whole days in front.
_CLOCK = r"^(?:(?P<d>\d+) days?,? )?(?P<h>\d+):(?P<m>[0-5]?\d):(?P<s>[0-5]?\d(?:[.,]\d+)?)$"
_SECONDS_IN = {"d": 86_400, "h": 3600, "m": 60, "s": 1}
_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), ("seconds", 1)),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), ("hours", 3600)),
}
_TICKS = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def unit_for(label: str | None) -> tuple[str, int]:
    """The unit to convert to, and its seconds: minutes, unless --unit names another."""
    return _UNITS.get(folded(label or ""), ("minutes", 60))


def holds_durations(table: Table, columns: Sequence[int], rows: int | None = None) -> bool:
    """Judged by the first `rows` rows, or by all."""
    for column in columns:
        cells = table.cells(column)[:rows]
        if pa.types.is_duration(cells.type) or pa.types.is_time(cells.type):
            return True
        if is_text(cells) or pa.types.is_dictionary(cells.type):
            try:
                text = pc.cast(cells, pa.string())
            except pa.ArrowException:  # It is refused when it is read as numbers.
                continue
            if pc.any(pc.match_substring_regex(text, r"^\s*(\d+ days?,? )?\d+:\d")).as_py():
                return True
    return False


def read_seconds(table: Table, columns: Sequence[int], absent: Sequence[str]) -> np.ndarray:
    """A rows × columns array, with NaN for missing cells."""
    return np.column_stack([_seconds(table, column, absent) for column in columns])


def _seconds(table: Table, column: int, absent: Sequence[str]) -> np.ndarray:
    cells = table.cells(column)
    if pa.types.is_duration(cells.type) or pa.types.is_time(cells.type):
        ticks = pc.cast(cells, pa.int32() if cells.type.bit_width == 32 else pa.int64())
        return np.asarray(pc.cast(ticks, pa.float64(), safe=False)) / _TICKS[cells.type.unit]
    text = pc.fill_null(read_text(table, column).per_row(), "")
    parts = pc.extract_regex(text, _CLOCK)
    is_clock, is_zero = (
        flags(parts.is_valid()),
        flags(pc.match_substring_regex(text, r"^0(\.0*)?$")),
    )
    no_value = pa.array([*missing_words(absent), "nat", "inf"])
    wrong = ~(is_clock | is_zero | flags(pc.is_in(pc.utf8_lower(text), no_value)))
    is_short = wrong & flags(pc.match_substring_regex(text, r"^\d+:\d+$"))
    refuse_where(
        table,
        [column],
        is_short[:, None],
        "could be hours and minutes, or minutes and seconds. Write durations as h:mm:ss, or as "
        "numbers.",
    )
    refuse_where(
        table,
        [column],
        wrong[:, None],
        "is not a duration in h:mm:ss, as the other costs are. Correct it or, if it means that "
        "there is no route, pass it to --no-route.",
    )
    seconds = np.zeros(len(text))
    for name, size in _SECONDS_IN.items():
        digits = pc.utf8_lpad(pc.replace_substring(parts.field(name), ",", "."), 1, "0")
        seconds += size * np.asarray(pc.cast(pc.if_else(is_clock, digits, "0"), pa.float64()))
    is_declared = flags(pc.is_in(pc.utf8_lower(text), no_value))
    return np.where((is_clock | is_zero) & ~is_declared, seconds, np.nan)
