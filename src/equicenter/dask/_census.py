"""Counting each partition, and from the counts, the groups of the whole."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._model.errors import InputError
from .._model.groups import build_groups
from .._model.model import Model
from .._model.totals import Evidence, announced_total
from .._runtime.arrays import Floats
from ._partition import Layout, Partition, refuse_many_groups


@dataclass(frozen=True)
class Grouping:
    """The user's columns. `unify` gives each of a column's labels its one spelling."""

    label_columns: Sequence[str] = ()
    count_columns: Sequence[str] = ()
    qualified: bool = False  # Groups are named column=label.
    aggregate: str = "mean"
    unify: Callable[[str, list[Any]], list[Any]] = lambda column, labels: labels
    find_total: Callable[[Evidence, Sequence[str]], int | None] = announced_total


class Census:
    """Adds up partitions, in memory that does not grow with their rows."""

    def __init__(self, partition: Partition) -> None:
        points, people = partition.points, partition.people
        self.rows = [len(partition)]
        self.remarks = list(partition.remarks)
        self.counts = np.zeros(0) if partition.counts is None else partition.counts.sum(axis=0)
        self.evidence = Evidence.of(
            np.zeros((0, 0)) if partition.counts is None else partition.counts
        )
        self.labels: list[dict[Any, float]] = [
            dict(zip(labels, np.bincount(codes, people, len(labels)).tolist(), strict=False))
            for labels, codes in zip(partition.labels, partition.codes, strict=True)
        ]
        self.low = points.min(axis=0, initial=np.inf)
        self.high = points.max(axis=0, initial=-np.inf)
        with np.errstate(all="ignore"):  # Bad coordinates are refused later, with their place.
            self.mean = points.sum(axis=0) / max(len(points), 1)
            self.squares = ((points - self.mean) ** 2).sum(axis=0)

    def add(self, other: "Census") -> "Census":
        ours, theirs = sum(self.rows), sum(other.rows)
        with np.errstate(all="ignore"):
            apart, share = other.mean - self.mean, theirs / max(ours + theirs, 1)
            self.mean = self.mean + share * apart
            self.squares = self.squares + other.squares + ours * share * apart**2
        self.low, self.high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        self.rows += other.rows
        self.remarks += other.remarks
        self.counts, self.evidence = self.counts + other.counts, self.evidence + other.evidence
        for sizes, more in zip(self.labels, other.labels, strict=True):
            for label, size in more.items():
                sizes[label] = sizes.get(label, 0.0) + size
        refuse_many_groups(sum(map(len, self.labels)))
        return self

    @property
    def scaling(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of each feature; 1 for one that does not vary."""
        return self.mean, np.where(self.high > self.low, np.sqrt(self.squares / sum(self.rows)), 1)

    def layout(self, rules: Model, grouping: Grouping, *, standardize: bool = False) -> Layout:
        if not any(self.rows):
            raise InputError("There are no clients: every partition is empty.")
        sizes = dict(zip(grouping.count_columns, self.counts.tolist(), strict=True))
        named = []
        for column, totals in zip(grouping.label_columns or [""], self.labels, strict=False):
            names, order = _name_labels(column, totals, grouping)
            if not sizes.keys().isdisjoint(order):
                raise InputError("Two columns of groups give the same group name. Rename one.")
            sizes |= dict.fromkeys(order, 0.0)
            for label, name in names.items():
                sizes[name] += totals[label]
            named.append(names)
        # As one row, the totals get the checks and warnings that one machine would give.
        totals_row = {name: [size] for name, size in sizes.items()} or {"all": [0]}
        whole = build_groups(1, None, totals_row, None, grouping.aggregate)
        whole = whole.as_means() if rules.pair_cost.aversion else whole
        position = {name: group for group, name in enumerate(whole.names)}
        positions = [{label: position.get(n, -1) for label, n in each.items()} for each in named]
        model = replace(rules, groups=replace(whole, unit=0.0))
        return Layout(
            model,
            positions,
            np.flatnonzero(self.counts),
            self.scaling if standardize else None,
            grouping.find_total(self.evidence, grouping.count_columns),
        )


def _name_labels(
    column: str, totals: dict[Any, float], grouping: Grouping
) -> tuple[dict[Any, str], list[str]]:
    """Each label's group, and the groups in the order that one machine lists them."""
    if not totals:
        return {}, []
    labels = sorted(totals, key=totals.__getitem__, reverse=True)
    unified = grouping.unify(column, labels)
    listed = build_groups(
        len(labels), {column: unified} if grouping.qualified else unified, None, None, "sum"
    )
    names = [listed.names[group] for group in listed.matrix.indices]
    return dict(zip(labels, names, strict=True)), list(listed.names)
