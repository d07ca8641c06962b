"""Which data options go together, for flags and keywords alike."""

from __future__ import annotations

from typing import Any

from .._model.errors import InputError
from .options import DataOptions, as_flag

_EXCLUSIVE = (
    ("group", "group_counts", "k_center"),
    ("features", "latlon"),
    ("features", "xy"),
    ("features", "crs"),
    ("within", "aversion", "kolm_pollak"),
    ("features", "costs", "edges", "roads"),
    ("anywhere", "costs"),
    ("directed", "symmetric"),
    *(
        ("anywhere", other)
        for other in ("edges", "roads", "sites", "keep", "exclude", "max_distance")
    ),
    ("anywhere", "kolm_pollak"),
    ("anywhere", "capacity"),
)
_NEEDS = {
    "metric": "features",
    "p": "metric",
    "usage": "capacity",
    "standardize": "features",
    "site_id": "sites",
    "cost_columns": "costs",
    "edge_columns": "edges",
    "directed": "edges",
    "mode": "roads",
    "join_id": "join",
    "xy": "crs",
}


def checked_options(values: dict[str, Any]) -> DataOptions:
    """`values` has fields of `DataOptions`. None, False and () stand for one that is not given."""
    given = {n: v for n, v in values.items() if v is not None and v is not False and v != ()}
    if given.get("metric") == "haversine":  # Python's name for what --latlon does.
        del given["metric"]
        if len(given.get("features", ())) == 2 and "latlon" not in given:
            given["latlon"] = given.pop("features")
        elif "features" in given:
            raise InputError("--metric haversine takes a latitude and a longitude.")
    _check_together(given)
    return DataOptions(**given)


def _check_together(given: dict[str, Any]) -> None:
    if "kolm_pollak" in given and not 0 < abs(given["kolm_pollak"]) < float("inf"):
        raise InputError("--kolm-pollak takes a number other than 0, such as 1 or 2.")
    if "kolm_pollak" in given and given.get("z", 1) != 1:
        raise InputError("--kolm-pollak and --z do not go together. Choose one.")
    for names in _EXCLUSIVE:
        clashing = [as_flag(name) for name in names if name in given]
        if len(clashing) > 1:
            raise InputError(f"{' and '.join(clashing)} do not go together. Choose one.")
    for name, needed in _NEEDS.items():
        if name in given and needed not in given:
            raise InputError(f"{as_flag(name)} needs {as_flag(needed)}.")
    for name in ("no_route", "symmetric"):
        if name in given and "costs" not in given and "edges" not in given:
            raise InputError(f"{as_flag(name)} needs --costs or --edges.")
