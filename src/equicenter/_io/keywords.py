"""The keywords of `read`, as the data options that flags would give."""

from __future__ import annotations

import csv
import dataclasses
import io
import math
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._files.id_lists import read_id_list
from .._files.messages import quoted, suggestion
from .._files.option_rules import checked_options
from .._files.option_values import METRICS, MODES, PER_TABLE, per_table, split_list
from .._files.options import AS_GIVEN, ROLES, DataOptions
from .._files.readers.frames import frame_source
from .._files.readers.source import Source
from .._files.readers.typed import number_text
from .._model.errors import InputError

_KINDS = {
    field.name: str(field.type)
    for field in dataclasses.fields(DataOptions)
    if field.name not in ("reading", "list_files")
}
_CHOICES = {"metric": METRICS, "mode": MODES, "aggregate": ("mean", "sum"), "as_given": AS_GIVEN}
_ID_LISTS = ("keep", "exclude", "baseline")
_REPEATED = ("group", "no_route", "as_given")  # Their flags take one item, commas and all.
_LENGTHS = {"latlon": (1, 2), "cost_columns": (2, 3), "edge_columns": (3,)}
_PROBLEM_KEYWORDS = {"groups": "group", "weights": "weight", "group_weights": "group_counts"}


def options_from(demand: Any, keywords: dict[str, Any]) -> tuple[DataOptions, dict[str, Source]]:
    """The options, and by role the data frames that stand in for files."""
    values: dict[str, Any] = {}
    frames: dict[str, Source] = {}
    given = {"demand": demand} | {name: v for name, v in keywords.items() if v is not None}
    for name, value in given.items():
        if name not in _KINDS:
            hint = suggestion(_PROBLEM_KEYWORDS.get(name, name), list(_KINDS))
            raise InputError(f"read has no keyword {quoted(name)}.{hint}")
        if name in ROLES and isinstance(value, str | os.PathLike):
            values[name] = os.path.expanduser(os.fsdecode(value))
        elif name in ROLES:
            twin = next((role for role in frames if given[role] is value), None)
            frames[name] = frames[twin] if twin else frame_source(value, name)
            values[name] = frames[name].path
        elif name in _ID_LISTS and isinstance(value, str) and value.startswith("@"):
            values[name] = read_id_list(value[1:])
            values["list_files"] = (*values.get("list_files", ()), value[1:])
        else:
            values[name] = _converted(name, value)
    return checked_options(values), frames


def _converted(name: str, value: Any) -> Any:
    kind = _KINDS[name]
    if name in PER_TABLE:
        return _per_table(name, value)
    if kind == "bool":
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} must be True or False; got {value!r:.60}.")
        return bool(value)
    if "float" in kind and not ("str" in kind and isinstance(value, str)):
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or math.isnan(value):
            raise InputError(f"{name} must be a number; got {value!r:.60}.")
        return float(value)
    if kind.startswith("tuple"):
        is_joined = isinstance(value, str) and name not in _REPEATED
        items = split_list(value) if is_joined else _texts(name, value)
    else:
        items = _texts(name, value) if name.endswith("id") else (_text(name, value),)
    if items and len(items) not in _LENGTHS.get(name, (len(items),)):
        raise InputError(f"{name} takes {_LENGTHS[name][-1]} column names; got {value!r:.60}.")
    if name in _CHOICES and not set(items) <= set(_CHOICES[name]):
        raise InputError(f"{name} is {value!r:.60}. Choose from {', '.join(_CHOICES[name])}.")
    return items if kind.startswith("tuple") else ",".join(items)


def _per_table(name: str, value: Any) -> tuple[str, ...]:
    entries: Iterable[str]
    if isinstance(value, Mapping):
        if unknown := [role for role in value if role not in ROLES]:
            raise InputError(f"{name} names {unknown[0]!r}. The tables are {', '.join(ROLES)}.")
        entries = [f"{role}={_setting(name, setting)}" for role, setting in value.items()]
    elif isinstance(value, list | tuple) and all("=" in str(entry) for entry in value):
        entries = map(str, value)
    else:
        entries = [_setting(name, value)]
    try:
        return tuple(per_table(name, entry) for entry in entries)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _setting(name: str, value: Any) -> str:
    if name == "crs" and hasattr(value, "to_wkt"):
        return str(value.to_wkt())
    if isinstance(value, str) or name not in ("xy", "skip_rows"):
        return _text(name, value)
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(_texts(name, value))
    return line.getvalue()


def _texts(name: str, value: Any) -> tuple[str, ...]:
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    return tuple(_text(name, item) for item in (value if is_list else [value]))


def _text(name: str, value: Any) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        what = "the IDs of sites" if name in _ID_LISTS else "text, such as a column's name"
        what = "a number or a column's name" if name == "capacity" else what
        raise InputError(f"{name} takes {what}, and not a {type(value).__name__}.")
    return value if isinstance(value, str) else number_text(value)
