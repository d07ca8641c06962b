"""Which way the edges of a network run, where a column says so."""

from __future__ import annotations

import numpy as np

from .._model.headings import words_of
from .messages import folded
from .names import read_text
from .table import Table

_REVERSE = ("reverse", "rev", "r", "back", "backward")
_REVERSE_COST = ("reversecost", "revcost", "rcost")
_DIRECTION = ("direction", "dir", "dirtravel", "traveldir", "traveldirection")
_FORWARD, _BACKWARD, _BOTH, _CLOSED = (True, False), (False, True), (True, True), (False, False)
# As OpenStreetMap, osmnx, PostgreSQL and ArcGIS write them.
_WAYS = {
    **dict.fromkeys(("yes", "y", "true", "t", "1", "1.0", "ft", "forward"), _FORWARD),
    **dict.fromkeys(("-1", "-1.0", "tf", "reverse", "backward"), _BACKWARD),
    **dict.fromkeys(("no", "n", "false", "f", "0", "0.0", "b", "both"), _BOTH),
    **dict.fromkeys(("reversible", "alternating", "na", "nan", "null", "none", "<na>"), _BOTH),
}
_CURE = "Correct it; or pass --symmetric if every edge runs both ways; or --as-given edges."


def _plain_names(table: Table) -> list[str]:
    return ["".join(words_of(name)) for name in table.columns]


def oneway_column(table: Table) -> int | None:
    names = _plain_names(table)
    found = [column for column, name in enumerate(names) if name in ("oneway", "isoneway")]
    found += [c for c, name in enumerate(names) if name in _DIRECTION and _says_ways(table, c)]
    return found[0] if found else None


def _says_ways(table: Table, column: int) -> bool:
    """A column of directions may as well hold compass points, or a bus route's 0 and 1."""
    words = {folded(word) for word in read_text(table, column).distinct}
    return words <= _WAYS.keys() and not words.isdisjoint(("forward", "both", "b", "ft", "tf"))


def cost_columns(table: Table) -> tuple[int | None, int | None]:
    """pgRouting's costs each way, such as `cost_s` and `reverse_cost_s`, where there are any."""
    names = _plain_names(table)
    for column in sorted(range(len(names)), key=lambda column: names[column] != "cost"):
        is_cost = words_of(table.columns[column])[:1] == ["cost"]
        if is_cost and (reverse := reverse_column(table, column)) is not None:
            return column, reverse
    return None, next((c for c, name in enumerate(names) if name in _REVERSE_COST), None)


def reverse_column(table: Table, forward: int) -> int | None:
    """The cost of the way back, such as pgRouting's `reverse_cost` beside `cost`."""
    stem = "".join(words_of(table.columns[forward]))
    wanted = {word + stem for word in _REVERSE} | {stem + word for word in _REVERSE if word != "r"}
    first, *rest = words_of(table.columns[forward]) or [""]
    if first == "ft":  # ArcGIS's from-to and to-from, as in `FT_Minutes`.
        wanted.add("".join(["tf", *rest]))
    return next((c for c, name in enumerate(_plain_names(table)) if name in wanted), None)


def read_oneway(table: Table, column: int) -> tuple[np.ndarray, np.ndarray]:
    """Whether each edge may be used from its start, and whether from its end."""
    text = read_text(table, column)
    words, ways = [folded(word) for word in text.distinct], dict(_WAYS)
    if "b" in words:  # Geofabrik's shapefiles: both, from and to.
        ways |= {"f": _FORWARD, "t": _BACKWARD}
    elif "F" in text.distinct and set(text.distinct) <= {"T", "F"}:
        raise table.bad_cell(
            text.first_row(list(text.distinct).index("F")),
            column,
            "could mean false, or forward only. Write yes, no or -1 in that column; or pass "
            "--symmetric if every edge runs both ways.",
        )
    if "ft" in words or "tf" in words:
        ways["n"] = _CLOSED
    for code, word in enumerate(words):
        if word not in ways:
            complaint = f"does not say which way the edge runs, as yes, no and -1 do. {_CURE}"
            raise table.bad_cell(text.first_row(code), column, complaint)
    forward, backward = np.array([*(ways[word] for word in words), _BOTH])[text.codes].T
    return forward, backward
