"""How much each client counts in each group, from the demand's weights, counts and labels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._model.groups import build_groups
from .._model.totals import Counts, Evidence
from .messages import note, quoted, warn
from .options import DataOptions


@dataclass(frozen=True)
class Weighting:
    people: np.ndarray  # The weight of each client, over all groups.
    weights: np.ndarray | None = None
    counts: Counts | None = None
    labels: Mapping[str, np.ndarray] | None = None  # By column.
    each: bool = False

    @property
    def keywords(self) -> dict[str, Any]:
        """For `Problem`."""
        groups: Any = "each" if self.each else self.labels or None
        if self.labels and len(self.labels) == 1:
            (groups,) = self.labels.values()
        return {"weights": self.weights, "groups": groups, "group_weights": self.counts}

    def select(self, kept: np.ndarray) -> Weighting:
        counts, rows = self.counts, np.flatnonzero(kept)
        return replace(
            self,
            people=self.people[rows],
            weights=None if self.weights is None else self.weights[rows],
            counts=counts and Counts(counts.matrix[rows], counts.names, counts.people[rows]),
            labels={name: values[rows] for name, values in (self.labels or {}).items()},
        )


def noted_total(options: DataOptions, evidence: Evidence, names: Sequence[str]) -> int | None:
    """The group that includes the others, if there is one."""
    if not options.questions("counts"):
        return None
    if (total := evidence.total(names)) is not None:
        note(
            f"{options.demand}: {quoted(names[total])} includes the other groups, so it alone is "
            "counted as everyone. If they are different people, pass --as-given counts."
        )
    elif doubt := evidence.doubt(names):
        warn(f"{options.demand}: {doubt} If not, pass --as-given counts.")
    return total


def from_counts(
    matrix: np.ndarray, names: Sequence[str], weights: np.ndarray | None, options: DataOptions
) -> Weighting:
    total = noted_total(options, Evidence.of(matrix), names)
    people = matrix.sum(axis=1) if total is None else matrix[:, total]
    weighted = people if weights is None else people * weights
    return Weighting(weighted, weights, Counts(matrix, names, people))


def added_up(rows: Weighting, owners: np.ndarray, options: DataOptions) -> Weighting:
    """From a row for each client and group, to a row for each client. `owners` is per row."""
    groups = build_groups(len(owners), aggregate="sum", **rows.keywords)
    matrix, people = groups.merged(owners[groups.counted], int(owners.max()) + 1)
    if len(options.group) == 1:
        total = noted_total(options, Evidence.of(matrix), groups.names)
        people = people if total is None else matrix[:, [total]].sum(axis=1)
    return Weighting(people, counts=Counts(matrix, groups.names, people))
