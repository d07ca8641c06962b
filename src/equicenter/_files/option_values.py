"""How the values of data options are spelt, for flags and keywords alike."""

from __future__ import annotations

import csv
import re

from .._model.errors import InputError
from .options import split_role

METRICS = ("euclidean", "manhattan", "chebyshev", "minkowski", "cosine", "haversine")
MODES = ("walk", "bike", "drive")

_NAME = (r"(?s).+", "a name")
# The options that can be set for one table: a pattern for each one's value, and that in words.
PER_TABLE = {
    **dict.fromkeys(("sheet", "layer", "encoding", "crs"), _NAME),
    "xy": (r".+,.+", "two column names, separated by a comma"),
    "header_row": (r"[0-9]{1,9}", "a row number"),
    "skip_rows": (r"[0-9]{1,12}(,[0-9]{1,12})*", "a list of row numbers"),
    "delimiter": (r"[\t -!#-/:-@\[-`{-~]", "one sign, or tab"),
    "decimal": ("[.,]", "point or comma"),
}
_SPOKEN = {
    "delimiter": {"tab": "\t", "comma": ",", "semicolon": ";", "space": " "},
    "decimal": {"point": ".", "comma": ","},
}


def split_list(text: str) -> tuple[str, ...]:
    """Split at commas. An item that holds a comma goes in double quotes."""
    cells = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
    return tuple(cell.strip() for cell in cells if cell.strip())


def per_table(option: str, value: str) -> str:
    """VALUE or TABLE=VALUE, checked, and with a sign in place of its spoken name."""
    (pattern, expected), (role, setting) = PER_TABLE[option], split_role(value)
    setting = _SPOKEN.get(option, {}).get(setting.lower(), setting).replace("\\t", "\t")
    if not re.fullmatch(pattern, setting):
        raise InputError(f"{value!r} is not {expected}.")
    return setting if role is None else f"{role}={setting}"
