"""The sites that --keep and its like stand for, where they name a column of yes and no."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._runtime.text import counted
from .messages import folded, note, quoted
from .names import Names, read_text
from .options import DataOptions
from .places import Places

_YES = {"yes", "y", "true", "t", "1", "1.0", "x", "ja", "oui", "si", "sí", "sim", "wahr", "vrai"}
_NO = {"no", "n", "false", "f", "0", "0.0", "-", "nein", "nee", "non", "não", "falsch", "faux"}


def with_listed_sites(options: DataOptions, places: Places, site_ids: Names) -> DataOptions:
    """`places` is the table that may have such columns: the sites', or else the demand."""
    return replace(
        options,
        keep=listed_sites(options.keep, "--keep", places, site_ids),
        exclude=listed_sites(options.exclude, "--exclude", places, site_ids),
        baseline=listed_sites(options.baseline, "--baseline", places, site_ids),
    )


def listed_sites(
    items: Sequence[str], option: str, places: Places, site_ids: Names
) -> tuple[str, ...]:
    """IDs in place of each item that is no site's ID, but the name of a column."""
    ids: list[str] = []
    for item in items:
        columns = [] if item.isdecimal() else places.table.matches(item)
        if len(columns) != 1 or folded(item).rstrip(".") in (
            folded(s).rstrip(".") for s in site_ids
        ):
            ids.append(item)
            continue
        marked = places.ids.take(_says_yes(places, columns[0], option))
        note(
            f"{option}: the column {quoted(item)} of {places.table.name} marks "
            f"{counted(len(marked), 'site')}{': ' * bool(marked)}{marked.examples()}."
        )
        ids += marked
    return tuple(ids)


def _says_yes(places: Places, column: int, option: str) -> np.ndarray:
    text = read_text(places.table, column)
    words = [folded(word) for word in text.distinct]
    for code, word in enumerate(words):
        if word not in _YES | _NO:
            raise places.table.bad_cell(
                text.first_row(code),
                column,
                f"is neither yes nor no. {option} takes the IDs of sites, or a column of yes and "
                "no, true and false, or 1 and 0.",
            )
    return np.array([*(word in _YES for word in words), False])[text.codes]
