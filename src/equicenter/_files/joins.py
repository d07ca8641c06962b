"""Matching IDs between tables, and saying why they do not match."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._model.errors import InputError
from .._runtime.text import counted
from .messages import note, quoted, suggestion
from .names import Names, mangled_ids, read_text, scientific
from .table import Table

# What to remove from both sides to see whether that is all that differs, and what did it.
_CAUSES = {
    r"^0+": "leading zeros were stripped in one of the files, as spreadsheets do",
    r"^0+|\.0*$|(\.\d*[1-9])0+$": (
        "one of the files holds them as numbers, which adds or strips leading zeros and decimals"
    ),
    r"^\d{7}US|^'|^=\"|\"$": "one of the files puts a prefix before them",
    r"[^\pL\pN]": "they are spelt with different punctuation or spaces",
}


def _loose(ids: Names) -> Names:
    """IDs without the differences that typing makes: case, width, accent form, a final stop."""
    plain = ids.array
    if not pc.all(pc.string_is_ascii(plain)).as_py():
        plain = pc.utf8_normalize(plain, "NFKD")
    return Names(pc.utf8_rtrim(pc.utf8_lower(plain), "."))


def locate(ids: Names, known: Names, where: str, exact: bool) -> np.ndarray:
    """The position of each ID among `known`, or -1."""
    positions = ids.positions_in(known)
    unmatched = np.flatnonzero(positions < 0)
    if exact or not len(unmatched):
        return positions
    keys = _loose(known)
    is_only = np.bincount(keys.positions_in(keys), minlength=len(keys)) == 1
    near = _loose(ids.take(unmatched)).positions_in(keys)
    found = (near >= 0) & is_only[near]
    if found.any():
        positions[unmatched[found]] = near[found]
        first = unmatched[found][0]
        note(
            f"{where}: took {quoted(ids[first])} to mean {quoted(known[positions[first]])}; "
            f"{counted(int(found.sum()), 'ID')} matched only by ignoring case, the form of a "
            "letter or a final stop. If they are different IDs, pass --exact-ids."
        )
    return positions


def refuse_lookalikes(ids: Names, settled: np.ndarray, where: str) -> None:
    """Where a table itself defines the IDs, a slip in one would silently make a new place."""
    keys = _loose(ids)
    first = keys.positions_in(keys)
    doubtful = (np.bincount(first)[first] > 1) & ~settled
    if doubtful.any():
        raise InputError(
            f"{where}: the IDs {ids.take(first == first[doubtful.argmax()]).examples()} differ "
            "only in case, the form of a letter or a final stop. Spell them alike or, if they "
            "are different places, pass --exact-ids."
        )


def likely_cause(missing: Names, others: Names) -> str:
    """A sentence on why `missing` are not among `others`, or nothing if no cause shows."""
    for pattern, cause in _CAUSES.items():
        ours, theirs = (
            Names(pc.replace_substring_regex(ids.array, pattern, r"\1" if "(" in pattern else ""))
            for ids in (missing[:10_000], others)
        )
        near = ours.positions_in(theirs)
        if (near >= 0).any():
            first = int((near >= 0).argmax())
            return (
                f" It seems that {cause}: {quoted(missing[first])} against "
                f"{quoted(others[near[first]])}. Save the IDs as text, alike in both."
            )
    return ""


def columns_holding(table: Table, ids: Names) -> list[int]:
    """The columns that look most like the table's own copy of these IDs, without duplicates."""
    best: list[tuple[int, pa.Array]] = []
    most, keys = min(len(table), len(ids)) // 2 + 1, _loose(ids)
    for column in range(min(len(table.columns), 100)):
        try:
            text = read_text(table, column)
        except InputError:
            continue
        shared = int((_loose(text.distinct).positions_in(keys) >= 0).sum())
        if len(text.distinct) < len(table) or shared < most:
            continue
        if shared > most:
            best, most = [], shared
        values = text.distinct.take(text.codes).array
        if not any(values.equals(earlier) for _, earlier in best):
            best.append((column, values))
    return [column for column, _ in best]


def find_sites(wanted: Sequence[str], sites: Names, option: str, exact: bool) -> np.ndarray:
    """The positions of the sites that an option lists."""
    if not wanted:
        return np.empty(0, dtype=int)
    ids = Names(list(wanted))
    if scientific(ids).any():
        raise mangled_ids(option, ids.take(scientific(ids)))
    positions = locate(ids, sites, option, exact)
    if (positions < 0).any():
        unknown = ids.take(positions < 0)
        raise InputError(
            f"{option} names {counted(len(unknown), 'unknown site')}: {unknown.examples()}."
            f"{likely_cause(unknown, sites) or suggestion(unknown[0], sites)} "
            f"The sites are {sites.examples()}."
        )
    values, counts = np.unique(positions, return_counts=True)
    if (counts > 1).any():
        raise InputError(
            f"{option} lists {sites.take(values[counts > 1]).examples()} more than once. "
            "It takes the IDs of sites, each once."
        )
    return positions
