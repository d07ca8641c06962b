"""A column of counts that is everyone, beside columns that count parts of it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime.arrays import Bools, Floats
from .headings import words_of
from .slips import warn_of_slip

_EVERYONE = re.compile(
    r"(tot|total|all)?(pop|popn|population|people|persons|residents|inhabitants|households|hh)"
    r"(tot|total|all)?|everyone|everybody|universe|einwohner|bev[oö]lkerung|inwoners|bevolking"
    r"|habitant(e?s)|abitanti|poblaci[oó]n|popula[cç][aã]o|popolazione|befolkning|население|人口"
)
_TOTAL = re.compile(r"tot|totals?|totale|totaal|all|overall|(ins)?gesamt|всего|итого|合计|合計")
_FILLER = re.compile(r"n|e|no|num|number|of|count|est|estimate|sum|(19|20)\d\d|[012][012]")
_FIRST_LINE = re.compile(r"[a-z]\d+[a-z]?_0*1[en]?|[ph]\d{3}0?001")  # Of a US census table.
_NEGATIONS = {"no", "non", "not", "free", "less"}
_MOST_COLUMNS = 1000


@dataclass(frozen=True, eq=False)
class Counts:
    """Group weights whose reader has settled how many people each client stands for."""

    matrix: Any  # Clients × groups, dense or sparse.
    names: Sequence[str]
    people: Floats  # Before `weights`.


@dataclass(frozen=True, eq=False)
class Evidence:
    """What holds for each column in every row. That of several partitions adds up."""

    is_largest: Bools
    is_sum: Bools  # Of the other columns.
    is_used: Bools  # In any row.
    rows: int

    @classmethod
    def of(cls, counts: Any) -> "Evidence":
        width = counts.shape[1]
        is_largest = np.full(width, 1 < width <= _MOST_COLUMNS)
        is_sum, is_used = is_largest.copy(), np.zeros(width, dtype=bool)
        for start in range(0, counts.shape[0], 4096):
            if not is_largest.any():
                break
            block = counts[start : start + 4096]
            block = block.toarray() if sparse.issparse(block) else block
            is_largest &= (block >= block.max(axis=1, keepdims=True)).all(axis=0)
            is_sum &= np.isclose(2 * block, block.sum(axis=1, keepdims=True), 1e-9, 0).all(axis=0)
            is_used |= block.any(axis=0)
        return cls(is_largest, is_sum, is_used, counts.shape[0])

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(
            self.is_largest & other.is_largest,
            self.is_sum & other.is_sum,
            self.is_used | other.is_used,
            self.rows + other.rows,
        )

    def total(self, names: Sequence[str]) -> int | None:
        """The column that includes the others.

        Being the largest in every row is not enough, since a majority can be that too. It must
        also be the sum of the others, or be named as a total.
        """
        if self.rows < 2 or self.is_used.sum() < 2:
            return None
        for column in map(int, np.flatnonzero(self.is_largest)):
            others = [name for position, name in enumerate(names) if position != column]
            is_sum = self.is_sum[column] and self.is_used.sum() > 2
            if is_sum or _names_the_whole(names[column], others):
                return column
        return None


def _names_the_whole(name: str, others: Sequence[str]) -> bool:
    if _rank(name) > max(map(_rank, others)):
        return True
    # As in `pupils` beside `pupils_poor`; but `car` does not include `car_free`.
    whole = words_of(name)
    parts = [words_of(other) for other in others]
    return bool(whole) and all(
        len(part) > len(whole) and part[: len(whole)] == whole and _NEGATIONS.isdisjoint(part)
        for part in parts
    )


def _rank(name: str) -> int:
    """2 if the name says everyone and nothing else, 1 if it says total, else 0."""
    words = [word for word in words_of(name) if not _FILLER.fullmatch(word)]
    general = [_TOTAL.fullmatch(word) or _EVERYONE.fullmatch(word) for word in words]
    if (words and all(general)) or _FIRST_LINE.fullmatch(name.casefold()):
        return 2
    return int(any(map(_TOTAL.fullmatch, words)))


def announced_total(evidence: Evidence, names: Sequence[str]) -> int | None:
    """`Evidence.total`, with a warning for a caller in Python."""
    total = evidence.total(names)
    if total is not None:
        warn_of_slip(
            f"The column {names[total]!r} of group_weights seems to include the others, so it "
            "alone is counted as everyone in overall means. The groups' costs are unaffected. "
            "If they are different people, pass group_weights as an array."
        )
    return total
