"""A column of counts that is everyone, beside columns that count parts of it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime.arrays import Bools, Floats, Ints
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
_FEW = 0.2  # The share of rows in which estimates from two surveys may put a part above the whole.


@dataclass(frozen=True, eq=False)
class Counts:
    """Group weights whose reader has settled how many people each client stands for."""

    matrix: Any  # Clients × groups, dense or sparse.
    names: Sequence[str]
    people: Floats  # Before `weights`.


@dataclass(frozen=True, eq=False)
class Evidence:
    """What is known of each column. That of several partitions adds up."""

    exceeded: Ints  # The number of rows in which another column is larger.
    has_gap: Bools  # It is 0 in such a row.
    is_sum: Bools  # Of the other columns, in every row.
    sizes: Floats
    rows: int

    @classmethod
    def of(cls, counts: Any) -> "Evidence":
        rows, width = counts.shape
        exceeded, sizes = np.zeros(width, np.int64), np.zeros(width)
        has_gap, is_sum = np.zeros(width, dtype=bool), np.ones(width, dtype=bool)
        for start in range(0, rows if 1 < width <= _MOST_COLUMNS else 0, 4096):
            block = counts[start : start + 4096]
            block = block.toarray() if sparse.issparse(block) else block
            is_less = block < block.max(axis=1, keepdims=True)
            exceeded += is_less.sum(axis=0)
            has_gap |= (is_less & (block == 0)).any(axis=0)
            if is_sum.any():
                sums = block.sum(axis=1, keepdims=True)
                is_sum &= np.isclose(2 * block, sums, 1e-9, 0).all(axis=0)
            sizes += block.sum(axis=0)
            if has_gap.all() and exceeded.min() > _FEW * rows:
                exceeded[:] = rows  # No column can be the total, so the rest is not read.
                break
        return cls(exceeded, has_gap, is_sum, sizes, rows)

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(
            self.exceeded + other.exceeded,
            self.has_gap | other.has_gap,
            self.is_sum & other.is_sum,
            self.sizes + other.sizes,
            self.rows + other.rows,
        )

    def likely_total(self, names: Sequence[str]) -> int | None:
        """The column that seems to include the others.

        Being the largest in nearly every row is not enough, since a majority can be that too. It
        must also be the sum of the others, or be named as a total.
        """
        used = np.count_nonzero(self.sizes)
        if self.rows < 2 or used < 2:
            return None
        is_largest = (self.exceeded <= _FEW * self.rows) & (self.sizes == self.sizes.max())
        for column in map(int, np.flatnonzero(is_largest)):
            if (self.is_sum[column] and used > 2) or names_the_whole(names, column):
                return column
        return None

    def total(self, names: Sequence[str]) -> int | None:
        """The likely total, unless a client with weight would count for nobody by it."""
        column = self.likely_total(names)
        return None if column is None or self.has_gap[column] else column

    def doubt(self, names: Sequence[str]) -> str:
        """Why a column that looks like the total is not taken as one, if there is such."""
        column = self.likely_total(names)
        if column is None or not self.has_gap[column]:
            return ""
        return (
            f'"{names[column]}" looks like the total of the other groups, but is 0 in a row where '
            "they are not. So all are added up as everyone, which affects overall means and not "
            "the groups' costs. If it is the total, correct those rows."
        )


def names_the_whole(names: Sequence[str], column: int) -> bool:
    name, others = names[column], [*names[:column], *names[column + 1 :]]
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
    elif doubt := evidence.doubt(names):
        warn_of_slip(f"In group_weights, {doubt} If not, pass group_weights as an array.")
    return total
